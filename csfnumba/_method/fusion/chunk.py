"""The working memory of a selection: the paper's variables for the rows of CHUNK consecutive positions.

It is transposed, so that a vector instruction works on one step of many rows. There are two flat buffers:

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


def _slot(number: int) -> np.uint64:
    return np.uint64(number * CHUNK)


# The slots of `pair`.
C = _slot(0)  # The confidence of the chosen method, C~ in equation 23. In the end, the weight W C~.
ORDER = _slot(1)  # O of the chosen method.
E = _slot(2)  # Its embedding error times its confidence (equation 23).
W = _slot(3)  # The connection: the last round's, and then this one's.
X = _slot(4)  # ADMM's sparse copy of W, plus its multiplier Gamma_1 / rho.
Y = _slot(5)  # ADMM's non-negative copy of W, plus its multiplier Gamma_2 / rho.
M = _slot(6)  # The chosen method: BO, BOB, FS or SS, as a float.
THETA = _slot(7)  # S^b(p) - S^b(q) in the last embedding.
C_BO, C_BOB, C_FS, C_SS = map(_slot, range(8, 12))  # C(p, q, m).
O_BO, O_BOB, O_SS = map(_slot, range(12, 15))  # O(p, q, m). That of FS is zero.
_STRIDE = 15 * CHUNK  # An odd count of slots spreads the steps over the whole cache.

# The slots of `row`.
TOTAL_BO, TOTAL_BOB, TOTAL_FS, TOTAL_SS = map(_slot, range(4))  # The weight that each method holds.
D = _slot(4)  # The degree D_p: the sum of each pair's largest confidence.
LAMBDA = _slot(5)  # The Lagrange multiplier of the constraint that the sum of W C~ is D.
C_SUM = _slot(6)  # A sum of C~ times another variable, mostly W.
C_SQUARES = _slot(7)  # A sum of C~ squared.
RESIDUAL = _slot(8)  # ADMM's sum of |W - X| + |W - Y|.
CONNECTED = _slot(9)  # The count of pairs with W > 0.
CANDIDATES = _slot(10)  # The count of pairs that end inside the mask.


class Merging(NamedTuple):
    """How the choices of the rows become the `Graph`."""

    first_step: int
    """0 if both ends of a pair select. K / 2 if only the forward steps do."""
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
    return np.empty(at(steps), np.float32), np.empty(_STRIDE, np.float32)


@inline
def load_chunk(
    pairs: Pairs,
    evidence: Evidence,
    shading: Floats,
    start: int,
    first_step: int,
    size: int,
    pair: Floats,
    row: Floats,
) -> None:
    """Compute the four orders (equations 8 to 11), and load their confidences and THETA.

    Parameters
    ----------
    pairs : Pairs
    evidence : Evidence
    shading : flat plane of float32
        S^b of the last embedding.
    start : int
        The chunk's first position. Positions outside the mask get confidences of zero.
    first_step : int
        Earlier steps are left out.
    size : uint64
        CHUNK.
    pair, row : float32
        Output: the buffers. `row` is cleared.
    """
    brightness = evidence.brightness
    shifted = evidence.shifted
    gradient = evidence.gradient
    offsets = pairs.offsets
    p = index(start)
    for i in range(0, i64(size), LANES):  # The packed words wait in the slot of M, which is still free.
        load_rows(evidence.confidences, pairs.rows, start + i, pair, i64(M) + i, _STRIDE)
    for k in range(first_step, len(offsets)):
        q = index(start + offsets[k])
        step = at(k)
        down = evidence.steps[0, k]
        across = evidence.steps[1, k]
        for i in range(size):
            word = np.uint32(bits_of(pair[step + M + i]))
            pair[step + C_BO + i] = unpack(word, BO)
            pair[step + C_BOB + i] = unpack(word, BOB)
            pair[step + C_FS + i] = unpack(word, FS)
            pair[step + C_SS + i] = unpack(word, SS)
        for i in range(size):
            pair[step + THETA + i] = shading[p + i] - shading[q + i]
            pair[step + O_BO + i] = brightness[p + i] - brightness[q + i]  # Equation 8.
        for i in range(size):
            pair[step + O_BOB + i] = shifted[p + i] - shifted[q + i]  # Equation 9.
            # Equation 11, where p - q is minus the step.
            pair[step + O_SS + i] = -(down * gradient[0, p + i] + across * gradient[1, p + i])
    for i in range(len(row)):
        row[i] = 0


@inline
def _add_reversed(
    pair: Floats, k: int, rows: Array, start: int, offset: int, size: int, graph: Graph
) -> None:
    """Add the backward step `k` of a chunk to the rows of its other ends, from which it runs forwards."""
    weights = graph.weights
    weighted_orders = graph.weighted_orders
    step = at(k)
    p = index(start)
    q = index(start + offset)
    reverse = index(weights.shape[1] - 1 - k)
    for i in range(size):
        other = rows[q + i]
        if min(rows[p + i], other) >= 0:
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
            _add_reversed(pair, k, pairs.rows, start, pairs.offsets[k], size, graph)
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
