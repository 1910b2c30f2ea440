"""The real Laplacian ``D - C`` of a graph, which is never assembled: its diagonal, and its product."""

import numpy as np
from numba import prange

from ..._runtime import inline, kernel
from ..._runtime.arrays import Array, Floats
from ..._runtime.lanes import CACHE_LINE, LANES, load_rows, prefetch
from ..._runtime.maths import f32, i64, index
from ..canvas import MAX_CHUNK
from ..pairs.schedule import Stripes
from ..pairs.structure import Pairs
from .graph import Graph

_MOST_PLANES = 8  # More would not stay in the cache from one product to the next.


def planes_needed(steps: int) -> int:
    """How many planes a `RealLaplacian` of so many `steps` copies its weights to: K / 2, or none."""
    return steps // 2 if steps // 2 <= _MOST_PLANES else 0


class RealLaplacian:
    """Sums the rows of a graph as it is made. Vectors are flat planes of float32, zero outside the mask.

    Parameters
    ----------
    pairs : Pairs
    graph : Graph
    planes : (planes_needed(K), positions) float32
        Receives the weights of each forward step, with which a product takes less than half the time.
    degrees, right_hand_side : flat planes
        Output: the sum of each pixel's weights, which is D, and of its weighted orders. With the anchor's.
    """

    def __init__(
        self, pairs: Pairs, graph: Graph, planes: Floats, degrees: Floats, right_hand_side: Floats
    ) -> None:
        self._pairs = pairs
        self._graph = graph
        self._planes = planes
        # The weights of a chunk are to stay in the cache.
        self._chunk_size = MAX_CHUNK if len(planes) else MAX_CHUNK // 4
        self._stripes = Stripes(pairs, self._chunk_size)
        starts = self._stripes.chunk_starts
        has_gaps = starts[-1] - starts[0] >= len(starts) * self._chunk_size
        # A backward pair may read what no chunk covers.
        uncovered = planes if has_gaps else planes[:, : starts[0]]
        uncovered[:] = 0
        degrees[:] = graph.anchor_weights
        np.multiply(graph.anchor_weights, graph.anchor_orders, out=right_hand_side)
        for stripes in self._stripes.chunk_turns:
            _sum_rows(pairs, graph, stripes, starts, self._chunk_size, planes, degrees, right_hand_side)

    def add_product(self, vector: Floats, product: Floats) -> float:
        """Add the Laplacian times `vector` to `product`, and return `vector` times what was added."""
        pairs = self._pairs
        weights = self._graph.weights
        anchor_weights = self._graph.anchor_weights
        starts = self._stripes.chunk_starts
        size = self._chunk_size
        energies = np.zeros(len(starts))
        if len(self._planes):
            _multiply_planes(
                pairs.offsets, self._planes, anchor_weights, starts, size, vector, product, energies
            )
        else:
            for stripes in self._stripes.chunk_turns:
                _multiply(pairs, weights, anchor_weights, stripes, starts, size, vector, product, energies)
        return float(energies.sum())


@inline
def _transpose_chunk(table: Floats, rows: Array, start: int, size: int, by_step: Floats) -> None:
    """``by_step[k * size + i]`` gets ``table[row, k]`` for the position ``start + i``; 0 outside the mask."""
    for i in range(0, size, LANES):
        load_rows(table, rows, start + i, by_step, i, size)


@inline
def _add_to_both_ends(
    table: Floats, pairs: Pairs, start: int, size: int, sign_at_q: float, by_step: Floats, sums: Floats
) -> None:
    """Add a chunk's rows of an (n, K / 2) `table` to the flat plane `sums`: at p, and times a sign at q."""
    half = table.shape[1]
    _transpose_chunk(table, pairs.rows, start, size, by_step)
    for k in range(half):
        for end in range(2):
            position = index(start + end * pairs.offsets[half + k])
            sign = sign_at_q if end else f32(1)
            for i in range(index(size)):
                sums[position + i] += sign * by_step[index(k * size) + i]


@kernel
def _sum_rows(
    pairs: Pairs,
    graph: Graph,
    stripes: Array,
    chunk_starts: Array,
    chunk_size: int,
    planes: Floats,
    degrees: Floats,
    right_hand_side: Floats,
) -> None:
    """Add the forward pairs of some stripes to the sums of the rows at both their ends.

    Parameters
    ----------
    pairs : Pairs
    graph : Graph
    stripes, chunk_starts : (stripes, 2) and (chunks,) int64
        One of `Stripes.chunk_turns`, and `Stripes.chunk_starts`.
    chunk_size : int
    planes : (K / 2 or 0, positions) float32
        Output: the weights of each step.
    degrees, right_hand_side : flat planes of float32
        Added to: the weights, and the weighted orders.
    """
    for stripe in prange(len(stripes)):
        by_step = np.empty(graph.weights.shape[1] * chunk_size, np.float32)
        for chunk in range(stripes[stripe, 0], stripes[stripe, 1]):
            start = chunk_starts[chunk]
            _add_to_both_ends(graph.weights, pairs, start, chunk_size, f32(1), by_step, degrees)
            for k in range(len(planes)):
                for i in range(index(chunk_size)):
                    planes[k, index(start) + i] = by_step[index(k * chunk_size) + i]
            _add_to_both_ends(
                graph.weighted_orders, pairs, start, chunk_size, f32(-1), by_step, right_hand_side
            )


