"""Registration: where each cell of a new picture lies in an old one, which may be shifted, turned or nearer.

First comes one affine motion of the camera: a slight one from the gradients, or any from `matching`. Matches
that agree with their neighbours add the parallax. Lucas and Kanade's steps then find the fractions of a cell.

A *flow* is (2, rows, columns): for each new cell its row and its column in the old picture, in cells.
"""

from typing import NamedTuple

import numpy as np

from ..._imaging.blur import blur, blur_plane
from ..._imaging.resample import resized
from ..._imaging.warp import warp
from ..._runtime.arrays import Array, Floats
from .low_resolution import Layers
from .matching import FEWEST_INLIERS, KEYPOINTS, TOLERANCE, match, zoom_of

# Sigmas, in cells.
_STEP_SIGMAS = (1.4, 0.9, 0.5)  # The blur of the pictures for each of Lucas and Kanade's steps.
_WINDOW = 3  # What moves as one.
_LIGHT_SIGMA = 4  # A difference that is smoother than this is a change of light, and no motion.

_FLAT = 2e-4  # A squared gradient of log grey, per cell, that is too faint to show a motion.
_OUTLIER = 0.2  # A cell whose log grey differs by this much has half the weight.
_LONGEST_STEP = 2  # In cells. The linearisation holds no further.
_MOST_UNEXPLAINED = 0.05  # The share of a frame's texture that a slight motion may leave unexplained.
_PARALLAX_GAIN = 0.85  # Parallax is believed where it leaves less than this share of the difference.


class _Comparison(NamedTuple):
    """Of the new picture with the warped old one, as (rows, columns) planes of log grey."""

    mean: Floats
    difference: Floats
    """New less old, but for a smooth change of light."""
    weight: Floats
    """0 to 1: whether both pictures have the cell."""


def register(new: Layers, old: Layers) -> Layers | None:
    """Warp an old picture onto a new one.

    Parameters
    ----------
    new : Layers
        On its cells.
    old : Layers
        With two by two points for each of its own cells.

    Returns
    -------
    Layers or None
        `old` on the cells of `new`, with nothing inside where it does not reach. None if the two pictures
        have no motion in common.
    """
    old_cells = old.on_cells()
    matches = None
    motion = _slight_motion(new, old_cells)
    if motion is None:
        matches = match(new, old_cells)
        if not matches.inlier_share:
            return None
        motion = matches.motion
    flow = (np.tensordot(motion[:, :2], np.indices(new.shape), 1) + motion[:, 2, None, None]).astype("f4")

    new_grey = _grey(new)
    old_grey = _grey(old)
    if matches is not None:
        flow = _with_parallax(flow, matches.places, new_grey, old_grey)
    old_cell_size = max(zoom_of(motion), 1)
    for sigma in _STEP_SIGMAS:
        flow = _lucas_kanade(flow, _compare(new_grey, old_grey, flow, sigma * old_cell_size), old_cell_size)
    return Layers.from_stack(_warped_to_cells(old.stack(), flow))


def _grey(layers: Layers) -> Floats:
    """(2, h, w): the log grey of the photo, and the mask's coverage."""
    return np.array([layers.photo.mean(axis=0), layers.inside[0]])


def _compare(new: Floats, old: Floats, flow: Floats, sigma: float) -> _Comparison:
    """Compare two stacks from `_grey` under a `flow`, after a blur of `sigma` cells."""
    new_grey, new_inside = new
    old_grey, old_inside = _warped_to_cells(old, flow)
    mean, difference = blur(np.array([(new_grey + old_grey) / 2, new_grey - old_grey]), sigma)
    weight = (old_inside * new_inside) ** 4
    smooth_difference, smooth_weight = blur(np.array([difference * weight, weight]), _LIGHT_SIGMA)
    return _Comparison(mean, difference - smooth_difference / (smooth_weight + np.float32(1e-3)), weight)


