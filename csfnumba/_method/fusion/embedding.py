"""Optimising Z (equation 20): the two ways from a graph to the shading that agrees with it best."""

import numpy as np

from ..._runtime.arrays import Floats
from ..canvas import BLOCK
from ..problem import Problem
from .coarse import CoarseGraph
from .graph import Anchor, Graph
from .laplacian import build_laplacian, embed_fully, share_memory
from .refine import LeastSquares

_ROUGH_TOLERANCE = 3e-3  # In brightness: enough to show which orders are consistent.
_FEWEST_FOR_ARPACK = 3


class FastEmbedding:
    """Angular Embedding between blocks of pixels, then least squares at full size. Not in the paper.

    Parameters
    ----------
    problem : Problem
    use_blocks : bool
        False where the shading starts near the answer, and the anchor holds it there within less than a
        block. The blocks would then find nothing.
    """

    def __init__(self, problem: Problem, use_blocks: bool = True) -> None:
        self.pairs = problem.pairs
        self.settings = problem.settings
        self.workspace = problem.workspace
        self.checkpoint = problem.monitor.checkpoint
        self._use_blocks = use_blocks
        self._coarse: CoarseGraph | None = None

    def empty_graph(self, anchor: Anchor) -> Graph:
        """A graph with this `anchor`, in the workspace, for a selection to fill."""
        rows, steps = self.pairs.shape
        weights, weighted_orders = self.workspace.stages.take(2, rows, steps // 2)
        return Graph(weights, weighted_orders, anchor.weights, anchor.orders)

    def embed(self, graph: Graph, shading: Floats, rough: bool = False) -> bool:
        """Replace `shading` by the one that agrees best with `graph`.

        Parameters
        ----------
        graph : Graph
        shading : flat plane of float32
            S^b: the start, and then the result.
        rough : bool
            Whether the result only feeds the next selection, so that a loose tolerance will do.

        Returns
        -------
        bool
            Whether it converged. If not, `shading` is the best that was found.
        """
        return self._solve(graph, LeastSquares(self.pairs, graph, self.workspace.vectors), shading, rough)

    def _solve(self, graph: Graph, system: LeastSquares, shading: Floats, rough: bool) -> bool:
        settings = self.settings
        is_first = self._coarse is None
        # An older coarse graph preconditions as well, but misjudges what is left of the error.
        if self._use_blocks and (is_first or not rough):
            self._coarse = CoarseGraph(self.pairs, graph, shading)
        coarse = self._coarse
        if coarse is not None and is_first:  # Later, ARPACK would find next to nothing.
            shifts = np.zeros(coarse.occupied.shape, np.float32)
            shifts[coarse.occupied] = coarse.embed(settings.angle_scale, settings.arpack_tolerance)
            block_rows = shading.reshape(len(shifts), BLOCK, -1)
            block_rows += shifts.repeat(BLOCK, axis=1)[:, None]
        tolerance = settings.refinement_tolerance
        if rough:
            tolerance = max(tolerance, _ROUGH_TOLERANCE)
        return system.solve(
            system.right_hand_side, shading, coarse, tolerance, settings.max_iterations, self.checkpoint
        )


class FullEmbedding(FastEmbedding):
    """The paper's embedding: ARPACK on the Laplacian at full size (equation 24).

    ARPACK starts from the fast embedding, and so needs few products. A `rough` round stops before it.
    Create this object before the confidences are found, since it shares their memory.
    """

    def __init__(self, problem: Problem, use_blocks: bool = True) -> None:
        super().__init__(problem, use_blocks)
        self.memory = share_memory(self.pairs, self.workspace)

    def empty_graph(self, anchor: Anchor) -> Graph:
        """A graph with this `anchor`, in memory that the Laplacian will take over."""
        return Graph(self.memory.weights, self.memory.weighted_orders, anchor.weights, anchor.orders)

    def embed(self, graph: Graph, shading: Floats, rough: bool = False) -> bool:
        """As `FastEmbedding.embed`. Unless `rough`, the Laplacian overwrites `graph` and the confidences."""
        system = LeastSquares(self.pairs, graph, self.workspace.vectors)
        converged = self._solve(graph, system, shading, rough)
        if rough or len(self.pairs.positions) < _FEWEST_FOR_ARPACK:
            return converged
        scale = self.settings.angle_scale
        upper = build_laplacian(self.pairs, graph, system.degrees, scale, self.memory, self.checkpoint)
        return embed_fully(self.pairs, upper, shading, self.settings, self.checkpoint)
