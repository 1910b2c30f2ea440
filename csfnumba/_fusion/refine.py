"""The embedding at full size, near a good estimate.

With the estimate's phases divided out the angles are small, and Angular Embedding is weighted least
squares. Conjugate gradients solve that, preconditioned by the diagonal plus a solve on the coarse graph.
"""

from collections.abc import Callable

import numpy as np
from numba import prange

from .._arrays import Array, Floats
from .._canvas import BLOCK
from .._jit import kernel
from .._jit.maths import f32, index
from .._pairs.structure import Pairs
from .coarse import CoarseGraph, factorise
from .graph import Graph


class Refiner:
    """The least-squares system of one graph. Vectors are flat planes, zero outside the mask."""

    def __init__(self, pairs: Pairs, graph: Graph, coarse: CoarseGraph) -> None:
        self._pairs, self._graph, self._occupied = pairs, graph, coarse.occupied
        self._coarse_factors = factorise(coarse.laplacian(0))
        self._shape = coarse.occupied.shape[0] * BLOCK, coarse.occupied.shape[1] * BLOCK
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
        block_sums, line_sums = np.empty((height, width // BLOCK)), np.empty(height)
        correction = np.zeros(self._occupied.shape, np.float32)
        self.multiply(solution, product)
        residual = load.reshape(self._shape) - product
        step, previous = 0.0, np.inf
        for iteration in range(max_iterations + 1):
            _advance(f32(step), heading, product, inverse_degrees, solution, residual, block_sums, line_sums)
            coarse_residual = block_sums.reshape(-1, BLOCK, width // BLOCK).sum(axis=1)[self._occupied]
            coarse_solution = self._coarse_factors.solve(coarse_residual)
            energy = line_sums.sum() + coarse_residual @ coarse_solution
            if energy <= tolerance**2 * self._total_degree:
                return True
            if iteration < max_iterations:
                correction[self._occupied] = coarse_solution
                _turn(f32(energy / previous), residual, inverse_degrees, correction, heading)
                step, previous = energy / self.multiply(heading, product), energy
                checkpoint()
        return False

    def multiply(self, vector: Floats, product: Floats) -> float:
        """Write the real Laplacian times `vector` into `product`, and return their dot product."""
        line_sums = np.empty(self._shape[0])
        weights, anchor_weight = self._graph.weights, self._graph.anchor_weight
        _multiply(self._pairs, weights, anchor_weight, vector.reshape(-1), product.reshape(-1), line_sums)
        return float(line_sums.sum())


@kernel
def _sum_rows(pairs: Pairs, graph: Graph, inverse_degrees: Floats, load: Floats, line_degrees: Array) -> None:
    positions, line_starts = pairs.positions, pairs.line_starts
    weights, orders, anchor_weight, anchor_orders = graph
    for y in prange(len(line_degrees)):
        line_degree = 0.0
        for row in range(index(line_starts[y]), index(line_starts[y + 1])):
            p = index(positions[row])
            degree, pull = anchor_weight, anchor_weight * anchor_orders[p]
            for k in range(weights.shape[1]):
                degree += weights[row, k]
                pull += weights[row, k] * orders[row, k]
            inverse_degrees[p], load[p] = f32(1) / degree, pull
            line_degree += degree
        line_degrees[y] = line_degree


@kernel
def _multiply(
    pairs: Pairs, weights: Floats, anchor_weight: float, vector: Floats, product: Floats, line_sums: Array
) -> None:
    positions, offsets, line_starts = pairs.positions, pairs.offsets, pairs.line_starts
    for y in prange(len(line_sums)):
        dot = 0.0
        for row in range(index(line_starts[y]), index(line_starts[y + 1])):
            p = positions[row]
            own = vector[index(p)]
            total = anchor_weight * own
            for k in range(len(offsets)):
                # Differences first: in float32, degree times own less the neighbours would cancel.
                total += weights[row, k] * (own - vector[index(p + offsets[k])])
            product[index(p)] = total
            dot += own * total
        line_sums[y] = dot


@kernel
def _advance(
    step: float,
    heading: Floats,
    product: Floats,
    inverse_degrees: Floats,
    solution: Floats,
    residual: Floats,
    block_sums: Array,
    line_sums: Array,
) -> None:
    for y in prange(len(solution)):
        energy = f32(0)
        for x in range(solution.shape[1]):
            solution[y, x] += step * heading[y, x]
            residual[y, x] -= step * product[y, x]
            energy += residual[y, x] * residual[y, x] * inverse_degrees[y, x]
        line_sums[y] = energy
        for block in range(block_sums.shape[1]):
            total = f32(0)
            for x in range(BLOCK):
                total += residual[y, index(block * BLOCK + x)]
            block_sums[y, block] = total


@kernel
def _turn(
    memory: float, residual: Floats, inverse_degrees: Floats, correction: Floats, heading: Floats
) -> None:
    for y in prange(len(heading)):
        block_row = np.int64(y) // BLOCK
        for block in range(correction.shape[1]):
            shift = correction[block_row, block]
            for within in range(BLOCK):
                x = index(block * BLOCK + within)
                coarse = shift if inverse_degrees[y, x] > 0 else f32(0)
                heading[y, x] = memory * heading[y, x] + residual[y, x] * inverse_degrees[y, x] + coarse
