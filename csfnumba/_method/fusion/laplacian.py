"""The complex Laplacian at full size (equation 25), and its first eigenvector (24) by ARPACK.

Since the two ends of a pair have merged their choices, C is symmetric and O antisymmetric, and

    L = D - C * exp(i * angle_scale * O)

element by element, with the sums of C's rows in the diagonal D. L is Hermitian, so only its upper triangle is
stored. It has a row for each of the n pixels, and a last one for the anchor.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import prange
from scipy import sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from ..._runtime import inline, kernel
from ..._runtime.arrays import Array, Floats
from ..._runtime.maths import f32, index
from ..._runtime.scratch import Scratch, Workspace
from ..._settings import Settings
from ..canvas import MAX_CHUNK
from ..pairs.schedule import Stripes
from ..pairs.structure import Pairs, index_type
from .angles import decode_angles
from .graph import Graph

_FEWEST_KRYLOV_VECTORS = 3  # Enough where the start is all but the eigenvector. Elsewhere they would stall.
_KRYLOV_VECTORS = 6
ASSEMBLED_PAIRS = 1 << 21
"""So many are assembled at a time."""
_SMALL_ANGLE = 0.2  # In radians. Up to here, three terms of a series are exact in float32.


class SharedMemory(NamedTuple):
    """Room for a graph, and for the Laplacian that is made from it and takes its place."""

    data: Array
    """complex64. Its start overlaps the confidences, and its end `weights`."""
    indices: Array
    """int32, or int64 if there may be 2**31 entries. Its end overlaps `weighted_orders`."""
    weights: Floats
    """(n, K / 2)."""
    weighted_orders: Floats
    """(n, K / 2)."""


def share_memory(pairs: Pairs, workspace: Workspace) -> SharedMemory:
    """Lay out `SharedMemory` for these `pairs`, so that the Laplacian needs next to no memory of its own.

    Do so before the confidences are found, or they will lie in a block apart.
    """
    rows, steps = pairs.shape
    most_entries = rows * steps // 2 + 2 * rows + 1  # With the diagonal and the anchor's column.

    def overlapping(scratch: Scratch, dtype: np.dtype) -> tuple[Array, Floats]:
        """The entries, and a table so far after them that each band of it is read before they reach it."""
        entry_words = most_entries * dtype.itemsize // 4
        words = scratch.take(entry_words + min(_band_rows(pairs), rows) * steps // 2)
        return words[:entry_words].view(dtype), words[-rows * steps // 2 :].reshape(rows, -1)

    data, weights = overlapping(workspace.confidences, np.dtype(np.complex64))
    indices, weighted_orders = overlapping(workspace.stages, index_type(most_entries))
    return SharedMemory(data, indices, weights, weighted_orders)


def _band_rows(pairs: Pairs) -> int:
    return max(ASSEMBLED_PAIRS // len(pairs.offsets), 1)


def build_laplacian(
    pairs: Pairs,
    graph: Graph,
    degrees: Floats,
    angle_scale: float,
    memory: SharedMemory,
    checkpoint: Callable[[], None],
) -> Any:
    """Assemble the upper triangle of L (equation 25) straight into a SciPy matrix.

    Parameters
    ----------
    pairs : Pairs
    graph : Graph
        It is overwritten if it lies in `memory`.
    degrees : flat plane of float32
        D: the sum of each pixel's weights, with that to the anchor.
    angle_scale : float
        Radians for each unit of brightness.
    memory : SharedMemory
        The matrix lies in it, and overwrites the confidences.
    checkpoint : callable
        Called between bands.

    Returns
    -------
    (n + 1, n + 1) complex64 csr_matrix
        A pixel's row holds its diagonal, its forward pairs of positive weight, and then the anchor.
    """
    rows = len(pairs.positions)
    lengths = np.ones(rows + 1, np.int64)
    _count_entries(graph.weights, lengths)
    indices = memory.indices[: lengths.sum()]
    data = memory.data[: len(indices)]
    indptr = np.append(0, np.cumsum(lengths)).astype(indices.dtype)
    for start in range(0, rows, _band_rows(pairs)):
        stop = min(start + _band_rows(pairs), rows)
        _fill(pairs, graph, degrees, f32(angle_scale), start, stop, indptr, indices, data)
        checkpoint()
    indices[-1] = rows
    data[-1] = graph.anchor_weights.sum(dtype=np.float64)
    # The constructor would copy arrays that are views of a larger one.
    upper = sparse.csr_matrix((rows + 1, rows + 1), dtype=np.complex64)
    upper.data = data
    upper.indices = indices
    upper.indptr = indptr
    return upper


def embed_fully(
    pairs: Pairs, upper: Any, shading: Floats, settings: Settings, checkpoint: Callable[[], None]
) -> bool:
    """Equation 24: S^b from the angles of the Z with the least eigenvalue in ``L Z = eigenvalue * D Z``.

    Parameters
    ----------
    pairs : Pairs
    upper : (n + 1, n + 1) complex64 csr_matrix
        From `build_laplacian`.
    shading : flat plane of float32
        S^b: where ARPACK starts, and then the result. The anchor's is zero.
    settings : Settings
        For `angle_scale`, `arpack_tolerance` and `max_iterations`.
    checkpoint : callable
        Called before each product.

    Returns
    -------
    bool
        Whether ARPACK converged. If not, `shading` stays as it was.
    """
    start = settings.angle_scale * shading[pairs.positions].astype(float)
    row_turns = Stripes(pairs, MAX_CHUNK).row_turns
    for krylov_vectors, max_restarts in (
        (_FEWEST_KRYLOV_VECTORS, 1),
        (_KRYLOV_VECTORS, settings.max_iterations),
    ):
        angles = eigenvector_angles(
            upper,
            start,
            row_turns,
            copies=1,
            krylov_vectors=krylov_vectors,
            tolerance=settings.arpack_tolerance,
            max_restarts=max_restarts,
            checkpoint=checkpoint,
        )
        if angles is not None:
            shading[pairs.positions] = angles / settings.angle_scale
            return True
    return False


def eigenvector_angles(
    upper: Any,
    start: Array,
    row_turns: list[Array],
    copies: int,
    krylov_vectors: int,
    tolerance: float,
    max_restarts: int,
    checkpoint: Callable[[], None],
) -> Array | None:
    """Equation 24 by ARPACK, for any Laplacian that is laid out as `build_laplacian` does it.

    Parameters
    ----------
    upper : (n + 1, n + 1) complex64 CSR matrix
        The upper triangle of L. The last node is the anchor.
    start : (n,) float64
        The angles at which ARPACK starts, in radians. The anchor's is zero.
    row_turns : list of (stripes, 2) int64
        The start and the stop of runs of rows, which cover all n. Those of one turn are multiplied at once.
    copies : int
        1 if no two stripes of a turn touch the same node. Otherwise the number of stripes, each of which then
        adds to its own copy of the product.
    krylov_vectors : int
        The products between two restarts, 3 or more.
    tolerance : float
        ARPACK's relative tolerance.
    max_restarts : int
    checkpoint : callable
        Called before each product.

    Returns
    -------
    (n,) float64, or None
        The angles of Z against the anchor's, in radians. None if ARPACK did not converge.
    """
    root_degrees = np.sqrt(upper.data[upper.indptr[:-1]].real, dtype=float)
    to_anchor = upper.data[upper.indptr[1:-1] - 1].astype(complex)
    products = np.empty((copies, len(root_degrees)), complex)

    def multiply(vector: Array) -> Array:
        """By D^-1/2 (D - L) D^-1/2. Its largest eigenvalue is 1 minus the wanted one, at D^1/2 Z."""
        checkpoint()
        scaled = vector.ravel() / root_degrees
        np.multiply(to_anchor, scaled[-1], out=products[0, :-1])
        products[0, -1] = np.vdot(to_anchor, scaled[:-1])
        products[1:] = 0
        for stripes in row_turns:
            _multiply(upper.indptr, upper.indices, upper.data, stripes, scaled, products)
        for other in products[1:]:
            products[0] += other
        return -products[0] / root_degrees

    try:
        _, vectors = eigs(
            LinearOperator(upper.shape, multiply, dtype=complex),
            k=1,
            which="LR",
            v0=root_degrees * np.exp(1j * np.append(start, 0.0)),
            ncv=min(krylov_vectors, len(root_degrees)),
            tol=tolerance,
            maxiter=max_restarts,
        )
    except ArpackError:
        return None
    angles = decode_angles(vectors[:, 0])
    return angles[:-1] - angles[-1]


@inline
def phase(angle: float) -> complex:
    """exp(i angle) for a float32 `angle` in radians. Nearly all pairs have a small one, and take a series."""
    if abs(angle) > f32(_SMALL_ANGLE):
        return complex(np.cos(angle), np.sin(angle))
    square = angle * angle
    cosine = f32(1) - square * (f32(1 / 2) - square * (f32(1 / 24) - square * f32(1 / 720)))
    sine = angle * (f32(1) - square * (f32(1 / 6) - square * f32(1 / 120)))
    return complex(cosine, sine)


@kernel
def _count_entries(weights: Floats, lengths: Array) -> None:
    """Write the length of each pixel's row of the upper triangle to `lengths`, from (n, K / 2) `weights`."""
    for row in prange(len(weights)):
        length = 2  # The diagonal and the anchor.
        for k in range(weights.shape[1]):
            length += weights[row, k] > 0
        lengths[row] = length


