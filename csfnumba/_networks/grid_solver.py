"""Weighted least squares on a grid whose cells are tied to their four neighbours and to the anchor.

The matrix is the graph's Laplacian plus the anchor's weights. It is banded, and is factorised directly: the
weights span many orders of magnitude, which would stall an iterative solver.
"""

from collections.abc import Callable

import numpy as np
from numba import prange
from scipy.linalg import lu_factor, lu_solve

from .._runtime import inline, kernel
from .._runtime.arrays import Array, Floats
from .._runtime.maths import f32, i64, index

Solver = Callable[[Array], Floats]
"""From a (C, rows, columns) right-hand side to the solution, of the same shape."""

MOST_DIRECT_TIES = 256
"""The direct solve grows with the square of the ties. From about here on, iterating is quicker."""

_TIE_TOLERANCE = 1e-5  # Of the relative residual. The banded solve is float32.
_MOST_TIE_STEPS = 2000
_TIES_AT_A_TIME = 64  # Bounds the memory of their solve.
_TIE_RIDGE = 1e-12  # Keeps a tie that holds no cell from making the matrix singular.
_VECTOR = 32  # Loops of a multiple of this have no slow remainder.
_UNROLL = 4  # The earlier cells that `_eliminate` takes in one pass.
_LEAST_WEIGHT = 1e-14  # Less counts as zero, which keeps slow subnormal numbers out.
_ANCHOR = 0  # In a cell's band. Entry j after it is the weight to the j-th cell after this one.


def right_hand_side(down: Floats, across: Floats, anchor: Floats) -> Array:
    """(C, rows, columns) float64: each cell's sum of weighted orders, in the sense that starts from it.

    The arguments are C planes of weighted orders, each of the shape that `grid_solver` gives for weights.
    """
    sums = anchor.astype(np.float64)
    sums[:, :-1] += down
    sums[:, 1:] -= down
    sums[..., :-1] += across
    sums[..., 1:] -= across
    return sums


def grid_solver(
    down: Floats,
    across: Floats,
    anchor: Floats,
    ties: Floats | None = None,
    checkpoint: Callable[[], None] = lambda: None,
) -> Solver:
    """Factorise the matrix of some weights, none of which is negative.

    Parameters
    ----------
    down : (rows - 1, columns) float32
        Between each cell and the one below it.
    across : (rows, columns - 1) float32
        Between each cell and the one to its right.
    anchor : (rows, columns) float32
        Between each cell and the anchor, whose value is zero. Both sides are multiples of 4.
    ties : (T, rows, columns) float32, optional
        Between each cell and each of T more unknowns, which are solved for and not returned.
    checkpoint : callable, optional
        Called between the steps that ties need. It may raise to stop the work.
    """
    if ties is None or not len(ties):
        return _banded_solver(down, across, anchor)
    solve_cells = _banded_solver(down, across, anchor + ties.sum(axis=0))
    if len(ties) > MOST_DIRECT_TIES:
        return _iterative_tied_solver(solve_cells, ties, checkpoint)
    return _direct_tied_solver(solve_cells, anchor, ties, checkpoint)


def _direct_tied_solver(
    solve_cells: Solver, anchor: Floats, ties: Floats, checkpoint: Callable[[], None]
) -> Solver:
    """Factorise the ties' Schur complement. `solve_cells` is for the grid with every tie held at zero."""
    tie_weights = ties.reshape(len(ties), -1)
    responses = np.empty_like(tie_weights)  # What the cells come to if one tie is 1 and the others are 0.
    for start in range(0, len(ties), _TIES_AT_A_TIME):
        checkpoint()
        some = slice(start, start + _TIES_AT_A_TIME)
        responses[some] = solve_cells(ties[some]).reshape(-1, anchor.size)
    # The ties' Schur complement is a Laplacian too. Its diagonal is found as a sum, which cannot cancel.
    links = (responses @ tie_weights.T).astype(np.float64)
    np.fill_diagonal(links, 0)
    np.fill_diagonal(links, -links.sum(axis=1) - responses @ anchor.ravel() - _TIE_RIDGE)
    factors = lu_factor(np.negative(links, out=links), overwrite_a=True)

    def solve(sums: Array) -> Floats:
        levels = lu_solve(factors, responses @ sums.reshape(len(sums), -1).T.astype(np.float32))
        return solve_cells(sums) + (levels.T.astype(np.float32) @ responses).reshape(sums.shape)

    return solve


