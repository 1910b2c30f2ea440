"""The brightening direction n (equation 4): the way that log RGB moves from shadow into light.

A direction is searched for by two numbers: its *warmth*, half of red less blue, and its *tint*, green less
the mean of red and blue, both for a direction scaled to a mean of 1. White is (0, 0).
"""

import numpy as np
from numba import prange

from ..._imaging.blur import blur, blur_plane
from ..._runtime import kernel
from ..._runtime.arrays import Array, Floats
from ..._runtime.maths import f32, index, log
from ..._settings import Settings
from ..canvas import Canvas
from .uvb import uvb_basis

_BLUR = 2.0
_ENTROPY_SAMPLES = 6000
_HISTOGRAM_SIDE = 128
_GREY = 1e-3  # The channels of a photo without colour differ by no more, in log units.

_VOTES = 30_000
_VOTE_SPAN = (12.0, 36.0)  # In pixels: enough to cross a penumbra.
_LEAST_STEP = 0.15  # A smaller change in log brightness has too noisy a colour to vote.
_ABRUPT = 0.2  # A change that makes this share of its way in one pixel has half a vote: paint is sharp.
_WARMTHS, _TINTS = np.linspace(-0.3, 0.5, 81), np.linspace(-0.2, 0.2, 41)
_VOTE_WIDTH = 0.02
_DAYLIGHT_TINT = 0.01
_STRAYING_COST = 5.5  # Nats of entropy for each squared unit of distance from the edges' choice.


def find_direction(logs: Floats, canvas: Canvas, settings: Settings, spare: Floats | None = None) -> Array:
    """The unit direction that `settings` asks for, from three planes of log RGB. `spare` is scratch."""
    if not isinstance(settings.direction, str):
        given = np.array(settings.direction) / max(settings.direction)  # Or its norm could overflow.
        return given / np.linalg.norm(given)
    if settings.direction == "white":
        return _unit(np.zeros(2))
    blurred = blur(logs, _BLUR, spare).reshape(3, -1)
    colours = blurred.take(canvas.sample(_ENTROPY_SAMPLES), axis=1)
    if np.ptp(colours, axis=0).max() < _GREY:
        return _unit(np.zeros(2))
    colours -= colours.mean(axis=1, keepdims=True)
    if settings.direction == "entropy":
        return _unit(_least_entropy(colours, settings))
    # Edges tell the neighbourhood, where entropy alone is nearly blind to a cast shadow; entropy is sharper.
    rough = _edge_mode(logs, blurred, canvas, settings)
    candidates = _grid(rough, 0.012, 4)
    costs = entropies(colours, _unit(candidates), settings.histogram_bin)
    costs = costs + _STRAYING_COST * ((candidates - rough) ** 2).sum(axis=1)
    # A soft minimum moves smoothly with the photo, where the least would jump between candidates.
    shares = np.exp((costs.min() - costs) / 0.002)
    return _unit(shares @ candidates / shares.sum())


def entropies(colours: Floats, directions: Array, bin_size: float) -> Floats:
    """The entropy of the 3 x N centred log colours on the plane across each direction."""
    result = np.empty(len(directions), np.float32)
    _entropies(colours, uvb_basis(directions) / np.float32(bin_size), result)
    return result


def _unit(warmth_and_tint: Array) -> Array:
    direction = 1 + warmth_and_tint @ np.array([[1, 0, -1], [-1 / 3, 2 / 3, -1 / 3]])
    return direction / np.linalg.norm(direction, axis=-1, keepdims=True)


def _grid(centre: Array, step: float, steps: int) -> Array:
    """Candidates around `centre`, nearest first, so that a tie goes to the centre."""
    offsets = np.indices((2 * steps + 1,) * 2).reshape(2, -1).T - steps
    return centre + step * offsets[np.argsort((offsets**2).sum(axis=1), kind="stable")]


def _least_entropy(colours: Floats, settings: Settings) -> Array:
    best = np.zeros(2)
    for step, steps in ((0.06, 12), (0.02, 3), (0.005, 4)):
        candidates = _grid(best, step, steps)
        cosines = _unit(candidates).sum(axis=1) / np.sqrt(3)
        candidates = candidates[cosines >= np.cos(np.radians(settings.direction_cone)) - 1e-12]
        best = candidates[entropies(colours, _unit(candidates), settings.histogram_bin).argmin()]
    return best


