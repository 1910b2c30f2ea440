"""Random 3-D scenes, and the tracing of their views with Mitsuba.

The world has y up. Lengths are in metres, and angles in radians unless a docstring says degrees. Each
``build_`` function fills the scene of the `SceneBuilder` that it is given, and adds its viewpoints.
"""
