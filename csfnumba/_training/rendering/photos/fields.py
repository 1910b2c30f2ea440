"""Random textures, noise and regions at any coordinates.

Textures and noise come from fixed banks and are placed at random, since synthesising each afresh would take
most of the time.
"""

import functools
from collections.abc import Sequence

import numpy as np

from ...._runtime.arrays import Array, Floats
from ...._runtime.maths import f32
from ..assets import Assets, read_catalogue
from ..materials import MaterialSampler
from ..patches import PatchSampler
from ..random_source import RandomSource
from .warping import pixel_grid, warp

# The bank's count of textures from each method of `MaterialSampler`. Their seeds follow from this order.
_TEXTURE_COUNTS = {
    "ground": 450,
    "photographed": 200,
    "wood": 30,
    "tiles": 40,
    "pattern": 120,
    "stripes": 40,
    "picture": 250,
}
_FIRST_TEXTURE_SEED = 10**6  # Beyond those of the scenes.
_SEEDS_PER_KIND = 1000
_LARGEST_TEXTURE_SIDE = 320

_NOISE_COUNT = 60
_NOISE_SIDE = 256
_NOISE_SCALE = 5  # Of the noise in the bank, in its own pixels.
_LARGEST_BANK_SCALE = 12  # Enlarged further, its pixels would show.
_WAVES = 7
_WAVE_AMPLITUDE = 0.53  # sqrt(2 / _WAVES), for unit variance.


def sample_texture(random: RandomSource, assets: Assets, kinds: Sequence[str]) -> Floats:
    """A (3, h, w) albedo from the bank, not to be changed. `kinds` name methods of `MaterialSampler`."""
    kind = random.choice(kinds)
    return _bank_texture(assets, kind, random.integer(0, _TEXTURE_COUNTS[kind] - 1))


def map_texture(
    random: RandomSource,
    texture: Floats,
    coordinates: Array,
    zoom: float,
    stretch: float = 1,
    axis_aligned: bool = False,
) -> Floats:
    """Tile a texture by mirroring, turn and shift it at random, and read it.

    Parameters
    ----------
    random : RandomSource
    texture : (N, h, w)
    coordinates : (2, H, W)
    zoom : float
        The size of a texel, in units of `coordinates`.
    stretch : float
        Along the texture's x, a texel is this many times as long.
    axis_aligned : bool
        Whether it is turned only by right angles.

    Returns
    -------
    (N, H, W) float32
    """
    angle = random.integer(0, 3) * np.pi / 2 if axis_aligned else random.uniform(0, 2 * np.pi)
    cosine = np.cos(angle) / zoom
    sine = np.sin(angle) / zoom
    shift_y, shift_x = random.uniform(0, 500, 2)
    affine = np.array([[cosine, sine, shift_y], [-sine / stretch, cosine / stretch, shift_x]])
    return warp(texture, coordinates, affine)


def noise(random: RandomSource, coordinates: Array, scale: float, stretch: float = 1) -> Floats:
    """Smooth (H, W) noise of mean 0 and about unit variance.

    Parameters
    ----------
    random : RandomSource
    coordinates : (2, H, W)
    scale : float
        The size of its features, in units of `coordinates`.
    stretch : float
        They are this many times as long in one direction. Coarse noise, a sum of plane waves, ignores it.
    """
    if scale > _LARGEST_BANK_SCALE:
        wave_vectors = random.normal(0, 0.7 / scale, (_WAVES, 2)).astype(np.float32)
        phases = random.uniform(0, 7, (_WAVES, 1, 1)).astype(np.float32)
        return np.sin(np.tensordot(wave_vectors, coordinates, 1) + phases).sum(axis=0) * f32(_WAVE_AMPLITUDE)
    texture = _bank_noise(random.integer(0, _NOISE_COUNT - 1))
    return map_texture(random, texture, coordinates, scale / _NOISE_SCALE, stretch)[0]


def grain(
    random: RandomSource, coordinates: Array, scales: tuple[float, float], stretches: tuple[float, float]
) -> Floats:
    """`noise` whose scale and stretch are drawn log-uniformly from these ranges."""
    return noise(random, coordinates, random.log_uniform(*scales), random.log_uniform(*stretches))


def smooth_field(random: RandomSource, shape: tuple[int, ...], finest: float, coarsest: float) -> Floats:
    """`noise` on the pixels of `shape`, of a scale between `finest` and `coarsest`."""
    return noise(random, pixel_grid(shape), random.log_uniform(finest, coarsest))


def line_distance(random: RandomSource, coordinates: Array) -> Floats:
    """The (H, W) signed distance to a random line, which passes through the middle two thirds."""
    angle = random.angle()
    _, height, width = coordinates.shape
    row = random.integer(height // 6, height * 5 // 6)
    column = random.integer(width // 6, width * 5 // 6)
    y, x = coordinates
    distance = y * f32(np.cos(angle)) + x * f32(np.sin(angle))
    return distance - distance[row, column]


def region(random: RandomSource, coordinates: Array, smallest: float, largest: float) -> Floats:
    """The alpha of blobs, a half-plane, a band or a wedge, whose edges may be ragged or soft.

    Its scale lies between `smallest` and `largest`, in units of `coordinates`.
    """
    scale = random.log_uniform(smallest, largest)
    if random.chance(0.6):
        field = noise(random, coordinates, scale, random.log_uniform(1, 3)) - random.uniform(-0.3, 1.2)
    else:
        half_plane = line_distance(random, coordinates) / (2 * scale)
        other_half_plane = line_distance(random, coordinates) / (2 * scale)
        band = random.log_uniform(0.15, 1.5) - abs(half_plane)
        wedge = np.minimum(half_plane, other_half_plane) + 0.3
        field = random.choice([half_plane, band, band, wedge])
    if random.chance(0.4):  # Ragged.
        field = field + grain(random, coordinates, (0.7, 5), (1, 4)) * random.log_uniform(0.5, 3) / scale
    edge_width = random.log_uniform(1, 3)
    return (0.5 + field * f32(1.4 * scale / edge_width)).clip(0, 1).astype(np.float32)


@functools.cache
def _bank_texture(assets: Assets, kind: str, number: int) -> Floats:
    seed = _FIRST_TEXTURE_SEED + _SEEDS_PER_KIND * list(_TEXTURE_COUNTS).index(kind) + number
    materials = MaterialSampler(RandomSource(seed), read_catalogue(assets))
    albedo = getattr(materials, kind)().albedo[:_LARGEST_TEXTURE_SIDE, :_LARGEST_TEXTURE_SIDE]
    return np.ascontiguousarray(albedo.transpose(2, 0, 1), np.float32)


@functools.cache
def _bank_noise(number: int) -> Floats:
    return PatchSampler(number, _NOISE_SIDE).shapes.noise(_NOISE_SCALE)[None].astype(np.float32)
