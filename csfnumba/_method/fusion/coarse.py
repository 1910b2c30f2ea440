"""The graph coarsened to blocks of pixels, and ARPACK on its complex Laplacian."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import prange
from scipy import sparse
from scipy.linalg import cholesky_banded, get_lapack_funcs
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from ..._runtime import kernel
from ..._runtime.arrays import Array, Floats
from ..._runtime.maths import f32, index
from ..canvas import BLOCK
from ..pairs.structure import Pairs
from .angles import decode_angles
from .graph import Graph

# A pair is shorter than a block, so it ends in its own block or in one of the eight around it.
_OWN = 4
_ANCHOR = 9


class CoarseGraph:
    """`graph` between blocks, with the phases of `shading` divided out: its orders are what is left to fix.

    Attributes
    ----------
    occupied : (block rows, block columns) bool
        The blocks that hold a pixel. They are the nodes, in raster order.
    """

    def __init__(self, pairs: Pairs, graph: Graph, shading: Floats) -> None:
        height = len(pairs.line_starts) - 1
        width = len(pairs.rows) // height
        sums = np.zeros((height // BLOCK, width // BLOCK, _ANCHOR + 1, 2))
        _coarsen(pairs, graph, shading, _destinations(pairs.steps), sums)
        self.occupied = sums[:, :, _ANCHOR, 0] > 0
        # Only pairs that run forwards were summed; each block learns the others from its neighbours.
        padded = np.pad(sums, ((1, 1), (1, 1), (0, 0), (0, 0)))
        numbers = np.pad(np.cumsum(self.occupied).reshape(self.occupied.shape) - 1, 1)
        y, x = np.nonzero(self.occupied)
        y, x = y[:, None] + np.arange(9) // 3, x[:, None] + np.arange(9) % 3
        links = sums[self.occupied]
        links[:, :_ANCHOR] += padded[y, x, 8 - np.arange(9)] * (1, -1)
        links[:, _OWN] = 0
        self._weights = links[..., 0]
        self._orders = links[..., 1] / np.maximum(self._weights, 1e-300)
        self._columns = np.column_stack([numbers[y, x], np.full(len(links), len(links))])

    def laplacian(self, angle_scale: float) -> Any:
        """The complex Laplacian among the blocks, as SciPy CSR; the anchor shows only in its diagonal."""
        values = -self._weights * (np.exp(1j * angle_scale * self._orders) if angle_scale else 1)
        values[:, _OWN] = self._weights.sum(axis=1)
        stored = values != 0
        stored[:, _ANCHOR] = False
        indptr = np.append(0, np.cumsum(stored.sum(axis=1)))
        return sparse.csr_matrix((values[stored], self._columns[stored], indptr), shape=(len(values),) * 2)

    def solver(self, angle_scale: float) -> Callable[[Array], Array]:
        """A function that solves with `laplacian`, by a banded Cholesky factorisation."""
        laplacian = self.laplacian(angle_scale).tocoo()
        # Numbered along the shorter side, the blocks make the narrowest band.
        y, x = np.nonzero(self.occupied)
        order = np.argsort(x if self.occupied.shape[1] > self.occupied.shape[0] else y, kind="stable")
        place = np.argsort(order)
        rows, columns = place[laplacian.row], place[laplacian.col]
        lower = rows >= columns
        band = np.zeros(((rows - columns).max() + 1, len(order)), laplacian.dtype, order="F")
        band[(rows - columns)[lower], columns[lower]] = laplacian.data[lower]
        factor = cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)
        substitute = get_lapack_funcs("pbtrs", (factor,))
        return lambda load: substitute(factor, load[order], lower=True)[0][place]

    def embed(self, angle_scale: float, tolerance: float) -> Array:
        """Each block's change of shading: the angles of the Laplacian's first eigenvector."""
        anchor_weights, anchor_orders = self._weights[:, _ANCHOR], self._orders[:, _ANCHOR]
        count = len(anchor_weights)
        if count < 4:  # Too few for ARPACK.
            return np.zeros(count)
        # ARPACK runs on the inverse, where the first eigenvalue stands far from the rest. The anchor's full
        # row is eliminated by hand, since it would not fit in the band.
        solve_blocks = self.solver(angle_scale)
        border = anchor_weights * np.exp(1j * angle_scale * anchor_orders)
        response = solve_blocks(border)
        pivot = anchor_weights.sum() * (1 + 1e-9) - np.vdot(border, response).real
        degrees = np.append(self._weights.sum(axis=1), anchor_weights.sum())

        def solve(vector: Array) -> Array:
            load = degrees * vector.ravel()
            anchor = (load[-1] + np.vdot(response, load[:-1])) / pivot
            return np.append(solve_blocks(load[:-1]) + anchor * response, anchor)

        inverse = LinearOperator((count + 1,) * 2, solve, dtype=complex)
        try:
            _, vectors = eigs(inverse, k=1, v0=np.append(response, 1), ncv=4, tol=tolerance, maxiter=50)
        except ArpackError:  # The refinement gets there without this head start.
            return np.zeros(count)
        angles = decode_angles(vectors[:, 0])
        return (angles[:-1] - angles[-1]) / angle_scale


def _destinations(steps: Array) -> Array:
    """(BLOCK, BLOCK, K): which of the nine blocks each step reaches from each pixel of the middle one."""
    within = np.arange(BLOCK)[:, None]
    down, across = (within + steps[:, 0]) // BLOCK + 1, (within + steps[:, 1]) // BLOCK + 1
    return (3 * down[:, None] + across).astype(np.uint8)


@kernel
def _coarsen(pairs: Pairs, graph: Graph, shading: Floats, destinations: Array, sums: Array) -> None:
    """The weight and the weighted residual order from each block to its neighbours and the anchor."""
    positions, offsets, line_starts = pairs.positions, pairs.offsets, pairs.line_starts
    weights, pulls, anchor_weights, anchor_orders = graph
    half, stride = index(len(offsets) // 2), sums.shape[1] * BLOCK
    for block_row in prange(sums.shape[0]):
        for within in range(BLOCK):
            y = np.int64(block_row) * BLOCK + within
            for row in range(index(line_starts[y]), index(line_starts[y + 1])):
                p = positions[row]
                x = index(p - y * stride)
                column, across = x // index(BLOCK), x % index(BLOCK)
                own = shading[p]
                for k in range(half):
                    destination = destinations[within, across, half + k]
                    if destination != _OWN:
                        weight, now = weights[row, k], own - shading[index(p + offsets[half + k])]
                        sums[block_row, column, destination, 0] += weight
                        sums[block_row, column, destination, 1] += pulls[row, k] - weight * now
                sums[block_row, column, _ANCHOR, 0] += anchor_weights[p]
                sums[block_row, column, _ANCHOR, 1] += anchor_weights[p] * f32(anchor_orders[p] - own)
