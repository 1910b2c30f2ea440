"""What every way of selecting has in common."""

import abc

import numpy as np
from numba import prange

from ..._runtime import kernel
from ..._runtime.arrays import Array, Floats
from ..pairs.schedule import Stripes
from ..problem import Problem
from .chunk import CHUNK, Merging
from .graph import Graph
from .orders import gather_evidence


class Selection(abc.ABC):
    """Turns each pair's orders into one order and one weight, by their confidence and their consistency.

    Each pixel selects for its own row. The choices of a pair's two ends then merge into a mean weight and a
    weighted mean order.

    Parameters
    ----------
    problem : Problem
    confidences : (n, K / 2) uint32
        C, as `pairs/packing.py` describes.
    graph : Graph
        Holds the anchor, and room for the rest. Each round overwrites that.
    first_round : int
        0, or 1 if the caller already has a shading for the orders to be consistent with.

    Attributes
    ----------
    rounds : range
        The numbers of the rounds to run.
    dominant_methods : (n,) uint8
        The method that has the most weight in each row, after `select`. Where one end of a pair speaks for
        both, as in round 0, that is among the row's forward pairs.
    """

    def __init__(self, problem: Problem, confidences: Array, graph: Graph, first_round: int = 0) -> None:
        self.pairs = problem.pairs
        self.settings = problem.settings
        self.evidence = gather_evidence(problem, confidences)
        self.graph = graph
        self.stripes = Stripes(self.pairs, CHUNK)
        self.rounds = range(min(first_round, self.settings.rounds - 1), self.settings.rounds)
        self.dominant_methods = np.empty(len(self.pairs.positions), np.uint8)
        self._checkpoint = problem.monitor.checkpoint

    def select(self, shading: Floats, number: int) -> Graph:
        """The graph of round `number`, given S^b as a flat plane. Round 0 ignores the `shading`."""
        # In round 0 confidence alone decides, and that is the same at both ends.
        symmetric = number == 0 or self.is_symmetric()
        merging = Merging(
            first_step=len(self.pairs.offsets) // 2 if symmetric else 0,
            factors=self.pairs.step_weights * np.float32(1 if symmetric else 0.5),
            equal=self.settings.equal_weights,
        )
        if not symmetric:  # Both ends add to each pair.
            _clear(self.graph.weights, self.graph.weighted_orders)
        for stripes in self.stripes.in_bands(self._checkpoint):
            self.select_stripes(stripes, shading, number, merging)
        return self.graph

    @abc.abstractmethod
    def select_stripes(self, stripes: Array, shading: Floats, number: int, merging: Merging) -> None:
        """`select` for the rows of some stripes of one turn, given as in `Stripes.chunk_turns`."""

    def is_symmetric(self) -> bool:
        """Whether both ends of a pair select alike in every round, so that one can speak for both."""
        return False

    def too_sparse(self) -> bool:
        """Whether the last selection left so few pairs that Algorithm 1 stops."""
        return False


@kernel
def _clear(weights: Floats, weighted_orders: Floats) -> None:
    """Set the two (n, K / 2) arrays of a `Graph` to zero, on all threads."""
    for row in prange(len(weights)):
        for k in range(weights.shape[1]):
            weights[row, k] = weighted_orders[row, k] = 0