def _edge_mode(logs: Floats, blurred: Floats, canvas: Canvas, settings: Settings) -> Array:
    """The commonest colour of soft changes in brightness, under a prior along the daylight axis."""
    first, second = canvas.sample_pairs(_VOTES, *_VOTE_SPAN)
    votes = np.empty((3, len(first)), np.float32)
    _vote(blur_plane(logs[1], 0.7), blurred, first, second, votes)
    warmth, tint, weight = votes
    row = np.rint((warmth - _WARMTHS[0]) / (_WARMTHS[1] - _WARMTHS[0])).astype(np.intp)
    column = np.rint((tint - _TINTS[0]) / (_TINTS[1] - _TINTS[0])).astype(np.intp)
    counted = (row >= 0) & (row < len(_WARMTHS)) & (column >= 0) & (column < len(_TINTS))
    counts = np.bincount(
        (row * len(_TINTS) + column) * counted, weight * counted, _WARMTHS.size * _TINTS.size
    )
    density = (
        _bell(_WARMTHS[:, None] - _WARMTHS, _VOTE_WIDTH)
        @ counts.reshape(len(_WARMTHS), len(_TINTS))
        @ _bell(_TINTS[:, None] - _TINTS, _VOTE_WIDTH)
    )
    prior = np.outer(
        _bell(_WARMTHS - settings.daylight_warmth, settings.daylight_warmth_spread),
        _bell(_TINTS - _DAYLIGHT_TINT, settings.daylight_tint_spread),
    )
    belief = (density + 1e-6) * prior
    belief = (belief / belief.max()) ** 4
    return np.array([belief.sum(axis=1) @ _WARMTHS, belief.sum(axis=0) @ _TINTS]) / belief.sum()


def _bell(distance: Array, width: float) -> Array:
    # The cap keeps the far tail from turning into slow subnormal numbers.
    return np.exp(-0.5 * np.minimum((distance / width) ** 2, 100))


@kernel
def _vote(sharp: Floats, blurred: Floats, first: Array, second: Array, votes: Floats) -> None:
    """The warmth, tint and weight of the change across each pair."""
    width = sharp.shape[1]
    for pair in prange(len(first)):
        p, q = first[pair], second[pair]
        red, green, blue = (
            blurred[0, p] - blurred[0, q],
            blurred[1, p] - blurred[1, q],
            blurred[2, p] - blurred[2, q],
        )
        change = (red + green + blue) / 3
        votes[0, pair] = votes[1, pair] = votes[2, pair] = 0
        if abs(change) > _LEAST_STEP:
            y, x = divmod(p, width)
            down, across = q // width - y, q % width - x
            length = max(abs(down), abs(across))
            steepest, previous = f32(0), sharp[y, x]
            for t in range(1, length + 1):
                value = sharp[index(y + down * t / length + 0.5), index(x + across * t / length + 0.5)]
                steepest, previous = max(steepest, abs(value - previous)), value
            votes[0, pair] = (red - blue) / 2 / change
            votes[1, pair] = (green - (red + blue) / 2) / change
            votes[2, pair] = 1 / (1 + (steepest / (_ABRUPT * change)) ** 4)


@kernel
def _entropies(colours: Floats, bases: Floats, result: Floats) -> None:
    count, side = colours.shape[1], _HISTOGRAM_SIDE
    for candidate in prange(len(bases)):
        places = np.empty((2, count), np.float32)
        for axis in range(2):
            red, green, blue = bases[candidate, axis, 0], bases[candidate, axis, 1], bases[candidate, axis, 2]
            for i in range(count):
                place = red * colours[0, i] + green * colours[1, i] + blue * colours[2, i] + f32(side / 2)
                places[axis, i] = min(max(place, f32(0)), f32(side - 2))
        mass = np.empty(side * side, np.float32)
        for cell in range(side * side):
            mass[cell] = 0
        for i in range(count):
            row, column = int(places[0, i]), int(places[1, i])
            down, across = places[0, i] - f32(row), places[1, i] - f32(column)
            mass[index(row * side + column)] += (f32(1) - down) * (f32(1) - across)
            mass[index(row * side + column + 1)] += (f32(1) - down) * across
            mass[index(row * side + column + side)] += down * (f32(1) - across)
            mass[index(row * side + column + side + 1)] += down * across
        total = f32(0)
        for cell in range(side * side):
            total += mass[cell] * log(mass[cell] + f32(1e-10))
        result[candidate] = log(count) - total / count
