"""The embedding at full size, near a good estimate.

With the estimate's phases divided out the angles are small, and Angular Embedding is weighted least
squares. Conjugate gradients solve that, preconditioned by the diagonal plus a solve on any coarse graph.
"""

from collections.abc import Callable

import numpy as np
from numba import prange

from ..._runtime import kernel
from ..._runtime.arrays import Array, Floats
from ..._runtime.lanes import LANES, weighted_differences
from ..._runtime.maths import f32, i64, index
from ..canvas import BLOCK
from ..pairs.structure import Pairs
from .coarse import CoarseGraph
from .graph import Graph


class Refiner:
    """The least-squares system of one graph. Vectors are flat planes, zero outside the mask."""

    def __init__(self, pairs: Pairs, graph: Graph, coarse: CoarseGraph | None) -> None:
        self._pairs, self._graph = pairs, graph
        self._coarse = None if coarse is None else (coarse.occupied, coarse.solver(0))
        self._shape = len(pairs.line_starts) - 1, len(pairs.rows) // (len(pairs.line_starts) - 1)
        self._inverse_degrees, self.load = np.zeros((2, len(pairs.rows)), np.float32)
        line_degrees = np.zeros(self._shape[0])
        _sum_rows(pairs, graph, self._inverse_degrees, self.load, line_degrees)
        self._total_degree = line_degrees.sum()

    def solve(
        self,
        load: Floats,
        estimate: Floats,
        tolerance: float,
        max_iterations: int,
        checkpoint: Callable[[], None],
    ) -> bool:
        """Improve `estimate` in place, and say whether it converged.

        It has when the preconditioned residual, as a root mean square over the pixels, is below `tolerance`.
        Every step lowers the error, so the last estimate is the best either way.
        """
        height, width = self._shape
        solution, inverse_degrees = estimate.reshape(self._shape), self._inverse_degrees.reshape(self._shape)
        heading, product = np.zeros((2, height, width), np.float32)
        column_sums, energies = np.empty((height // BLOCK, width), np.float32), np.empty(height // BLOCK)
        correction = np.zeros(column_sums.shape, np.float32)
        self.multiply(solution, product)
        residual = load.reshape(self._shape) - product
        step, previous = 0.0, np.inf
        for iteration in range(max_iterations + 1):
            _advance(f32(step), heading, product, inverse_degrees, solution, residual, column_sums, energies)
            energy = energies.sum() + self._correct(column_sums, correction)
            if energy <= tolerance**2 * self._total_degree:
                return True
            if iteration < max_iterations:
                _turn(f32(energy / previous), residual, inverse_degrees, correction, heading)
                step, previous = energy / self.multiply(heading, product), energy
                checkpoint()
        return False

    def _correct(self, column_sums: Floats, correction: Floats) -> float:
        """Write the coarse graph's answer to the residual into `correction`, and return its energy."""
        if self._coarse is None:
            return 0
        occupied, solve = self._coarse
        residual = (column_sums.reshape(*occupied.shape, BLOCK) @ np.ones(BLOCK))[occupied]
        solution = solve(residual)
        correction.reshape(*occupied.shape, BLOCK)[occupied] = solution[:, None]
        return float(residual @ solution)

    def multiply(self, vector: Floats, product: Floats) -> float:
        """Write the real Laplacian times `vector` into `product`, and return their dot product."""
        line_sums = np.empty(self._shape[0])
        weights, anchor_weights = self._graph.weights, self._graph.anchor_weights
        _multiply(self._pairs, weights, anchor_weights, vector.reshape(-1), product.reshape(-1), line_sums)
        return float(line_sums.sum())


@kernel
def _sum_rows(pairs: Pairs, graph: Graph, inverse_degrees: Floats, load: Floats, line_degrees: Array) -> None:
    positions, line_starts = pairs.positions, pairs.line_starts
    weights, orders, anchor_weights, anchor_orders = graph
    for y in prange(len(line_degrees)):
        line_degree = 0.0
        for row in range(index(line_starts[y]), index(line_starts[y + 1])):
            p = index(positions[row])
            degree, pull = anchor_weights[p], anchor_weights[p] * anchor_orders[p]
            for k in range(weights.shape[1]):
                degree += weights[row, k]
                pull += weights[row, k] * orders[row, k]
            inverse_degrees[p], load[p] = f32(1) / degree, pull
            line_degree += degree
        line_degrees[y] = line_degree


@kernel
def _multiply(
    pairs: Pairs, weights: Floats, anchor_weights: Floats, vector: Floats, product: Floats, line_sums: Array
) -> None:
    positions, rows, offsets, line_starts = pairs.positions, pairs.rows, pairs.offsets, pairs.line_starts
    for y in prange(len(line_sums)):
        dot = f32(0)
        if line_starts[y] < line_starts[y + 1]:
            first, stop = positions[line_starts[y]], positions[line_starts[y + 1] - 1] + 1
            for start in range(first, stop, LANES):
                # Differences first: in float32, degree times own less the neighbours would cancel.
                weighted_differences(vector, start, offsets, rows, weights, product)
            for p in range(index(first), index(stop + LANES)):
                product[p] = product[p] + anchor_weights[p] * vector[p] if rows[p] >= 0 else f32(0)
                dot += vector[p] * product[p]
        line_sums[y] = dot


@kernel
def _advance(
    step: float,
    heading: Floats,
    product: Floats,
    inverse_degrees: Floats,
    solution: Floats,
    residual: Floats,
    column_sums: Floats,
    energies: Array,
) -> None:
    """Step along `heading`; sum the residual down each column of blocks, and its energy in each block row."""
    for block_row in prange(len(energies)):
        energy = f32(0)
        for within in range(BLOCK):
            y = i64(block_row) * BLOCK + within
            for x in range(solution.shape[1]):
                solution[y, x] += step * heading[y, x]
            for x in range(solution.shape[1]):
                left = residual[y, x] - step * product[y, x]
                residual[y, x] = left
                column_sums[block_row, x] = (column_sums[block_row, x] if within else f32(0)) + left
                energy += left * left * inverse_degrees[y, x]
        energies[block_row] = energy


@kernel
def _turn(
    memory: float, residual: Floats, inverse_degrees: Floats, correction: Floats, heading: Floats
) -> None:
    for y in prange(len(heading)):
        block_row = i64(y) // BLOCK
        for x in range(heading.shape[1]):
            coarse = correction[block_row, x] * f32(inverse_degrees[y, x] > 0)
            heading[y, x] = memory * heading[y, x] + residual[y, x] * inverse_degrees[y, x] + coarse
