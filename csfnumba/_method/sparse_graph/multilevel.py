"""The normal equations of a graph, and conjugate gradients with a preconditioner from its levels.

The preconditioner divides by the degrees, and leaves the mean of each aggregate to the next level. On each
level that has a graph it takes a few steps of conjugate gradients in turn (Notay's K-cycle), so that a long
chain needs not many more steps than a short one. The first graph that is small enough is solved directly.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numba import prange
from scipy import sparse
from scipy.sparse.linalg import splu

from ..._runtime import kernel
from ..._runtime.arrays import Array
from ..._runtime.maths import index
from .aggregation import Level
from .graph import SparseGraph

_MOST_FACTORISED = 500  # Nodes. Even if their factors fill in, they take only a moment.
_MOST_INNER_STEPS = 6
_INNER_COST = 0.8  # Of a step on the finer graph. Below 1, the levels' costs form a geometric series.


class System:
    """The real Laplacian ``D - C`` of one level, plus a small diagonal that makes it definite.

    Parameters
    ----------
    levels : list of Level
        This level, and all that are coarser.
    grounding : (m,) float64
        The diagonal that is added, all positive.
    finer_entries : int
        The size of the last graph before this level on which steps are taken.
    """

    def __init__(self, levels: list[Level], grounding: Array, finer_entries: int = 0) -> None:
        level = levels[0]
        self._level = level
        self._grounding = grounding
        self._diagonal = level.degrees + grounding
        self._diagonal_sums = level.sum_by_parent(self._diagonal)
        self._inner_steps = 0
        self._solve_directly = None
        self._coarser = None
        if level.graph is not None:
            if level.graph.nodes <= _MOST_FACTORISED:
                self._solve_directly = _direct_solver(level.graph, self._diagonal)
                return
            entries = len(level.graph.indices)
            self._inner_steps = min(int(_INNER_COST * finer_entries / (entries + 1)), _MOST_INNER_STEPS)
            if self._inner_steps > 1 or not finer_entries:
                finer_entries = entries
        if len(levels) > 1:
            self._coarser = System(levels[1:], level.sum_by_parent(grounding), finer_entries)

    def multiply(self, vector: Array) -> Array:
        """The matrix times an (m,) `vector`. The level must have a graph."""
        assert self._level.graph is not None
        product = np.empty(len(vector))
        _multiply(self._level.graph, self._grounding, vector, product)
        return product

    def descend(self, residual: Array, solution: Array) -> Iterator[Array]:
        """Flexible conjugate gradients, which update the (m,) `solution` and its `residual` in place.

        Before each step it yields the preconditioned residual, which estimates the error of each node. It
        ends by itself only when there is nothing left to gain.
        """
        direction = product = np.zeros(len(residual))
        curvature = 1.0
        while True:
            error = self._precondition(residual)
            yield error
            direction = error - (error @ product / curvature) * direction
            product = self.multiply(direction)
            curvature = float(direction @ product)
            if not curvature > 0:
                return
            length = direction @ residual / curvature
            solution += length * direction
            residual -= length * product

    def _precondition(self, residual: Array) -> Array:
        if self._solve_directly is not None:
            return self._solve_directly(residual)
        error = residual / self._diagonal
        if self._coarser is not None:
            # The coarser level's answer replaces each aggregate's mean of this one's.
            sums = self._level.sum_by_parent(residual)
            error += self._level.from_parents(self._coarser._solve_roughly(sums) - sums / self._diagonal_sums)
        return error

    def _solve_roughly(self, residual: Array) -> Array:
        if self._inner_steps <= 1:
            return self._precondition(residual)
        solution = np.zeros(len(residual))
        for step, error in enumerate(self.descend(residual, solution), start=1):
            if step == self._inner_steps:
                return solution + error
        return solution


def _direct_solver(graph: SparseGraph, diagonal: Array) -> Callable[[Array], Array]:
    """The function that solves for the Laplacian of a small `graph` that has this `diagonal`."""
    shape = graph.nodes, graph.nodes
    adjacency = sparse.csr_array((graph.weights, graph.indices, graph.indptr), shape).toarray()
    np.fill_diagonal(adjacency, 0)
    roots = np.sqrt(diagonal)
    scaled = sparse.csc_matrix(np.eye(graph.nodes) - adjacency / roots / roots[:, None])
    factors = splu(scaled, "MMD_AT_PLUS_A", diag_pivot_thresh=0)
    return lambda residual: factors.solve(residual / roots) / roots


@kernel
def _multiply(graph: SparseGraph, grounding: Array, vector: Array, product: Array) -> None:
    """Write the real Laplacian, plus the diagonal `grounding`, times `vector` to `product`. All are (m,)."""
    indptr = graph.indptr
    indices = graph.indices
    weights = graph.weights
    for p in prange(len(vector)):
        own = vector[p]
        total = 0.0
        for entry in range(index(indptr[p]), index(indptr[p + 1])):
            # Differences first, or the heavy edges would cancel and drown the light ones.
            total += weights[entry] * (own - vector[index(indices[entry])])
        product[p] = total + grounding[p] * own
