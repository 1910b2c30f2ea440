"""The working memory of a selection: the paper's variables for the rows of CHUNK consecutive positions.

It is transposed, so that a vector instruction works on one step of many rows. There are three flat buffers:

- ``options[place + SLOT + i]`` is an order or a confidence of row i, at the step that lies at `place`;
- ``pair[at(k) + SLOT + i]`` is a variable of the pair of row i and step k;
- ``row[SLOT + i]`` is a variable of the whole row i.

With constant distances within one buffer, the compiler can see that no write touches a read, and vectorises.
For the same reason the helpers take `size`, which is always CHUNK: a constant loop would be unrolled instead.
"""

from typing import NamedTuple

import numpy as np

from ..._runtime import inline
from ..._runtime.arrays import Array, Floats
from ..._runtime.lanes import LANES, load_rows, store_rows
from ..._runtime.maths import bits_of, f32, i64, index
from ..pairs.packing import BO, BOB, FS, SS, unpack
from ..pairs.structure import Pairs
from .graph import Graph
from .orders import Evidence

CHUNK = 64


def slot(number: int) -> np.uint64:
    """Where a buffer's variable of this `number` starts."""
    return np.uint64(number * CHUNK)


# The slots of `options`.
C_BO, C_BOB, C_FS, C_SS = map(slot, range(4))  # C(p, q, m).
O_BO, O_BOB, O_SS = map(slot, range(4, 7))  # O(p, q, m). That of FS is zero.
THETA = slot(7)  # S^b(p) - S^b(q) in the last embedding.
OPTION_SLOTS = 8

# The slots of `pair`.
C = slot(0)  # The confidence of the chosen method, C~ in equation 23. In the end, the weight W C~.
ORDER = slot(1)  # O of the chosen method.
E = slot(2)  # Its embedding error times its confidence (equation 23).
W = slot(3)  # The connection: the last round's, and then this one's.
M = slot(4)  # The chosen method: BO, BOB, FS or SS, as a float. Before that, the packed confidences.
_STRIDE = 5 * CHUNK  # An odd count of slots spreads the steps over the whole cache.

# The slots of `row`.
TOTAL_BO, TOTAL_BOB, TOTAL_FS, TOTAL_SS = map(slot, range(4))  # The weight that each method holds.
D = slot(4)  # The degree D_p: the sum of each pair's largest confidence.
LAMBDA = slot(5)  # The Lagrange multiplier of the constraint that the sum of W C~ is D.
C_SUM = slot(6)  # A sum of C~ times another variable, mostly W.
C_SQUARES = slot(7)  # A sum of C~ squared.
RESIDUAL = slot(8)  # ADMM's sum of |W - X| + |W - Y|.
CONNECTED = slot(9)  # The count of pairs with W > 0.
CANDIDATES = slot(10)  # The count of pairs that end inside the mask.
_ROW_SIZE = 11 * CHUNK


class Merging(NamedTuple):
    """How the choices of the rows become the `Graph`."""

    first_step: int
    """0 if both ends of a pair select. K / 2 if they would select alike, so that one speaks for both."""
    factors: Floats
    """(K,): multiplies the weight of each step. It holds the 1/2 of a mean over both ends."""
    equal: bool
    """Whether every weight that is not zero counts as 1, for the paper's ablation."""


@inline
def at(k: int) -> int:
    """Where the slots of step `k` start in `pair`."""
    return index(k * _STRIDE)


@inline
def new_buffers(steps: int) -> tuple[Floats, Floats]:
    """Uninitialised `pair` and `row`, for rows of so many `steps`."""
    return np.empty(steps * _STRIDE, np.float32), np.empty(_ROW_SIZE, np.float32)


@inline
def load_chunk(
    pairs: Pairs, confidences: Array, start: int, first_step: int, size: int, pair: Floats, row: Floats
) -> None:
    """Begin a chunk: put the packed confidences of its pairs into their slots M, and clear `row`.

    Parameters
    ----------
    pairs : Pairs
    confidences : (n, K / 2) uint32
        As in `Evidence`.
    start : int
        The chunk's first position. Positions outside the mask get confidences of zero.
    first_step : int
        As in `Merging`.
    size : uint64
        CHUNK.
    pair, row : float32
        Output: the buffers.
    """
    rows = pairs.rows
    half = confidences.shape[1]
    for i in range(0, i64(size), LANES):
        load_rows(confidences, rows, start + i, pair, i64(at(half) + M) + i, _STRIDE)
    for k in range(first_step, half):  # A backward pair is stored in the row of its other end.
        words = at(k) + M
        q = index(start + pairs.offsets[k])
        reverse = index(half - 1 - k)
        for i in range(size):
            other = rows[q + i]
            word = confidences[index(other), reverse] if other >= 0 else np.uint32(0)
            pair[words + i] = np.uint32(word).view(np.float32)
    for i in range(_ROW_SIZE):
        row[i] = 0


