"""The gate for the engine's matrices and vectors. What comes out may share memory with them, unchanged."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..._method.sparse_graph.aggregation import Pieces
from ..._method.sparse_graph.graph import Rows, SparseGraph, measure_if_valid
from ..._runtime.arrays import Array
from ..._runtime.machine import available_memory
from ..memory import NotEnoughMemoryError

_ROUNDING = 1e-5  # The relative asymmetry that is put down to rounding, and averaged away.
_MOST_NODES = 2**31 - 1
_BYTES_TO_ALIGN = 64  # For each entry of the larger matrix, at the peak.
_BYTES_TO_SYMMETRISE = 100


class CheckedGraph(NamedTuple):
    """A graph that kernels may be given, and its measures."""

    graph: SparseGraph
    rows: Rows


def require_bytes(needed: int) -> None:
    """Raise if matrices that are about to take so many more bytes cannot fit."""
    available = available_memory()
    if needed > available:
        raise NotEnoughMemoryError(
            f"These matrices need about {needed / 1e9:.2f} GB more, and {available / 1e9:.2f} GB are "
            "available. Delete those that you no longer need, use fewer pairs (a smaller photo, or the "
            "preset 'paper-fast'), or allow the process more memory."
        )


def checked_vector(values: Any, name: str, lengths: tuple[int, ...]) -> Array:
    """The argument `name` as a finite float64 vector that has one of these `lengths`."""
    vector = np.asarray(values)
    if vector.dtype.kind not in "biuf":
        found = f"of {vector.dtype}" if vector.ndim else type(values).__name__
        raise ValueError(f"{name} must be a vector of real numbers, not {found}.")
    if vector.ndim != 1 or len(vector) not in lengths:
        shapes = " or ".join(f"({length},)" for length in lengths)
        raise ValueError(
            f"{name} must have a value for each node, so the shape {shapes}, not {vector.shape}."
        )
    vector = vector.astype(float)
    if not np.isfinite(vector).all():
        node = np.isfinite(vector).argmin()
        raise ValueError(f"{name}[{node}] is {vector[node]}. Every value must be finite.")
    return vector


def checked_graph(orders: Any, weights: Any) -> CheckedGraph:
    """The graph of two sparse matrices. Those that are already as `SparseGraph` says are not copied."""
    _check_kind(orders, "orders")
    _check_kind(weights, "weights")
    if orders.shape != weights.shape:
        raise ValueError(f"orders and weights must have one shape, not {orders.shape} and {weights.shape}.")
    if _have_one_layout(orders, weights):
        checked = _measured(weights.indptr, weights.indices, weights.data, orders.indices, orders.data)
        if checked is not None:
            return checked
    pairs = _aligned(orders, weights)
    checked = _measured(pairs.indptr, pairs.indices, pairs.data.real, pairs.indices, pairs.data.imag)
    if checked is None:
        pairs = _symmetrised(pairs)
        checked = _measured(pairs.indptr, pairs.indices, pairs.data.real, pairs.indices, pairs.data.imag)
    assert checked is not None
    return checked


def _check_kind(matrix: Any, name: str) -> None:
    if not sparse.issparse(matrix):
        raise ValueError(
            f"{name} must be a SciPy sparse array or matrix, not {type(matrix).__name__}. "
            "scipy.sparse.csr_array converts a dense one."
        )
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"{name} must be square, with a row for each node, not of shape {matrix.shape}.")
    if matrix.shape[0] > _MOST_NODES:
        raise ValueError(f"{name} has {matrix.shape[0]:,} nodes, and the most is {_MOST_NODES:,}. Split it.")
    if matrix.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers, not {matrix.dtype}.")


def _have_one_layout(orders: Any, weights: Any) -> bool:
    """Whether both are CSR of one float type, with one `indptr` that fits their other arrays."""
    if not (orders.format == weights.format == "csr" and orders.dtype == weights.dtype):
        return False
    indptr = weights.indptr
    arrays = orders.data, orders.indices, weights.data, weights.indices
    return bool(
        weights.dtype in (np.float32, np.float64)
        and np.array_equal(orders.indptr, indptr)
        and len(indptr) == weights.shape[0] + 1
        and (np.diff(indptr, prepend=0) >= 0).all()
        and all(array.shape == (indptr[-1],) for array in arrays)
    )


def _measured(
    indptr: Array, indices: Array, weights: Array, order_indices: Array, orders: Array
) -> CheckedGraph | None:
    """The graph on these CSR arrays, or None if `measure_if_valid` rejects it."""
    graph = SparseGraph(
        indptr=_for_kernels(indptr, np.int64),
        indices=_for_kernels(indices, np.int32),
        weights=_for_kernels(weights, weights.dtype),
        orders=_for_kernels(orders, orders.dtype),
    )
    rows = measure_if_valid(graph, _for_kernels(order_indices, np.int32))
    return None if rows is None else CheckedGraph(graph, rows)


def _for_kernels(array: Array, dtype: DTypeLike) -> Array:
    """The `array` as a plain one of this `dtype`. For any other kind, the kernels would compile anew."""
    if array.dtype != dtype or not array.flags.carray:
        require_bytes(array.size * np.dtype(dtype).itemsize)
    return np.require(array, dtype, ["C", "W", "A"])


def _aligned(orders: Any, weights: Any) -> Any:
    """One canonical CSR array with the weights as its real part and the orders as its imaginary part.

    It is Hermitian if the two are as they should be.
    """
    require_bytes(max(orders.nnz, weights.nnz) * _BYTES_TO_ALIGN)
    dtype = np.float32 if orders.dtype == weights.dtype == np.float32 else np.float64
    orders = _finite_copy(orders, "orders", dtype)
    weights = _finite_copy(weights, "weights", dtype)
    if (weights.data < 0).any():
        p, q = _place_of(weights, weights.data.argmin())
        raise ValueError(
            f"weights[{p}, {q}] is {weights[p, q]:g}, and no weight may be negative. "
            "Give a pair that is not to count the weight 0."
        )
    return weights + orders * 1j


def _finite_copy(matrix: Any, name: str, dtype: type) -> Any:
    """A `matrix` as a canonical CSR array of this `dtype`. SciPy sorts and sums in place, hence the copy."""
    try:
        copy = sparse.csr_array(matrix, copy=True)
        copy.check_format(full_check=True)
    except ValueError as error:
        raise ValueError(f"{name} is not a valid sparse matrix: {error}.") from None
    copy.sum_duplicates()
    copy = copy.astype(dtype, copy=False)
    finite = np.isfinite(copy.data)
    if not finite.all():
        p, q = _place_of(copy, finite.argmin())
        raise ValueError(
            f"{name}[{p}, {q}] is {copy[p, q]}, and every entry must be finite. "
            "Give a pair that is not to count the order 0 and the weight 0."
        )
    return copy


def _symmetrised(pairs: Any) -> Any:
    """The mean of the `pairs` from `_aligned` and their mirror image, if the two differ only by rounding."""
    require_bytes(pairs.nnz * _BYTES_TO_SYMMETRISE)
    half = pairs * 0.5  # First, so that no sum overflows.
    mirrored = half.T.conj().tocsr()
    mean = half + mirrored
    difference = half - mirrored
    excess = abs(difference.real) - _ROUNDING * mean.real
    if (excess.data > 0).any():
        p, q = _place_of(excess, excess.data.argmax())
        raise ValueError(
            f"weights must be symmetric, but weights[{p}, {q}] is {pairs[p, q].real:g} and "
            f"weights[{q}, {p}] is {pairs[q, p].real:g}. If each pair stands once, pass weights + weights.T. "
            "If both ends have an estimate, pass half of that."
        )
    # A pair without weight may exceed its piece's orders, and its rounding with it.
    misses = abs(difference.imag) - _ROUNDING * abs(mean.imag)
    allowed = _ROUNDING * np.repeat(_largest_orders(mean), np.diff(misses.indptr))
    wrong = misses.data > allowed
    if wrong.any():
        p, q = _place_of(misses, wrong.argmax())
        raise ValueError(
            f"orders must be antisymmetric, but orders[{p}, {q}] is {pairs[p, q].imag:g} and "
            f"orders[{q}, {p}] is {pairs[q, p].imag:g}. If each pair stands once, pass orders - orders.T. "
            "If both ends have an estimate, pass half of that."
        )
    return mean


def _largest_orders(pairs: Any) -> Array:
    """(n,): the largest order that has a weight in each node's piece, for Hermitian `pairs` from `_aligned`.

    Rounding is judged against it. Another piece may have another unit, and a pair without weight any order.
    """
    has_weight = pairs.real > 0
    _, labels = connected_components(has_weight, directed=False)
    largest_in_row = (abs(pairs.imag) * has_weight).max(axis=1).toarray().ravel()
    return Pieces(labels).largest(largest_in_row)


def _place_of(matrix: Any, entry: Any) -> tuple[int, int]:
    """The row and the column of a CSR matrix's `entry`."""
    return int(np.searchsorted(matrix.indptr, entry, side="right")) - 1, int(matrix.indices[entry])
