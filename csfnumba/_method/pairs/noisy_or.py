"""The paper's confidences: a noisy-or over the perturbations that each method is not robust to.

    BO   LCV, RC
    BOB  CE, LCV
    FS   SD
    SS   LCV, SD, and its own precondition that the brightness is locally linear

`depth_cues` adds the perturbations that need a depth map.
"""

import numpy as np
from numba import prange

from ..._imaging.blur import blur
from ..._runtime import inline, kernel
from ..._runtime.arrays import Array, Floats
from ..._runtime.maths import f32, index, raised
from ..._settings import Settings
from ..canvas import TILE
from ..colour.uvb import BRIGHTNESS, SHIFTED, U, V
from ..problem import Problem
from .packing import BO, BOB, FS, SS, method_bits, pack, store_step
from .sigmoid import one_minus_sigm
from .structure import Pairs, line_offsets, tiles_in_bands

EDGE, SHIFTED_EDGE, CURVATURE, CALM, MEMBERSHIP = range(5)
_COLOUR = 5  # After those, a pair has one more measure.
_STEP = (2 * np.pi) ** 0.5  # The height of a step over its steepest slope, once blurred by a sigma of 1.


def noisy_or_confidences(problem: Problem) -> Array:
    """The packed confidences C (equation 12), in the workspace."""
    uvb, pairs, settings = problem.uvb, problem.pairs, problem.settings
    packed = problem.workspace.confidences.take(*pairs.shape).view(np.uint32)
    # With a depth map, distance is measured in space instead.
    distances = image_distances(pairs, settings) * (problem.photo.depth is None)
    membership = None if problem.clusters is None else problem.clusters.membership
    features = pixel_features(uvb, membership, settings).reshape(5, -1)
    lines = line_offsets(pairs.steps, uvb.shape[2], 1)
    colours = uvb[:2].reshape(2, -1) / np.float32(settings.colour_distance_half)
    enabled = method_bits(settings.methods)
    for starts in tiles_in_bands(pairs, TILE, problem.monitor.checkpoint):
        _noisy_or(pairs, colours, features, lines, distances, enabled, starts, TILE, packed)
    return packed


def image_distances(pairs: Pairs, settings: Settings) -> Floats:
    """Spatial Distance in the image plane: each step's length over the length at which FS is even odds."""
    lengths = np.hypot(*pairs.steps.T)
    return (lengths / (settings.image_distance_half * np.median(lengths))).astype(np.float32)


def pixel_features(uvb: Floats, membership: Floats | None, settings: Settings) -> Floats:
    """The three features that are read along a line, each over its half-point; 1 - P_LCV; and P_C."""
    features, planes = np.empty((5, *uvb.shape[1:]), np.float32), np.empty((2, *uvb.shape[1:]), np.float32)
    planes[0] = uvb[BRIGHTNESS]
    _neighbourhoods(uvb, f32(1 / settings.colour_variance_half), features[CALM], planes[1])
    features[MEMBERSHIP] = 0.5**0.5 if membership is None else membership
    slopes, shifted_slopes = map(np.gradient, blur(planes, 1.0))
    bends = [bend for slope in slopes for bend in np.gradient(slope)]
    for feature, parts, scale in (
        (EDGE, slopes, _STEP / settings.brightness_edge_half),
        (SHIFTED_EDGE, shifted_slopes, _STEP / settings.clustering_edge_half),
        (CURVATURE, bends, 1 / settings.curvature_half),
    ):
        features[feature] = np.sqrt(sum(part * part for part in parts)) * f32(scale)
    return features


@inline
def _middle(a: float, b: float, c: float) -> float:
    return max(min(a, b), min(max(a, b), c))


