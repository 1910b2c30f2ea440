"""Angular Embedding at full size, for small angles. Not in the paper.

Near a good estimate, equation 20 is weighted least squares: the sum of ``C * (S(p) - S(q) - O)**2``. Its
normal equations have the real Laplacian ``D - C`` as their matrix. Conjugate gradients solve them,
preconditioned by the diagonal D plus a direct solve on the coarse graph.
"""

from collections.abc import Callable

import numpy as np
from numba import prange

from ..._runtime import kernel
from ..._runtime.arrays import Array, Floats
from ..._runtime.maths import f32, i64
from ..._runtime.scratch import Scratch
from ..canvas import BLOCK
from ..pairs.structure import Pairs
from .coarse import CoarseGraph
from .graph import Graph
from .real_laplacian import RealLaplacian, planes_needed

_TINY = 1e-30  # Keeps a position outside the mask from dividing by zero.


class LeastSquares:
    """The normal equations of one graph. Vectors are flat planes of float32, zero outside the mask.

    Parameters
    ----------
    pairs : Pairs
    graph : Graph
    scratch : Scratch
        The vectors lie in it.

    Attributes
    ----------
    degrees : flat plane
        D: the sum of each pixel's weights, with that to the anchor.
    right_hand_side : flat plane
        The sum of each pixel's weighted orders.
    """

    def __init__(self, pairs: Pairs, graph: Graph, scratch: Scratch) -> None:
        height = len(pairs.line_starts) - 1
        vectors, planes = np.split(scratch.take(5 + planes_needed(len(pairs.offsets)), len(pairs.rows)), [5])
        self.degrees = vectors[0]
        self.right_hand_side = vectors[1]
        self._work_planes = vectors[2:].reshape(3, height, -1)
        self._laplacian = RealLaplacian(pairs, graph, planes, self.degrees, self.right_hand_side)

    def solve(
        self,
        right_hand_side: Floats,
        estimate: Floats,
        coarse: CoarseGraph | None,
        tolerance: float,
        max_iterations: int,
        checkpoint: Callable[[], None],
    ) -> bool:
        """Solve by preconditioned conjugate gradients.

        Parameters
        ----------
        right_hand_side : flat plane
        estimate : flat plane
            The start, improved in place. Every step lowers the error, so the last estimate is the best.
        coarse : CoarseGraph or None
            For the preconditioner. Without it, that is the diagonal alone.
        tolerance : float
            The root mean square of the preconditioned residual at which it stops, in brightness.
        max_iterations : int
        checkpoint : callable
            Called after each iteration.

        Returns
        -------
        bool
            Whether it reached `tolerance`.
        """
        direction, product, residual = self._work_planes
        height, width = direction.shape
        solution = estimate.reshape(height, width)
        degrees = self.degrees.reshape(height, width)
        solve_coarse = _coarse_solver(coarse)
        enough = tolerance**2 * float(degrees.sum())
        column_sums = np.empty((height // BLOCK, width), np.float32)
        correction = np.zeros(column_sums.shape, np.float32)
        energies = np.empty(height // BLOCK)

        # A first step of 1 along no direction turns the right-hand side into the residual of the estimate.
        direction[:] = 0
        product[:] = 0
        self._laplacian.add_product(estimate, product.ravel())
        residual[:] = right_hand_side.reshape(height, width)
        alpha = 1.0
        last_energy = np.inf
        for iteration in range(max_iterations + 1):
            _advance(f32(alpha), direction, product, degrees, solution, residual, column_sums, energies)
            # The residual times the preconditioned residual.
            energy = energies.sum() + solve_coarse(column_sums, correction)
            if energy <= enough:
                return True
            if iteration < max_iterations:
                _next_direction(f32(energy / last_energy), residual, degrees, correction, direction)
                alpha = energy / self._laplacian.add_product(direction.ravel(), product.ravel())
                last_energy = energy
                checkpoint()
        return False


def _coarse_solver(coarse: CoarseGraph | None) -> Callable[[Floats, Floats], float]:
    """The coarse half of the preconditioner, as a function of two (block rows, canvas width) arrays.

    It takes the residual's sums down each block, writes each block's correction across its columns, and
    returns the product of the two.
    """
    if coarse is None:
        return lambda *_: 0
    occupied = coarse.occupied
    solve = coarse.solve_real
    ones = np.ones(BLOCK, np.float32)
    by_block = np.zeros(occupied.shape, np.float32)

    def correct(column_sums: Floats, correction: Floats) -> float:
        residual = (column_sums.reshape(-1, BLOCK) @ ones)[occupied.ravel()].astype(np.float64)
        solution = solve(residual)
        by_block[occupied] = solution
        correction[:] = by_block.repeat(BLOCK, axis=1)
        return float(residual @ solution)

    return correct


@kernel
def _advance(
    alpha: float,
    direction: Floats,
    product: Floats,
    degrees: Floats,
    solution: Floats,
    residual: Floats,
    column_sums: Floats,
    energies: Array,
) -> None:
    """Take a step of conjugate gradients, and sum what the preconditioner needs of the new residual.

    Parameters
    ----------
    alpha : float32
        The length of the step.
    direction, product : (H, W) float32
        The search direction, and the Laplacian times it. `product` is cleared for the next.
    degrees : (H, W) float32
    solution, residual : (H, W) float32
        Updated.
    column_sums : (H / BLOCK, W) float32
        Output: the residual, summed down each block.
    energies : (H / BLOCK,) float64
        Output: the sum of ``residual**2 / degrees`` over each row of blocks.
    """
    for block_row in prange(len(energies)):
        energy = f32(0)
        for y_in_block in range(BLOCK):
            y = i64(block_row) * BLOCK + y_in_block
            for x in range(solution.shape[1]):
                solution[y, x] += alpha * direction[y, x]
            for x in range(solution.shape[1]):
                left = residual[y, x] - alpha * product[y, x]
                residual[y, x] = left
                product[y, x] = 0
                column_sums[block_row, x] = (column_sums[block_row, x] if y_in_block else f32(0)) + left
                energy += left * left / (degrees[y, x] + f32(_TINY))
        energies[block_row] = energy


@kernel
def _next_direction(
    beta: float, residual: Floats, degrees: Floats, correction: Floats, direction: Floats
) -> None:
    """Make `direction` the preconditioned residual plus `beta` times itself.

    `residual`, `degrees` and `direction` are (H, W). `correction` is (H / BLOCK, W), from the coarse graph.
    """
    for y in prange(len(direction)):
        block_row = i64(y) // BLOCK
        for x in range(direction.shape[1]):
            coarse = correction[block_row, x] * f32(degrees[y, x] > 0)
            direction[y, x] = beta * direction[y, x] + residual[y, x] / (degrees[y, x] + f32(_TINY)) + coarse