@inline
def load_options(
    evidence: Evidence,
    shading: Floats,
    start: int,
    k: int,
    first_step: int,
    size: int,
    pair: Floats,
    options: Floats,
    place: int,
) -> None:
    """Compute the four orders (equations 8 to 11) of step `k`, and load their confidences and THETA.

    Parameters
    ----------
    evidence : Evidence
    shading : flat plane of float32
        S^b of the last embedding.
    start, first_step, size, pair
        As for `load_chunk`, after it.
    k : int
    options : float32
        Output, from the uint64 `place` on.
    """
    brightness = evidence.brightness
    shifted = evidence.shifted
    gradient = evidence.gradient
    words = at(k) + M
    p = index(start)
    q = index(start + evidence.offsets[k])
    other = q if first_step else p  # An end that selects for both takes the mean of their orders.
    down = f32(-0.5) * evidence.steps[0, k]
    across = f32(-0.5) * evidence.steps[1, k]
    for i in range(size):  # One loop: across several, Numba would count references to the buffers.
        word = np.uint32(bits_of(pair[words + i]))
        options[place + C_BO + i] = unpack(word, BO)
        options[place + C_BOB + i] = unpack(word, BOB)
        options[place + C_FS + i] = unpack(word, FS)
        options[place + C_SS + i] = unpack(word, SS)
        options[place + THETA + i] = shading[p + i] - shading[q + i]
        options[place + O_BO + i] = brightness[p + i] - brightness[q + i]  # Equation 8.
        options[place + O_BOB + i] = shifted[p + i] - shifted[q + i]  # Equation 9.
        slope_down = gradient[0, p + i] + gradient[0, other + i]
        slope_across = gradient[1, p + i] + gradient[1, other + i]
        options[place + O_SS + i] = down * slope_down + across * slope_across  # Equation 11.


@inline
def _add_reversed(
    pair: Floats, step: int, rows: Array, q: int, reverse: int, size: int, graph: Graph
) -> None:
    """Add a backward `step` to the rows of its other ends, from `q` on, as their forward step `reverse`."""
    weights = graph.weights
    weighted_orders = graph.weighted_orders
    for i in range(size):
        other = rows[q + i]
        if other >= 0:
            weights[index(other), reverse] += pair[step + C + i]
            weighted_orders[index(other), reverse] -= pair[step + ORDER + i]


@inline
def store_chunk(pair: Floats, pairs: Pairs, start: int, size: int, merging: Merging, graph: Graph) -> None:
    """Put a chunk's choices into the graph.

    Parameters
    ----------
    pair : float32
        The buffer, with each pair's weight in C and its order in ORDER. Both are overwritten.
    pairs : Pairs
    start : int
        The chunk's first position.
    size : uint64
        CHUNK.
    merging : Merging
    graph : Graph
        Added to if both ends select, and else written.
    """
    half = len(pairs.offsets) // 2
    equal = merging.equal
    for k in range(merging.first_step, 2 * half):
        step = at(k)
        factor = merging.factors[k]
        for i in range(size):
            weight = factor * (f32(pair[step + C + i] > 0) if equal else pair[step + C + i])
            weighted_order = weight * pair[step + ORDER + i]
            pair[step + C + i] = weight
            pair[step + ORDER + i] = weighted_order
        if k < half:
            _add_reversed(
                pair, step, pairs.rows, index(start + pairs.offsets[k]), index(half - 1 - k), size, graph
            )
    add = merging.first_step < half
    for i in range(0, i64(size), LANES):
        store_rows(graph.weights, pairs.rows, start + i, pair, i64(at(half) + C) + i, _STRIDE, add)
        store_rows(
            graph.weighted_orders, pairs.rows, start + i, pair, i64(at(half) + ORDER) + i, _STRIDE, add
        )


@inline
def store_dominant_methods(row: Floats, pairs: Pairs, start: int, size: int, methods: Array) -> None:
    """For each row of a chunk, write the method with the largest TOTAL in `row` to (n,) uint8 `methods`.

    `pairs`, `start` and `size` are as for `store_chunk`.
    """
    for i in range(size):
        number = pairs.rows[index(start) + i]
        if number >= 0:
            bo = row[TOTAL_BO + i]
            bob = row[TOTAL_BOB + i]
            fs = row[TOTAL_FS + i]
            most = max(bo, bob, fs, row[TOTAL_SS + i])
            methods[index(number)] = BO if bo == most else BOB if bob == most else FS if fs == most else SS
