"""Weighted least squares on a grid whose cells are tied to their four neighbours and to the anchor."""

from collections.abc import Callable

import numpy as np
from numba import prange
from scipy.linalg import lu_factor, lu_solve

from ..._runtime import kernel
from ..._runtime.arrays import Array, Floats
from ..._runtime.maths import f32, index

_PLANES = 64  # Solved for at a time.
_VECTOR = 32  # Loops of a multiple of this have no slow remainder.


def tied_solver(down: Floats, across: Floats, anchor: Floats, ties: Floats) -> Callable[[Array], Floats]:
    """`grid_solver` with one more node for each plane of `ties`, which holds its weights to the cells."""
    if not len(ties):
        return grid_solver(down, across, anchor)
    solve, weights = grid_solver(down, across, anchor + ties.sum(axis=0)), ties.reshape(len(ties), -1)
    responses = np.empty_like(weights)
    for start in range(0, len(ties), _PLANES):
        responses[start : start + _PLANES] = solve(ties[start : start + _PLANES]).reshape(-1, anchor.size)
    # Without the cells, the nodes have a Laplacian of their own. As a sum, its diagonal cannot cancel.
    links = (responses @ weights.T).astype(np.float64)
    np.fill_diagonal(links, 0)
    np.fill_diagonal(links, -links.sum(axis=1) - responses @ anchor.ravel() - 1e-12)
    factor = lu_factor(np.negative(links, out=links), overwrite_a=True)

    def solve_tied(load: Array) -> Floats:
        levels = lu_solve(factor, responses @ load.reshape(len(load), -1).T.astype(np.float32))
        return solve(load) + (levels.T.astype(np.float32) @ responses).reshape(load.shape)

    return solve_tied


def grid_solver(down: Floats, across: Floats, anchor: Floats) -> Callable[[Array], Floats]:
    """A function that solves for a stack of planes with the Laplacian of these weights.

    The grid's sides are multiples of four.
    """
    height, width = anchor.shape
    if width > height:  # Numbered along the shorter side, the cells make the narrowest band.
        transposed = grid_solver(across.T, down.T, anchor.T)
        return lambda load: np.ascontiguousarray(transposed(load.swapaxes(1, 2)).swapaxes(1, 2))
    # A line of cells without links stands before the first and after the last.
    links = np.zeros((height + 2, width, width + _VECTOR + 4), np.float32)
    links[1:-1, :, 0], links[1:-1, :-1, 1], links[1:-2, :, width] = anchor, across, down
    inverse = np.zeros((height + 2) * width, np.float32)

    def solve(load: Array) -> Floats:
        planes = np.zeros((len(load), height + 2, width))
        planes[:, 1:-1] = load
        _solve(links.reshape(len(inverse), -1), inverse, width, planes.reshape(len(planes), -1))
        return planes[:, 1:-1].astype(np.float32)

    return solve


@kernel
def _solve(links: Floats, inverse: Floats, width: int, planes: Array) -> None:
    """Gaussian elimination. ``links[cell]`` holds its weight to the anchor, then those to the cells after it.

    Removing a cell only adds weight among its neighbours, and a degree is the sum of what is left. Nothing is
    subtracted, so float32 serves however far apart the weights lie. Once `inverse` holds the degrees'
    reciprocals, the elimination is done, and only `planes` are solved for.
    """
    count, row = len(links), np.zeros(width + _VECTOR, np.float32)
    for cell in range(width, 0 if inverse[width] else count - width):
        anchor = links[cell, 0]
        for j in range(index(width)):
            row[j] = links[cell, j + index(1)]
        for gap in range(1, width + 1, 4):
            p, q, r, s = (
                index(cell - gap),
                index(cell - gap - 1),
                index(cell - gap - 2),
                index(cell - gap - 3),
            )
            g1, g2, g3, g4, g5 = index(gap), index(gap + 1), index(gap + 2), index(gap + 3), index(gap + 4)
            a, b = links[p, g1] * inverse[p], links[q, g2] * inverse[q]
            c, d = links[r, g3] * inverse[r], links[s, g4] * inverse[s]
            anchor += a * links[p, 0] + b * links[q, 0] + c * links[r, 0] + d * links[s, 0]
            for j in range(index((width - gap + _VECTOR - 1) // _VECTOR * _VECTOR)):
                row[j] += (
                    a * links[p, g2 + j] + b * links[q, g3 + j] + c * links[r, g4 + j] + d * links[s, g5 + j]
                )
        degree = anchor
        for j in range(index(width)):
            weight = row[j] if row[j] > f32(1e-14) else f32(0)  # Keeps subnormal numbers out.
            links[cell, j + index(1)] = weight
            degree += weight
        links[cell, 0], inverse[cell] = anchor, f32(1) / degree
    for plane in prange(len(planes)):
        for cell in range(width, count - width):
            share, after = planes[plane, cell] * inverse[cell], index(cell + 1)
            for j in range(index(width)):
                planes[plane, after + j] += share * links[cell, j + index(1)]
        for cell in range(count - width - 1, width - 1, -1):
            total, after = planes[plane, cell], index(cell + 1)
            for j in range(index(width)):
                total += links[cell, j + index(1)] * planes[plane, after + j]
            planes[plane, cell] = total * inverse[cell]
