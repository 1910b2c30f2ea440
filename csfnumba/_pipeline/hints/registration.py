"""Registration: where each cell of a new picture lies in an old one, which may be shifted, turned or nearer.

First comes one affine motion of the camera: a slight one from the gradients, or any from `matching`. Matches
that agree with their neighbours add the parallax. Lucas and Kanade's steps then find the fractions of a cell.
`flow.py` says what a flow is.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._imaging.blur import blur, blur_plane, local_mean
from ..._imaging.resample import resized
from ..._runtime.arrays import Array, Floats, Mask
from .flow import Period, affine_flow, warp_cells, warp_points
from .low_resolution import Layers
from .matching import FEWEST_INLIERS, KEYPOINTS, TOLERANCE, match, search_shift, zoom_of

# Sigmas, in cells.
_STEP_SIGMAS = (1.4, 0.9, 0.5)  # The blur of the pictures for each of Lucas and Kanade's steps.
_WINDOW = 3  # What moves as one.
_LIGHT_SIGMA = 4  # A difference that is smoother than this is a change of light, and no motion.

_FLAT = 2e-4  # A squared gradient of log grey, per cell, that is too faint to show a motion.
_OUTLIER = 0.2  # A cell whose log grey differs by this much has half the weight.
_LONGEST_STEP = 2  # In cells. The linearisation holds no further.
_MOST_AFFINE_STEPS = 5
_SETTLED = 0.15  # In cells: after a step this short, the next would be lost in the noise.
_MOST_UNEXPLAINED = 0.05  # The share of a frame's texture that a slight motion may leave unexplained.
_HIDDEN_COVERAGE = 0.2  # What was hidden counts a little, so that it can be found again.
_PARALLAX_GAIN = 0.85  # Parallax is believed where it leaves less than this share of the difference.


class Guess(NamedTuple):
    """A motion of the camera that is worth trying."""

    motion: Array
    """(2, 3): the affine map from places in the new picture to those in the old, in cells."""
    matched: Array | None = None
    """`Matches.places`, if it came from those."""
    is_searched: bool = False
    """Whether a masked part was searched for, so that a few of its cells will fit by chance."""


class _Difference(NamedTuple):
    """Of the new picture and the warped old one, as (rows, columns) planes of log grey."""

    mean: Floats
    difference: Floats
    """New less old, but for a smooth change of light."""
    weight: Floats
    """0 to 1: whether both pictures have the cell."""

    def cost(self) -> float:
        """The mean size of the difference."""
        return float((self.weight * abs(self.difference)).sum() / (self.weight.sum() + 1e-9))


class _Pair(NamedTuple):
    """Two pictures, each as a stack from `_grey`."""

    new: Floats
    """On its cells."""
    old: Floats
    """With two by two points for each cell."""
    period: Period

    def difference(self, flow: Floats, sigma: float, rough: bool = False) -> _Difference:
        """Compare them under a `flow`, after a blur of `sigma` cells.

        A `rough` comparison warps the old cells, not their points. That is quicker, but they are aliased,
        which misleads a local step.
        """
        new_grey, new_inside = self.new
        if rough:
            old_cells = resized(self.old, (self.old.shape[1] // 2, self.old.shape[2] // 2))
            old_grey, old_inside = warp_cells(old_cells, flow, self.period)
        else:
            old_grey, old_inside = resized(warp_points(self.old, flow, self.period), new_grey.shape)
        mean, difference = blur(np.array([(new_grey + old_grey) / 2, new_grey - old_grey]), sigma)
        weight = (old_inside * new_inside) ** 4
        light = local_mean(difference[None], weight[None], _LIGHT_SIGMA)[0]
        return _Difference(mean, difference - light, weight)


def guess_motions(new: Layers, old: Layers, in_place: Array) -> Iterator[Guess]:
    """Motions between the cells of two pictures, the cheapest first. None of them need be right.

    `in_place` is the (2, 3) motion for a camera that has not moved. Under masks it is not the identity,
    since the cells cover each mask's bounding box.
    """
    same_cells = np.allclose(in_place, np.eye(2, 3)) and new.shape == old.shape
    if same_cells and abs(new.inside - old.inside).mean() < 0.01:
        slight = _slight_motion(new, old)
        if slight is not None:
            yield Guess(slight)
    whole_pictures = (
        np.allclose(in_place[:, :2] @ new.shape, old.shape) and new.inside.all() and old.inside.all()
    )
    if not whole_pictures:
        yield Guess(in_place)
    matches = match(new, old, zoom_of(in_place))
    if matches.inlier_share:
        yield Guess(matches.motion, matches.places, is_searched=not whole_pictures)
    if not whole_pictures:  # A small part has too few keypoints, and its border spoils their descriptors.
        shifted = search_shift(new, old, in_place)
        if shifted is not None:
            yield Guess(shifted, is_searched=True)


def register(new: Layers, old: Layers, period: Period, guess: Guess) -> Floats:
    """The flow from the cells `new` to the points `old` with that `period`, starting from a `guess`."""
    pair = _Pair(_grey(new), _grey(old), period)
    flow = affine_flow(guess.motion, new.shape)
    if guess.matched is not None:
        flow = _with_parallax(flow, guess.matched, pair)
    old_cell_size = max(zoom_of(guess.motion), 1)
    for sigma in _STEP_SIGMAS:
        flow = _stepped(flow, _local_step(pair.difference(flow, sigma * old_cell_size), old_cell_size))
    return flow


def track(
    new: Layers, old: Layers, period: Period, starts: list[Floats], visible: Mask
) -> tuple[Floats, Floats]:
    """Register to a picture of which much may be hidden.

    Parameters
    ----------
    new, old, period
        As for `register`.
    starts : list of flows
        One of them should be right to a cell or two.
    visible : (h, w) bool
        Whether each old cell could be seen a moment ago.

    Returns
    -------
    camera_flow : flow
        The best start after affine steps, which also move what is hidden.
    flow : flow
        That after a local step, which is right only where `old` shows.
    """
    old_grey = _grey(old)
    old_grey[-1] *= resized(blur_plane(visible, _WINDOW)[None], old.shape)[0].clip(_HIDDEN_COVERAGE)
    pair = _Pair(_grey(new), old_grey, period)
    coarse, medium, fine = _STEP_SIGMAS
    differences = [pair.difference(start, coarse, rough=True) for start in starts]
    best = np.argmin([found.cost() for found in differences])
    flow = _stepped(starts[best], _affine_step(differences[best]))
    for _ in range(_MOST_AFFINE_STEPS):
        step = _affine_step(pair.difference(flow, medium, rough=True))
        flow = _stepped(flow, step)
        if abs(step).max() < _SETTLED:
            break
    return flow, _stepped(flow, _local_step(pair.difference(flow, fine), 1))


def _grey(layers: Layers) -> Floats:
    """(2, h, w): the log grey of the photo, and the mask's coverage."""
    return np.array([layers.photo.mean(axis=0), layers.inside[0]])


