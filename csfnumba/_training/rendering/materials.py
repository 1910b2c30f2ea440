"""Random diffuse materials: plain colours, photographed textures and procedural ones."""

from typing import NamedTuple

import numpy as np
from PIL import Image

from ..._runtime.arrays import Array, Floats
from .assets import Catalogue, linear_texture
from .colours import WARM_AXIS, blend_into
from .patches import PatchSampler
from .random_source import RandomSource

ALBEDO_RANGE = (0.01, 0.92)
"""No real surface is quite black or white."""

_TILES_SIDE = 256  # Texels.


class Material(NamedTuple):
    albedo: Floats
    """(H, W, 3) linear RGB. A plain material has one texel."""
    size: float = 1.0
    """The length in metres that the texture covers."""

    def with_size(self, size: float) -> "Material":
        """The same texture over `size` metres."""
        return self._replace(size=size)


def plain_material(albedo: Array | float) -> Material:
    """Of one RGB or grey `albedo`, which is clipped to `ALBEDO_RANGE`."""
    return Material(np.full((1, 1, 3), np.clip(albedo, *ALBEDO_RANGE), np.float32))


def _textured(albedo: Array, size: float) -> Material:
    return Material(np.ascontiguousarray(albedo.clip(*ALBEDO_RANGE), np.float32), size)


