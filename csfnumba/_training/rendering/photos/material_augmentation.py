"""Other albedos and finer relief for a view, so that no shape gives away its albedo.

The models' materials are plain and their surfaces smooth. Left so, they would teach that whatever is faint is
shading, and whatever is fine is albedo.
"""

import numpy as np

from ...._runtime.arrays import Array, Floats
from ...._runtime.maths import f32
from ..assets import Assets
from ..colours import WARM_AXIS, blend_into, per_channel, sample_albedo, sample_albedos
from ..random_source import RandomSource
from ..view import MATERIAL_IDS
from .fields import grain, map_texture, noise, region, sample_texture
from .subject import ALBEDO_CEILING, ALBEDO_FLOOR
from .view_crop import ViewCrop, dot
from .warping import pixel_grid

_TEXTURES = ("ground", "ground", "ground", "photographed", "wood", "tiles", "pattern", "stripes", "picture")


class MaterialAugmenter:
    """Changes the albedo, the normals and the ambient light of `crop.view` in place."""

    def __init__(self, random: RandomSource, assets: Assets, crop: ViewCrop) -> None:
        self.random = random
        self.assets = assets
        self.crop = crop
        self.view = crop.view
        self._areas = np.bincount(crop.material_ids[::4, ::4].ravel(), minlength=MATERIAL_IDS)
        self._areas[0] = 0

    def augment(self, albedo_strength: float, bump_probability: float) -> None:
        """Apply a random number of each change.

        Parameters
        ----------
        albedo_strength : float
            From 0 to 1. Scales the probabilities of other colours, textures and markings.
        bump_probability : float
            Of each of three bump maps.
        """
        random = self.random
        if random.chance(0.8 * albedo_strength):
            self._recolour(share=random.uniform(0.2, 0.8))
        for _ in range(random.binomial(3, 0.45 * albedo_strength)):
            self._add_texture()
        for _ in range(random.binomial(3, 0.3 * albedo_strength)):
            self._add_markings()
        for _ in range(random.binomial(2, 0.35)):
            self._add_dirt()
        for _ in range(random.binomial(3, bump_probability)):
            self._add_bumps()
        np.clip(self.view.albedo, ALBEDO_FLOOR, ALBEDO_CEILING, out=self.view.albedo)

    def _recolour(self, share: float) -> None:
        """That share of the materials get another mean colour, and keep their texture."""
        ids = self.crop.material_ids[::2, ::2].ravel()
        sums = np.array([np.bincount(ids, channel.ravel(), MATERIAL_IDS) for channel in self.view.albedo])
        counts = np.bincount(ids, minlength=MATERIAL_IDS)
        old_means = ((sums + 1e-3) / (counts + 2e-3)).astype(np.float32)  # 0.5 for a material out of view.
        chosen = self.random.uniform(size=MATERIAL_IDS) < share
        chosen[0] = False
        new_means = np.where(chosen, sample_albedos(self.random, MATERIAL_IDS), old_means)
        for channel, old, new in zip(self.view.albedo, old_means, new_means, strict=True):
            channel *= self.crop.per_pixel(new) / self.crop.per_pixel(old)

    def _add_texture(self) -> None:
        """In the texture's own colour, the material's, or a new one."""
        random = self.random
        alpha = self._some_materials()
        texture = sample_texture(random, self.assets, _TEXTURES)
        zoom = random.log_uniform(0.4, 1.6)
        mean = texture.mean(axis=(1, 2), keepdims=True)
        mapped = map_texture(random, texture, self.crop.surface_coordinates, zoom, axis_aligned=True)
        detail = mapped / mean - 1
        detail *= np.minimum(1, f32(2.5 * zoom) / (self.crop.footprint + 1e-6))  # Or it would alias far away.
        base = random.choice([mean, mean, self.view.albedo, sample_albedo(random)])
        blend_into(self.view.albedo, base * (1 + detail), alpha)

    def _add_markings(self) -> None:
        """A coat's markings, a livery, or clothes of two colours."""
        random = self.random
        on_surface = random.chance(0.5)
        coordinates = self.crop.surface_coordinates if on_surface else pixel_grid(self.view.depth.shape)
        alpha = self._some_materials() * region(random, coordinates, 2.5, 45)
        log_detail = grain(random, coordinates, (0.5, 2), (1, 5)) * f32(random.log_uniform(0.02, 0.2))
        blend_into(self.view.albedo, sample_albedo(random) * np.exp(log_detail), alpha)

    def _add_dirt(self) -> None:
        """Grain, stains or dirt. Darker is more saturated."""
        random = self.random
        dirt: Array = grain(random, self.crop.surface_coordinates, (0.5, 10), (1, 8))
        if random.chance(0.25):  # With sharp edges.
            dirt = np.tanh(3 * dirt) / 2
        channel_factors = 1 - WARM_AXIS * random.uniform(0, 0.25) + random.normal(0, 0.1, 3)
        amplitude = per_channel(channel_factors * random.log_uniform(0.03, 0.3))
        self.view.albedo[:] *= np.exp(dirt * self._some_materials() * amplitude)

    def _add_bumps(self) -> None:
        """Folds, fur or rough stone: they tilt the normals, and their hollows get less ambient light."""
        random = self.random
        scale = random.log_uniform(1, 12)
        coordinates = pixel_grid(self.view.depth.shape)
        wobble = np.array([noise(random, coordinates, 25) for _ in range(2)])
        coordinates += wobble * f32(random.log_uniform(1, 12))
        waves = noise(random, coordinates, scale, stretch=random.log_uniform(1, 5))
        creases = 1.5 * abs(waves) - 1.2  # Of about zero mean and unit variance, too.
        height = random.choice([waves, creases, -creases])
        amplitude = self._some_materials() * f32(random.log_uniform(0.12, 0.9))
        amplitude *= (0.7 + 0.5 * noise(random, coordinates, 30)).clip(0, 1)
        slope_y, slope_x = np.gradient(height)
        normals = self.view.normals
        normals[0] -= slope_x * f32(scale) * amplitude
        normals[1] -= slope_y * f32(scale) * amplitude
        normals /= np.sqrt(dot(normals, normals)).clip(1)
        self.view.ambient[:] *= np.exp(height * amplitude * f32(random.uniform(0.1, 0.6)))

    def _some_materials(self) -> Floats:
        """The alpha of a random share of the materials, and of one that is sure to be in view."""
        random = self.random
        chosen = random.uniform(size=MATERIAL_IDS) < random.log_uniform(0.05, 0.5)
        odds = self._areas**0.6 + 1e-9
        chosen[random.generator.choice(MATERIAL_IDS, p=odds / odds.sum())] = True
        chosen[0] = False
        return self.crop.per_pixel(chosen.astype(np.float32))
