"""Thumbnails of the steps on the way to a result, kept for its diagnostic picture."""

from .._method.bias.clusters import Clusters
from .._method.colour.uvb import BRIGHTNESS, SHIFTED
from .._method.problem import Problem
from .._runtime.arrays import Array, Floats

_LONGEST_SIDE = 300


class Trace:
    """Every array covers the mask's bounding box, and has the same shape."""

    def __init__(self, problem: Problem, guide: Floats | None) -> None:
        rows, columns = problem.canvas.interior
        step = -(-max(rows.stop - rows.start, columns.stop - columns.start) // _LONGEST_SIDE)
        self._picked = picked = slice(rows.start, rows.stop, step), slice(columns.start, columns.stop, step)
        self.inside = problem.canvas.inside[picked].copy()
        self.bias = problem.uvb[BRIGHTNESS][picked] - problem.uvb[SHIFTED][picked]
        """The reflectance brightness R^b, up to a constant."""
        self.clusters = (
            problem.categories.labels[picked].copy() if isinstance(problem.categories, Clusters) else None
        )
        self.rounds: list[Floats] = []
        """The shading brightness S^b after each round, up to a constant."""
        if guide is not None:
            self.rounds.append(guide[picked].copy())

    def add_round(self, problem: Problem, shading: Floats, leaders: Array) -> None:
        self.rounds.append(shading.reshape(problem.canvas.shape)[self._picked].copy())
        self.leaders = leaders.take(problem.pairs.rows.reshape(problem.canvas.shape)[self._picked])
        """The index in METHODS of the method with the most weight at each pixel, in the last round."""
