"""The values S that minimise the sum of ``C * (S(p) - S(q) - O)**2``: equation 20 for small angles.

Conjugate gradients correct the solution of the spanning forest. If the weights span so many decades that
rounding in the heavy edges drowns the light ones, the heavy edges are then contracted, with the differences
that were found for them, and what remains is solved in the same way.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba import prange
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..._runtime import kernel
from ..._runtime.arrays import Array
from ..._runtime.maths import index
from .aggregation import Level, Pieces, build_levels, contract, spanning_forest
from .graph import Rows, SparseGraph, measure_rows
from .multilevel import System

# Each node's error, as a share of its piece's span. float32 is for graphs so large that every pass counts.
_TOLERANCES = {np.dtype(np.float32): 1e-4, np.dtype(np.float64): 1e-6}
_QUICK_STEPS = 10  # About as many as a condition number near 1 takes.
_MOST_STEPS = 1000

# Each node is held to the forest's solution by this share of its degree, which is a little above rounding.
# It makes the Laplacian definite, and keeps rounding from moving a part that hangs by an even lighter edge.
_GROUNDING = 1e-14
_LEAST_CONDUCTANCE = 1e-8  # An aggregate's degree over the sum of its nodes'. Below it, the grounding shows.
_HEAVY = 1e-4  # Of the largest weight in a piece. Edges from here up are settled in one solve.
_TINY = 1e-300  # Keeps a lone node from dividing by zero.


class Fit(NamedTuple):
    """The outcome of `solve_least_squares`."""

    values: Array
    """(n,) float64: S, up to a constant in each piece."""
    pieces: Pieces
    degrees: Array
    """(n,) float64: the sum of each node's weights."""
    converged: bool


def solve_least_squares(
    graph: SparseGraph, rows: Rows, start: Array | None, require_memory: Callable[[int], None]
) -> Fit:
    """Solve the normal equations of a graph.

    Parameters
    ----------
    graph : SparseGraph
    rows : Rows
        Its measures.
    start : (n,) float64 or None
        A guess, which is used if it fits the orders better than the spanning forest does.
    require_memory : callable
        Is given a number of bytes before they are taken, and may raise.
    """
    levels = build_levels(graph, require_memory)
    forest = spanning_forest(levels)
    pieces = forest.pieces
    degrees = levels[0].degrees
    spans = find_spans(forest.values, rows, pieces)
    tolerances = _TOLERANCES[graph.weights.dtype] * spans
    if start is not None:  # A wild one would cost digits.
        start = forest.values + pieces.centred(start - forest.values).clip(-spans, spans)
    if not _has_loose_parts(levels):
        values, converged = _correct(levels, forest.values, start, tolerances)
        return Fit(values, pieces, degrees, converged)

    # A light node is solved again later. For now it only matters as much as it pulls on the heavy ones.
    least_heavy = _HEAVY * pieces.largest(rows.largest_weight)
    with np.errstate(over="ignore"):
        tolerances *= np.maximum(least_heavy / (degrees + _TINY), 1)
    values, converged = _correct(levels, forest.values, start, tolerances)
    del levels
    count, labels = _heavy_components(graph, least_heavy)
    offsets = Pieces(labels).centred(values)
    light = contract(graph, labels, offsets, count, require_memory)
    rest = solve_least_squares(light, measure_rows(light), None, require_memory)
    return Fit(offsets + rest.values[labels], pieces, degrees, converged and rest.converged)


def find_spans(values: Array, rows: Rows, pieces: Pieces) -> Array:
    """(n,): the *span* of each node's piece, which is the range of its `values` plus its largest order.

    No order differs from what the values give by more than that.
    """
    return pieces.largest(values) + pieces.largest(-values) + pieces.largest(rows.largest_order)


def _correct(
    levels: list[Level], values: Array, start: Array | None, tolerances: Array
) -> tuple[Array, bool]:
    """The forest's `values` after conjugate gradients, and whether each node's error met its tolerance."""
    system = System(levels, _GROUNDING * levels[0].degrees + _TINY)
    residual = np.empty(len(values))
    assert levels[0].graph is not None
    _sum_misfits(levels[0].graph, values, residual)
    correction = np.zeros(len(values))
    if start is not None:
        guess = start - values
        product = system.multiply(guess)
        if guess @ product < 2 * guess @ residual:  # It lowers the sum of squares.
            correction = guess
            residual -= product
    for step, error in zip(range(_MOST_STEPS), system.descend(residual, correction), strict=False):
        # The true error may exceed this estimate by the condition number, whose root the steps grow with.
        condition = 1 + (step / _QUICK_STEPS) ** 2
        if (condition * np.abs(error) <= tolerances).all():  # A norm would overlook the light nodes.
            return values + correction, True
    return values + correction, False


def _has_loose_parts(levels: list[Level]) -> bool:
    """Whether some aggregate, and the rest of the graph too, outweigh the edges between them by far."""
    volumes = levels[0].degrees
    for level in levels:
        but_the_largest = np.delete(volumes, volumes.argmax()).sum()
        conductance_is_low = level.degrees < _LEAST_CONDUCTANCE * np.minimum(volumes, but_the_largest)
        if (conductance_is_low & (level.degrees > 0)).any():
            return True
        volumes = level.sum_by_parent(volumes)
    return False


def _heavy_components(graph: SparseGraph, least_weights: Array) -> tuple[int, Array]:
    """The number of components, and each node's, of the edges that exceed their row's `least_weights`."""
    heavy = graph.weights > np.repeat(least_weights, np.diff(graph.indptr))
    shape = graph.nodes, graph.nodes
    edges = sparse.csr_array((heavy, graph.indices, graph.indptr), shape, copy=True)
    edges.eliminate_zeros()
    return connected_components(edges, connection="strong")  # The same here, and it needs no transpose.


@kernel
def _sum_misfits(graph: SparseGraph, values: Array, sums: Array) -> None:
    """Write to (n,) `sums` each node's weighted sum of what the (n,) `values` miss of its orders."""
    indptr = graph.indptr
    indices = graph.indices
    weights = graph.weights
    orders = graph.orders
    for p in prange(len(values)):
        own = values[p]
        total = 0.0
        for entry in range(index(indptr[p]), index(indptr[p + 1])):
            total += weights[entry] * (orders[entry] - (own - values[index(indices[entry])]))
        sums[p] = total
