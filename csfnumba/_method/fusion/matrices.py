"""The paper's matrices written out as SciPy CSR arrays, for `csfnumba.engine`. The fusion itself needs none.

Columns ascend in each row. Every matrix gets arrays of its own, so that changing one in place cannot harm
another.
"""

from typing import Any

import numba
import numpy as np
from numba import prange
from scipy import sparse

from ..._runtime import kernel
from ..._runtime.arrays import Array, Floats
from ..._runtime.maths import i64, index
from ..pairs.packing import BO, BOB, FS, SS
from ..pairs.schedule import Stripes
from ..pairs.structure import Pairs, index_type
from .chunk import (
    C_BO,
    C_BOB,
    C_FS,
    C_SS,
    CHUNK,
    O_BO,
    O_BOB,
    O_SS,
    OPTION_SLOTS,
    C,
    at,
    load_chunk,
    load_options,
    new_buffers,
)
from .graph import Graph
from .orders import Evidence

_ORDER_SLOTS = {BO: O_BO, BOB: O_BOB, SS: O_SS}
_CONFIDENCE_SLOTS = {BO: C_BO, BOB: C_BOB, FS: C_FS, SS: C_SS}


class Pattern:
    """Where the entries of the orders and the confidences lie: at every pair with both ends inside the mask.

    Attributes
    ----------
    pairs : Pairs
    entries : int
    indptr : (n + 1,) int32 or int64
        Where each row starts.
    """

    def __init__(self, pairs: Pairs) -> None:
        lengths = np.empty(len(pairs.positions), np.int64)
        _count_pairs(pairs, lengths)
        self.pairs = pairs
        self.entries = int(lengths.sum())
        self.indptr = row_starts(lengths)

    def matrix(self, values: Floats) -> Any:
        """The csr_array that has these (entries,) `values`, and new index arrays."""
        indices = np.empty(self.entries, self.indptr.dtype)
        _fill_columns(self.pairs, self.indptr, indices)
        return square_csr(values, indices, self.indptr.copy())


def matrix_bytes(entries: int) -> int:
    """The memory that the values and the columns of a float32 matrix with so many `entries` take."""
    return entries * (4 + index_type(entries).itemsize)


def row_starts(lengths: Array) -> Array:
    """CSR's `indptr` for rows of these `lengths`, in the integer type that the columns must have too."""
    return np.append(0, np.cumsum(lengths)).astype(index_type(int(lengths.sum())))


def square_csr(data: Array, indices: Array, indptr: Array) -> Any:
    """A square csr_array on these arrays, whose columns must ascend in each row. Nothing is copied."""
    nodes = len(indptr) - 1
    matrix = sparse.csr_array((data, indices, indptr), shape=(nodes, nodes))
    matrix.has_canonical_format = True  # Or SciPy would take a pass to find out.
    return matrix


def order_matrix(pattern: Pattern, evidence: Evidence, method: int) -> Any:
    """O(p, q, m) of equations 8 to 11, for BO, BOB, FS or SS."""
    if method == FS:
        return pattern.matrix(np.zeros(pattern.entries, np.float32))
    return _slot_matrix(pattern, evidence, _ORDER_SLOTS[method])


def confidence_matrix(pattern: Pattern, evidence: Evidence, method: int) -> Any:
    """C(p, q, m) of equation 12, for BO, BOB, FS or SS."""
    return _slot_matrix(pattern, evidence, _CONFIDENCE_SLOTS[method])


