"""What every way of selecting has in common."""

import abc

import numpy as np
from numba import prange

from ..._runtime import kernel
from ..._runtime.arrays import Array, Floats
from ..pairs.structure import Stripes, step_shares
from ..problem import Problem
from .chunk import RUN, Merging
from .graph import Graph, gather_evidence


class Selection(abc.ABC):
    """Turns each pair's orders into one order and one weight, by their confidence and their consistency."""

    def __init__(self, problem: Problem, confidences: Array, graph: Graph, symmetric: bool = False) -> None:
        """`graph` holds the anchor, and room for the rest.

        Where both ends of a pair would select alike, it is `symmetric`, and one speaks for both. Otherwise
        their choices merge into a mean weight and a weighted mean order.
        """
        self.pairs, self.settings = problem.pairs, problem.settings
        self.checkpoint = problem.monitor.checkpoint
        self.evidence = gather_evidence(problem, confidences)
        self.graph, self.stripes = graph, Stripes(self.pairs, RUN)
        self.leaders = np.empty(len(self.pairs.positions), np.uint8)
        """The method with the most weight in each row."""
        # The scene level is a round of its own, so the next one already has a shading to be consistent with.
        self.rounds = range(problem.guide is not None and self.settings.rounds > 1, self.settings.rounds)
        width = self.pairs.shape[1]
        shares = step_shares(self.pairs) if self.settings.pairs == "window" else np.ones(width, np.float32)
        self.first_step = width // 2 * symmetric
        self.merging = Merging(shares * np.float32(1 if symmetric else 0.5), self.settings.equal_weights)

    def select(self, shading: Floats, number: int) -> Graph | None:
        """The graph of one round, or None to stop. Round 0 has no shading to be consistent with."""
        if not self.first_step:
            _clear(self.graph.weights, self.graph.pulls)
        for spans in self.stripes.in_bands(self.checkpoint):
            self.fill(spans, shading, number)
        return None if number > self.rounds.start and self.exhausted() else self.graph

    @abc.abstractmethod
    def fill(self, spans: Array, shading: Floats, number: int) -> None:
        """Add these stripes' choices to `graph`, and write their `leaders`."""

    def exhausted(self) -> bool:
        """Whether too few pairs are left in `graph` to embed."""
        return False


@kernel
def _clear(weights: Floats, pulls: Floats) -> None:
    for row in prange(len(weights)):
        for k in range(weights.shape[1]):
            weights[row, k] = pulls[row, k] = 0
