"""Other paints and finer relief for a view, so that no shape tells its paint.

The models' paints are even and their surfaces smooth. Left so, they would teach that what is faint is light
and that what is fine is paint.
"""

import numpy as np

from ..._runtime.arrays import Array, Floats
from ..._runtime.maths import f32
from .assets import Assets
from .random_source import WARM
from .swatches import Sampler, grid
from .view import View

_PAINTS = 256


class Repainter(Sampler):
    """Changes the planes of `view` in place."""

    def __init__(self, seed: int, assets: Assets, view: View, points: Floats) -> None:
        super().__init__(seed, assets)
        self.view, self.points, self.paints = view, points, view.paints.astype(np.intp)
        self.rays = points / (np.sqrt((points * points).sum(axis=0)) + 1e-9)
        self.areas = np.bincount(self.paints[::4, ::4].ravel(), minlength=_PAINTS) * (np.arange(_PAINTS) > 0)
        self.usual_depth = f32(np.median(view.depth[view.depth > 0]) if view.depth.any() else 1)
        # A place on each surface, seen along the world's axis that it faces most.
        world, facing = np.tensordot(view.axes.T, points, 1), abs(np.tensordot(view.axes.T, view.normals, 1))
        level, sideways = facing[1] > np.maximum(facing[0], facing[2]), facing[0] > facing[2]
        places = [np.where(level, world[2], world[1]), np.where(sideways & ~level, world[2], world[0])]
        self.places = np.array(places) * (view.focal / self.usual_depth)
        slant = abs((view.normals * self.rays).sum(axis=0))
        self.footprint = view.depth / self.usual_depth / np.sqrt(slant.clip(0.05))

    def dress(self, wildness: float, relief: float) -> None:
        """`wildness` and `relief` scale the chances of other paints and of folds."""
        if self.chance(0.8 * wildness):
            self.recolour(self.uniform(0.2, 0.8))
        for _ in range(self.generator.binomial(3, 0.45 * wildness)):
            self.texture()
        for _ in range(self.generator.binomial(3, 0.3 * wildness)):
            self.mark()
        for _ in range(self.generator.binomial(2, 0.35)):
            self.weather()
        for _ in range(self.generator.binomial(3, relief)):
            self.wrinkle()
        np.clip(self.view.albedo, 0.008, 0.95, out=self.view.albedo)

    def recolour(self, share: float) -> None:
        """That share of the paints get another colour, and keep their texture."""
        albedo, paints = self.view.albedo, self.paints[::2, ::2].ravel()
        old = np.array([np.bincount(paints, plane.ravel(), _PAINTS) + 1e-3 for plane in albedo])
        old = (old / (np.bincount(paints, minlength=_PAINTS) + 2e-3)).astype(np.float32)
        new = np.where(self.generator.random(_PAINTS) < share, self.colours(_PAINTS), old)
        new[:, 0] = old[:, 0]
        albedo *= np.array(
            [self.spread(after) / self.spread(before) for before, after in zip(old, new, strict=True)]
        )

    def texture(self) -> None:
        cover = self.some_paints()
        swatch = self.swatch(
            "ground", "ground", "ground", "material", "wood", "tiles", "pattern", "stripes", "picture"
        )
        zoom, mean = self.log_uniform(0.4, 1.6), swatch.mean(axis=(1, 2), keepdims=True)
        detail = self.laid(swatch, self.places, zoom, square=True) / mean - 1
        detail *= np.minimum(1, f32(2.5 * zoom) / (self.footprint + 1e-6))  # Or it would alias far away.
        base = self.choice([mean, mean, self.view.albedo, self.colours(1)[..., None]])
        self.view.albedo[:] += (base * (1 + detail) - self.view.albedo) * cover

    def mark(self) -> None:
        """A coat's markings, a livery, or clothes of two colours."""
        places = self.places if self.chance(0.5) else grid(self.view.depth.shape)
        cover = self.some_paints() * self.region(places, 2.5, 45)
        grain = np.exp(
            self.noise(places, self.log_uniform(0.5, 2), self.log_uniform(1, 5))
            * f32(self.log_uniform(0.02, 0.2))
        )
        self.view.albedo[:] += (self.colours(1)[..., None] * grain - self.view.albedo) * cover

    def weather(self) -> None:
        """Grain, stains or dirt. Darker is more saturated."""
        marks: Array = self.noise(self.places, self.log_uniform(0.5, 10), self.log_uniform(1, 8))
        marks = np.tanh(3 * marks) / 2 if self.chance(0.25) else marks
        deeper = 1 - WARM * self.uniform(0, 0.25) + self.generator.normal(0, 0.1, 3)
        strength = (deeper * self.log_uniform(0.03, 0.3)).astype(np.float32)[:, None, None]
        self.view.albedo[:] *= np.exp(marks * self.some_paints() * strength)

    def wrinkle(self) -> None:
        """Folds, fur or rough stone: they turn the normals, and their hollows get less ambient light."""
        scale, places = self.log_uniform(1, 12), grid(self.view.depth.shape)
        places += np.array([self.noise(places, 25) for _ in range(2)]) * f32(self.log_uniform(1, 12))
        height = self.noise(places, scale, self.log_uniform(1, 5))
        height = self.choice([height, 1.5 * abs(height) - 1.2, 1.2 - 1.5 * abs(height)])
        cover = self.some_paints() * f32(self.log_uniform(0.12, 0.9))
        cover *= (0.7 + 0.5 * self.noise(places, 30)).clip(0, 1)
        normals = self.view.normals
        normals[1::-1] -= np.array(np.gradient(height)) * f32(scale) * cover
        normals /= np.sqrt((normals * normals).sum(axis=0)).clip(1)
        self.view.ambient[:] *= np.exp(height * cover * f32(self.uniform(0.1, 0.6)))

    def some_paints(self) -> Floats:
        """The coverage of one paint that shows, and of some others."""
        chosen, odds = self.generator.random(_PAINTS) < self.log_uniform(0.05, 0.5), self.areas**0.6 + 1e-9
        chosen[self.generator.choice(_PAINTS, p=odds / odds.sum())], chosen[0] = True, False
        return self.spread(chosen.astype(np.float32))

    def spread(self, values: Array) -> Floats:
        """Each pixel's mean of `values`, which has one for each paint."""
        rays = values.take(self.paints)
        rays = rays[::2] + rays[1::2]
        return (rays[:, ::2] + rays[:, 1::2]) / 4