@kernel
def _multiply(
    pairs: Pairs,
    weights: Floats,
    anchor_weights: Floats,
    stripes: Array,
    chunk_starts: Array,
    chunk_size: int,
    vector: Floats,
    product: Floats,
    energies: Array,
) -> None:
    """Add the real Laplacian times a vector to `product`, for the forward pairs of some stripes.

    Parameters
    ----------
    pairs : Pairs
    weights, anchor_weights
        Those of the `Graph`.
    stripes, chunk_starts, chunk_size
        As for `_sum_rows`.
    vector, product : flat planes of float32
    energies : (chunks,) float64
        Output: each chunk's part of `vector` times the Laplacian times `vector`.
    """
    rows = pairs.rows
    offsets = pairs.offsets
    half = len(offsets) // 2
    for stripe in prange(len(stripes)):
        by_step = np.empty(half * chunk_size, np.float32)
        at_p = np.empty(chunk_size, np.float32)
        for chunk in range(stripes[stripe, 0], stripes[stripe, 1]):
            start = chunk_starts[chunk]
            p = index(start)
            size = index(chunk_size)
            _transpose_chunk(weights, rows, start, chunk_size, by_step)
            energy = f32(0)
            for i in range(size):
                at_p[i] = anchor_weights[p + i] * vector[p + i]
                energy += at_p[i] * vector[p + i]
            next_weights = (i64(rows[start + chunk_size - 1]) + 1) * half
            for k in range(half // 2):  # A pass takes two steps, whose ends lie on different lines.
                first_q = index(start + offsets[half + k])
                second_q = index(start + offsets[half + half // 2 + k])
                first = index(k * chunk_size)
                second = index((half // 2 + k) * chunk_size)
                # Fetching the next chunk's weights keeps the memory busy during the arithmetic.
                for i in range(0, 2 * chunk_size, CACHE_LINE):
                    prefetch(weights, next_weights + 2 * k * chunk_size + i)
                for i in range(size):
                    # Differences first: in float32, D times the pixel less its neighbours would cancel.
                    first_difference = vector[p + i] - vector[first_q + i]
                    second_difference = vector[p + i] - vector[second_q + i]
                    first_weighted = by_step[first + i] * first_difference
                    second_weighted = by_step[second + i] * second_difference
                    energy += first_weighted * first_difference + second_weighted * second_difference
                    at_p[i] += first_weighted + second_weighted
                    product[first_q + i] -= first_weighted
                    product[second_q + i] -= second_weighted
            for i in range(size):
                product[p + i] += at_p[i]
            energies[chunk] = energy


@kernel
def _multiply_planes(
    offsets: Array,
    planes: Floats,
    anchor_weights: Floats,
    chunk_starts: Array,
    chunk_size: int,
    vector: Floats,
    product: Floats,
    energies: Array,
) -> None:
    """`_multiply` for all chunks, from the (K / 2, positions) `planes` of weights and `Pairs.offsets`.

    Each pixel sums its own pairs, forward and backward, so it writes to no other. A pass takes two steps.
    """
    half = len(planes)
    for chunk in prange(len(chunk_starts)):
        start = chunk_starts[chunk]
        p = index(start)
        size = index(chunk_size)
        at_p = np.empty(chunk_size, np.float32)
        for i in range(size):
            at_p[i] = anchor_weights[p + i] * vector[p + i]
        for k in range(0, half, 2):
            first = planes[k]
            second = planes[k + 1]
            first_q = index(start + offsets[half + k])
            second_q = index(start + offsets[half + k + 1])
            first_behind = index(start - offsets[half + k])
            second_behind = index(start - offsets[half + k + 1])
            for i in range(size):
                own = vector[p + i]
                at_p[i] += (
                    first[p + i] * (own - vector[first_q + i])
                    + first[first_behind + i] * (own - vector[first_behind + i])
                    + second[p + i] * (own - vector[second_q + i])
                    + second[second_behind + i] * (own - vector[second_behind + i])
                )
        energy = f32(0)
        for i in range(size):
            product[p + i] += at_p[i]
            energy += at_p[i] * vector[p + i]
        energies[chunk] = energy
