"""Angular Embedding at full size, for small angles. Not in the paper.

Near a good estimate, equation 20 is weighted least squares: the sum of ``C * (S(p) - S(q) - O)**2``. Its
normal equations have the real Laplacian ``D - C`` as their matrix. Conjugate gradients solve them,
preconditioned by the diagonal D plus a direct solve on the coarse graph.
"""

from collections.abc import Callable

import numpy as np
from numba import prange

from ..._runtime import inline, kernel
from ..._runtime.arrays import Array, Floats
from ..._runtime.lanes import CACHE_LINE, LANES, load_rows, prefetch
from ..._runtime.maths import f32, i64, index
from ..._runtime.scratch import Scratch
from ..canvas import BLOCK, MAX_CHUNK
from ..pairs.schedule import Stripes
from ..pairs.structure import Pairs
from .coarse import CoarseGraph
from .graph import Graph

_FEW_STEPS = 8  # With more, chunks are a quarter as long, so that their weights stay in the cache.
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
        self._pairs = pairs
        self._graph = graph
        self._chunk_size = MAX_CHUNK if len(pairs.offsets) <= _FEW_STEPS else MAX_CHUNK // 4
        self._stripes = Stripes(pairs, self._chunk_size)
        height = len(pairs.line_starts) - 1
        degrees, right_hand_side, *self._work_planes = scratch.take(5, height, len(pairs.rows) // height)
        self.degrees = degrees.reshape(-1)
        self.right_hand_side = right_hand_side.reshape(-1)
        self.degrees[:] = graph.anchor_weights
        np.multiply(graph.anchor_weights, graph.anchor_orders, out=self.right_hand_side)
        starts = self._stripes.chunk_starts
        for stripes in self._stripes.chunk_turns:
            _sum_rows(pairs, graph, stripes, starts, self._chunk_size, self.degrees, self.right_hand_side)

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
        self._add_product(solution, product)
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
                alpha = energy / self._add_product(direction, product)
                last_energy = energy
                checkpoint()
        return False

    def _add_product(self, vector: Floats, product: Floats) -> float:
        """Add the real Laplacian times `vector` to `product`, and return `vector` times what was added."""
        total = 0.0
        for stripes in self._stripes.chunk_turns:
            energies = np.zeros(len(stripes))
            _multiply(
                self._pairs,
                self._graph.weights,
                self._graph.anchor_weights,
                stripes,
                self._stripes.chunk_starts,
                self._chunk_size,
                vector.reshape(-1),
                product.reshape(-1),
                energies,
            )
            total += energies.sum()
        return total


def _coarse_solver(coarse: CoarseGraph | None) -> Callable[[Floats, Floats], float]:
    """The coarse half of the preconditioner, as a function of two (block rows, canvas width) arrays.

    It takes the residual's sums down each block, writes each block's correction across its columns, and
    returns the product of the two.
    """
    if coarse is None:
        return lambda *_: 0
    occupied = coarse.occupied
    solve = coarse.solver(0)

    def correct(column_sums: Floats, correction: Floats) -> float:
        residual = (column_sums.reshape(*occupied.shape, BLOCK) @ np.ones(BLOCK))[occupied]
        solution = solve(residual)
        correction.reshape(*occupied.shape, BLOCK)[occupied] = solution[:, None]
        return float(residual @ solution)

    return correct


@inline
def _transpose_chunk(table: Floats, rows: Array, start: int, size: int, by_step: Floats) -> None:
    """``by_step[k * size + i]`` gets ``table[row, k]`` for the position ``start + i``; 0 outside the mask."""
    for i in range(0, size, LANES):
        load_rows(table, rows, start + i, by_step, i, size)


@inline
def _add_to_both_ends(
    table: Floats, pairs: Pairs, start: int, size: int, sign_at_q: float, by_step: Floats, sums: Floats
) -> None:
    """Add a chunk's rows of an (n, K / 2) `table` to the flat plane `sums`: at p, and times a sign at q."""
    half = table.shape[1]
    _transpose_chunk(table, pairs.rows, start, size, by_step)
    for k in range(half):
        for end in range(2):
            position = index(start + end * pairs.offsets[half + k])
            sign = sign_at_q if end else f32(1)
            for i in range(index(size)):
                sums[position + i] += sign * by_step[index(k * size) + i]


@kernel
def _sum_rows(
    pairs: Pairs,
    graph: Graph,
    stripes: Array,
    chunk_starts: Array,
    chunk_size: int,
    degrees: Floats,
    right_hand_side: Floats,
) -> None:
    """Add the forward pairs of some stripes to the sums of the rows at both their ends.

    Parameters
    ----------
    pairs : Pairs
    graph : Graph
    stripes, chunk_starts : (stripes, 2) and (chunks,) int64
        One of `Stripes.chunk_turns`, and `Stripes.chunk_starts`.
    chunk_size : int
    degrees, right_hand_side : flat planes of float32
        Added to: the weights, and the weighted orders.
    """
    for stripe in prange(len(stripes)):
        by_step = np.empty(graph.weights.shape[1] * chunk_size, np.float32)
        for chunk in range(stripes[stripe, 0], stripes[stripe, 1]):
            start = chunk_starts[chunk]
            _add_to_both_ends(graph.weights, pairs, start, chunk_size, f32(1), by_step, degrees)
            _add_to_both_ends(
                graph.weighted_orders, pairs, start, chunk_size, f32(-1), by_step, right_hand_side
            )


@kernel
def _multiply(
    pairs: Pairs,
    weights: Floats,
    anchor_weights: Floats,
    stripes: Array,
    chunk_starts: Array,
    chunk_size: int,
    vector: Floats,
    product: Floats,
    energies: Array,
) -> None:
    """Add the real Laplacian times a vector to `product`, for the forward pairs of some stripes.

    Parameters
    ----------
    pairs : Pairs
    weights, anchor_weights
        Those of the `Graph`.
    stripes, chunk_starts, chunk_size
        As for `_sum_rows`.
    vector, product : flat planes of float32
    energies : (stripes,) float64
        Added to: each stripe's part of `vector` times the Laplacian times `vector`.
    """
    rows = pairs.rows
    offsets = pairs.offsets
    half = len(offsets) // 2
    for stripe in prange(len(stripes)):
        by_step = np.empty(half * chunk_size, np.float32)
        at_p = np.empty(chunk_size, np.float32)
        for chunk in range(stripes[stripe, 0], stripes[stripe, 1]):
            start = chunk_starts[chunk]
            p = index(start)
            size = index(chunk_size)
            _transpose_chunk(weights, rows, start, chunk_size, by_step)
            energy = f32(0)
            for i in range(size):
                at_p[i] = anchor_weights[p + i] * vector[p + i]
                energy += at_p[i] * vector[p + i]
            next_weights = (i64(rows[start + chunk_size - 1]) + 1) * half
            for k in range(half):
                q = index(start + offsets[half + k])
                step = index(k * chunk_size)
                for i in range(0, chunk_size, CACHE_LINE):  # Or the memory would idle during the arithmetic.
                    prefetch(weights, next_weights + k * chunk_size + i)
                for i in range(size):
                    # Differences first: in float32, D times the pixel less its neighbours would cancel.
                    difference = vector[p + i] - vector[q + i]
                    weighted = by_step[step + i] * difference
                    energy += weighted * difference
                    at_p[i] += weighted
                    product[q + i] -= weighted
            for i in range(size):
                product[p + i] += at_p[i]
            energies[stripe] += energy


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
