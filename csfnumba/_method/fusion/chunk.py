"""The rows of RUN consecutive pixels, turned so that a vector holds one step of many rows.

A tile is two flat buffers of slots, each of RUN values: `w` has slots for each step, and `row` those for the
whole rows. With constant distances within a buffer, the compiler can see that no write touches a read.
"""

from typing import NamedTuple

import numpy as np

from ..._runtime import inline
from ..._runtime.arrays import Array, Floats
from ..._runtime.lanes import LANES, load_rows, store_rows
from ..._runtime.maths import bits_of, f32, i64, index
from ..pairs.packing import BO, BOB, FS, SS, unpack
from ..pairs.structure import Pairs
from .graph import Evidence, Graph

RUN = 64
# An odd count spreads the steps over the whole cache.
_SLOTS = tuple(np.arange(15, dtype=np.uint64) * np.uint64(RUN))
_STEP = len(_SLOTS) * RUN

# Of a step. The first two hold the outcome; KEPT is the paper's W, and COST its E.
WEIGHT, ORDER, COST, KEPT, SPARSE, POSITIVE, METHOD, CURRENT = _SLOTS[:8]
TRUST_BO, TRUST_BOB, TRUST_FS, TRUST_SS, ORDER_BO, ORDER_BOB, ORDER_SS = _SLOTS[8:]
# Of the whole row. A total is the weight that a method holds.
TOTAL_BO, TOTAL_BOB, TOTAL_FS, TOTAL_SS, DEGREE, MULTIPLIER, REACHED, SLOPE, UNSETTLED = _SLOTS[:9]
KEPT_PAIRS, STORED_PAIRS = _SLOTS[9:11]


class Merging(NamedTuple):
    """How much what a row has selected counts in the graph."""

    shares: Floats
    """Of each step."""
    equal: bool
    """Whether every weight that is not zero counts as one."""


@inline
def at(k: int) -> int:
    """Where the slots of step `k` start."""
    return index(k * _STEP)


@inline
def new_tile(width: int) -> tuple[Floats, Floats]:
    return np.empty(at(width), np.float32), np.empty(_STEP, np.float32)


@inline
def load_tile(
    pairs: Pairs,
    evidence: Evidence,
    shading: Floats,
    start: int,
    first: int,
    size: int,
    w: Floats,
    row: Floats,
) -> None:
    """For the steps from `first` on: the confidences, the orders and the CURRENT difference in shading.

    Rows outside the mask trust nothing. `size` is RUN: as a constant it would be unrolled, not vectorised.
    """
    confidences, brightness, shifted, slopes, steps = evidence
    offsets, p = pairs.offsets, index(start)
    for i in range(0, i64(size), LANES):
        load_rows(confidences, pairs.rows, start + i, w, i64(METHOD) + i, _STEP)
    for k in range(first, len(offsets)):
        q, step, down, across = index(start + offsets[k]), at(k), steps[0, k], steps[1, k]
        for i in range(size):
            code = np.uint32(bits_of(w[step + METHOD + i]))
            w[step + TRUST_BO + i], w[step + TRUST_BOB + i] = unpack(code, BO), unpack(code, BOB)
            w[step + TRUST_FS + i], w[step + TRUST_SS + i] = unpack(code, FS), unpack(code, SS)
        for i in range(size):
            w[step + CURRENT + i] = shading[p + i] - shading[q + i]
            w[step + ORDER_BO + i] = brightness[p + i] - brightness[q + i]
        for i in range(size):
            w[step + ORDER_BOB + i] = shifted[p + i] - shifted[q + i]
            w[step + ORDER_SS + i] = -(down * slopes[0, p + i] + across * slopes[1, p + i])
    for i in range(len(row)):
        row[i] = 0


@inline
def _add_reversed(w: Floats, k: int, rows: Array, start: int, offset: int, size: int, graph: Graph) -> None:
    weights, pulls, step, p, q = graph.weights, graph.pulls, at(k), index(start), index(start + offset)
    back = index(weights.shape[1] - 1 - k)
    for i in range(size):
        other = rows[q + i]
        if min(rows[p + i], other) >= 0:
            weights[index(other), back] += w[step + WEIGHT + i]
            pulls[index(other), back] -= w[step + ORDER + i]


@inline
def add_tile(
    w: Floats, pairs: Pairs, start: int, first: int, size: int, merging: Merging, graph: Graph
) -> None:
    """Put the WEIGHT and ORDER of the steps from `first` on into `graph`. With the reverse ones, add."""
    half, (shares, equal) = len(pairs.offsets) // 2, merging
    for k in range(first, 2 * half):
        step, share = at(k), shares[k]
        for i in range(size):
            weight = share * (f32(w[step + WEIGHT + i] > 0) if equal else w[step + WEIGHT + i])
            w[step + WEIGHT + i], w[step + ORDER + i] = weight, weight * w[step + ORDER + i]
        if k < half:
            _add_reversed(w, k, pairs.rows, start, pairs.offsets[k], size, graph)
    for i in range(0, i64(size), LANES):
        store_rows(graph.weights, pairs.rows, start + i, w, i64(at(half) + WEIGHT) + i, _STEP, first < half)
        store_rows(graph.pulls, pairs.rows, start + i, w, i64(at(half) + ORDER) + i, _STEP, first < half)


@inline
def store_leaders(row: Floats, pairs: Pairs, start: int, size: int, leaders: Array) -> None:
    for i in range(size):
        number = pairs.rows[index(start) + i]
        if number >= 0:
            bo, bob, fs = row[TOTAL_BO + i], row[TOTAL_BOB + i], row[TOTAL_FS + i]
            most = max(bo, bob, fs, row[TOTAL_SS + i])
            leaders[index(number)] = BO if bo == most else BOB if bob == most else FS if fs == most else SS