def graph_matrices(pairs: Pairs, graph: Graph) -> tuple[Any, Any]:
    """The antisymmetric O and the symmetric C of equation 20, for a `graph` on these `pairs`.

    Both are (n + 1, n + 1), with the anchor last, and store the pairs that have a positive weight.
    """
    positions = pairs.positions
    anchor = len(positions)
    counts = np.zeros((numba.get_num_threads(), len(pairs.rows)), np.int32)
    _count_edges(pairs, graph.weights, counts)
    pixel_lengths = counts.sum(axis=0, dtype=np.int64)[positions] + 1  # With the anchor.
    indptr = row_starts(np.append(pixel_lengths, len(positions)))
    orders = np.empty(indptr[-1], np.float32)
    weights = np.empty(indptr[-1], np.float32)
    order_indices = np.empty(indptr[-1], indptr.dtype)
    weight_indices = np.empty(indptr[-1], indptr.dtype)
    _fill_from_graph(pairs, graph, indptr, orders, order_indices, weights, weight_indices)

    anchor_row = slice(indptr[anchor], None)
    orders[anchor_row] = -graph.anchor_orders[positions]
    weights[anchor_row] = graph.anchor_weights[positions]
    order_indices[anchor_row] = weight_indices[anchor_row] = np.arange(anchor)
    return square_csr(orders, order_indices, indptr), square_csr(weights, weight_indices, indptr.copy())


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
def _count_edges(pairs: Pairs, forward_weights: Floats, counts: Array) -> None:
    """Count each pixel's pairs of positive weight. Adding to both ends reads the weights in their order.

    Parameters
    ----------
    pairs : Pairs
    forward_weights : (n, K / 2) float32
        `Graph.weights`.
    counts : (threads, flat plane) int32
        Output, which comes as zeros. Each thread adds to a plane of its own.
    """
    positions = pairs.positions
    offsets = pairs.offsets
    half = len(offsets) // 2
    threads = len(counts)
    for task in prange(threads):
        thread = i64(task)
        plane = counts[thread]
        for row in range(thread * len(positions) // threads, (thread + 1) * len(positions) // threads):
            p = positions[row]
            forwards = 0
            for k in range(half):
                has_weight = forward_weights[index(row), index(k)] > 0
                forwards += has_weight
                plane[index(p + offsets[index(half + k)])] += has_weight
            plane[p] += forwards


@kernel
def _fill_from_graph(
    pairs: Pairs,
    graph: Graph,
    indptr: Array,
    orders: Floats,
    order_indices: Array,
    weights: Floats,
    weight_indices: Array,
) -> None:
    """Write each pair of positive weight at both its ends.

    Every pair is written, and one without weight is then overwritten by the next, or by the anchor's at the
    end of the row. That saves a branch which the CPU could not predict.

    Parameters
    ----------
    pairs : Pairs
    graph : Graph
    indptr : (n + 2,) integers
        Where each row starts.
    orders, weights : (entries,) float32
        Output, but for the anchor's row.
    order_indices, weight_indices : (entries,) integers
        Output in the same way: the columns, once for each matrix.
    """
    positions = pairs.positions
    rows = pairs.rows
    offsets = pairs.offsets
    forward_weights = graph.weights
    weighted_orders = graph.weighted_orders
    anchor_weights = graph.anchor_weights
    anchor_orders = graph.anchor_orders
    half = len(offsets) // 2
    for row in prange(len(positions)):
        p = positions[row]
        first = index(indptr[row])
        entry = first
        for k in range(half):
            column = rows[index(p + offsets[k])]
            if column >= 0:  # The pair runs forwards from its other end.
                weight = forward_weights[index(column), index(half - 1 - k)]
                weights[entry] = weight
                orders[entry] = -weighted_orders[index(column), index(half - 1 - k)]
                weight_indices[entry] = column
                entry += index(weight > 0)
        for k in range(half):
            weight = forward_weights[row, k]  # 0 if the pair leaves the mask.
            weights[entry] = weight
            orders[entry] = weighted_orders[row, k]
            weight_indices[entry] = rows[index(p + offsets[index(half + k)])]
            entry += index(weight > 0)
        for i in range(first, entry):
            orders[i] /= weights[i]
        weights[entry] = anchor_weights[p]
        orders[entry] = anchor_orders[p]
        weight_indices[entry] = len(positions)
        for i in range(first, entry + index(1)):
            order_indices[i] = weight_indices[i]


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
    """Copy one of the variables that `load_options` gives to a selection, for the rows of some stripes.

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
        size = index(chunk_size)
        pair, row = new_buffers(len(offsets))
        options = np.empty(OPTION_SLOTS * CHUNK, np.float32)
        for chunk in range(stripes[stripe, 0], stripes[stripe, 1]):
            start = chunk_starts[chunk]
            load_chunk(pairs, evidence.confidences, start, 0, size, pair, row)
            for k in range(len(offsets)):
                load_options(evidence, any_shading, start, k, 0, size, pair, options, index(0))
                for i in range(size):
                    pair[at(k) + C + i] = options[slot + i]
            for i in range(chunk_size):
                if rows[start + i] >= 0:
                    entry = index(indptr[rows[start + i]])
                    for k in range(len(offsets)):
                        if rows[index(start + i + offsets[k])] >= 0:
                            values[entry] = pair[at(k) + C + index(i)]
                            entry += index(1)
