"""From linear RGB to the UVB space (section 3.1), and from shading brightness back to RGB."""
