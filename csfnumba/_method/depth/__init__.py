"""What a depth map adds: points in camera space, their normals, and the lights that explain the photo."""

from .camera import Intrinsics, resolve_intrinsics
from .lights import render_promising_lights
from .surface import Surface, build_surface

__all__ = ["Intrinsics", "Surface", "build_surface", "render_promising_lights", "resolve_intrinsics"]
