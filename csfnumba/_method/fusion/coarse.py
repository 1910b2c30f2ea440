"""The graph summed over blocks of pixels, and Angular Embedding on that. Not in the paper.

It finds the broad shape of the shading, which iterations at full size would take longest over.
"""

import functools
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

# A pair is shorter than a block, so it ends in one of the 3x3 blocks around its start. A block's *links* are
# those to these nine, in raster order, and then that to the anchor.
_AROUND = 9
_OWN = 4
_ANCHOR = 9
_WEIGHT, _WEIGHTED_ORDER = range(2)  # The two sums of a link.

_KRYLOV_VECTORS = 4
_MOST_RESTARTS = 50
_ANCHOR_SHIFT = 1e-9  # Of its degree. With orders that all agree, L would have no inverse.


class CoarseGraph:
    """A graph between blocks of BLOCK x BLOCK pixels, whose orders are what a shading still misses.

    Parameters
    ----------
    pairs : Pairs
    graph : Graph
    shading : flat plane of float32
        S^b so far. Its differences are taken off the orders, which divides its phases out of L.

    Attributes
    ----------
    occupied : (block rows, block columns) bool
        The blocks that hold a pixel. They are the nodes, in raster order.
    """

    def __init__(self, pairs: Pairs, graph: Graph, shading: Floats) -> None:
        height = len(pairs.line_starts) - 1
        width = len(pairs.rows) // height
        sums = np.zeros((height // BLOCK, width // BLOCK, _ANCHOR + 1, 2))
        _coarsen(pairs, graph, shading, _links_of_steps(pairs.steps), sums)
        self.occupied = sums[:, :, _ANCHOR, _WEIGHT] > 0

        # (nodes, 9): the blocks around each node, on a grid that is padded by one block.
        link = np.arange(_AROUND)
        y, x = np.nonzero(self.occupied)
        y = y[:, None] + link // 3
        x = x[:, None] + link % 3
        padded_sums = np.pad(sums, ((1, 1), (1, 1), (0, 0), (0, 0)))
        padded_nodes = np.pad(np.cumsum(self.occupied).reshape(self.occupied.shape) - 1, 1)

        # Only forward pairs were summed. The others are the neighbours' opposite links, with negated orders.
        links = sums[self.occupied]
        links[:, :_AROUND] += padded_sums[y, x, _AROUND - 1 - link] * (1, -1)
        links[:, _OWN] = 0
        self._weights = links[..., _WEIGHT]
        self._orders = links[..., _WEIGHTED_ORDER] / np.maximum(self._weights, 1e-300)
        self._columns = np.column_stack([padded_nodes[y, x], np.full(len(links), len(links))])

    def laplacian(self, angle_scale: float) -> Any:
        """The (nodes, nodes) Laplacian of equation 25 as SciPy CSR. The anchor shows only in its diagonal.

        `angle_scale` is in radians for each unit of brightness. At 0 it gives the real Laplacian.
        """
        values = -self._weights * (np.exp(1j * angle_scale * self._orders) if angle_scale else 1)
        values[:, _OWN] = self._weights.sum(axis=1)
        stored = values != 0
        stored[:, _ANCHOR] = False
        indptr = np.append(0, np.cumsum(stored.sum(axis=1)))
        nodes = len(values)
        return sparse.csr_matrix((values[stored], self._columns[stored], indptr), shape=(nodes, nodes))

    def solver(self, angle_scale: float) -> Callable[[Array], Array]:
        """The function that solves ``laplacian(angle_scale) @ x = b`` for x, by banded Cholesky factors."""
        laplacian = self.laplacian(angle_scale).tocoo()
        # Numbered along the shorter side, the blocks make the narrowest band.
        y, x = np.nonzero(self.occupied)
        block_rows, block_columns = self.occupied.shape
        order = np.argsort(x if block_columns > block_rows else y, kind="stable")
        rank = np.argsort(order)
        columns = rank[laplacian.col]
        diagonals = rank[laplacian.row] - columns
        lower = diagonals >= 0
        banded = np.zeros((diagonals.max() + 1, len(order)), laplacian.dtype, order="F")
        banded[diagonals[lower], columns[lower]] = laplacian.data[lower]
        factor = cholesky_banded(banded, overwrite_ab=True, lower=True, check_finite=False)
        substitute = get_lapack_funcs("pbtrs", (factor,))

        def solve(right_hand_side: Array) -> Array:
            solution, _ = substitute(factor, right_hand_side[order], lower=True)
            return solution[rank]

        return solve

    @functools.cached_property
    def solve_real(self) -> Callable[[Array], Array]:
        """The `solver` of the real Laplacian."""
        return self.solver(0)

    def embed(self, angle_scale: float, tolerance: float) -> Array:
        """(nodes,): the brightness to add to each block, from the angles of equation 24's eigenvector.

        `angle_scale` is in radians for each unit of brightness, and `tolerance` is ARPACK's.
        """
        anchor_weights = self._weights[:, _ANCHOR]
        nodes = len(anchor_weights)
        if nodes < _KRYLOV_VECTORS:
            return np.zeros(nodes)
        # ARPACK runs on L^-1 D, where the wanted eigenvalue stands far from the rest. The anchor's full row
        # would not fit in the band, so it is eliminated by its Schur complement.
        solve_blocks = self.solver(angle_scale)
        to_anchor = anchor_weights * np.exp(1j * angle_scale * self._orders[:, _ANCHOR])
        response = solve_blocks(to_anchor)
        schur = anchor_weights.sum() * (1 + _ANCHOR_SHIFT) - np.vdot(to_anchor, response).real
        degrees = np.append(self._weights.sum(axis=1), anchor_weights.sum())

        def solve(vector: Array) -> Array:
            right_hand_side = degrees * vector.ravel()
            anchor = (right_hand_side[-1] + np.vdot(response, right_hand_side[:-1])) / schur
            return np.append(solve_blocks(right_hand_side[:-1]) + anchor * response, anchor)

        inverse = LinearOperator((nodes + 1, nodes + 1), solve, dtype=complex)
        start = np.append(response, 1)
        try:
            _, vectors = eigs(
                inverse, 1, v0=start, ncv=_KRYLOV_VECTORS, tol=tolerance, maxiter=_MOST_RESTARTS
            )
        except ArpackError:  # The refinement gets there without this head start.
            return np.zeros(nodes)
        angles = decode_angles(vectors[:, 0])
        return (angles[:-1] - angles[-1]) / angle_scale


def _links_of_steps(steps: Array) -> Array:
    """(BLOCK, BLOCK, K) uint8: the link that each of (K, 2) `steps` belongs to, by pixel of a block."""
    within = np.arange(BLOCK)[:, None]
    down = (within + steps[:, 0]) // BLOCK + 1
    across = (within + steps[:, 1]) // BLOCK + 1
    return (3 * down[:, None] + across).astype(np.uint8)


@kernel
def _coarsen(pairs: Pairs, graph: Graph, shading: Floats, links: Array, sums: Array) -> None:
    """Sum the forward pairs and the anchor's orders into each block's links.

    Parameters
    ----------
    pairs, graph, shading
        As for `CoarseGraph`.
    links : (BLOCK, BLOCK, K) uint8
        From `_links_of_steps`.
    sums : (block rows, block columns, 10, 2) float64
        Added to: each link's weight, and its weight times what `shading` misses of its order.
    """
    positions = pairs.positions
    offsets = pairs.offsets
    line_starts = pairs.line_starts
    weights = graph.weights
    weighted_orders = graph.weighted_orders
    anchor_weights = graph.anchor_weights
    anchor_orders = graph.anchor_orders
    half = index(len(offsets) // 2)
    width = sums.shape[1] * BLOCK
    for block_row in prange(sums.shape[0]):
        for y_in_block in range(BLOCK):
            y = np.int64(block_row) * BLOCK + y_in_block
            for row in range(index(line_starts[y]), index(line_starts[y + 1])):
                p = positions[row]
                x = index(p - y * width)
                column = x // index(BLOCK)
                x_in_block = x % index(BLOCK)
                own = shading[p]
                for k in range(half):
                    link = links[y_in_block, x_in_block, half + k]
                    if link != _OWN:
                        weight = weights[row, k]
                        theta = own - shading[index(p + offsets[half + k])]
                        sums[block_row, column, link, _WEIGHT] += weight
                        sums[block_row, column, link, _WEIGHTED_ORDER] += (
                            weighted_orders[row, k] - weight * theta
                        )
                sums[block_row, column, _ANCHOR, _WEIGHT] += anchor_weights[p]
                sums[block_row, column, _ANCHOR, _WEIGHTED_ORDER] += anchor_weights[p] * f32(
                    anchor_orders[p] - own
                )
