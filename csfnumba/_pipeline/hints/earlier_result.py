"""An earlier result as orders against the anchor: a surface that it shows too keeps its reflectance.

A new frame is compared with the background of the chain so far. Where that does not show, as on things that
move, it is compared with the last frame.
"""

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..._imaging.blur import blur
from ..._imaging.resample import Span
from ..._imaging.smoothstep import smoothstep
from ..._imaging.warp import warp
from ..._networks.planes import weighted_mean
from ..._runtime.arrays import Array, Floats
from ..tiling import PERIOD
from .background import start_background, updated_background
from .comparison import Comparison, Likeness, compare
from .flow import Period, affine_flow, warp_points
from .low_resolution import Background, Layers, LowResolution
from .matching import match, zoom_of
from .registration import Guess, guess_motions, register, track

# Shares of the texture that both pictures could show.
_LEAST_RECOGNISED = 0.03  # If less is recognised, it is by chance.
_LEAST_OF_A_LITTLE = 0.6  # Where that is less than _FEWEST_CELLS.
_LEAST_TO_FOLLOW = 0.15  # With less, the background counts as hidden.
_CONVINCING = 0.3  # With this much, no other motion is tried.

_FEWEST_CELLS = 10  # Of the coarser picture. So few fit somewhere in most photos.
_LEAST_HIDDEN = 0.005  # If less of the background is hidden, the last frame has nothing to add.
_PATIENCE = 50  # In frames: how long a background is kept that is hidden.

# Sigmas, in cells.
_PARALLAX_SIGMA = 1.0  # Smooths the background's parallax in each frame, or its noise would add up.
_CLEARANCE = 3.0  # Within about twice this of something that is not recognised, a local step is misled.


class _Found(NamedTuple):
    """An old picture, found in the new one."""

    comparison: Comparison
    share: float
    """Of the texture that both could show, how much is recognised."""
    flow: Floats
    """With parallax only well inside what is recognised, and elsewhere that of the camera."""


class Recognition(NamedTuple):
    """What an earlier result says of a new photo, and what is to be handed on to the next."""

    new: Layers
    """The cells of the new photo, with the shading so far."""
    likeness: Likeness
    background: Background
    """As it was before this photo."""
    found: _Found | None
    """That background in this photo. None if it is hidden."""
    period: Period
    """Of the background."""
    in_chain: bool
    """False if the background is only the last frame."""

    def finish(self, result: LowResolution) -> tuple[Array, Background | None]:
        """Put the new photo's final `result` on the earlier scale.

        Returns the (3, 1, 1) log RGB to add to its shading, and the background for the next frame. That is
        None if the next frame is to start one from this result.
        """
        layers = result.without_holes()
        log_gain = weighted_mean(self.likeness.shading - layers.on_cells().shading, self.likeness.confidence)
        old = self.background
        # A chain's background must not follow something that fills nearly all of the frame.
        if self.found is not None and (self.found.share > _LEAST_TO_FOLLOW or not self.in_chain):
            layers = layers._replace(shading=layers.shading + log_gain)
            return log_gain, updated_background(
                old, self.found.flow, self.period, self.found.comparison, layers
            )
        if old.frames_hidden < _PATIENCE:
            return log_gain, old._replace(frames_hidden=old.frames_hidden + 1)
        return log_gain, None


def recognise(photo: LowResolution, earlier: LowResolution, wrap: bool) -> Recognition | None:
    """Find an `earlier` result in a `photo`. None if that shows something else.

    With `wrap` both are unfolded tiles, whose seams may lie in different places.
    """
    new = photo.without_holes().on_cells()
    last = earlier.without_holes()
    last_cells = last.on_cells()
    period = PERIOD * _cells_per_side(last_cells, earlier.covered()) if wrap else None
    in_place = _motion_in_place(new, photo.covered(), last_cells, earlier.covered())
    guesses = guess_motions(new, last_cells, in_place)
    if earlier.background is None:
        found = _find_last(new, last, period, guesses)
        if found is None:
            return None
        return Recognition(new, found.comparison.likenesses[0], start_background(last), found, period, False)

    best_guess = next(guesses, Guess(in_place))
    found = _find_background(new, earlier.background, period, [best_guess.motion, in_place])
    likenesses = [] if found is None else list(found.comparison.likenesses)
    if found is None or found.comparison.hidden > _LEAST_HIDDEN:
        in_last = _find_last(new, last, period, itertools.chain([best_guess], guesses))
        if in_last is not None:
            likenesses += in_last.comparison.likenesses
    if not likenesses:
        return None
    likeness, *fallbacks = likenesses
    for fallback in fallbacks:
        likeness = likeness.over(fallback)
    return Recognition(new, likeness, earlier.background, found, period, True)