def _slight_motion(new: Layers, old: Layers) -> Array | None:
    """The camera's motion, if it is a cell or two and explains nearly all. So most frames need no matching.

    It is one affine step of Lucas and Kanade's, on the green channel.
    """
    if new.shape != old.shape or abs(new.inside - old.inside).mean() > 0.01:
        return None
    interior = np.s_[1, 1:-1, 1:-1]  # Things come and go at the border.
    now = new.photo[interior]
    before = old.photo[interior]
    mean, difference = blur(np.array([(now + before) / 2, now - before]), _STEP_SIGMAS[0])
    gradient = np.array(np.gradient(mean))
    homogeneous = np.array([*np.indices(mean.shape) + 1, np.ones_like(mean)], np.float32)
    jacobian = (gradient[:, None] * homogeneous).reshape(6, *mean.shape)

    # A smooth change of light is taken out of the difference, and of all that may explain it.
    terms = np.concatenate([jacobian, difference[None]])
    terms = (terms - blur(terms, _LIGHT_SIGMA)).reshape(7, -1)
    products = terms.astype(np.float64) @ terms.T
    step = np.linalg.solve(products[:6, :6] + 1e-3 * np.eye(6), products[6, :6])
    residual = (terms[6] - step @ terms[:6]).reshape(mean.shape)

    squares = np.array([residual * residual, (gradient * gradient).sum(axis=0)], np.float32)
    misfit, steepness = blur(squares, _WINDOW)
    textured = steepness / (steepness + np.float32(_FLAT))
    unexplained = misfit > steepness / 20  # As from a shift by more than a fifth of a cell.
    if (textured * unexplained).sum() < _MOST_UNEXPLAINED * textured.sum():
        return np.eye(2, 3) + step.reshape(2, 3)
    return None


def _with_parallax(flow: Floats, matched: Array, new: Floats, old: Floats) -> Floats:
    """A common motion's `flow`, with the shifts of the `matched` places that explain the pictures better.

    Patterns that repeat give false shifts, which explain them no better. `new` and `old` are from `_grey`.
    """
    shifts = _shared_shifts(matched - flow[KEYPOINTS])
    if not shifts.any():
        return flow
    shifts = resized(shifts, flow.shape[1:])
    differences = [abs(_compare(new, old, tried, 0.7).difference) for tried in (flow, flow + shifts)]
    without, with_shifts = blur(np.array(differences), _WINDOW)
    return flow + shifts * blur_plane(with_shifts < _PARALLAX_GAIN * without, _WINDOW / 2)


def _shared_shifts(shifts: Array) -> Floats:
    """(2, h, w): the local mean of those of the keypoints' `shifts` that most of their neighbours share."""
    padded = np.pad(shifts, ((0, 0), (1, 1), (1, 1)), constant_values=1e3)  # Which agrees with none.
    neighbours = np.lib.stride_tricks.sliding_window_view(padded, (3, 3), (1, 2))
    agreeing = np.hypot(*(neighbours - shifts[..., None, None])) < TOLERANCE
    shared = agreeing.sum(axis=(2, 3)) >= FEWEST_INLIERS
    moved = np.where(shared & (np.hypot(*shifts) > TOLERANCE), shifts, 0)
    sums = blur(np.concatenate([moved, shared[None]], dtype=np.float32), 1.2)
    return sums[:2] / (sums[2] + np.float32(0.02))  # Far from any shared match, that fades to zero.


def _lucas_kanade(flow: Floats, comparison: _Comparison, old_cell_size: float) -> Floats:
    """Improve a `flow` by one step, given its `comparison` and the side of an old cell in new cells."""
    down, across = np.gradient(comparison.mean)
    difference = comparison.difference
    weight = comparison.weight / (1 + _OUTLIER**-2 * difference * difference)
    products = np.array([down * down, down * across, across * across, down * difference, across * difference])
    yy, xy, xx, y, x = blur((weight * products).astype(np.float32), _WINDOW * old_cell_size)
    ridge = np.float32(_FLAT / old_cell_size**2)
    yy += ridge
    xx += ridge
    step = np.array([xx * y - xy * x, yy * x - xy * y]) / (xx * yy - xy * xy)
    step_down, step_across = step.clip(-_LONGEST_STEP, _LONGEST_STEP)
    # The step is in the new picture, and the flow's own gradient takes it to the old.
    per_row, per_column = np.gradient(flow, axis=(1, 2))
    return flow + per_row * step_down + per_column * step_across


def _warped_to_cells(planes: Floats, flow: Floats) -> Floats:
    """(N, rows, columns): old `planes` with two by two points a cell, under a `flow`, as for `warp`."""
    rows, columns = flow.shape[1:]
    # The flow is carried on beyond its border, where `resized` would repeat it.
    padded = np.pad(flow, ((0, 0), (1, 1), (1, 1)), "reflect", reflect_type="odd")
    fine_flow = resized(padded, (2 * rows + 4, 2 * columns + 4))[:, 2:-2, 2:-2]
    return resized(warp(planes, 2 * fine_flow + np.float32(0.5)), (rows, columns))