def _affine_jacobian(gradient: Floats, origin: int = 0) -> Floats:
    """(6, h, w): how a picture with this (2, h, w) `gradient` changes with each entry of a motion."""
    shape = gradient.shape[1:]
    homogeneous = np.array([*np.indices(shape) + origin, np.ones(shape)], np.float32)
    return (gradient[:, None] * homogeneous).reshape(6, *shape)


def _slight_motion(new: Layers, old: Layers) -> Array | None:
    """The camera's motion, if it is a cell or two and explains nearly all. So most frames need no matching.

    It is one affine step of Lucas and Kanade's, on the green channel.
    """
    interior = np.s_[1, 1:-1, 1:-1]  # Things come and go at the border.
    now = new.photo[interior]
    before = old.photo[interior]
    mean, difference = blur(np.array([(now + before) / 2, now - before]), _STEP_SIGMAS[0])
    gradient = np.array(np.gradient(mean))

    # A smooth change of light is taken out of the difference, and of all that may explain it.
    terms = np.concatenate([_affine_jacobian(gradient, origin=1), difference[None]])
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


def _with_parallax(flow: Floats, matched: Array, pair: _Pair) -> Floats:
    """A common motion's `flow`, with the shifts of the `matched` places that explain the pictures better.

    Patterns that repeat give false shifts, which explain them no better.
    """
    shifts = _shared_shifts(matched - flow[KEYPOINTS])
    if not shifts.any():
        return flow
    shifts = resized(shifts, flow.shape[1:])
    differences = [abs(pair.difference(tried, 0.7, rough=True).difference) for tried in (flow, flow + shifts)]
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


def _local_step(found: _Difference, old_cell_size: float) -> Floats:
    """(2, rows, columns): Lucas and Kanade's step for each window. An old cell has that size in new ones."""
    down, across = np.gradient(found.mean)
    difference = found.difference
    weight = found.weight / (1 + _OUTLIER**-2 * difference * difference)
    products = np.array([down * down, down * across, across * across, down * difference, across * difference])
    yy, xy, xx, y, x = blur((weight * products).astype(np.float32), _WINDOW * old_cell_size)
    ridge = np.float32(_FLAT / old_cell_size**2)
    yy += ridge
    xx += ridge
    return np.array([xx * y - xy * x, yy * x - xy * y]) / (xx * yy - xy * xy)


def _affine_step(found: _Difference) -> Floats:
    """(2, rows, columns): one step for the whole picture, in which windows that fit no shift hardly count."""
    gradient = np.array(np.gradient(found.mean))
    difference = found.difference
    misfit, steepness = blur(np.array([difference * difference, (gradient * gradient).sum(axis=0)]), _WINDOW)
    # Their ratio is about the square of a window's shift. No window counts for more because it is steep.
    weight = found.weight * steepness / (steepness + 10 * misfit + np.float32(_FLAT)) ** 2
    jacobian = _affine_jacobian(gradient).reshape(6, -1)
    weighted = (jacobian * weight.ravel()).astype(np.float64)
    step = np.linalg.solve(weighted @ jacobian.T + np.eye(6), weighted @ difference.ravel())
    return affine_flow(step.reshape(2, 3), difference.shape)


def _stepped(flow: Floats, step: Floats) -> Floats:
    """A `flow` after a `step`. That is in the new picture, and the flow's gradient takes it to the old."""
    step_down, step_across = step.clip(-_LONGEST_STEP, _LONGEST_STEP)
    per_row, per_column = np.gradient(flow, axis=(1, 2))
    return flow + per_row * step_down + per_column * step_across
