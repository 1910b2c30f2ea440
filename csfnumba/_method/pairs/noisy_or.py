"""The paper's confidences: a noisy-or over the perturbations that each method is not robust to.

    BO   LCV, RC
    BOB  CE, LCV
    FS   SD
    SS   LCV, SD, and its own precondition that the brightness is locally linear

`depth_cues` adds the perturbations that need a depth map.
"""

import numpy as np
from numba import prange

from ..._runtime import kernel
from ..._runtime.arrays import Array, Floats
from ..._runtime.maths import f32, index, unlikely
from ..._settings import Settings
from ..colour.blur import blur
from ..colour.uvb import BRIGHTNESS, SHIFTED, U, V
from ..problem import Problem
from .packing import BO, BOB, FS, SS, method_bits, pack
from .structure import Pairs, bands, line_offsets

CALM, MEMBERSHIP, EDGE, SHIFTED_EDGE, CURVATURE = range(5)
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
    for start, stop in bands(pairs, problem.monitor.checkpoint):
        packed[start:stop] = 0
    for band in bands(pairs, problem.monitor.checkpoint):
        _noisy_or(pairs, colours, features, lines, distances, method_bits(settings.methods), band, packed)
    return packed


def image_distances(pairs: Pairs, settings: Settings) -> Floats:
    """Spatial Distance in the image plane: each step's length over the length at which FS is even odds."""
    lengths = np.hypot(*pairs.steps.T)
    return (lengths / (settings.image_distance_half * np.median(lengths))).astype(np.float32)


def pixel_features(uvb: Floats, membership: Floats | None, settings: Settings) -> Floats:
    """1 - P_LCV, P_C, and the three features that are read along a line, each over its half-point."""
    from scipy import ndimage

    colours = uvb[:2].astype(np.float64)
    variance = ndimage.uniform_filter(colours**2, (1, 3, 3)) - ndimage.uniform_filter(colours, (1, 3, 3)) ** 2
    spread = np.sqrt(variance.sum(axis=0).clip(0)) / settings.colour_variance_half
    brightness, shifted = blur(np.stack([uvb[BRIGHTNESS], ndimage.median_filter(uvb[SHIFTED], 3)]), 1.0)

    features = np.empty((5, *uvb.shape[1:]), np.float32)
    features[CALM] = 2 / (1 + 3 ** spread.clip(max=20))
    features[MEMBERSHIP] = 0.5**0.5 if membership is None else membership
    features[EDGE] = _STEP * np.hypot(*np.gradient(brightness)) / settings.brightness_edge_half
    features[SHIFTED_EDGE] = _STEP * np.hypot(*np.gradient(shifted)) / settings.clustering_edge_half
    second_derivatives = np.array([np.gradient(slope) for slope in np.gradient(brightness)])
    features[CURVATURE] = np.sqrt((second_derivatives**2).sum(axis=(0, 1))) / settings.curvature_half
    return features


@kernel
def _noisy_or(
    pairs: Pairs,
    colours: Floats,
    features: Floats,
    lines: tuple[Array, Array],
    distances: Floats,
    enabled: np.uint32,
    band: tuple[int, int],
    packed: Array,
) -> None:
    positions, rows, offsets, steps = pairs.positions, pairs.rows, pairs.offsets, pairs.steps
    line_starts, line_points = lines
    width = len(offsets)
    for row in prange(band[0], band[1]):
        p = positions[row]
        for k in range(width // 2, width):
            q = p + offsets[k]
            if rows[q] < 0:
                continue
            edge = shifted_edge = curvature = f32(0)
            for point in range(index(line_starts[k]), index(line_starts[k + 1])):
                on_line = index(p + line_points[point])
                edge = max(edge, features[EDGE, on_line])
                shifted_edge = max(shifted_edge, features[SHIFTED_EDGE, on_line])
                curvature = max(curvature, features[CURVATURE, on_line])
            colour = np.sqrt((colours[U, p] - colours[U, q]) ** 2 + (colours[V, p] - colours[V, q]) ** 2)
            calm = min(features[CALM, p], features[CALM, q])
            reflectance_change = (f32(1) - unlikely(colour)) * (f32(1) - unlikely(edge))
            misplaced = f32(1) - features[MEMBERSHIP, p] * features[MEMBERSHIP, q]
            clustering_error = misplaced * (f32(1) - unlikely(shifted_edge))
            # The error of a linear fit grows with the curvature times the squared distance.
            linear = unlikely(curvature * f32(steps[k, 0] ** 2 + steps[k, 1] ** 2) / f32(2))
            codes = (
                pack(calm * (f32(1) - reflectance_change), BO)
                | pack(calm * (f32(1) - clustering_error), BOB)
                | pack(unlikely(distances[k]), FS)
                | pack(calm * linear * unlikely(distances[k] / f32(2)), SS)
            )
            packed[row, k] = packed[rows[q], width - 1 - k] = codes & enabled