@kernel
def _fill(
    pairs: Pairs,
    graph: Graph,
    degrees: Floats,
    angle_scale: float,
    start: int,
    stop: int,
    indptr: Array,
    indices: Array,
    data: Array,
) -> None:
    """Equation 25 for some rows of the upper triangle.

    Parameters
    ----------
    pairs, graph, degrees, angle_scale
        As for `build_laplacian`.
    start, stop : int
        The rows.
    indptr : (n + 2,) integers
        Where each row starts.
    indices, data : (entries,) integers and complex64
        Output: the columns and the values.
    """
    positions = pairs.positions
    rows = pairs.rows
    offsets = pairs.offsets
    weights = graph.weights
    weighted_orders = graph.weighted_orders
    half = index(len(offsets) // 2)
    for task in prange(start, stop):
        row = index(task)
        p = positions[row]
        entry = index(indptr[row])
        indices[entry] = row
        data[entry] = degrees[p]
        for k in range(half):
            weight = weights[row, k]
            if weight > 0:
                entry += index(1)
                indices[entry] = rows[index(p + offsets[half + k])]
                data[entry] = -weight * phase(angle_scale * weighted_orders[row, k] / weight)
        entry += index(1)
        indices[entry] = len(positions)
        data[entry] = -graph.anchor_weights[p] * phase(angle_scale * graph.anchor_orders[p])


@kernel
def _multiply(
    indptr: Array, indices: Array, data: Array, stripes: Array, vector: Array, products: Array
) -> None:
    """Add L times a vector to `products`, for the entries between two pixels in the rows of some stripes.

    Each stored entry also acts as its conjugate below the diagonal.

    Parameters
    ----------
    indptr, indices, data
        The arrays of the upper triangle. The first and the last entry of each row are left out.
    stripes : (stripes, 2) int64
        One turn, as in `Stripes.row_turns`.
    vector : (n + 1,) complex128
    products : (copies, n + 1) complex128
        One for all the stripes, or one for each.
    """
    for stripe in prange(len(stripes)):
        product = products[index(stripe) % index(len(products))]
        for row in range(stripes[stripe, 0], stripes[stripe, 1]):
            own = vector[row]
            # The four real products of complex ones are summed apart, so that none waits for another.
            real_real = imag_imag = real_imag = imag_real = 0.0
            for entry in range(index(indptr[row] + 1), index(indptr[row + 1] - 1)):
                value = data[entry]
                column = index(indices[entry])
                other = vector[column]
                real_real += value.real * other.real
                imag_imag += value.imag * other.imag
                real_imag += value.real * other.imag
                imag_real += value.imag * other.real
                product[column] += value.conjugate() * own
            product[row] += complex(real_real - imag_imag, real_imag + imag_real)
