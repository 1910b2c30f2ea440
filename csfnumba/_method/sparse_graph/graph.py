"""A graph as the two matrices of equation 20, and one pass that checks and measures it."""

from typing import NamedTuple

import numpy as np
from numba import prange

from ..._runtime import inline, kernel
from ..._runtime.arrays import Array
from ..._runtime.maths import i64, index

_MIXER = np.uint64(0x9E3779B1)  # A prime near 2**32 over the golden ratio, as in Knuth's hashing.
_WORD = np.uint64(32)
_ALL_BUT_SIGN = 2**63 - 1


class SparseGraph(NamedTuple):
    """Two CSR matrices with one pattern. Each edge stands at both its ends, and the diagonal is ignored."""

    indptr: Array
    """(n + 1,) int64: where each row starts."""
    indices: Array
    """(entries,) int32: the columns."""
    weights: Array
    """(entries,) float32 or float64: symmetric, and not negative."""
    orders: Array
    """(entries,), of the same type: antisymmetric. Entry (p, q) estimates S(p) - S(q)."""

    @property
    def nodes(self) -> int:
        """n."""
        return len(self.indptr) - 1


class Rows(NamedTuple):
    """Measures of each node's edges."""

    edges: Array
    """(n,) int64: their number."""
    forward_edges: Array
    """(n,) int64: the number of those that lead to a later node."""
    largest_weight: Array
    """(n,) float64: 0 for a lone node."""
    largest_order: Array
    """(n,) float64, without its sign."""


def measure_if_valid(graph: SparseGraph, order_indices: Array) -> Rows | None:
    """Check a graph, and measure its rows.

    Parameters
    ----------
    graph : SparseGraph
        Only `indptr` and the lengths of its arrays must be right.
    order_indices : (entries,) int32
        The columns that the orders came with.

    Returns
    -------
    Rows or None
        None unless the columns are the same in both, ascend in each row and lie within the matrix, and the
        values are finite and exactly as `SparseGraph` says.
    """
    rows, is_valid = _measured(graph, order_indices)
    return rows if is_valid else None


def measure_rows(graph: SparseGraph) -> Rows:
    """The `Rows` of a graph that needs no check."""
    rows, _ = _measured(graph, graph.indices)
    return rows


def _measured(graph: SparseGraph, order_indices: Array) -> tuple[Rows, bool]:
    rows = Rows(
        edges=np.empty(graph.nodes, np.int64),
        forward_edges=np.empty(graph.nodes, np.int64),
        largest_weight=np.empty(graph.nodes),
        largest_order=np.empty(graph.nodes),
    )
    faults = np.empty(graph.nodes, np.int64)
    checksums = np.empty(graph.nodes, np.uint64)
    _measure(graph, order_indices, rows, faults, checksums)
    return rows, not (faults.any() or checksums.sum())


@inline
def _low_word(value: np.uint64) -> np.uint64:
    """The lower 32 bits. Products of two such words vectorise."""
    return value & np.uint64(0xFFFFFFFF)


@inline
def _hash(bits: np.uint64) -> np.uint64:
    """64 `bits` mixed into 32. Zero stays zero."""
    return _low_word(_low_word(bits) + (bits >> _WORD) * _MIXER)


@inline
def _key(node: int) -> np.uint64:
    """An odd, pseudo-random word for a `node`."""
    product = _low_word(np.uint64(node + 1)) * _MIXER
    product = _low_word(product ^ (product >> _WORD)) * _MIXER
    return _low_word(product ^ (product >> _WORD)) | np.uint64(1)


@inline
def _scan(
    indices: Array, weights: Array, orders: Array, start: int, stop: int, sign: float
) -> tuple[int, int, int, int, np.uint64]:
    """Scan the entries from `start` to `stop`, with their orders times `sign`.

    Returns the number of wrong values and that of edges, the bits of the edges' largest weight and largest
    order, and the sum of each entry's hash times its column's key. Bits compare as their floats do, and
    unlike those they vectorise.
    """
    faults = edges = largest_weight = largest_order = i64(0)
    checksum = np.uint64(0)
    for entry in range(index(start), index(stop)):
        weight = np.float64(weights[entry])
        order = np.float64(sign * orders[entry])
        faults += not ((weight >= 0) & (weight < np.inf) & (abs(order) < np.inf))
        edges += weight > 0
        weight_bits = weight.view(np.int64) if weight > 0 else 0
        order_bits = order.view(np.int64) if order != 0 else 0  # The two zeros are one.
        largest_weight = max(largest_weight, weight_bits)
        largest_order = max(largest_order, order_bits & _ALL_BUT_SIGN if weight > 0 else 0)
        hashed = _low_word(_hash(np.uint64(weight_bits)) * _MIXER + _hash(np.uint64(order_bits)))
        checksum += hashed * _key(indices[entry])
    return faults, edges, largest_weight, largest_order, checksum


@kernel
def _measure(graph: SparseGraph, order_indices: Array, rows: Rows, faults: Array, checksums: Array) -> None:
    """The pass of `measure_if_valid`.

    Looking up the mirror image of each entry would miss the cache. Instead, as in Freivalds' test, each entry
    is hashed and multiplied by the keys of its row and its column. The products are added above the diagonal
    and subtracted below it, so they cancel if the matrices are symmetric, and otherwise almost never.

    Parameters
    ----------
    graph, order_indices
        As for `measure_if_valid`.
    rows : Rows
        Output.
    faults : (n,) int64
        Output: not zero if the row has a wrong column or value.
    checksums : (n,) uint64
        Output: the row's sum of products, modulo 2**64.
    """
    indptr = graph.indptr
    indices = graph.indices
    weights = graph.weights
    orders = graph.orders
    edges = rows.edges
    forward_edges = rows.forward_edges
    largest_weights = rows.largest_weight.view(np.int64)
    largest_orders = rows.largest_order.view(np.int64)
    nodes = len(faults)
    for task in prange(nodes):
        p = i64(task)
        start = indptr[p]
        stop = indptr[p + 1]
        wrong = below = 0
        for entry in range(index(start), index(stop)):
            q = indices[entry]
            wrong += (q < 0) | (q >= nodes) | (q != order_indices[entry])
            below += q < p
        for entry in range(index(start + 1), index(stop)):
            wrong += indices[entry] <= indices[entry - index(1)]
        above = start + below
        if above < stop and indices[above] == p:
            wrong += not (0 <= weights[above] < np.inf and orders[above] == 0)
            above += 1
        wrong_1, edges_1, weight_1, order_1, sum_1 = _scan(
            indices, weights, orders, start, start + below, -1.0
        )
        wrong_2, edges_2, weight_2, order_2, sum_2 = _scan(indices, weights, orders, above, stop, 1.0)
        faults[p] = wrong + wrong_1 + wrong_2
        edges[p] = edges_1 + edges_2
        forward_edges[p] = edges_2
        largest_weights[p] = max(weight_1, weight_2)
        largest_orders[p] = max(order_1, order_2)
        checksums[p] = (sum_2 - sum_1) * _key(p)
