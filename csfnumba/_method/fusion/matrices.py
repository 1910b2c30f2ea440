"""The paper's matrices written out as SciPy CSR arrays, for `csfnumba.engine`. The fusion itself needs none.

They hold every pair that has both ends inside the mask, also where the value is zero. Columns ascend in each
row. Every matrix gets arrays of its own, so that changing one in place cannot harm another.
"""

from typing import Any

import numpy as np
from numba import prange
from scipy import sparse

from ..._runtime import kernel
from ..._runtime.arrays import Array, Floats
from ..._runtime.maths import f32, index
from ..pairs.packing import BO, BOB, FS, SS
from ..pairs.schedule import Stripes
from ..pairs.structure import Pairs, index_type
from .chunk import C_BO, C_BOB, C_FS, C_SS, CHUNK, O_BO, O_BOB, O_SS, at, load_chunk, new_buffers
from .graph import Graph
from .orders import Evidence

_ORDER_SLOTS = {BO: O_BO, BOB: O_BOB, SS: O_SS}
_CONFIDENCE_SLOTS = {BO: C_BO, BOB: C_BOB, FS: C_FS, SS: C_SS}


class Pattern:
    """Where the entries of the matrices lie.

    Parameters
    ----------
    pairs : Pairs
    with_anchor : bool
        Whether one more node, the last, is paired with every pixel.

    Attributes
    ----------
    entries : int
    indptr : (nodes + 1,) int32 or int64
        Where each row starts.
    """

    def __init__(self, pairs: Pairs, with_anchor: bool) -> None:
        lengths = np.empty(len(pairs.positions), np.int64)
        _count_pairs(pairs, lengths)
        if with_anchor:
            lengths = np.append(lengths + 1, len(lengths))
        self.pairs = pairs
        self.entries = int(lengths.sum())
        self.indptr = np.append(0, np.cumsum(lengths)).astype(index_type(self.entries))
        self._with_anchor = with_anchor

    @property
    def matrix_bytes(self) -> int:
        """The memory that one float32 matrix takes."""
        return self.entries * (4 + self.indptr.itemsize) + self.indptr.nbytes

    def matrix(self, values: Floats) -> Any:
        """The csr_array that has these (entries,) `values`, and new index arrays."""
        pixels = len(self.pairs.positions)
        indices = np.empty(self.entries, self.indptr.dtype)
        _fill_columns(self.pairs, self.indptr, indices)
        if self._with_anchor:
            indices[self.indptr[1:-1] - 1] = pixels
            indices[-pixels:] = np.arange(pixels)
        return square_csr(values, indices, self.indptr.copy())


def square_csr(data: Array, indices: Array, indptr: Array) -> Any:
    """A square csr_array on these arrays, whose columns must ascend in each row. Nothing is copied."""
    nodes = len(indptr) - 1
    matrix = sparse.csr_array((data, indices, indptr), shape=(nodes, nodes))
    matrix.has_canonical_format = True  # Or SciPy would take a pass to find out.
    return matrix


def order_matrix(pattern: Pattern, evidence: Evidence, method: int) -> Any:
    """O(p, q, m) of equations 8 to 11, for BO, BOB, FS or SS, on a `pattern` without the anchor."""
    if method == FS:
        return pattern.matrix(np.zeros(pattern.entries, np.float32))
    return _slot_matrix(pattern, evidence, _ORDER_SLOTS[method])


def confidence_matrix(pattern: Pattern, evidence: Evidence, method: int) -> Any:
    """C(p, q, m) of equation 12, for BO, BOB, FS or SS, on a `pattern` without the anchor."""
    return _slot_matrix(pattern, evidence, _CONFIDENCE_SLOTS[method])


def graph_matrices(pattern: Pattern, graph: Graph) -> tuple[Any, Any]:
    """The antisymmetric O and the symmetric C of equation 20, on a `pattern` with the anchor.

    A pair without weight has the order zero.
    """
    positions = pattern.pairs.positions
    orders = np.empty(pattern.entries, np.float32)
    weights = np.empty(pattern.entries, np.float32)
    _fill_from_graph(pattern.pairs, graph, pattern.indptr, orders, weights)
    to_anchor = pattern.indptr[1:-1] - 1
    from_anchor = slice(pattern.indptr[-2], None)
    weights[to_anchor] = weights[from_anchor] = graph.anchor_weights[positions]
    orders[to_anchor] = graph.anchor_orders[positions]
    orders[from_anchor] = -graph.anchor_orders[positions]
    return pattern.matrix(orders), pattern.matrix(weights)