def _iterative_tied_solver(solve_cells: Solver, ties: Floats, checkpoint: Callable[[], None]) -> Solver:
    """Solve with that Schur complement by conjugate gradients, and never form it.

    A step is one banded solve, however many ties there are. That solve takes up the grid's spread of weights,
    and the ties' degrees take up their sizes.
    """
    from scipy import sparse  # Slow to import.
    from scipy.sparse.linalg import LinearOperator, cg

    count = len(ties)
    entries = np.flatnonzero(ties)
    rows_and_columns = np.divmod(entries, ties[0].size)
    weights = sparse.csr_array(
        (ties.take(entries).astype(np.float64), rows_and_columns), (count, ties[0].size)
    )
    degrees = weights.sum(axis=1)[:, None] + _TIE_RIDGE

    def solve(sums: Array) -> Floats:
        # The ties' levels are (count, C). To SciPy they are one vector.
        def to_cells(levels: Array) -> Array:
            return (weights.T @ levels.reshape(count, -1)).T.reshape(sums.shape)

        def to_ties(planes: Array) -> Array:
            return weights @ planes.reshape(len(sums), -1).T

        def multiply(levels: Array) -> Array:
            checkpoint()
            return (degrees * levels.reshape(count, -1) - to_ties(solve_cells(to_cells(levels)))).ravel()

        size = count * len(sums)
        complement = LinearOperator((size, size), multiply, dtype=np.float64)
        jacobi = sparse.diags_array(np.repeat(1 / degrees, len(sums)))
        right = to_ties(solve_cells(sums)).ravel()
        levels, _ = cg(complement, right, rtol=_TIE_TOLERANCE, maxiter=_MOST_TIE_STEPS, M=jacobi)
        return solve_cells(sums + to_cells(levels))

    return solve


def _banded_solver(down: Floats, across: Floats, anchor: Floats) -> Solver:
    """`grid_solver` without ties.

    The rows above and below the middle one are two *chains*. Two threads eliminate them at once, each from
    its outer row inwards, and the middle row comes last.
    """
    height, width = anchor.shape
    if width > height:  # Numbered along the shorter side, the cells make the narrowest band.
        transposed = _banded_solver(across.T, down.T, anchor.T)
        return lambda sums: np.ascontiguousarray(transposed(sums.swapaxes(1, 2)).swapaxes(1, 2))
    middle = height // 2
    band = width + _VECTOR + _UNROLL
    # Each chain holds an empty row, its own rows, the middle row, and another empty one. The lower chain is
    # a row shorter, and so starts with two empty ones. Only the upper one gets the middle row's own weights.
    upper_rows = np.s_[1:-1]
    lower_rows = np.s_[2:-2]
    middle_row = -2
    chains = np.zeros((2, middle + 3, width, band), np.float32)
    upper = chains[0, upper_rows]
    upper[..., _ANCHOR] = anchor[: middle + 1]
    upper[:, :-1, 1] = across[: middle + 1]
    upper[:-1, :, width] = down[:middle]
    lower = chains[1, lower_rows]
    lower[..., _ANCHOR] = anchor[:middle:-1]
    lower[:, :-1, 1] = across[:middle:-1]
    lower[..., width] = down[: middle - 1 : -1]
    outer = _Chains(chains, eliminated_rows=middle, kept_rows=1)
    joint = np.zeros((1, 3, width, band), np.float32)
    joint[0, 1] = chains[:, middle_row].sum(axis=0)
    inner = _Chains(joint, eliminated_rows=1, kept_rows=0)

    def solve(sums: Array) -> Floats:
        values = np.zeros((2, len(sums), middle + 3, width))
        values[0, :, upper_rows] = sums[:, : middle + 1]
        values[1, :, lower_rows] = sums[:, :middle:-1]
        outer.substitute(values, forwards=True)
        joint_values = np.zeros((1, len(sums), 3, width))
        joint_values[0, :, 1] = values[:, :, middle_row].sum(axis=0)
        inner.substitute(joint_values, forwards=True)
        inner.substitute(joint_values, forwards=False)
        values[:, :, middle_row] = joint_values[:, :, 1]
        outer.substitute(values, forwards=False)
        halves = [values[0, :, upper_rows], values[1, :, lower_rows][:, ::-1]]
        return np.concatenate(halves, axis=1, dtype=np.float32)

    return solve


