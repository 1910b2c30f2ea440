"""The two ways from a graph to the shading that agrees with it best."""

import numpy as np

from ..._runtime.arrays import Floats
from ..canvas import BLOCK
from ..problem import Problem
from .coarse import CoarseGraph
from .graph import Anchor, Graph
from .laplacian import build_laplacian, embed_fully, lay_out
from .refine import Refiner

_ROUGH = 3e-3  # A tolerance.


class FastEmbedding:
    """ARPACK on the coarse graph, then refinement at full size."""

    def __init__(self, problem: Problem) -> None:
        self.pairs, self.settings, self.workspace = problem.pairs, problem.settings, problem.workspace
        self.checkpoint = problem.monitor.checkpoint
        # A guide is near the answer, and its anchor holds the pixels to it within less than a block.
        self._guided = self._near = problem.guide is not None

    def empty_graph(self, anchor: Anchor) -> Graph:
        """For selection to fill."""
        weights, pulls = self.workspace.stages.take(
            2, len(self.pairs.positions), len(self.pairs.offsets) // 2
        )
        return Graph(weights, pulls, *anchor)

    def embed(self, graph: Graph, shading: Floats, rough: bool = False) -> bool:
        """Improve `shading` in place, and say whether that converged.

        A `rough` one will do where it only has to show which orders are consistent.
        """
        return self._refine(graph, Refiner(self.pairs, graph, self.workspace.vectors), shading, rough)

    def _refine(self, graph: Graph, refiner: Refiner, shading: Floats, rough: bool) -> bool:
        settings, coarse = self.settings, None if self._guided else CoarseGraph(self.pairs, graph, shading)
        if coarse and not self._near:  # After one round, ARPACK would find next to nothing.
            shifts = np.zeros(coarse.occupied.shape, np.float32)
            shifts[coarse.occupied] = coarse.embed(settings.angle_scale, settings.arpack_tolerance)
            blocks = shading.reshape(len(shifts), BLOCK, -1)
            blocks += shifts.repeat(BLOCK, axis=1)[:, None]
            self._near = True
        tolerance = max(settings.refinement_tolerance, _ROUGH * rough)
        return refiner.solve(
            refiner.load, shading, coarse, tolerance, settings.max_iterations, self.checkpoint
        )


class FullEmbedding(FastEmbedding):
    """ARPACK at full size. It starts from the fast embedding, and so needs few products."""

    def empty_graph(self, anchor: Anchor) -> Graph:
        _, weights, pulls = lay_out(self.pairs, self.workspace.stages)
        return Graph(weights, pulls, *anchor)

    def embed(self, graph: Graph, shading: Floats, rough: bool = False) -> bool:
        """Unless it is `rough`, the Laplacian takes the place of `graph` and of the confidences."""
        refiner = Refiner(self.pairs, graph, self.workspace.vectors)
        converged = self._refine(graph, refiner, shading, rough)
        if rough or len(self.pairs.positions) < 3:  # Too few for ARPACK.
            return converged
        scale = self.settings.angle_scale
        upper = build_laplacian(self.pairs, graph, refiner.degrees, scale, self.workspace, self.checkpoint)
        return embed_fully(self.pairs, upper, shading, self.settings, self.checkpoint)