@kernel
def _neighbourhoods(uvb: Floats, per_spread: float, calm: Floats, median: Floats) -> None:
    """Over each 3x3 pixels: 1 - P_LCV, and the median of SHIFTED. The border repeats."""
    height, width = calm.shape
    for line in prange(height):
        y = np.int64(line)
        lines = max(y - 1, 0), y, min(y + 1, height - 1)
        for x in range(width):
            u = v = squares = f32(0)
            low, high, first, second, third = f32(-np.inf), f32(np.inf), f32(0), f32(0), f32(0)
            for column in (index(max(x - 1, 0)), index(x), index(min(x + 1, width - 1))):
                for near in lines:
                    du = uvb[U, index(near), column] - uvb[U, index(y), index(x)]
                    dv = uvb[V, index(near), column] - uvb[V, index(y), index(x)]
                    u, v, squares = u + du, v + dv, squares + du * du + dv * dv
                a, b = uvb[SHIFTED, index(lines[0]), column], uvb[SHIFTED, index(y), column]
                c = uvb[SHIFTED, index(lines[2]), column]
                low, high = max(low, min(a, b, c)), min(high, max(a, b, c))
                first, second, third = second, third, _middle(a, b, c)
            variance = squares * f32(1 / 9) - (u * u + v * v) * f32(1 / 81)
            calm[y, x] = one_minus_sigm(np.sqrt(max(variance, f32(0))) * per_spread)
            median[y, x] = _middle(low, _middle(first, second, third), high)


@kernel
def _noisy_or(
    pairs: Pairs,
    colours: Floats,
    features: Floats,
    lines: tuple[Array, Array],
    distances: Floats,
    enabled: np.uint32,
    starts: Array,
    tile_size: int,
    packed: Array,
) -> None:
    """Takes one step at a time for a tile of consecutive pixels, so that every read is contiguous."""
    rows, offsets, steps = pairs.rows, pairs.offsets, pairs.steps
    line_starts, line_points = lines
    for tile in prange(len(starts)):
        w, codes = np.empty((_COLOUR + 1, TILE), np.float32), np.empty(TILE, np.uint32)
        start, size = starts[tile], index(tile_size)
        for k in range(len(offsets) // 2, len(offsets)):
            p, q = index(start), index(start + offsets[k])
            for feature in range(CALM):
                for i in range(size):
                    w[feature, i] = features[feature, p + i]
                for point in range(line_starts[k] + 1, line_starts[k + 1]):
                    on_line = index(start + line_points[point])
                    for i in range(size):
                        w[feature, i] = raised(w[feature, i], features[feature, on_line + i])
            for i in range(size):
                w[CALM, i] = min(features[CALM, p + i], features[CALM, q + i])
                w[MEMBERSHIP, i] = features[MEMBERSHIP, p + i] * features[MEMBERSHIP, q + i]
            for i in range(size):
                du, dv = colours[U, p + i] - colours[U, q + i], colours[V, p + i] - colours[V, q + i]
                w[_COLOUR, i] = np.sqrt(du * du + dv * dv)
            # The error of a linear fit grows with the curvature times the squared distance.
            reach = f32(steps[k, 0] ** 2 + steps[k, 1] ** 2) / f32(2)
            flat, near = pack(one_minus_sigm(distances[k]), FS), one_minus_sigm(distances[k] / f32(2))
            for i in range(size):
                reflectance_change = (f32(1) - one_minus_sigm(w[_COLOUR, i])) * (
                    f32(1) - one_minus_sigm(w[EDGE, i])
                )
                clustering_error = (f32(1) - w[MEMBERSHIP, i]) * (f32(1) - one_minus_sigm(w[SHIFTED_EDGE, i]))
                codes[i] = (
                    pack(w[CALM, i] * (f32(1) - reflectance_change), BO)
                    | pack(w[CALM, i] * (f32(1) - clustering_error), BOB)
                    | flat
                    | pack(w[CALM, i] * one_minus_sigm(w[CURVATURE, i] * reach) * near, SS)
                )
            store_step(codes, enabled, rows, start, offsets[k], k, packed)
