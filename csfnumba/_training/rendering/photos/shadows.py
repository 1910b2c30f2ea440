"""Cast shadows of things out of view, drawn in the image plane so that they can lie over anything."""

import numpy as np

from ...._imaging.blur import blur_plane
from ...._imaging.resample import resized
from ...._runtime.arrays import Array
from ..colours import sample_channel_factors
from ..random_source import RandomSource
from ..view import ViewSampler
from .fields import map_texture, region, smooth_field
from .warping import pixel_grid


def transmittance(alpha: Array, density: Array) -> Array:
    """The share of the light that passes: ``exp(-density)`` where `alpha` is 1, and 1 where it is 0."""
    return 1 - alpha * (1 - np.exp(-density))


def with_penumbra(alpha: Array, sharp_sigma: float, soft_sigma: float, sharpness: Array) -> Array:
    """`alpha` blurred by `sharp_sigma` where the (H, W) `sharpness` is 1, and `soft_sigma` where it is 0."""
    return blur_plane(alpha, sharp_sigma) * sharpness + blur_plane(alpha, soft_sigma) * (1 - sharpness)


class ShadowSampler:
    """Takes its shapes from traced shadows, from the silhouettes in `views`, and from noise."""

    def __init__(self, random: RandomSource, views: ViewSampler) -> None:
        self.random = random
        self.views = views

    def sample(self, shape: tuple[int, int], softest: float = 6) -> Array:
        """The (3, H, W) share of the light that a shadow leaves. `softest` bounds its penumbra's sigma."""
        random = self.random
        alpha = self._alpha(shape)
        if alpha.mean() >= 0.7:
            alpha = 1 - alpha
        sigma = random.log_uniform(0.35, softest)
        sharpness = (0.5 + 0.5 * smooth_field(random, shape, 60, 120)).clip(0, 1)
        density = random.log_uniform(0.3, 2.4) * sample_channel_factors(random, 0.09)
        density = density * np.exp(smooth_field(random, shape, 50, 150) * 0.1)
        return transmittance(with_penumbra(alpha, sigma, 2 * sigma, sharpness), density)

    def _alpha(self, shape: tuple[int, int]) -> Array:
        random = self.random
        coordinates = pixel_grid(shape)
        pick = random.uniform()
        if pick < 0.3:
            return resized(1 - self.views.sample("shadow").light_visibility[:1], shape)[0]
        if pick < 0.5:
            view = self.views.sample(random.choice(["figure", "figure", "object"]))
            silhouette = (view.depth > 0)[None].astype(np.float32)
            zoom = random.log_uniform(0.6, 2)
            return map_texture(random, silhouette, coordinates, zoom, stretch=random.log_uniform(1, 2))[0]
        if pick < 0.85:
            return region(random, coordinates, 14, 70)
        return region(random, coordinates, 3, 12) * region(random, coordinates, 30, 90)  # Many small ones.
