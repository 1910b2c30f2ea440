"""The complex Laplacian of any graph (equation 25), and the values that its first eigenvector gives (24).

The embedding turns each node back by the angle of its least-squares value. That leaves the eigenvalues as
they are, and in the orders only what least squares miss, so no range of values can wrap around the circle.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import prange

from ..._runtime import kernel
from ..._runtime.arrays import Array
from ..._runtime.maths import f32, i64, index
from ..fusion.laplacian import eigenvector_angles, phase
from ..fusion.matrices import row_starts, square_csr
from ..pairs.structure import index_type
from .graph import Rows, SparseGraph, measure_rows
from .least_squares import find_spans, solve_least_squares

_SPAN_ANGLE = 0.02  # In radians, for the span of each piece.
_KRYLOV_VECTORS = 3  # The fewest that ARPACK takes. The start is very near the eigenvector.
_ARPACK_TOLERANCE = 1e-6
_MOST_RESTARTS = 1000

# An anchor holds each node to its least-squares value, by this share of its degree. Without it, the
# eigenvector would lie in one piece, or in the most consistent part of a long graph, and vanish elsewhere.
_ANCHOR_SHARE = 0.01
_LEAST_ANCHOR_WEIGHT = 1e-12  # Of the piece's largest weight. ARPACK's norms would overlook a lighter node.

_SAFE_RANGE = (1e-50, 1e50)  # For the largest weight and order: their products then fit in a float64.
_TINY = 1e-300  # Keeps a lone node from dividing by zero.
_ENTRIES_PER_COPY = 32  # For each node. With fewer, summing the copies would cost more than threads gain.
_BYTES_PER_NODE = 600  # For the levels and for ARPACK's vectors.


class Embedding(NamedTuple):
    """The outcome of `embed`."""

    values: Array
    """(n,) float64: in the unit of the orders, with a mean of zero in each piece."""
    converged: bool


class _Scaling(NamedTuple):
    """How the edges of each node enter the Laplacian. All are (n,) float64."""

    values: Array
    """Their differences are taken off the orders."""
    angle_scales: Array
    """Radians for each unit of the orders, the same throughout a piece."""
    weight_scales: Array
    """Multiplies the weights, the same throughout a piece."""


def embed(
    graph: SparseGraph, rows: Rows, start: Array | None, require_memory: Callable[[int], None]
) -> Embedding:
    """Angular Embedding, with a scale for each piece and a start from least squares.

    Parameters
    ----------
    graph : SparseGraph
    rows : Rows
        Its measures.
    start : (n,) float64 or None
        A guess, which can only save time.
    require_memory : callable
        Is given a number of bytes before they are taken, and may raise.
    """
    if not rows.largest_order.any():
        return Embedding(np.zeros(graph.nodes), converged=True)
    low, high = _SAFE_RANGE
    if not (low < rows.largest_weight.max() < high and low < rows.largest_order.max() < high):
        return _embed_rescaled(graph, rows, require_memory)

    entries = int(rows.forward_edges.sum())
    require_memory(entries * (8 + index_type(entries).itemsize) + graph.nodes * _BYTES_PER_NODE)
    fit = solve_least_squares(graph, rows, start, require_memory)
    spans = find_spans(fit.values, rows, fit.pieces)
    scaling = _Scaling(
        values=fit.values,
        angle_scales=_SPAN_ANGLE / np.maximum(spans, _TINY),
        weight_scales=1 / np.maximum(fit.pieces.largest(rows.largest_weight), _TINY),
    )
    upper = _anchored_upper(graph, rows, fit.degrees, scaling)
    stripes = _stripes(upper.indptr)
    angles = eigenvector_angles(
        upper,
        np.zeros(graph.nodes),
        [stripes],
        copies=len(stripes),
        krylov_vectors=_KRYLOV_VECTORS,
        tolerance=_ARPACK_TOLERANCE,
        max_restarts=_MOST_RESTARTS,
        checkpoint=lambda: None,
    )
    if angles is None:
        return Embedding(fit.pieces.centred(fit.values), converged=False)
    return Embedding(fit.pieces.centred(fit.values + angles * spans / _SPAN_ANGLE), fit.converged)


def whole_laplacian(
    graph: SparseGraph, rows: Rows, angle_scale: float, require_memory: Callable[[int], None]
) -> Any:
    """Equation 25 as an (n, n) complex128 csr_array, which holds the edges and the whole diagonal.

    `angle_scale` is in radians for each unit of the orders. The rest is as for `embed`.
    """
    indptr = row_starts(rows.edges + 1)
    entries = int(indptr[-1])
    require_memory(entries * (16 + indptr.itemsize))
    indices = np.empty(entries, indptr.dtype)
    data = np.empty(entries, complex)
    _fill_whole(graph, angle_scale, indptr, indices, data)
    return square_csr(data, indices, indptr)


def _embed_rescaled(graph: SparseGraph, rows: Rows, require_memory: Callable[[int], None]) -> Embedding:
    """`embed`, by way of a copy whose largest weight and largest order are 1."""
    weight_unit = rows.largest_weight.max()
    order_unit = rows.largest_order.max()
    require_memory(graph.weights.nbytes + graph.orders.nbytes)
    # Entries that are no edge may exceed the units.
    rescaled = graph._replace(
        weights=graph.weights.clip(0, weight_unit) / weight_unit,
        orders=graph.orders.clip(-order_unit, order_unit) / order_unit,
    )
    embedding = embed(rescaled, measure_rows(rescaled), None, require_memory)
    return embedding._replace(values=embedding.values * order_unit)


def _anchored_upper(graph: SparseGraph, rows: Rows, degrees: Array, scaling: _Scaling) -> Any:
    """The upper triangle of the Laplacian with an anchor, laid out as `eigenvector_angles` takes it."""
    indptr = row_starts(np.append(rows.forward_edges + 2, 1))  # With the diagonal and the anchor.
    indices = np.empty(indptr[-1], indptr.dtype)
    data = np.empty(indptr[-1], np.complex64)
    _fill_upper(graph, scaling, indptr, indices, data)

    degrees = degrees * scaling.weight_scales
    anchor_weights = np.maximum(_ANCHOR_SHARE * degrees, _LEAST_ANCHOR_WEIGHT)
    diagonal = indptr[:-1]
    indices[diagonal] = np.arange(graph.nodes + 1)
    data[diagonal] = np.append(degrees + anchor_weights, anchor_weights.sum())
    to_anchor = indptr[1:-1] - 1
    indices[to_anchor] = graph.nodes
    data[to_anchor] = -anchor_weights
    return square_csr(data, indices, indptr)


def _stripes(indptr: Array) -> Array:
    """(stripes, 2): runs of the rows before the anchor's, with equally many entries.

    Their number is a power of two. It follows from the matrix alone, so no sum depends on the threads.
    """
    nodes = len(indptr) - 2
    count = 2 ** int(np.log2(max(indptr[-1] / (_ENTRIES_PER_COPY * nodes), 1)))
    borders = np.searchsorted(indptr, np.linspace(0, indptr[nodes], count + 1))
    return np.column_stack([borders[:-1], borders[1:]])


@kernel
def _fill_upper(graph: SparseGraph, scaling: _Scaling, indptr: Array, indices: Array, data: Array) -> None:
    """Equation 25 for the edges above the diagonal.

    Parameters
    ----------
    graph : SparseGraph
    scaling : _Scaling
    indptr : (n + 2,) integers
        Where each row starts.
    indices, data : (entries,) integers and complex64
        Output: the columns and the values, but for the first and the last of each row.
    """
    graph_indptr = graph.indptr
    columns = graph.indices
    weights = graph.weights
    orders = graph.orders
    values = scaling.values
    angle_scales = scaling.angle_scales
    weight_scales = scaling.weight_scales
    for task in prange(len(values)):
        p = i64(task)
        own = values[p]
        angle_scale = angle_scales[p]
        weight_scale = weight_scales[p]
        # From the end of the row, so that the entries below the diagonal are never read.
        entry = index(graph_indptr[p + 1])
        place = index(indptr[p + 1] - 1)
        diagonal = index(indptr[p])
        while place > diagonal + index(1):
            entry -= index(1)
            if weights[entry] > 0:
                place -= index(1)
                misfit = orders[entry] - (own - values[index(columns[entry])])
                indices[place] = columns[entry]
                data[place] = f32(-weight_scale * weights[entry]) * phase(f32(angle_scale * misfit))


@kernel
def _fill_whole(graph: SparseGraph, angle_scale: float, indptr: Array, indices: Array, data: Array) -> None:
    """Equation 25 for every row.

    Parameters
    ----------
    graph : SparseGraph
    angle_scale : float
    indptr : (n + 1,) integers
        Where each row starts.
    indices, data : (entries,) integers and complex128
        Output: the columns and the values.
    """
    graph_indptr = graph.indptr
    columns = graph.indices
    weights = graph.weights
    orders = graph.orders
    for task in prange(len(indptr) - 1):
        p = i64(task)
        degree = 0.0
        before = after = 0  # The edges so far on each side of the diagonal.
        for entry in range(graph_indptr[p], graph_indptr[p + 1]):
            q = columns[entry]
            if weights[entry] > 0 and q != p:
                place = indptr[p] + before + after + (q > p)
                angle = angle_scale * orders[entry]
                indices[place] = q
                data[place] = -weights[entry] * complex(np.cos(angle), np.sin(angle))
                degree += weights[entry]
                before += q < p
                after += q > p
        indices[indptr[p] + before] = p
        data[indptr[p] + before] = degree
