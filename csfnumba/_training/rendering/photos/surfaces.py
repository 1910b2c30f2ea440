"""The albedo of plane surfaces: grounds, texture atlases, printed photos and paintings."""

import numpy as np

from ...._imaging.blur import blur
from ...._imaging.resample import resized
from ...._runtime.arrays import Array, Floats
from ...._runtime.maths import f32
from ..assets import Assets
from ..colours import blend_into, sample_albedo, sample_channel_factors
from ..random_source import RandomSource
from ..view import ViewSampler
from .fields import grain, map_texture, noise, region, sample_texture
from .warping import pixel_grid, warp

_GROUND_TEXTURES = ("ground", "ground", "ground", "ground", "photographed", "wood", "tiles")


class SurfaceSampler:
    """Every method returns a new (3, H, W) albedo.

    Parameters
    ----------
    random : RandomSource
    assets : Assets
    views : ViewSampler
        For what printed photos show.
    bright_prints : bool
        Whether most printed photos are brightened, so that their walls and skies look like shadowed paper.
    """

    def __init__(self, random: RandomSource, assets: Assets, views: ViewSampler, bright_prints: bool) -> None:
        self.random = random
        self.assets = assets
        self.views = views
        self.bright_prints = bright_prints

    def ground(self, coordinates: Array) -> Floats:
        """One material at these `coordinates`: a texture, or a colour with grain."""
        random = self.random
        if random.chance(0.7):
            texture = sample_texture(random, self.assets, _GROUND_TEXTURES)
            zoom = random.log_uniform(0.4, 1.8)
            return map_texture(random, texture, coordinates, zoom, axis_aligned=random.chance(0.4))
        log_detail = grain(random, coordinates, (0.4, 2.5), (1, 6)) * f32(random.log_uniform(0.02, 0.45))
        if random.chance(0.4):
            log_detail += region(random, coordinates, 2, 20) * f32(random.normal(0, 0.5))
        colour = sample_albedo(random) ** f32(0.8)
        return colour * np.exp(log_detail * sample_channel_factors(random, 0.1))

    def grounds(self, shape: tuple[int, int]) -> Floats:
        """One ground, or several side by side, perhaps in perspective."""
        random = self.random
        coordinates = pixel_grid(shape)
        foreshortening = random.choice([0, 1]) * random.uniform(0, 0.6)
        coordinates /= 1 + coordinates[0] * f32(foreshortening / shape[0])
        albedo = self.ground(coordinates)
        for _ in range(random.choice([0, 0, 1, 1, 1, 2, 3])):
            blend_into(albedo, self.ground(coordinates), region(random, coordinates, 15, 80))
        return albedo

    def atlas(self, shape: tuple[int, int]) -> Floats:
        """A texture atlas: rectangular islands of unrelated materials, on a plain background."""
        random = self.random
        coordinates = pixel_grid(shape)
        albedo = sample_albedo(random) * np.ones(shape, np.float32)
        for _ in range(random.integer(2, 9)):
            centre = random.uniform((0, 0), shape)[:, None, None]
            half_size = random.uniform(15, 90, 2)[:, None, None]
            alpha = (half_size - abs(coordinates - centre)).min(axis=0).clip(0, 1)
            island = self.ground(coordinates)
            island *= sample_albedo(random) / island.mean()
            blend_into(albedo, island, alpha)
        return albedo

    def painting(self, shape: tuple[int, int]) -> Floats:
        """Soft patches of colour, with brush marks."""
        random = self.random
        coordinates = pixel_grid(shape)
        wobble = np.array([noise(random, coordinates, random.log_uniform(2, 12)) for _ in range(2)])
        coordinates += wobble * f32(random.log_uniform(0.3, 4))
        texture = sample_texture(random, self.assets, ("picture", "picture", "pattern"))
        albedo = map_texture(random, texture, coordinates, zoom=random.log_uniform(0.6, 2))
        for _ in range(random.integer(0, 4)):
            colour = sample_albedo(random)
            alpha = region(random, coordinates, 4, 40)
            opacity = f32(random.uniform(0.3, 1))
            albedo += (colour - albedo) * alpha * opacity
        if random.chance(0.5):
            albedo = np.sqrt(albedo * warp(self.printed_photo(shape), coordinates))
        brush_marks = grain(random, coordinates, (0.5, 2), (1, 5)) * f32(random.log_uniform(0.03, 0.2))
        albedo = blur(np.ascontiguousarray(albedo, np.float32), random.log_uniform(0.3, 2))
        contrast = random.uniform(0.5, 1)
        return albedo**contrast * np.exp(brush_marks)

    def printed_photo(self, shape: tuple[int, int]) -> Floats:
        """A lit view, in colour or in grey. On a print, the shading that it shows is albedo."""
        random = self.random
        view = self.views.sample(random.choice(["room", "room", "street", "nature", "figure", "table"]))
        to_sun = view.light_positions[0] / np.linalg.norm(view.light_positions[0])
        sunlight = np.tensordot(to_sun, view.normals, 1).clip(0) * view.light_visibility[0]
        image = resized(view.albedo * (view.ambient + sunlight * f32(random.uniform(0, 3))), shape)
        white = np.percentile(image[:, ::3, ::3], 93).clip(0.01)
        image = (image / white).clip(0, 1)
        if not random.chance(0.7):
            image = image.mean(axis=0) * np.ones((3, 1, 1), np.float32)
        albedo = 0.015 + 0.9 * image  # From ink to paper.
        if not self.bright_prints:
            return albedo
        boost = f32(random.choice([0, random.log_uniform(1, 12), random.log_uniform(1, 12)]))
        return albedo * (1 + boost) / (1 + boost * albedo)
