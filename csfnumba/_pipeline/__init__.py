"""From a photo to its shading, with the parts that the settings choose. Start reading at `recipe`."""
