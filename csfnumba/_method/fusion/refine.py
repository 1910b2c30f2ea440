"""The embedding at full size, near a good estimate.

With the estimate's phases divided out the angles are small, and Angular Embedding is weighted least
squares. Conjugate gradients solve that, preconditioned by the diagonal plus a solve on any coarse graph.
"""

from collections.abc import Callable

import numpy as np
from numba import prange

from ..._runtime import inline, kernel
from ..._runtime.arrays import Array, Floats
from ..._runtime.lanes import LANES, load_rows
from ..._runtime.maths import f32, i64, index
from ..._runtime.scratch import Scratch
from ..canvas import BLOCK, TILE
from ..pairs.structure import Pairs, Stripes
from .coarse import CoarseGraph
from .graph import Graph


class Refiner:
    """The least-squares system of one graph. Vectors are flat planes, zero outside the mask."""

    def __init__(self, pairs: Pairs, graph: Graph, scratch: Scratch) -> None:
        self._pairs, self._graph, height = pairs, graph, len(pairs.line_starts) - 1
        self._run = TILE if pairs.shape[1] <= 32 else TILE // 4  # A tile's weights are to stay in the cache.
        self._stripes, planes = Stripes(pairs, self._run), scratch.take(5, height, len(pairs.rows) // height)
        (self.degrees, self.load), self._planes = planes[:2].reshape(2, -1), planes[2:]
        self.degrees[:] = graph.anchor_weights
        np.multiply(graph.anchor_weights, graph.anchor_orders, out=self.load)
        for spans in self._stripes.turns:
            _sum_rows(pairs, graph, spans, self._stripes.starts, self._run, self.degrees, self.load)

    def solve(
        self,
        load: Floats,
        estimate: Floats,
        coarse: CoarseGraph | None,
        tolerance: float,
        max_iterations: int,
        checkpoint: Callable[[], None],
    ) -> bool:
        """Improve `estimate` in place, and say whether it converged.

        It has when the preconditioned residual, as a root mean square over the pixels, is below `tolerance`.
        Every step lowers the error, so the last estimate is the best either way.
        """
        heading, product, residual = self._planes
        (height, width), solution = heading.shape, estimate.reshape(heading.shape)
        self._planes[:2] = 0
        degrees, correct = self.degrees.reshape(height, width), _corrector(coarse)
        enough = tolerance**2 * float(degrees.sum())
        column_sums, energies = np.empty((height // BLOCK, width), np.float32), np.empty(height // BLOCK)
        correction = np.zeros(column_sums.shape, np.float32)
        self.add_product(solution, product)
        residual[:] = load.reshape(height, width)
        step, previous = 1.0, np.inf  # With no heading yet, that takes the product from the residual.
        for iteration in range(max_iterations + 1):
            _advance(f32(step), heading, product, degrees, solution, residual, column_sums, energies)
            energy = energies.sum() + correct(column_sums, correction)
            if energy <= enough:
                return True
            if iteration < max_iterations:
                _turn(f32(energy / previous), residual, degrees, correction, heading)
                step, previous = energy / self.add_product(heading, product), energy
                checkpoint()
        return False

    def add_product(self, vector: Floats, product: Floats) -> float:
        """Add the real Laplacian times `vector` to `product`, and return `vector` times what was added."""
        (weights, _, anchor_weights, _), flat = self._graph, (vector.reshape(-1), product.reshape(-1))
        starts, total = self._stripes.starts, 0.0
        for spans in self._stripes.turns:
            energies = np.zeros(len(spans))
            _multiply(self._pairs, weights, anchor_weights, spans, starts, self._run, *flat, energies)
            total += energies.sum()
        return total


def _corrector(coarse: CoarseGraph | None) -> Callable[[Floats, Floats], float]:
    """A function that writes the coarse graph's answer to a residual, and returns its energy."""
    if coarse is None:
        return lambda *_: 0
    occupied, solve = coarse.occupied, coarse.solver(0)

    def correct(column_sums: Floats, correction: Floats) -> float:
        residual = (column_sums.reshape(*occupied.shape, BLOCK) @ np.ones(BLOCK))[occupied]
        solution = solve(residual)
        correction.reshape(*occupied.shape, BLOCK)[occupied] = solution[:, None]
        return float(residual @ solution)

    return correct


@inline
def _load_columns(table: Floats, rows: Array, start: int, run: int, w: Floats) -> None:
    """Each column of a tile's rows, as `run` values in a line."""
    for i in range(0, run, LANES):
        load_rows(table, rows, start + i, w, i, run)


@inline
def _add_to_ends(
    table: Floats, pairs: Pairs, start: int, run: int, far_sign: float, w: Floats, sums: Floats
) -> None:
    half = table.shape[1]
    _load_columns(table, pairs.rows, start, run, w)
    for k in range(half):
        for end in range(2):
            p, sign = index(start + end * pairs.offsets[half + k]), far_sign if end else f32(1)
            for i in range(index(run)):
                sums[p + i] += sign * w[index(k * run) + i]


@kernel
def _sum_rows(
    pairs: Pairs, graph: Graph, spans: Array, starts: Array, run: int, degrees: Floats, load: Floats
) -> None:
    for stripe in prange(len(spans)):
        w = np.empty(graph.weights.shape[1] * run, np.float32)
        for tile in range(spans[stripe, 0], spans[stripe, 1]):
            _add_to_ends(graph.weights, pairs, starts[tile], run, f32(1), w, degrees)
            _add_to_ends(graph.pulls, pairs, starts[tile], run, f32(-1), w, load)


@kernel
def _multiply(
    pairs: Pairs,
    weights: Floats,
    anchor_weights: Floats,
    spans: Array,
    starts: Array,
    run: int,
    vector: Floats,
    product: Floats,
    energies: Array,
) -> None:
    rows, offsets, half = pairs.rows, pairs.offsets, len(pairs.offsets) // 2
    for stripe in prange(len(spans)):
        w, own = np.empty(half * run, np.float32), np.empty(run, np.float32)
        for tile in range(spans[stripe, 0], spans[stripe, 1]):
            p, size = index(starts[tile]), index(run)
            _load_columns(weights, rows, starts[tile], run, w)
            energy = f32(0)
            for i in range(size):
                own[i] = anchor_weights[p + i] * vector[p + i]
                energy += own[i] * vector[p + i]
            for k in range(half):
                q, weight = index(starts[tile] + offsets[half + k]), index(k * run)
                for i in range(size):
                    # Differences first: in float32, degree times own less the neighbours would cancel.
                    step = vector[p + i] - vector[q + i]
                    flow = w[weight + i] * step
                    energy += flow * step
                    own[i] += flow
                    product[q + i] -= flow
            for i in range(size):
                product[p + i] += own[i]
            energies[stripe] += energy


@kernel
def _advance(
    step: float,
    heading: Floats,
    product: Floats,
    degrees: Floats,
    solution: Floats,
    residual: Floats,
    column_sums: Floats,
    energies: Array,
) -> None:
    """Step along `heading`, and clear its `product`.

    The residual is summed down each column of blocks, and its energy in each block row.
    """
    for block_row in prange(len(energies)):
        energy = f32(0)
        for within in range(BLOCK):
            y = i64(block_row) * BLOCK + within
            for x in range(solution.shape[1]):
                solution[y, x] += step * heading[y, x]
            for x in range(solution.shape[1]):
                left = residual[y, x] - step * product[y, x]
                residual[y, x], product[y, x] = left, 0
                column_sums[block_row, x] = (column_sums[block_row, x] if within else f32(0)) + left
                energy += left * left / (degrees[y, x] + f32(1e-30))
        energies[block_row] = energy


@kernel
def _turn(memory: float, residual: Floats, degrees: Floats, correction: Floats, heading: Floats) -> None:
    for y in prange(len(heading)):
        block_row = i64(y) // BLOCK
        for x in range(heading.shape[1]):
            coarse = correction[block_row, x] * f32(degrees[y, x] > 0)
            heading[y, x] = memory * heading[y, x] + residual[y, x] / (degrees[y, x] + f32(1e-30)) + coarse
