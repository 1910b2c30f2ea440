"""Objects pasted onto a ground, each with a small cast shadow that starts at its foot."""

from typing import NamedTuple

import numpy as np

from ...._imaging.blur import blur
from ...._runtime.arrays import Array, Floats
from ...._runtime.maths import f32
from ..colours import sample_channel_factors
from ..random_source import RandomSource
from .rendered import RenderedSubjectSampler
from .shadows import transmittance, with_penumbra
from .subject import Subject
from .warping import pixel_grid, warp

_SHARP_REACH = 80  # A shadow softens over this distance from the foot, in pixels of the unscaled object.


class _Projection(NamedTuple):
    """How the sun lays a silhouette on the ground."""

    rotation: complex
    """Of unit length. It multiplies y + ix."""
    length: float
    """Of the shadow over the object's height."""
    width: float
    """Of the shadow over the object's width."""


class _Cutout(NamedTuple):
    """An object in its place on the ground. Its `albedo` and `shading` are premultiplied by its `alpha`."""

    albedo: Floats
    shading: Floats
    alpha: Floats
    shadow_alpha: Floats


class StandingObjectAugmenter:
    """Takes its objects from `rendered`."""

    def __init__(self, random: RandomSource, rendered: RenderedSubjectSampler) -> None:
        self.random = random
        self.rendered = rendered

    def augment(self, ground: Subject) -> Subject:
        """`ground` with one to three objects. Their shadows replace its own, and some have none at all."""
        random = self.random
        projection = _Projection(
            rotation=np.exp(1j * random.choice([1, -1]) * random.uniform(0.4, 2.3)),
            length=random.log_uniform(0.4, 1.8),
            width=random.log_uniform(0.5, 1.1),
        )
        cutouts = [self._cutout(ground.shape, projection) for _ in range(random.choice([1, 1, 1, 2, 3]))]
        density = random.log_uniform(0.3, 2.2)
        if not random.chance(0.75):
            density = 0
        shadow_alpha = np.max([cutout.shadow_alpha for cutout in cutouts], axis=0)
        shadow = transmittance(shadow_alpha, f32(density) * sample_channel_factors(random, 0.08))
        albedo = ground.albedo
        illumination = ground.illumination
        for cutout in cutouts:
            albedo = albedo * (1 - cutout.alpha) + cutout.albedo
            illumination = illumination * (1 - cutout.alpha + cutout.shading)
            shadow = shadow * (1 - cutout.alpha) + cutout.alpha
        return ground._replace(
            albedo=albedo, illumination=illumination, shadow=shadow, residual=np.zeros_like(illumination)
        )

    def _cutout(self, shape: tuple[int, int], projection: _Projection) -> _Cutout:
        random = self.random
        source = self.rendered.sample("object", shape)
        silhouette = (source.depth > 0).astype(np.float32)
        rows, columns = np.nonzero(silhouette if silhouette.any() else 1 - silhouette)
        source_foot = np.array([np.percentile(rows, 96), np.median(columns)], np.float32)[:, None, None]

        zoom = random.log_uniform(0.25, 0.9)
        foot = (shape * random.uniform((0.45, 0.15), 0.9)).astype(np.float32)[:, None, None]
        from_foot = (pixel_grid(shape) - foot) / zoom
        turned = (from_foot[0] + 1j * from_foot[1]) * projection.rotation
        on_ground = np.array([turned.real / projection.length, turned.imag / projection.width], np.float32)
        shadow_alpha = _warp_within(silhouette[None], source_foot + on_ground)[0]
        sharpness = np.exp(-np.hypot(*on_ground) / _SHARP_REACH)
        sigma = random.log_uniform(0.4, 3)

        shading = source.illumination * source.shadow
        shading /= np.percentile(shading[:, rows, columns], 75) * random.log_uniform(0.7, 1.5)
        coordinates = source_foot + from_foot
        return _Cutout(
            albedo=_warp_within(source.albedo * silhouette, coordinates),
            shading=_warp_within(shading * silhouette, coordinates),
            alpha=_warp_within(silhouette[None], coordinates)[0],
            shadow_alpha=with_penumbra(shadow_alpha, sigma, 2.5 * sigma, sharpness),
        )


def _warp_within(image: Floats, coordinates: Array) -> Floats:
    """As `warp`, but blurred a little against aliasing, and zero beyond the image."""
    last = np.array(image.shape[1:])[:, None, None] - 1
    within = ((coordinates >= 0) & (coordinates < last)).all(axis=0)
    return np.where(within, warp(blur(image, 0.6), coordinates), 0)