class _Chains:
    """Gaussian elimination of the first rows of some independent grids.

    Parameters
    ----------
    bands : (chains, rows, width, band) float32
        Each cell's weight to the anchor, and then those to the cells after it. The first and the last row
        are empty. It is overwritten by the factors.
    eliminated_rows : int
        After the first.
    kept_rows : int
        After those. They receive the weights that the elimination passes on.
    """

    def __init__(self, bands: Floats, eliminated_rows: int, kept_rows: int) -> None:
        chains, rows, width, band = bands.shape
        self._width = width
        self._stop = (1 + eliminated_rows) * width
        self._bands = bands.reshape(chains, rows * width, band)
        self._inverse_degrees = np.zeros((chains, rows * width), np.float32)
        _eliminate(self._bands, self._inverse_degrees, width, self._stop, self._stop + kept_rows * width)

    def substitute(self, values: Array, forwards: bool) -> None:
        """Forward or back substitution, in place, on (chains, C, rows, width) float64 `values`."""
        flat = values.reshape(*values.shape[:2], -1)
        _substitute(self._bands, self._inverse_degrees, self._width, self._stop, forwards, flat)


@inline
def _eliminate_chain(
    chain: int, bands: Floats, inverse_degrees: Floats, width: int, stop: int, end: int
) -> None:
    """`_eliminate` for one `chain`."""
    band = bands[chain]
    inverse = inverse_degrees[chain]
    row = np.empty(width + _VECTOR, np.float32)
    for cell in range(width, end):
        anchor = band[cell, _ANCHOR]
        for j in range(index(len(row))):
            row[j] = band[cell, j + index(1)]
        for gap in range(1, width + 1, _UNROLL):
            # Four earlier cells, their distances g1 to g4 from this one, and the shares that it inherits.
            p = index(cell - gap)
            q = index(cell - gap - 1)
            r = index(cell - gap - 2)
            s = index(cell - gap - 3)
            g1 = index(gap)
            g2 = index(gap + 1)
            g3 = index(gap + 2)
            g4 = index(gap + 3)
            g5 = index(gap + 4)
            a = band[p, g1] * inverse[p]
            b = band[q, g2] * inverse[q]
            c = band[r, g3] * inverse[r]
            d = band[s, g4] * inverse[s]
            anchor += (
                a * band[p, _ANCHOR] + b * band[q, _ANCHOR] + c * band[r, _ANCHOR] + d * band[s, _ANCHOR]
            )
            for j in range(index((width - gap + _VECTOR - 1) // _VECTOR * _VECTOR)):
                near = a * band[p, g2 + j] + b * band[q, g3 + j]
                row[j] += near + c * band[r, g4 + j] + d * band[s, g5 + j]
        degree = anchor
        for j in range(index(width)):
            weight = row[j] if row[j] > f32(_LEAST_WEIGHT) else f32(0)
            band[cell, j + index(1)] = weight
            degree += weight
        band[cell, _ANCHOR] = anchor
        inverse[cell] = f32(1) / degree if cell < stop and degree else f32(0)


@kernel
def _eliminate(bands: Floats, inverse_degrees: Floats, width: int, stop: int, end: int) -> None:
    """Factorise each chain in place.

    Removing a cell only adds weight among its neighbours, and a degree is the sum of what is left. Nothing
    is subtracted, so float32 serves however far apart the weights lie.

    Parameters
    ----------
    bands : (chains, cells, band) float32
        As for `_Chains`. Each cell's become those that it has once all before it are gone.
    inverse_degrees : (chains, cells) float32
        Zeros. Receives the inverse of each eliminated cell's sum of weights.
    width : int
        The cells in a row, a multiple of 4.
    stop, end : int
        The cells from `width` to `stop` are eliminated, and those from there to `end` only updated.
    """
    for chain in prange(len(bands)):
        _eliminate_chain(i64(chain), bands, inverse_degrees, width, stop, end)


@kernel
def _substitute(
    bands: Floats, inverse_degrees: Floats, width: int, stop: int, forwards: bool, planes: Array
) -> None:
    """Pass right-hand sides on to the kept cells, or solve for the eliminated cells from those.

    Parameters
    ----------
    bands, inverse_degrees, width, stop
        As `_eliminate` left them.
    forwards : bool
        Which of the two.
    planes : (chains, C, cells) float64
        Changed in place.
    """
    for task in prange(planes.shape[0] * planes.shape[1]):
        chain, plane = divmod(i64(task), planes.shape[1])
        band = bands[chain]
        inverse = inverse_degrees[chain]
        values = planes[chain, plane]
        for cell in range(width, stop if forwards else 0):
            share = values[cell] * inverse[cell]
            after = index(cell + 1)
            for j in range(index(width)):
                values[after + j] += share * band[cell, j + index(1)]
        for cell in range(0 if forwards else stop - 1, width - 1, -1):
            total = values[cell]
            after = index(cell + 1)
            for j in range(index(width)):
                total += band[cell, j + index(1)] * values[after + j]
            values[cell] = total * inverse[cell]
