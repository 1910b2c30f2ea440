"""The complex Laplacian at full size (equation 25), and ARPACK on it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import prange
from scipy import sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from ..._runtime import inline, kernel
from ..._runtime.arrays import Array, Floats
from ..._runtime.maths import f32, index
from ..._runtime.scratch import Scratch
from ..._settings import Settings
from ..pairs.structure import BAND_PAIRS, Pairs, bands
from .angles import decode_angles
from .graph import Graph

_KRYLOV_VECTORS = 12


def lay_out(pairs: Pairs, scratch: Scratch) -> tuple[Array, Array, Floats, Floats]:
    """Room for the Laplacian's values and columns, and within that for a graph's weights and orders.

    Those lie at the ends of the two, so far ahead that each band is read before the Laplacian reaches it.
    """
    size = pairs.shape[0] * pairs.shape[1]
    entries, lead = size + 3 * pairs.shape[0] + 1, 2 * (min(size, BAND_PAIRS) // 2)
    kind = np.dtype(np.int32 if entries < 2**31 else np.int64)
    words = kind.itemsize // 4
    first, second = np.split(scratch.take((2 + words) * entries + 2 * lead), [2 * entries + lead])
    values, columns = first[: 2 * entries].view(np.complex64), second[: words * entries].view(kind)
    return values, columns, first[-size:].reshape(pairs.shape), second[-size:].reshape(pairs.shape)


def build_laplacian(
    pairs: Pairs, graph: Graph, angle_scale: float, scratch: Scratch, checkpoint: Callable[[], None]
) -> Any:
    """``D - C * exp(iO)`` as SciPy complex64 CSR, one row a pixel and a last one for the anchor.

    A pixel's row ends with its diagonal and then the anchor.
    """
    count = len(pairs.positions)
    lengths = np.empty(count + 1, np.int64)
    lengths[count] = count + 1
    _count_entries(graph.weights, lengths)
    data, indices, *_ = lay_out(pairs, scratch)
    indptr = np.append(0, np.cumsum(lengths)).astype(indices.dtype)
    data, indices = data[: indptr[-1]], indices[: indptr[-1]]
    for band in bands(pairs, checkpoint):
        _fill(pairs, graph, f32(angle_scale), band, indptr, indices, data)
    indices[indptr[count] :] = np.arange(count + 1)
    data[indptr[count] : -1] = data[indptr[1:-1] - 1].conj()
    data[-1] = graph.anchor_weights.sum(dtype=np.float64)
    # The constructor would copy arrays that are views of a larger one.
    laplacian = sparse.csr_matrix((count + 1,) * 2, dtype=np.complex64)
    laplacian.data, laplacian.indices, laplacian.indptr = data, indices, indptr
    return laplacian


def embed_fully(
    pairs: Pairs,
    graph: Graph,
    shading: Floats,
    settings: Settings,
    scratch: Scratch,
    checkpoint: Callable[[], None],
) -> bool:
    """Replace `shading`, where ARPACK starts, by the angles of the first eigenvector of ``L z = l D z``.

    Returns whether ARPACK converged. If not, `shading` stays as it was.
    """
    if len(pairs.positions) < 3:  # Too few for ARPACK.
        return True
    laplacian = build_laplacian(pairs, graph, settings.angle_scale, scratch, checkpoint)
    indptr, indices, data = laplacian.indptr, laplacian.indices, laplacian.data
    roots = np.sqrt(data[np.append(indptr[1:-1] - 2, -1)].real.astype(np.float64))

    def multiply(vector: Array) -> Array:
        """The normalised adjacency: its largest eigenvalue is the Laplacian's smallest, taken from 1."""
        checkpoint()
        product = np.empty(len(roots), complex)
        _multiply(indptr, indices, data, (vector.ravel() / roots).astype(np.complex64), product)
        return vector.ravel() - product / roots

    start = roots * np.exp(1j * settings.angle_scale * np.append(shading[pairs.positions], 0.0))
    try:
        _, vectors = eigs(
            LinearOperator(laplacian.shape, multiply, dtype=complex),
            k=1,
            which="LR",
            v0=start,
            ncv=min(_KRYLOV_VECTORS, len(roots)),
            tol=settings.arpack_tolerance,
            maxiter=settings.max_iterations,
        )
    except ArpackError:
        return False
    angles = decode_angles(vectors[:, 0])
    shading[pairs.positions] = (angles[:-1] - angles[-1]) / settings.angle_scale
    return True


@inline
def _phase(angle: float) -> complex:
    """exp(i angle). The series is exact in float32 for the small angles that nearly all pairs have."""
    if abs(angle) > f32(0.2):
        return complex(np.cos(angle), np.sin(angle))
    square = angle * angle
    cosine = f32(1) - square * (f32(1 / 2) - square * (f32(1 / 24) - square * f32(1 / 720)))
    return complex(cosine, angle * (f32(1) - square * (f32(1 / 6) - square * f32(1 / 120))))


@kernel
def _count_entries(weights: Floats, lengths: Array) -> None:
    for row in prange(len(weights)):
        length = 2
        for k in range(weights.shape[1]):
            length += weights[row, k] > 0
        lengths[row] = length


@kernel
def _fill(
    pairs: Pairs,
    graph: Graph,
    scale: float,
    band: tuple[int, int],
    indptr: Array,
    indices: Array,
    data: Array,
) -> None:
    positions, rows, offsets = pairs.positions, pairs.rows, pairs.offsets
    weights, orders, anchor_weights, anchor_orders = graph
    for row in prange(band[0], band[1]):
        p, entry = positions[row], np.int64(indptr[row])
        degree = np.float64(anchor_weights[p])
        for k in range(len(offsets)):
            weight, angle = weights[row, k], scale * orders[row, k]
            if weight > 0:
                indices[entry] = rows[index(p + offsets[k])]
                data[entry] = -weight * _phase(angle)
                degree += weight
                entry += 1
        angle = scale * anchor_orders[p]
        indices[entry], data[entry] = row, degree
        indices[entry + 1] = len(positions)
        data[entry + 1] = -anchor_weights[p] * _phase(angle)


@kernel
def _multiply(indptr: Array, indices: Array, data: Array, vector: Array, product: Array) -> None:
    for row in prange(len(product)):
        real = imaginary = 0.0  # In float32 the sum's rounding would be as large as ARPACK's tolerance.
        for entry in range(index(indptr[row]), index(indptr[row + 1])):
            term = data[entry] * vector[index(indices[entry])]
            real += term.real
            imaginary += term.imag
        product[row] = complex(real, imaginary)
