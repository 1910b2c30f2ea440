"""The brightening direction from the colour of soft edges. Not in the paper: it guides the least entropy.

Entropy alone is nearly blind to one cast shadow. Here changes in brightness vote for their colour, by how
soft they are, under a prior along the daylight axis. Entropy then refines the winner within a few degrees.
`direction.py` defines warmth and tint.
"""

import numpy as np
from numba import prange

from ..._imaging.blur import blur, blur_plane
from ..._runtime import inline, kernel
from ..._runtime.arrays import Array, Floats
from ..._runtime.maths import f32, i64, index
from ..._settings import Settings
from ..canvas import Canvas
from .direction import NOISE_BLUR, candidates_around, entropies, sample_colours, unit_direction

_VOTES = 30_000
_SHORTEST_PAIR = 12.0  # In pixels: enough to cross a penumbra.
_LONGEST_PAIR = 36.0
_SHARP_BLUR = 0.7  # In pixels: takes off the noise, and leaves an edge its steepness.
_LEAST_CHANGE = 0.15  # A smaller change in log intensity has too noisy a colour to vote.
# A change with this share of its height in one pixel has half a vote, since edges of reflectance are sharp.
_ABRUPT = 0.2
_WARMTH, _TINT, _WEIGHT = range(3)  # The rows of a table of votes.

_WARMTHS = np.linspace(-0.3, 0.5, 81)  # The bins of the votes.
_TINTS = np.linspace(-0.2, 0.2, 41)
_VOTE_SIGMA = 0.02
_LEAST_DENSITY = 1e-6  # Without any vote, the prior decides.
_DAYLIGHT_TINT = 0.01  # The prior's mean. That of the warmth is a setting.
_MODE_POWER = 4  # The mean of this power of the posterior is near its mode, but never jumps.

_REFINING_SPACING = 0.012
_REFINING_STEPS = 4
_STRAYING_COST = 5.5  # Nats of entropy for each squared unit of distance from the edges' choice.
_SOFTNESS = 0.002  # In nats. A soft minimum moves smoothly with the photo, where the least would jump.


def soft_edge_direction(logs: Floats, canvas: Canvas, settings: Settings, spare: Floats) -> Array:
    """The (3,) unit direction that soft edges vote for, refined by entropy. White for a grey photo.

    The arguments are those of `least_entropy_direction`. Of `settings` it reads `histogram_bin` and the
    three `daylight_` fields.
    """
    blurred = blur(logs, NOISE_BLUR, spare)
    colours = sample_colours(blurred, canvas)
    if colours is None:
        return unit_direction(np.zeros(2))
    voted = _posterior_mode(_vote_density(logs, blurred, canvas), settings)
    candidates = candidates_around(voted, _REFINING_SPACING, _REFINING_STEPS)
    costs = entropies(colours, unit_direction(candidates), settings.histogram_bin)
    costs = costs + _STRAYING_COST * ((candidates - voted) ** 2).sum(axis=1)
    weights = np.exp((costs.min() - costs) / _SOFTNESS)
    return unit_direction(weights @ candidates / weights.sum())


def _vote_density(logs: Floats, blurred: Floats, canvas: Canvas) -> Array:
    """(warmths, tints): the smoothed histogram of the votes of a sample of pairs."""
    first, second = canvas.sample_pairs(_VOTES, _SHORTEST_PAIR, _LONGEST_PAIR)
    votes = np.empty((3, len(first)), np.float32)
    green = blur_plane(logs[1], _SHARP_BLUR)
    _vote(green, blurred.reshape(3, -1), first, second, votes)
    row = np.rint((votes[_WARMTH] - _WARMTHS[0]) / (_WARMTHS[1] - _WARMTHS[0])).astype(np.intp)
    column = np.rint((votes[_TINT] - _TINTS[0]) / (_TINTS[1] - _TINTS[0])).astype(np.intp)
    in_range = (row >= 0) & (row < len(_WARMTHS)) & (column >= 0) & (column < len(_TINTS))
    bins = (row * len(_TINTS) + column) * in_range
    counts = np.bincount(bins, votes[_WEIGHT] * in_range, _WARMTHS.size * _TINTS.size)
    return (
        _gaussian(_WARMTHS[:, None] - _WARMTHS, _VOTE_SIGMA)
        @ counts.reshape(len(_WARMTHS), len(_TINTS))
        @ _gaussian(_TINTS[:, None] - _TINTS, _VOTE_SIGMA)
    )


def _posterior_mode(density: Array, settings: Settings) -> Array:
    """(2,): the warmth and tint at about the peak of the votes' `density` times the daylight prior."""
    prior = np.outer(
        _gaussian(_WARMTHS - settings.daylight_warmth, settings.daylight_warmth_spread),
        _gaussian(_TINTS - _DAYLIGHT_TINT, settings.daylight_tint_spread),
    )
    posterior = (density + _LEAST_DENSITY) * prior
    peaked = (posterior / posterior.max()) ** _MODE_POWER
    return np.array([peaked.sum(axis=1) @ _WARMTHS, peaked.sum(axis=0) @ _TINTS]) / peaked.sum()


def _gaussian(distance: Array, sigma: float) -> Array:
    # The cap at ten sigma keeps the far tail from turning into slow subnormal numbers.
    return np.exp(-0.5 * np.minimum((distance / sigma) ** 2, 100))


@inline
def _steepest_step(plane: Floats, p: int, q: int) -> float:
    """The largest step between adjacent pixels of an (H, W) `plane`, on the line between two positions."""
    width = plane.shape[1]
    y, x = divmod(p, width)
    down = q // width - y
    across = q % width - x
    length = max(abs(down), abs(across))
    steepest = f32(0)
    previous = plane[y, x]
    for t in range(1, length + 1):
        value = plane[index(i64(y + down * t / length + 0.5)), index(i64(x + across * t / length + 0.5))]
        steepest = max(steepest, abs(value - previous))
        previous = value
    return steepest


@kernel
def _vote(sharp: Floats, blurred: Floats, first: Array, second: Array, votes: Floats) -> None:
    """The colour of the change across each pair, weighted by how gradual the change is.

    Parameters
    ----------
    sharp : (H, W) float32
        Log green, barely blurred. The steepest step on the line between the two pixels is found in it.
    blurred : (3, H * W) float32
        Log RGB without its noise.
    first, second : (N,) intp
        The positions of the two ends of N pairs.
    votes : (3, N) float32
        Output: the warmth, the tint, and a weight from 0 to 1.
    """
    for pair in prange(len(first)):
        p = first[pair]
        q = second[pair]
        red = blurred[0, p] - blurred[0, q]
        green = blurred[1, p] - blurred[1, q]
        blue = blurred[2, p] - blurred[2, q]
        change = (red + green + blue) / 3
        votes[_WARMTH, pair] = votes[_TINT, pair] = votes[_WEIGHT, pair] = 0
        if abs(change) > _LEAST_CHANGE:
            abruptness = _steepest_step(sharp, p, q) / (_ABRUPT * change)
            votes[_WARMTH, pair] = (red - blue) / 2 / change
            votes[_TINT, pair] = (green - (red + blue) / 2) / change
            votes[_WEIGHT, pair] = 1 / (1 + abruptness * abruptness * abruptness * abruptness)
