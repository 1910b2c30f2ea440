"""What a depth map changes in the confidences of the pixel network, which has seen only the photo.

That network has already weighed the photo, so depth only adjusts its confidences: a crease or a shadow edge
explains a step in brightness, which speaks for BO, and a jump in depth weakens every method.
"""

import numpy as np
from numba import prange

from ..._method.pairs.depth_cues import (
    DEPTH,
    DISTANCE,
    SHADING_CHANGE,
    SQUARED_CHORD,
    Geometry,
    chord_angle,
    measure_row,
    median_distance,
    store_row,
)
from ..._method.pairs.packing import BO, BOB, FS, SS, method_bits, pack, unpack
from ..._method.pairs.schedule import bands
from ..._method.pairs.sigmoid import one_minus_sigm
from ..._method.pairs.structure import Pairs
from ..._method.problem import Problem
from ..._runtime import kernel
from ..._runtime.arrays import Array, Floats
from ..._runtime.maths import f32, index

ACROSS_A_JUMP = 0.2
"""The fraction of their confidence that the methods keep between two separate surfaces."""


def adjust_for_depth(problem: Problem, confidences: Array, geometry: Geometry) -> None:
    """Change the pixel network's packed `confidences` in place. A pair with a hole keeps its own."""
    pairs = problem.pairs
    settings = problem.settings
    usual = median_distance(problem, geometry.records, relative=True)
    per_slope = f32(1 / (settings.space_distance_half * usual))
    lengths = np.hypot(*pairs.steps.T).astype(np.float32)
    crease = f32(settings.crease_confidence)
    enabled = method_bits(settings.methods)
    for band in bands(*pairs.shape, problem.monitor.checkpoint):
        _adjust(pairs, geometry, per_slope, lengths, crease, enabled, band.start, band.stop, confidences)


@kernel
def _adjust(
    pairs: Pairs,
    geometry: Geometry,
    per_slope: float,
    lengths: Floats,
    crease: float,
    enabled: np.uint32,
    start: int,
    stop: int,
    packed: Array,
) -> None:
    """Adjust the confidences of the forward pairs of some rows.

    Parameters
    ----------
    pairs : Pairs
    geometry : Geometry
    per_slope : float32
        Turns a pair's distance in space, over its length in pixels and its depth, into halves of a jump.
    lengths : (K,) float32
        Of each step, in pixels.
    crease : float32
        The confidence that BO gains across a crease or a shadow edge of probability 1.
    enabled : uint32
        From `method_bits`.
    start, stop : int
        The rows.
    packed : (n, K / 2) uint32
        The confidences, changed in place.
    """
    half = len(pairs.offsets) // 2
    records = geometry.records
    for row in prange(start, stop):
        measures = np.empty((3, half), np.float32)
        words = np.empty(half, np.uint32)
        p = pairs.positions[row]
        measure_row(records, pairs.offsets, p, measures)
        for k in range(half):
            q = p + pairs.offsets[index(half + k)]
            scale = min(records[index(p), DEPTH], records[index(q), DEPTH]) * lengths[index(half + k)]
            distance = measures[DISTANCE, k]
            measures[DISTANCE, k] = distance * per_slope / scale if distance >= 0 else f32(0)
        for k in range(half):
            no_se = one_minus_sigm(measures[SHADING_CHANGE, k] * geometry.per_shading_change)
            no_snc = one_minus_sigm(chord_angle(measures[SQUARED_CHORD, k]) * geometry.per_angle)
            kept = f32(ACROSS_A_JUMP) + f32(1 - ACROSS_A_JUMP) * one_minus_sigm(measures[DISTANCE, k])
            before = packed[row, k]
            bo = kept * (unpack(before, BO) + crease * (f32(1) - no_snc * no_se))
            bob = kept * unpack(before, BOB)
            fs = kept * unpack(before, FS)
            words[k] = pack(bo, BO) | pack(bob, BOB) | pack(fs, FS) | pack(unpack(before, SS), SS)
        store_row(words, enabled, pairs, row, packed)