class MaterialSampler:
    """Each method draws a new material of the kind that it names, with textures from `catalogue`."""

    def __init__(self, random: RandomSource, catalogue: Catalogue) -> None:
        self.random = random
        self.catalogue = catalogue

    def hue(self, warmth: float, spread: float) -> Array:
        """RGB whose largest channel is 1. Its warmth has the mean `warmth` and the deviation `spread`."""
        log_hue = WARM_AXIS * self.random.normal(warmth, spread) + self.random.normal(0, 0.6 * spread, 3)
        return np.exp(log_hue - log_hue.max())

    def white(self) -> Material:
        return plain_material(self.random.uniform(0.68, 0.9) * self.hue(0.03, 0.035))

    def black(self) -> Material:
        return plain_material(self.random.log_uniform(0.015, 0.09) * self.hue(0, 0.12))

    def coloured(self) -> Material:
        """A plain colour, or a grey."""
        random = self.random
        if random.chance(0.3):
            return plain_material(random.log_uniform(0.1, 0.6) * self.hue(0.03, 0.08))
        return plain_material(random.log_uniform(0.12, 0.85) * self.hue(0.25, random.log_uniform(0.25, 1.1)))

    def plain(self) -> Material:
        """White, black or coloured."""
        return self.random.choice([self.white] * 4 + [self.black] * 3 + [self.coloured] * 4)()

    def anything(self) -> Material:
        """What a household thing might be made of, plain or textured."""
        plain = [self.white] * 4 + [self.black] * 3 + [self.coloured] * 4
        textured = [self.wood] * 3 + [self.photographed] * 3 + [self.pattern, self.stripes]
        return self.random.choice(plain + textured)()

    def photographed(self) -> Material:
        """A furniture's wood, cloth or stone."""
        return self._recoloured(self.random.choice(self.catalogue.materials))

    def wood(self) -> Material:
        """A brown with long procedural grain."""
        random = self.random
        shapes = PatchSampler(random.new_seed(), 150).shapes
        red = random.log_uniform(0.06, 0.65)
        brown = red * np.exp(-np.array([0, 0.47, 1]) * random.log_uniform(0.7, 2.3))
        grain = shapes.noise(scale=random.log_uniform(0.6, 2), stretch=random.log_uniform(6, 25))
        grain *= random.log_uniform(0.02, 0.16)
        return Material((brown * np.exp(grain[..., None] * (0.85, 1, 1.15))).astype(np.float32))

    def ground(self) -> Material:
        """Tiles, bricks, boards, pebbles, grass, asphalt or stained concrete."""
        if self.random.chance(0.6):
            return self._recoloured(self.random.choice(self.catalogue.grounds))
        return self.tiles() if self.random.chance(0.3) else self._concrete()

    def tiles(self) -> Material:
        """Squares, bricks or boards, each of its own shade, with joints."""
        random = self.random
        rows, columns = random.choice([(8, 8), (8, 8), (16, 8), (16, 2), (4, 4)])
        tile_height = _TILES_SIDE // rows
        tile_width = _TILES_SIDE // columns
        y, x = np.indices((_TILES_SIDE, _TILES_SIDE))
        if rows != columns:  # Every other row is shifted by half a tile.
            x = (x + (y // tile_height % 2) * (tile_width // 2)) % _TILES_SIDE
        shades = np.exp(random.normal(0, random.log_uniform(0.01, 0.25), (rows, columns)))
        if rows == columns and random.chance(0.2):  # A chessboard.
            shades[np.indices(shades.shape).sum(axis=0) % 2 == 0] *= random.log_uniform(0.08, 0.6)
        face = random.choice([self.white, self.coloured, self.wood, self.photographed])().albedo
        albedo = face[y % len(face), x % face.shape[1]] * shades[y // tile_height, x // tile_width, None]
        joint_width = random.integer(1, 2)
        joints = (y % tile_height < joint_width) | (x % tile_width < joint_width)
        albedo[joints] = albedo.mean() * random.log_uniform(0.25, 1.8)
        return _textured(albedo, size=random.log_uniform(1, 2.5))

    def pattern(self, side: int = 200) -> Material:
        """A patch's albedo, `side` texels wide. It is the busier of two, since many come out nearly plain."""
        candidates = [PatchSampler(self.random.new_seed(), side).albedo() for _ in range(2)]
        albedo = max(candidates, key=lambda candidate: candidate.std(axis=(1, 2)).sum())
        return _textured(albedo.transpose(1, 2, 0), size=self.random.log_uniform(0.4, 1.5))

    def stripes(self) -> Material:
        """Stripes or checks of two or three colours."""
        random = self.random
        colours = [self.plain().albedo[0, 0] for _ in range(random.integer(2, 3))]
        profile = np.repeat(colours, random.generator.integers(6, 30, len(colours)), axis=0)
        warp = profile[:, None]
        weft = profile[None] if random.chance(0.3) else warp.repeat(2, axis=1)
        return Material(np.sqrt(warp * weft).astype(np.float32), size=random.log_uniform(0.06, 0.4))

    def picture(self) -> Material:
        """A poster, a label or a book's cover."""
        if self.random.chance(0.3):
            return self.pattern()
        return Material(linear_texture(self.random.choice(self.catalogue.pictures)))

    def wall(self) -> Material:
        """Mostly white or pale."""
        pick = self.random.uniform()
        if pick < 0.35:
            return self.white()
        if pick < 0.75:
            return plain_material(self.random.uniform(0.45, 0.85) * self.hue(0.15, 0.17))
        return self.random.choice(
            [self.coloured, self.coloured, self.photographed, self.tiles, self.ground]
        )()

    def _recoloured(self, image: Image.Image) -> Material:
        """`image` with another mean colour and contrast."""
        random = self.random
        albedo = linear_texture(image)
        mean = albedo.mean(axis=(0, 1))
        new_mean = mean ** random.log_uniform(0.75, 1.5) * self.hue(0, 0.08)
        if random.chance(0.2):
            new_mean = self.coloured().albedo
        contrast = random.log_uniform(0.5, 1.3)
        return _textured((albedo / mean) ** contrast * new_mean, size=random.log_uniform(0.4, 1.6))

    def _concrete(self) -> Material:
        """Three octaves of noise, perhaps with cracks, stains and a road marking."""
        random = self.random
        side = 400
        shapes = PatchSampler(random.new_seed(), side).shapes
        log_albedo = np.zeros((side, side), np.float32)
        for scales, amplitudes in ((0.4, 1), (0.03, 0.3)), ((1, 4), (0.01, 0.12)), ((5, 30), (0.01, 0.08)):
            octave = shapes.noise(scale=random.log_uniform(*scales), stretch=random.log_uniform(1, 2))
            log_albedo += octave * random.log_uniform(*amplitudes)
        if random.chance(0.4):
            darkness = random.log_uniform(0.3, 1.5)
            cracks = shapes.strokes(scale=random.log_uniform(25, 80), half_width=random.log_uniform(0.3, 1.2))
            log_albedo -= darkness * cracks
        if random.chance(0.3):
            stains = (shapes.noise(2) + shapes.noise(20) - 2).clip(0, 1)
            log_albedo -= random.log_uniform(0.2, 1) * stains
        albedo = random.log_uniform(0.1, 0.65) * self.hue(0.12, 0.15) * np.exp(log_albedo[..., None])
        if random.chance(0.2):
            blend_into(albedo, self.plain().albedo[0, 0], shapes.bars(period=300, half_width=8)[..., None])
        return _textured(albedo, size=random.log_uniform(1, 3))
