"""The layers of what a camera is pointed at."""

from typing import NamedTuple

import numpy as np

from ...._runtime.arrays import Array, Floats

ALBEDO_FLOOR = 0.008
ALBEDO_CEILING = 0.95


class Subject(NamedTuple):
    """Its radiance is ``albedo * illumination * shadow + residual``. Those four are (3, H, W)."""

    albedo: Floats
    illumination: Floats
    """The diffuse shading as it would be without cast shadows."""
    shadow: Floats
    """The share of it that cast shadows leave: 1 outside them."""
    residual: Floats
    """Highlights, haze and interreflections. They count as shading, but their colour does not."""
    depth: Floats
    """(H, W), in metres. It is 0 on a backdrop, and mostly all 0 for a subject that is drawn in the plane."""
    focal_length: float
    """In pixels."""

    @property
    def shape(self) -> tuple[int, int]:
        """(H, W)."""
        height, width = self.depth.shape
        return height, width

    def shadowed(self, shadow: Array) -> "Subject":
        """Under one more cast `shadow`, the (3, H, W) share of the light that it leaves."""
        return self._replace(shadow=self.shadow * shadow, residual=self.residual * shadow)


def diffuse_subject(albedo: Array, illumination: Array) -> Subject:
    """One without cast shadows, residual or depth. `illumination` broadcasts to the (3, H, W) `albedo`."""
    albedo = albedo.astype(np.float32)
    return Subject(
        albedo=albedo,
        illumination=np.broadcast_to(illumination, albedo.shape).astype(np.float32),
        shadow=np.ones_like(albedo),
        residual=np.zeros_like(albedo),
        depth=np.zeros_like(albedo[0]),
        focal_length=1,
    )
