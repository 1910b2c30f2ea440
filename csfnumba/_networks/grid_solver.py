"""Weighted least squares on a grid whose cells are tied to their four neighbours and to the anchor."""

from collections.abc import Callable

import numpy as np
from numba import prange
from scipy.linalg import lu_factor, lu_solve

from .._runtime import kernel
from .._runtime.arrays import Array, Floats
from .._runtime.maths import f32, i64, index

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
    # The lines above and below the middle one are two chains, which are eliminated at once, towards it.
    half, shape = height // 2, (width, width + _VECTOR + 4)
    chains, seam = np.zeros((2, half + 3, *shape), np.float32), np.zeros((1, 3, *shape), np.float32)
    upper, lower = chains[0, 1:-1], chains[1, 2:-2]
    upper[..., 0], upper[:, :-1, 1], upper[:-1, :, width] = (
        anchor[: half + 1],
        across[: half + 1],
        down[:half],
    )
    lower[..., 0], lower[:, :-1, 1], lower[..., width] = (
        anchor[:half:-1],
        across[:half:-1],
        down[: half - 1 : -1],
    )
    outer = _Chains(chains, half, 1)
    seam[0, 1] = chains[:, -2].sum(axis=0)
    middle = _Chains(seam, 1, 0)

    def solve(load: Array) -> Floats:
        planes, line = np.zeros((2, len(load), half + 3, width)), np.zeros((1, len(load), 3, width))
        planes[0, :, 1:-1], planes[1, :, 2:-2] = load[:, : half + 1], load[:, :half:-1]
        outer.substitute(planes, forwards=True)
        line[0, :, 1] = planes[:, :, -2].sum(axis=0)
        middle.substitute(line, forwards=True)
        middle.substitute(line, forwards=False)
        planes[:, :, -2] = line[:, :, 1]
        outer.substitute(planes, forwards=False)
        return np.concatenate([planes[0, :, 1:-1], planes[1, :, -3:1:-1]], axis=1, dtype=np.float32)

    return solve


class _Chains:
    """Gaussian elimination of the first `lines` of each chain, whose weight passes to `kept` lines more.

    A line without links stands before those and after them. For each cell, `links` hold its weight to the
    anchor, then those to the cells after it.
    """

    def __init__(self, links: Floats, lines: int, kept: int) -> None:
        count, _, self._width, length = links.shape
        self._links, self._stop = links.reshape(count, -1, length), (1 + lines) * self._width
        self._inverse = np.zeros(self._links.shape[:2], np.float32)
        _eliminate(self._links, self._inverse, self._width, self._stop, self._stop + kept * self._width)

    def substitute(self, planes: Array, forwards: bool) -> None:
        flat = planes.reshape(*planes.shape[:2], -1)
        _substitute(self._links, self._inverse, self._width, self._stop, forwards, flat)


@kernel
def _eliminate(chains: Floats, inverses: Floats, width: int, stop: int, end: int) -> None:
    """Removing a cell only adds weight among its neighbours, and a degree is the sum of what is left.

    Nothing is subtracted, so float32 serves however far apart the weights lie.
    """
    for chain in prange(len(chains)):
        links, inverse, row = chains[chain], inverses[chain], np.empty(width + _VECTOR, np.float32)
        for cell in range(width, end):
            anchor = links[cell, 0]
            for j in range(index(len(row))):
                row[j] = links[cell, j + index(1)]
            for gap in range(1, width + 1, 4):
                p, q = index(cell - gap), index(cell - gap - 1)
                r, s = index(cell - gap - 2), index(cell - gap - 3)
                g1, g2, g3, g4, g5 = (
                    index(gap),
                    index(gap + 1),
                    index(gap + 2),
                    index(gap + 3),
                    index(gap + 4),
                )
                a, b = links[p, g1] * inverse[p], links[q, g2] * inverse[q]
                c, d = links[r, g3] * inverse[r], links[s, g4] * inverse[s]
                anchor += a * links[p, 0] + b * links[q, 0] + c * links[r, 0] + d * links[s, 0]
                for j in range(index((width - gap + _VECTOR - 1) // _VECTOR * _VECTOR)):
                    near = a * links[p, g2 + j] + b * links[q, g3 + j]
                    row[j] += near + c * links[r, g4 + j] + d * links[s, g5 + j]
            degree = anchor
            for j in range(index(width)):
                weight = row[j] if row[j] > f32(1e-14) else f32(0)  # Keeps subnormal numbers out.
                links[cell, j + index(1)] = weight
                degree += weight
            links[cell, 0], inverse[cell] = anchor, f32(1) / degree if cell < stop and degree else f32(0)


@kernel
def _substitute(
    chains: Floats, inverses: Floats, width: int, stop: int, forwards: bool, planes: Array
) -> None:
    for task in prange(planes.shape[0] * planes.shape[1]):
        chain, plane = divmod(i64(task), planes.shape[1])
        links, inverse, values = chains[chain], inverses[chain], planes[chain, plane]
        for cell in range(width, stop if forwards else 0):
            share, after = values[cell] * inverse[cell], index(cell + 1)
            for j in range(index(width)):
                values[after + j] += share * links[cell, j + index(1)]
        for cell in range(0 if forwards else stop - 1, width - 1, -1):
            total, after = values[cell], index(cell + 1)
            for j in range(index(width)):
                total += links[cell, j + index(1)] * values[after + j]
            values[cell] = total * inverse[cell]
