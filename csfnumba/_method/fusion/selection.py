"""What every way of selecting has in common."""

import abc

import numpy as np

from ..._runtime.arrays import Array, Floats
from ..pairs.structure import Tiles, bands, step_shares
from ..problem import Problem
from .graph import Graph, gather_evidence, symmetrise
from .tile import RUN


class Selection(abc.ABC):
    """Turns each pair's orders into one order and one weight, by their confidence and their consistency."""

    def __init__(self, problem: Problem, confidences: Array, graph: Graph) -> None:
        """`graph` holds the anchor, and room for the rest."""
        self.pairs, self.settings = problem.pairs, problem.settings
        self.checkpoint = problem.monitor.checkpoint
        self.evidence = gather_evidence(problem, confidences)
        self.graph, self.tiles = graph, Tiles(self.pairs, RUN)
        self.leaders = np.empty(len(self.pairs.positions), np.uint8)
        """The method with the most weight in each row."""
        # The scene level is a round of its own, so the next one already has a shading to be consistent with.
        self.rounds = range(problem.guide is not None and self.settings.rounds > 1, self.settings.rounds)
        self.symmetric = False
        """Whether `fill` gives both ends of a pair the same."""

    def select(self, shading: Floats, number: int) -> Graph | None:
        """The graph of one round, or None to stop. Round 0 has no shading to be consistent with."""
        for band in bands(self.pairs, self.checkpoint):
            self.fill(self.tiles.of(band), shading, number)
        if number > self.rounds.start and self.exhausted():
            return None
        if self.settings.equal_weights:
            np.sign(self.graph.weights, out=self.graph.weights)
        if self.settings.pairs == "window":
            shares = step_shares(self.pairs)
            for start, stop in bands(self.pairs, self.checkpoint):
                self.graph.weights[start:stop] *= shares
        if not self.symmetric:
            for band in bands(self.pairs, self.checkpoint):
                symmetrise(self.pairs, self.graph, band)
        return self.graph

    @abc.abstractmethod
    def fill(self, tiles: slice, shading: Floats, number: int) -> None:
        """Write these tiles' rows of `graph` and of `leaders`."""

    def exhausted(self) -> bool:
        """Whether too few pairs are left in `graph` to embed."""
        return False

    def slack(self, number: int) -> int:
        """How many times the usual tolerance will do for the embedding of a round."""
        return 1
