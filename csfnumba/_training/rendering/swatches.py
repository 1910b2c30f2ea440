"""A stock of paints and noise to lay on anything, since drawing each afresh would take most of the time."""

import functools

import numpy as np
from numba import prange

from ..._runtime import kernel
from ..._runtime.arrays import Array, Floats
from ..._runtime.maths import f32, index
from .assets import Assets, read_catalogue
from .paints import Painter
from .patches import Studio
from .random_source import WARM, RandomSource

_STOCK = {
    "ground": 450,
    "material": 200,
    "wood": 30,
    "tiles": 40,
    "pattern": 120,
    "stripes": 40,
    "picture": 250,
}
_NOISES, _NOISE_SIDE = 60, 256
_NOISE_SCALE = 5  # The size of its features, in its own pixels.
# Black, white, grey, brown or skin, and vivid: the chance, the darkest, the lightest, the warmth, its spread.
_COLOURS = np.array(
    [
        [0.24, 0.012, 0.07, 0, 0.12],
        [0.24, 0.6, 0.9, 0.03, 0.04],
        [0.17, 0.08, 0.6, 0.03, 0.08],
        [0.2, 0.05, 0.7, 0.5, 0.15],
        [0.15, 0.12, 0.85, 0.25, 0.9],
    ]
)


