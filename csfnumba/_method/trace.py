"""Thumbnails of the steps on the way to a result, kept for its diagnostic picture."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from .._runtime.arrays import Array, Floats, Mask
from .canvas import Canvas
from .colour.uvb import BRIGHTNESS, SHIFTED

_LONGEST_SIDE = 300


@dataclass(eq=False)
class Trace:
    """Every array covers the mask's bounding box, and has the same shape."""

    inside: Mask
    bias: Floats
    """The reflectance brightness R^b, up to a constant."""
    clusters: Array | None
    """Each pixel's category, where the bias came from clusters."""
    picked: tuple[slice, slice]
    """Where on the canvas the thumbnails come from."""
    leaders: Array = field(init=False)
    """The index in METHODS of the method with the most weight at each pixel, in the last round."""
    rounds: list[Floats] = field(default_factory=list)
    """The shading brightness S^b after each round, up to a constant."""

    @staticmethod
    def begin(uvb: Floats, labels: Array | None, canvas: Canvas) -> Trace:
        rows, columns = canvas.interior
        step = -(-max(rows.stop - rows.start, columns.stop - columns.start) // _LONGEST_SIDE)
        picked = slice(rows.start, rows.stop, step), slice(columns.start, columns.stop, step)
        bias = uvb[BRIGHTNESS][picked] - uvb[SHIFTED][picked]
        return Trace(
            canvas.inside[picked].copy(), bias, None if labels is None else labels[picked].copy(), picked
        )

    def add_round(self, shading: Floats, leaders: Array, rows: Array) -> None:
        self.rounds.append(np.array(shading[self.picked]))
        self.leaders = leaders.take(rows.reshape(shading.shape)[self.picked])
