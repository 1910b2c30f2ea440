"""From linear RGB to the UVB space, and from shading brightness back to RGB."""