class Sampler(RandomSource):
    """Random planes. Places are (2, H, W), in pixels of the picture."""

    def __init__(self, seed: int, assets: Assets) -> None:
        super().__init__(seed)
        self.assets = assets

    def swatch(self, *kinds: str) -> Floats:
        """A 3 x H x W albedo of one of the `Painter`'s kinds."""
        kind = self.choice(kinds)
        return _swatch(self.assets, kind, self.integer(0, _STOCK[kind] - 1))

    def laid(
        self, planes: Floats, places: Array, zoom: float, stretch: float = 1, square: bool = False
    ) -> Floats:
        """`planes`, mirrored without end, turned and shifted by chance, and read at `places`."""
        turn = self.integer(0, 3) * np.pi / 2 if square else self.uniform(0, 2 * np.pi)
        cosine, sine = np.cos(turn) / zoom, np.sin(turn) / zoom
        shift = self.uniform(0, 500, 2)
        matrix = np.array(
            [[cosine, sine, shift[0]], [-sine / stretch, cosine / stretch, shift[1]]], np.float32
        )
        out = np.empty((len(planes), *places.shape[1:]), np.float32)
        _read(planes, matrix, np.ascontiguousarray(places, np.float32), out)
        return out

    def noise(self, places: Array, scale: float, stretch: float = 1) -> Floats:
        """One H x W plane of about unit variance, whose features are `scale` pixels wide."""
        if scale > 12:  # Enlarged further, its pixels would show.
            waves = self.generator.normal(0, 0.7 / scale, (7, 2)).astype(np.float32)
            phases = self.uniform(0, 7, (7, 1, 1)).astype(np.float32)
            return np.sin(np.tensordot(waves, places, 1) + phases).sum(axis=0) * f32(0.53)
        return self.laid(_noise(self.integer(0, _NOISES - 1)), places, scale / _NOISE_SCALE, stretch)[0]

    def region(self, places: Array, smallest: float, largest: float) -> Floats:
        """The coverage of blobs, a band or a wedge, whose edges may be ragged or soft."""
        scale = self.log_uniform(smallest, largest)
        if self.chance(0.6):
            field = self.noise(places, scale, self.log_uniform(1, 3)) - self.uniform(-0.3, 1.2)
        else:
            sides = [self.ramp(places) / (2 * scale) for _ in range(2)]
            band = self.log_uniform(0.15, 1.5) - abs(sides[0])
            field = self.choice([sides[0], band, band, np.minimum(*sides) + 0.3])
        if self.chance(0.4):
            field = (
                field
                + self.noise(places, self.log_uniform(0.7, 5), self.log_uniform(1, 4))
                * self.log_uniform(0.5, 3)
                / scale
            )
        return (0.5 + field * f32(1.4 * scale / self.log_uniform(1, 3))).clip(0, 1).astype(np.float32)

    def colours(self, count: int) -> Floats:
        """3 x `count` albedos."""
        chances, *ranges = _COLOURS.T
        low, high, warmth, spread = np.array(ranges)[:, self.generator.choice(len(chances), count, p=chances)]
        logs = WARM[:, None] * self.generator.normal(warmth, spread)
        logs += self.generator.normal(0, 0.6 * spread, (3, count))
        return (np.exp(logs - logs.max(axis=0)) * low * (high / low) ** self.generator.random(count)).astype(
            "f4"
        )

    def tint(self, warmth: float, spread: float) -> Floats:
        """The 3 x 1 x 1 colour of a light, about 1."""
        logs = WARM * self.generator.normal(warmth, spread) + self.generator.normal(0, 0.025, 3)
        return np.exp(logs, dtype=np.float32)[:, None, None]

    def ramp(self, places: Array) -> Floats:
        """The signed distance to a line through one of `places`."""
        turn, through = (
            self.uniform(0, 7),
            [self.integer(side // 6, side * 5 // 6) for side in places.shape[1:]],
        )
        distance = places[0] * f32(np.cos(turn)) + places[1] * f32(np.sin(turn))
        return distance - distance[through[0], through[1]]


def grid(shape: tuple[int, ...]) -> Floats:
    return np.indices(shape, np.float32)


def displaced(planes: Array, places: Array) -> Floats:
    out = np.empty((len(planes), *places.shape[1:]), np.float32)
    identity = np.eye(2, 3, dtype=np.float32)
    _read(np.ascontiguousarray(planes, np.float32), identity, np.ascontiguousarray(places, np.float32), out)
    return out


@functools.cache
def _swatch(assets: Assets, kind: str, number: int) -> Floats:
    painter = Painter(10**6 + 1000 * list(_STOCK).index(kind) + number, read_catalogue(assets))
    albedo = getattr(painter, kind)().albedo[:320, :320]
    return np.ascontiguousarray(albedo.transpose(2, 0, 1), np.float32)


@functools.cache
def _noise(number: int) -> Floats:
    return Studio(number, _NOISE_SIDE).noise(_NOISE_SCALE)[None].astype(np.float32)


@kernel
def _read(planes: Floats, matrix: Floats, places: Floats, out: Floats) -> None:
    """Bilinear, at ``matrix @ (places, 1)``."""
    tall, wide = f32(max(planes.shape[1] - 1, 1)), f32(max(planes.shape[2] - 1, 1))
    for y in prange(out.shape[1]):
        for x in range(out.shape[2]):
            u = (matrix[0, 0] * places[0, y, x] + matrix[0, 1] * places[1, y, x] + matrix[0, 2]) / (
                tall + tall
            )
            v = (matrix[1, 0] * places[0, y, x] + matrix[1, 1] * places[1, y, x] + matrix[1, 2]) / (
                wide + wide
            )
            u, v = abs(u - np.rint(u)) * (tall + tall), abs(v - np.rint(v)) * (wide + wide)
            top, left = min(int(u), planes.shape[1] - 1), min(int(v), planes.shape[2] - 1)
            bottom, right = (
                index(min(top + 1, planes.shape[1] - 1)),
                index(min(left + 1, planes.shape[2] - 1)),
            )
            u, v, a, b = u - f32(top), v - f32(left), index(top), index(left)
            for plane in range(len(planes)):
                upper = planes[plane, a, b] + v * (planes[plane, a, right] - planes[plane, a, b])
                lower = planes[plane, bottom, b] + v * (
                    planes[plane, bottom, right] - planes[plane, bottom, b]
                )
                out[plane, y, x] = upper + u * (lower - upper)
