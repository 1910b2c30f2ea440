"""Split a photo into reflectance (the paint) and shading (the light)."""
