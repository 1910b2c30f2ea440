"""The two ways from a graph to the shading that agrees with it best."""

import numpy as np

from ..._runtime.arrays import Floats
from ..canvas import BLOCK
from ..problem import Problem
from .coarse import CoarseGraph
from .graph import Anchor, Graph
from .laplacian import embed_fully, lay_out
from .refine import Refiner


class FastEmbedding:
    """ARPACK on the coarse graph, then refinement at full size."""

    def __init__(self, problem: Problem) -> None:
        self.pairs, self.settings, self.room = problem.pairs, problem.settings, problem.workspace.stages
        self.checkpoint = problem.monitor.checkpoint
        # A guide is near the answer, and its anchor holds the pixels to it within less than a block.
        self._guided = self._near = problem.guide is not None

    def empty_graph(self, anchor: Anchor) -> Graph:
        """For selection to fill."""
        weights, orders = self.room.take(2, *self.pairs.shape)
        return Graph(weights, orders, *anchor)

    def embed(self, graph: Graph, shading: Floats, slack: int = 1) -> bool:
        """Improve `shading` in place, and say whether that converged."""
        settings, coarse = self.settings, None if self._guided else CoarseGraph(self.pairs, graph, shading)
        if coarse and not self._near:  # After one round, ARPACK would find next to nothing.
            shifts = np.zeros(coarse.occupied.shape, np.float32)
            shifts[coarse.occupied] = coarse.embed(settings.angle_scale, settings.arpack_tolerance)
            blocks = shading.reshape(len(shifts), BLOCK, -1)
            blocks += shifts.repeat(BLOCK, axis=1)[:, None]
            self._near = True
        refiner, tolerance = Refiner(self.pairs, graph, coarse), settings.refinement_tolerance * slack
        return refiner.solve(refiner.load, shading, tolerance, settings.max_iterations, self.checkpoint)


class FullEmbedding(FastEmbedding):
    """ARPACK at full size. It starts from the fast embedding, and so needs few products."""

    def empty_graph(self, anchor: Anchor) -> Graph:
        *_, weights, orders = lay_out(self.pairs, self.room)
        return Graph(weights, orders, *anchor)

    def embed(self, graph: Graph, shading: Floats, slack: int = 1) -> bool:
        """The Laplacian takes the place of `graph`."""
        super().embed(graph, shading, slack)
        return embed_fully(self.pairs, graph, shading, self.settings, self.room, self.checkpoint)
