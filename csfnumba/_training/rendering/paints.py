"""What surfaces are covered with. The chances and ranges here are what the model learns of paint."""

from typing import NamedTuple

import numpy as np
from PIL import Image

from ..._runtime.arrays import Array, Floats
from .assets import Catalogue, linear_texture
from .patches import Studio
from .random_source import WARM, RandomSource


class Paint(NamedTuple):
    albedo: Floats
    """H x W x 3, linear; one pixel if it is plain."""
    size: float = 1.0
    """The metres after which it repeats."""


def plain(colour: Array | float) -> Paint:
    return Paint(np.full((1, 1, 3), np.clip(colour, 0.01, 0.92), np.float32))


class Painter(RandomSource):
    def __init__(self, seed: int, catalogue: Catalogue) -> None:
        super().__init__(seed)
        self.catalogue = catalogue

    def hue(self, warmth: float, spread: float) -> Array:
        """Linear RGB whose largest channel is 1."""
        logs = WARM * self.generator.normal(warmth, spread) + self.generator.normal(0, 0.6 * spread, 3)
        return np.exp(logs - logs.max())

    def white(self) -> Paint:
        return plain(self.uniform(0.68, 0.9) * self.hue(0.03, 0.035))

    def black(self) -> Paint:
        return plain(self.log_uniform(0.015, 0.09) * self.hue(0, 0.12))

    def coloured(self) -> Paint:
        if self.chance(0.3):
            return plain(self.log_uniform(0.1, 0.6) * self.hue(0.03, 0.08))
        return plain(self.log_uniform(0.12, 0.85) * self.hue(0.25, self.log_uniform(0.25, 1.1)))

    def material(self, images: list[Image.Image] | None = None) -> Paint:
        """Wood, cloth or stone, in another shade."""
        albedo = linear_texture(self.choice(images or self.catalogue.materials))
        mean = albedo.mean(axis=(0, 1))
        shade = mean ** self.log_uniform(0.75, 1.5) * self.hue(0, 0.08)
        if self.chance(0.2):
            shade = self.coloured().albedo
        albedo = (albedo / mean) ** self.log_uniform(0.5, 1.3) * shade
        return Paint(albedo.clip(0.01, 0.92).astype(np.float32), self.log_uniform(0.4, 1.6))

    def wood(self) -> Paint:
        studio, red = Studio(self.new_seed(), 150), self.log_uniform(0.06, 0.65)
        colour = red * np.exp(-np.array([0, 0.47, 1]) * self.log_uniform(0.7, 2.3))
        grain = studio.noise(self.log_uniform(0.6, 2), self.log_uniform(6, 25)) * self.log_uniform(0.02, 0.16)
        return Paint((colour * np.exp(grain[..., None] * (0.85, 1, 1.15))).astype(np.float32))

    def ground(self) -> Paint:
        """Tiles, bricks, boards, pebbles, grass, asphalt or stained concrete."""
        if self.chance(0.6):
            return self.material(self.catalogue.grounds)
        if self.chance(0.3):
            return self.tiles()
        studio = Studio(self.new_seed(), 400)
        logs = sum(
            studio.noise(self.log_uniform(*scales), self.log_uniform(1, 2)) * self.log_uniform(*depths)
            for scales, depths in (((0.4, 1), (0.03, 0.3)), ((1, 4), (0.01, 0.12)), ((5, 30), (0.01, 0.08)))
        )
        if self.chance(0.4):
            logs = logs - self.log_uniform(0.3, 1.5) * studio.strokes(
                self.log_uniform(25, 80), self.log_uniform(0.3, 1.2)
            )
        if self.chance(0.3):
            logs = logs - self.log_uniform(0.2, 1) * (studio.noise(2) + studio.noise(20) - 2).clip(0, 1)
        albedo = self.log_uniform(0.1, 0.65) * self.hue(0.12, 0.15) * np.exp(np.asarray(logs)[..., None])
        if self.chance(0.2):
            albedo += (self.anything(False).albedo[0, 0] - albedo) * studio.bars(300, 8)[..., None]
        return Paint(albedo.clip(0.01, 0.92).astype(np.float32), self.log_uniform(1, 3))

    def tiles(self) -> Paint:
        """Squares, bricks or boards, each of its own shade, with joints."""
        rows, columns = self.choice([(8, 8), (8, 8), (16, 8), (16, 2), (4, 4)])
        y, x = np.indices((256, 256))
        x = (x + (y * rows // 256 % 2) * (128 // columns) * (rows != columns)) % 256
        shades = np.exp(self.generator.normal(0, self.log_uniform(0.01, 0.25), (rows, columns)))
        if rows == columns and self.chance(0.2):
            shades[np.indices(shades.shape).sum(axis=0) % 2 == 0] *= self.log_uniform(0.08, 0.6)
        face = self.choice([self.white, self.coloured, self.wood, self.material])().albedo
        albedo = face[y % len(face), x % face.shape[1]] * shades[y * rows // 256, x * columns // 256, None]
        joint = self.integer(1, 2)
        joints = (y % (256 // rows) < joint) | (x % (256 // columns) < joint)
        albedo[joints] = albedo.mean() * self.log_uniform(0.25, 1.8)
        return Paint(albedo.clip(0.01, 0.92).astype(np.float32), self.log_uniform(1, 2.5))

    def pattern(self, side: int = 200) -> Paint:
        """The busier of two, since many come out nearly plain."""
        albedos = [Studio(self.new_seed(), side).paint() for _ in range(2)]
        albedo = max(albedos, key=lambda planes: planes.std(axis=(1, 2)).sum()).transpose(1, 2, 0)
        return Paint(np.ascontiguousarray(albedo.clip(0.01, 0.92), np.float32), self.log_uniform(0.4, 1.5))

    def stripes(self) -> Paint:
        colours = [self.anything(False).albedo[0, 0] for _ in range(self.integer(2, 3))]
        line = np.repeat(colours, self.generator.integers(6, 30, len(colours)), axis=0)
        albedo = np.sqrt(
            line[:, None] * (line[None] if self.chance(0.3) else line[:, None].repeat(2, axis=1))
        )
        return Paint(albedo.astype(np.float32), self.log_uniform(0.06, 0.4))

    def picture(self) -> Paint:
        return (
            self.pattern()
            if self.chance(0.3)
            else Paint(linear_texture(self.choice(self.catalogue.pictures)))
        )

    def wall(self) -> Paint:
        kind = self.generator.random()
        if kind < 0.35:
            return self.white()
        if kind < 0.75:
            return plain(self.uniform(0.45, 0.85) * self.hue(0.15, 0.17))
        return self.choice([self.coloured, self.coloured, self.material, self.tiles, self.ground])()

    def anything(self, textured: bool = True) -> Paint:
        kinds = [self.white] * 4 + [self.black] * 3 + [self.coloured] * 4
        if textured:
            kinds += [self.wood] * 3 + [self.material] * 3 + [self.pattern, self.stripes]
        return self.choice(kinds)()
