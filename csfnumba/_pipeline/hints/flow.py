"""Reading an old picture where a flow says.

A *flow* is (2, rows, columns): for each new cell its row and its column in the old picture, in cells. The
last of a picture's planes is always its coverage, from 0 to 1. Beyond the picture that becomes 0.
"""

import numpy as np

from ..._imaging.resample import resized
from ..._imaging.warp import warp
from ..._runtime.arrays import Array, Floats

Period = Array | None
"""For an unfolded tile, (2,): the rows and the columns of cells after which it repeats."""


def affine_flow(motion: Array, grid: tuple[int, ...]) -> Floats:
    """The flow of a (2, 3) affine `motion`, on a `grid` of new cells."""
    return (np.tensordot(motion[:, :2], np.indices(grid), 1) + motion[:, 2, None, None]).astype(np.float32)


def warp_cells(planes: Floats, flow: Floats, period: Period) -> Floats:
    """(N, rows, columns): the (N, h, w) `planes` of old cells with that `period`, under a `flow`."""
    sides = np.array(planes.shape[1:], np.float32)[:, None, None]
    if period is not None:
        step = period.astype(np.float32)[:, None, None]
        flow = np.where(flow < 0, flow + step, np.where(flow > sides - 1, flow - step, flow))
    warped = warp(planes, flow)
    within = ((flow >= -0.5) & (flow <= sides - 0.5)).all(axis=0)
    warped[-1] = warped[-1].clip(0, 1) * within
    return warped


def warp_points(planes: Floats, flow: Floats, period: Period) -> Floats:
    """`warp_cells` with two by two points for each cell, in `planes` and in the result."""
    rows, columns = flow.shape[1:]
    # The flow is carried on beyond its border, where `resized` would repeat it.
    padded = np.pad(flow, ((0, 0), (1, 1), (1, 1)), "reflect", reflect_type="odd")
    places = 2 * resized(padded, (2 * rows + 4, 2 * columns + 4))[:, 2:-2, 2:-2] + np.float32(0.5)
    return warp_cells(planes, places, None if period is None else 2 * period)