def _slot_matrix(pattern: Pattern, evidence: Evidence, slot: np.uint64) -> Any:
    stripes = Stripes(pattern.pairs, CHUNK)
    values = np.empty(pattern.entries, np.float32)
    for turn in stripes.chunk_turns:
        _fill_from_slot(
            pattern.pairs, evidence, slot, turn, stripes.chunk_starts, CHUNK, pattern.indptr, values
        )
    return pattern.matrix(values)


@kernel
def _count_pairs(pairs: Pairs, lengths: Array) -> None:
    """Write how many of each pixel's pairs end inside the mask to the (n,) `lengths`."""
    positions = pairs.positions
    rows = pairs.rows
    offsets = pairs.offsets
    for row in prange(len(positions)):
        p = positions[row]
        length = 0
        for k in range(len(offsets)):
            length += rows[index(p + offsets[k])] >= 0
        lengths[row] = length


@kernel
def _fill_columns(pairs: Pairs, indptr: Array, indices: Array) -> None:
    """Write the column of each pair to `indices`. `indptr` is that of a `Pattern`."""
    positions = pairs.positions
    rows = pairs.rows
    offsets = pairs.offsets
    for row in prange(len(positions)):
        p = positions[row]
        entry = index(indptr[row])
        for k in range(len(offsets)):
            column = rows[index(p + offsets[k])]
            if column >= 0:
                indices[entry] = column
                entry += index(1)


@kernel
def _fill_from_graph(pairs: Pairs, graph: Graph, indptr: Array, orders: Floats, weights: Floats) -> None:
    """Write each pair of a graph at both its ends.

    Parameters
    ----------
    pairs : Pairs
    graph : Graph
    indptr : integers
        That of a `Pattern`.
    orders, weights : (entries,) float32
        Output, but for the anchor's entries.
    """
    positions = pairs.positions
    rows = pairs.rows
    offsets = pairs.offsets
    forward_weights = graph.weights
    weighted_orders = graph.weighted_orders
    half = len(offsets) // 2
    for row in prange(len(positions)):
        p = positions[row]
        first = index(indptr[row])
        entry = first
        for k in range(half):
            column = rows[index(p + offsets[k])]
            if column >= 0:  # The pair runs forwards from its other end.
                weights[entry] = forward_weights[index(column), index(half - 1 - k)]
                orders[entry] = -weighted_orders[index(column), index(half - 1 - k)]
                entry += index(1)
        for k in range(half):
            if rows[index(p + offsets[index(half + k)])] >= 0:
                weights[entry] = forward_weights[row, k]
                orders[entry] = weighted_orders[row, k]
                entry += index(1)
        for i in range(first, entry):
            orders[i] /= weights[i] if weights[i] > 0 else f32(1)


@kernel
def _fill_from_slot(
    pairs: Pairs,
    evidence: Evidence,
    slot: np.uint64,
    stripes: Array,
    chunk_starts: Array,
    chunk_size: int,
    indptr: Array,
    values: Floats,
) -> None:
    """Copy one of the variables that `load_chunk` gives to a selection, for the rows of some stripes.

    Parameters
    ----------
    pairs : Pairs
    evidence : Evidence
    slot : uint64
        That of an order or of a confidence.
    stripes, chunk_starts : (stripes, 2) and (chunks,) int64
        One of `Stripes.chunk_turns`, and `Stripes.chunk_starts`.
    chunk_size : int
        CHUNK.
    indptr : integers
        That of a `Pattern`.
    values : (entries,) float32
        Output.
    """
    rows = pairs.rows
    offsets = pairs.offsets
    any_shading = evidence.brightness  # THETA is not used.
    for stripe in prange(len(stripes)):
        pair, row = new_buffers(len(offsets))
        for chunk in range(stripes[stripe, 0], stripes[stripe, 1]):
            start = chunk_starts[chunk]
            load_chunk(pairs, evidence, any_shading, start, 0, index(chunk_size), pair, row)
            for i in range(chunk_size):
                if rows[start + i] >= 0:
                    entry = index(indptr[rows[start + i]])
                    for k in range(len(offsets)):
                        if rows[index(start + i + offsets[k])] >= 0:
                            values[entry] = pair[at(k) + slot + index(i)]
                            entry += index(1)
