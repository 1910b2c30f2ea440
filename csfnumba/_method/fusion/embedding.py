"""The two ways from a graph to the shading that agrees with it best."""

import numpy as np

from ..._runtime.arrays import Floats
from ..._runtime.scratch import Scratch
from ..canvas import BLOCK
from ..problem import Problem
from .coarse import CoarseGraph
from .graph import Graph
from .laplacian import embed_fully
from .refine import Refiner


class FastEmbedding:
    """ARPACK on the coarse graph, then refinement at full size."""

    def __init__(self, problem: Problem) -> None:
        self.pairs, self.settings = problem.pairs, problem.settings
        self.checkpoint = problem.monitor.checkpoint
        self._near = False
        self._room = Scratch()

    def embed(self, graph: Graph, shading: Floats, slack: int = 1) -> bool:
        """Improve `shading` in place, and say whether that converged."""
        settings, coarse = self.settings, CoarseGraph(self.pairs, graph, shading)
        if not self._near:  # After one round, ARPACK would find next to nothing.
            shifts = np.zeros(coarse.occupied.shape, np.float32)
            shifts[coarse.occupied] = coarse.embed(settings.angle_scale, settings.arpack_tolerance)
            blocks = shading.reshape(len(shifts), BLOCK, -1)
            blocks += shifts.repeat(BLOCK, axis=1)[:, None]
            self._near = True
        refiner, tolerance = Refiner(self.pairs, graph, coarse), settings.refinement_tolerance * slack
        return refiner.solve(refiner.load, shading, tolerance, settings.max_iterations, self.checkpoint)


class FullEmbedding(FastEmbedding):
    """ARPACK at full size. It starts from the fast embedding, and so needs few products."""

    def embed(self, graph: Graph, shading: Floats, slack: int = 1) -> bool:
        super().embed(graph, shading, slack)
        return embed_fully(self.pairs, graph, shading, self.settings, self._room, self.checkpoint)
