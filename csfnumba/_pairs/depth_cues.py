"""What a depth map says of the smoothness methods: Surface Normal Change, Shadow Edges, 3-D distance."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba import prange

from .._arrays import Array, Floats
from .._canvas import Canvas
from .._depth import Surface
from .._jit import kernel
from .._jit.maths import f32, index, unlikely
from .._settings import Settings
from .packing import BO, BOB, FS, SS, method_bits, pack, unpack
from .structure import Pairs, bands

_DISTANCE_SAMPLES = 4000
# A pixel's record: its point, its normal, whether it has depth, then its shading under each light.
_POINT, _NORMAL, _VALID, _LIGHTS = 0, 3, 6, 7


class _Rule(NamedTuple):
    per_distance: float
    per_angle: float
    per_shadow: float
    gain: float
    enabled: np.uint32


def apply_depth(
    confidences: Array,
    surface: Surface,
    renderings: Floats,
    hole_distances: Floats,
    canvas: Canvas,
    pairs: Pairs,
    settings: Settings,
    checkpoint: Callable[[], None],
) -> None:
    """Update the packed `confidences`, which do not yet hold Spatial Distance, in place.

    A pair with a hole at either end falls back on `hole_distances`, one for each step.
    """
    planes = np.concatenate([surface.points, surface.normals, surface.valid[None], renderings])
    records = np.zeros((*canvas.shape, len(planes)), np.float32)
    records[canvas.interior] = planes.transpose(1, 2, 0)[canvas.box]
    records = records.reshape(-1, len(planes))
    rule = _Rule(
        f32(1 / (settings.space_distance_half * _median_distance(records, canvas, pairs))),
        f32(1 / settings.normal_change_half),
        f32(1 / (settings.shadow_edge_half * max(len(renderings), 1))),
        f32(settings.same_surface_gain),
        method_bits(settings.methods),
    )
    for band in bands(pairs, checkpoint):
        _apply(pairs, records, hole_distances, rule, band, confidences)


def _median_distance(records: Floats, canvas: Canvas, pairs: Pairs) -> float:
    first = canvas.sample(_DISTANCE_SAMPLES)
    second = first + np.random.default_rng(0).choice(pairs.offsets, len(first))
    both = (records[first, _VALID] > 0) & (records[second, _VALID] > 0)
    distances = np.linalg.norm(records[first[both], :_NORMAL] - records[second[both], :_NORMAL], axis=1)
    return max(float(np.median(distances)), 1e-12) if both.any() else 1.0


@kernel
def _apply(
    pairs: Pairs, records: Floats, hole_distances: Floats, rule: _Rule, band: tuple[int, int], packed: Array
) -> None:
    positions, rows, offsets = pairs.positions, pairs.rows, pairs.offsets
    per_distance, per_angle, per_shadow, gain, enabled = rule
    width = len(offsets)
    half = width // 2
    for row in prange(band[0], band[1]):
        p = positions[row]
        distances, chords, shadows = (
            np.empty(half, np.float32),
            np.empty(half, np.float32),
            np.empty(half, np.float32),
        )
        known, codes = np.empty(half, np.float32), np.empty(half, np.uint32)
        for k in range(half):
            q = index(p + offsets[half + k])
            distance = chord = shadow = f32(0)
            for axis in range(3):
                distance += (records[p, _POINT + axis] - records[q, _POINT + axis]) ** 2
                chord += (records[p, _NORMAL + axis] - records[q, _NORMAL + axis]) ** 2
            for light in range(index(_LIGHTS), index(records.shape[1])):
                shadow += abs(records[p, light] - records[q, light])
            distances[k], chords[k], shadows[k] = distance, chord, shadow
            known[k] = records[p, _VALID] * records[q, _VALID]
        for k in range(half):
            # The angle from the chord, to 2% up to a right angle.
            angle = known[k] * np.sqrt(chords[k]) * (f32(1) + chords[k] * f32(0.05))
            far = np.sqrt(distances[k]) * per_distance if known[k] else hole_distances[index(half + k)]
            unshadowed = unlikely(known[k] * shadows[k] * per_shadow)
            flat = unlikely(angle * per_angle) * unshadowed * unlikely(far)
            before = packed[row, index(half + k)]
            fs = unpack(before, FS) * flat * (f32(1) + gain * known[k])
            ss = unpack(before, SS) * unshadowed * unlikely(far * f32(0.5))
            codes[k] = (
                pack(unpack(before, BO), BO) | pack(unpack(before, BOB), BOB) | pack(fs, FS) | pack(ss, SS)
            )
        for k in range(half):
            column = rows[index(p + offsets[half + k])]
            if column >= 0:
                packed[row, half + k] = packed[column, half - 1 - k] = codes[k] & enabled
