"""The background along a chain of ``like=``: what each place looked like first, and its shading then.

A frame that knew only the last one would lose all that something hides, and would inherit the errors of
every frame before it. Later results never write over the background, so neither happens.

It has two plates. The first holds each place as it was first seen. That may have been something which has
since left, so the second holds what else was seen there most often, by Boyer and Moore's majority vote. The
plates follow the camera by whole cells, which loses nothing, and are resampled only when they must be.
"""

import numpy as np

from ..._imaging.blur import blur_plane
from ..._imaging.resample import resized
from ..._runtime.arrays import Array, Floats, Mask
from .comparison import Comparison
from .flow import Period, warp_cells, warp_points
from .low_resolution import Background, Layers

_MOST_VOTES = 100  # In frames: the longest that a lasting change waits for the second plate.
_MOST_DISTORTION = 2.0  # In cells. Up to here, negating a flow's shifts inverts it well enough.
_MORE_INSIDE = 0.25  # A cell of the first plate is filled from a frame that has this much more of it.
_HIDING_SIGMA = 3.0  # In cells.
_NEAR_HIDDEN = 0.02  # A share of that window. It is two sigma from the edge of a large thing.


def start_background(frame: Layers) -> Background:
    """The background of one `frame`, which has two by two points for each cell."""
    height, width = frame.shape
    grid = height // 2, width // 2
    second = frame._replace(inside=np.zeros_like(frame.inside))
    return Background(
        first=frame.stack(),
        second=second.stack(),
        votes=np.zeros(grid, np.float32),
        visible=np.ones(grid, bool),
        flow=np.indices(grid, np.float32),
    )


def updated_background(
    old: Background, flow: Floats, period: Period, comparison: Comparison, frame: Layers
) -> Background:
    """Bring a background to a new frame, and add what that shows for the first time.

    Parameters
    ----------
    old : Background
        It is not changed.
    flow : (2, rows, columns) float32
        From the frame's cells to the plates'.
    period : Period
        Of the plates.
    comparison : Comparison
        Of the frame with the first plate, and with the second unless that is empty.
    frame : Layers
        Its result, with two by two points for each cell.
    """
    new = _moved(old, flow, period)
    first_inside = Layers.from_stack(new.first).inside

    # The frame on the plates' grid.
    inverse = 2 * np.indices(new.votes.shape, np.float32) - new.flow
    confidences = np.zeros((3, *new.votes.shape), np.float32)
    for plate, likeness in enumerate(comparison.likenesses):
        confidences[plate] = likeness.confidence
    confidences[-1] = resized(frame.inside, new.votes.shape)
    in_first, in_second, in_frame = warp_cells(confidences, inverse, None)

    in_plate = resized(first_inside, new.votes.shape)[0]
    hidden = (in_frame * in_plate > 0.9) & (in_first < 0.5)
    votes_for = hidden & (in_second > 0.5)
    votes_against = hidden & ~votes_for
    replaced = votes_against & (new.votes < 1)
    # What comes into view beside something that hides the background is likely to be more of that thing.
    added = (in_frame > in_plate + _MORE_INSIDE) & (blur_plane(hidden, _HIDING_SIGMA) < _NEAR_HIDDEN)
    if replaced.any() or added.any():
        exposed = Layers(frame.photo - comparison.exposure, frame.shading - comparison.exposure, frame.inside)
        seen = warp_points(exposed.stack(), inverse, None)
        np.copyto(new.first, seen, where=_on_points(added) & (Layers.from_stack(seen).inside > first_inside))
        np.copyto(new.second, seen, where=_on_points(replaced))
    new.votes[votes_for] += 1
    new.votes[votes_against] -= 1
    return new._replace(votes=new.votes.clip(0, _MOST_VOTES), visible=~hidden)


def _on_points(cells: Mask) -> Mask:
    return cells.repeat(2, axis=0).repeat(2, axis=1)


def _moved(old: Background, flow: Floats, period: Period) -> Background:
    """A background with new plates and votes on the grid of a `flow`, and the small flow that is left."""
    grid = np.array(flow.shape[1:])
    cells = np.indices(flow.shape[1:], np.float32)
    shift = np.rint((flow - cells).mean(axis=(1, 2)))
    rest = flow - shift[:, None, None]
    comes_round = period is not None and shift.any()
    if comes_round or abs(rest - cells).max() > _MOST_DISTORTION:
        first = warp_points(old.first, flow, period)
        second = warp_points(old.second, flow, period)
        rest = cells
    else:
        first = _cropped(old.first, 2 * shift, 2 * grid)
        second = _cropped(old.second, 2 * shift, 2 * grid)
    votes = _cropped(old.votes[None], shift, grid)[0]
    return Background(first, second, votes, old.visible, rest)


def _cropped(planes: Floats, corner: Array, shape: Array) -> Floats:
    """A copy of the (N, *shape) part of `planes` from a top left `corner`.

    Beyond them the last plane is zero, and the others repeat, so that interpolation meets no edge there.
    """
    if not corner.any() and planes.shape[1:] == tuple(shape):
        return planes.copy()
    top, left = corner.astype(int)
    height, width = shape
    rows = np.arange(top, top + height)
    columns = np.arange(left, left + width)
    out = planes.take(rows, axis=1, mode="clip").take(columns, axis=2, mode="clip")
    out[-1, (rows < 0) | (rows >= planes.shape[1])] = 0
    out[-1, :, (columns < 0) | (columns >= planes.shape[2])] = 0
    return out
