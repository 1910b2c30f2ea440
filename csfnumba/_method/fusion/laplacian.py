"""The complex Laplacian at full size (equation 25), and ARPACK on it. It is Hermitian, so half is stored."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import prange
from scipy import sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from ..._runtime import inline, kernel
from ..._runtime.arrays import Array, Floats
from ..._runtime.maths import f32, index
from ..._runtime.scratch import Scratch, Workspace
from ..._settings import Settings
from ..canvas import TILE
from ..pairs.structure import BAND_PAIRS, Pairs, Stripes, bands
from .angles import decode_angles
from .graph import Graph

_KRYLOV_VECTORS = 6


def lay_out(pairs: Pairs, scratch: Scratch) -> tuple[Array, Floats, Floats]:
    """Room for the Laplacian's columns, and for a graph's weights and pulls.

    The weights lie within the columns, so far ahead that each band is read before the Laplacian reaches it.
    """
    size = pairs.shape[0] * pairs.shape[1] // 2
    entries = size + 2 * pairs.shape[0] + 1
    kind = np.dtype(np.int32 if entries < 2**31 else np.int64)
    words = entries * kind.itemsize // 4
    room = scratch.take(words + min(size, BAND_PAIRS // 2) + size)
    weights, pulls = room[-2 * size :].reshape(2, pairs.shape[0], -1)
    return room[:words].view(kind), weights, pulls


def build_laplacian(
    pairs: Pairs,
    graph: Graph,
    degrees: Floats,
    angle_scale: float,
    workspace: Workspace,
    checkpoint: Callable[[], None],
) -> Any:
    """The upper triangle of ``D - C * exp(iO)`` as SciPy complex64 CSR.

    There is a row for each pixel, from its diagonal to the anchor, and a last one for the anchor. The
    values take the place of the confidences.
    """
    count = len(pairs.positions)
    lengths = np.ones(count + 1, np.int64)
    _count_entries(graph.weights, lengths)
    indices = lay_out(pairs, workspace.stages)[0][: lengths.sum()]
    data = workspace.confidences.take(2 * len(indices)).view(np.complex64)
    indptr = np.append(0, np.cumsum(lengths)).astype(indices.dtype)
    for band in bands(pairs, checkpoint):
        _fill(pairs, graph, degrees, f32(angle_scale), band, indptr, indices, data)
    indices[-1], data[-1] = count, graph.anchor_weights.sum(dtype=np.float64)
    # The constructor would copy arrays that are views of a larger one.
    upper = sparse.csr_matrix((count + 1,) * 2, dtype=np.complex64)
    upper.data, upper.indices, upper.indptr = data, indices, indptr
    return upper


def embed_fully(
    pairs: Pairs, upper: Any, shading: Floats, settings: Settings, checkpoint: Callable[[], None]
) -> bool:
    """Replace `shading`, where ARPACK starts, by the angles of the first eigenvector of ``L z = l D z``.

    Returns whether ARPACK converged. If not, `shading` stays as it was.
    """
    indptr, indices, data, turns = upper.indptr, upper.indices, upper.data, Stripes(pairs, TILE).turns
    roots, border = np.sqrt(data[indptr[:-1]].real, dtype=float), data[indptr[1:-1] - 1].astype(complex)

    def multiply(vector: Array) -> Array:
        """The normalised adjacency: its largest eigenvalue is the Laplacian's smallest, taken from 1."""
        checkpoint()
        scaled = vector.ravel() / roots
        product = np.append(border * scaled[-1], np.vdot(border, scaled[:-1]))
        for spans in turns:
            _multiply(indptr, indices, data, spans, scaled, product)
        return -product / roots

    start = roots * np.exp(1j * settings.angle_scale * np.append(shading[pairs.positions], 0.0))
    try:
        _, vectors = eigs(
            LinearOperator(upper.shape, multiply, dtype=complex),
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
    degrees: Floats,
    scale: float,
    band: tuple[int, int],
    indptr: Array,
    indices: Array,
    data: Array,
) -> None:
    positions, rows, offsets = pairs.positions, pairs.rows, pairs.offsets
    (weights, pulls, anchor_weights, anchor_orders), half = graph, index(len(offsets) // 2)
    for number in prange(band[0], band[1]):
        row = index(number)
        p, entry = positions[row], index(indptr[row])
        indices[entry], data[entry] = row, degrees[p]
        for k in range(half):
            weight = weights[row, k]
            if weight > 0:
                entry += index(1)
                indices[entry] = rows[index(p + offsets[half + k])]
                data[entry] = -weight * _phase(scale * pulls[row, k] / weight)
        entry += index(1)
        indices[entry], data[entry] = len(positions), -anchor_weights[p] * _phase(scale * anchor_orders[p])


@kernel
def _multiply(
    indptr: Array, indices: Array, data: Array, spans: Array, vector: Array, product: Array
) -> None:
    """Adds the entries between pixels, and their conjugates below the diagonal."""
    for stripe in prange(len(spans)):
        for row in range(spans[stripe, 2], spans[stripe, 3]):
            own, total = vector[row], 0j
            for entry in range(index(indptr[row] + 1), index(indptr[row + 1] - 1)):
                value, column = data[entry], index(indices[entry])
                total += value * vector[column]
                product[column] += value.conjugate() * own
            product[row] += total
