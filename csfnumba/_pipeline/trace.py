"""Thumbnails of the steps on the way to a result, kept for its diagnostic picture."""

import math

from .._method.bias.clusters import Clusters
from .._method.colour.uvb import BRIGHTNESS, SHIFTED
from .._method.problem import Problem
from .._runtime.arrays import Array, Floats, Mask

_LONGEST_SIDE = 300  # In pixels.


class Trace:
    """Thumbnails of one shape, which cover the mask's bounding box.

    Results are pickled with them, so the attributes' names must stay.

    Parameters
    ----------
    problem : Problem
    guide : plane of the canvas, or None
        An S^b that counts as the first round.
    """

    inside: Mask
    """The mask."""
    bias: Floats
    """The reflectance brightness R^b, up to a constant."""
    clusters: Array | None
    """Each pixel's category, if the bias came from clusters."""
    rounds: list[Floats]
    """The shading brightness S^b after each round, up to a constant."""
    leaders: Array
    """The index in METHODS of the method with the most weight at each pixel, in the last round."""

    def __init__(self, problem: Problem, guide: Floats | None) -> None:
        rows, columns = problem.canvas.interior
        step = math.ceil(max(rows.stop - rows.start, columns.stop - columns.start) / _LONGEST_SIDE)
        picked = slice(rows.start, rows.stop, step), slice(columns.start, columns.stop, step)
        self._picked = picked
        self.inside = problem.canvas.inside[picked].copy()
        self.bias = problem.uvb[BRIGHTNESS][picked] - problem.uvb[SHIFTED][picked]
        categories = problem.categories
        self.clusters = categories.labels[picked].copy() if isinstance(categories, Clusters) else None
        self.rounds = [] if guide is None else [guide[picked].copy()]

    def add_round(self, problem: Problem, shading: Floats, dominant_methods: Array) -> None:
        """Record a round's S^b, the flat plane `shading`, and the (n,) `dominant_methods` of its rows."""
        shape = problem.canvas.shape
        self.rounds.append(shading.reshape(shape)[self._picked].copy())
        self.leaders = dominant_methods.take(problem.pairs.rows.reshape(shape)[self._picked])