def _find_last(new: Layers, last: Layers, period: Period, guesses: Iterable[Guess]) -> _Found | None:
    """The `last` frame's points, found in the cells `new` by one of the `guesses`."""

    def attempts() -> Iterator[_Found | None]:
        for guess in guesses:
            zoom = zoom_of(guess.motion)
            camera_flow = affine_flow(guess.motion, new.shape)
            found = _check(new, [last.stack()], period, zoom, camera_flow, register(new, last, period, guess))
            if found is None:
                continue
            # A small or even part is believed only if most of it fits, and not after a search.
            is_little = found.comparison.recognised / max(zoom, 1) ** 2 < _FEWEST_CELLS
            if not is_little or (found.share > _LEAST_OF_A_LITTLE and not guess.is_searched):
                yield found

    return _best(attempts())


def _find_background(
    new: Layers, background: Background, period: Period, motions: list[Array]
) -> _Found | None:
    """A `background`, found in the cells `new`. One of their `motions` should lead to the last frame."""
    first = Layers.from_stack(background.first)
    plates = [background.first, background.second] if background.second[-1].any() else [background.first]
    parallax = blur(background.flow - np.indices(background.votes.shape, np.float32), _PARALLAX_SIGMA)
    zoom = zoom_of(motions[0])

    def attempts() -> Iterator[_Found | None]:
        to_last = [affine_flow(motion, new.shape) for motion in motions]
        starts = [flow + warp(parallax, flow) for flow in to_last]
        yield _check(new, plates, period, zoom, *track(new, first, period, starts, background.visible))
        # Something large may have passed for the camera's motion. The background does not have it.
        matches = match(new, first.on_cells(), zoom, other_zooms=False)
        if matches.inlier_share:
            start = affine_flow(matches.motion, new.shape)
            yield _check(new, plates, period, zoom, *track(new, first, period, [start], background.visible))

    return _best(attempts())


def _best(attempts: Iterable[_Found | None]) -> _Found | None:
    """The first of the `attempts` that is convincing, or else the one that recognises most."""
    best = None
    for found in attempts:
        if found is not None and (best is None or found.share > best.share):
            best = found
            if best.share > _CONVINCING:
                break
    return best


def _check(
    new: Layers, olds: list[Floats], period: Period, zoom: float, camera_flow: Floats, flow: Floats
) -> _Found | None:
    """Compare the cells `new` with stacks of old points under a `flow`. None if too little is recognised.

    `zoom` is the side of an old cell in new ones, and `camera_flow` the flow before its local steps.
    """
    warped = [Layers.from_stack(warp_points(old, flow, period)).on_cells() for old in olds]
    comparison = compare(new, warped, zoom)
    if comparison is None:
        return None
    share = comparison.recognised / (comparison.textured + 1e-30)
    if not share > _LEAST_RECOGNISED:
        return None
    clear = smoothstep(blur(comparison.likenesses[0].confidence, _CLEARANCE), 0.9, 1)
    return _Found(comparison, share, camera_flow + clear * (flow - camera_flow))


def _motion_in_place(
    new: Layers, new_extent: tuple[Span, Span], old: Layers, old_extent: tuple[Span, Span]
) -> Array:
    """(2, 3): the motion between cells with these extents that keeps each fraction of the photo's sides."""
    old_per_side = _cells_per_side(old, old_extent)
    scale = old_per_side / _cells_per_side(new, new_extent)
    corner: Array = np.array(new_extent)[:, 0] - np.array(old_extent)[:, 0]
    return np.column_stack([np.diag(scale), corner * old_per_side + (scale - 1) / 2])


def _cells_per_side(cells: Layers, extent: tuple[Span, Span]) -> Array:
    """(2,): how many of the rows, and of the columns, of `cells` with this `extent` would span the photo."""
    return cells.shape / np.diff(extent)[:, 0]
