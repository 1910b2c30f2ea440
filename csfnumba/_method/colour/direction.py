"""The brightening direction n (equation 4): the way that log RGB moves from shadow into light.

The paper takes the n for which the chromaticities have the least entropy on the UV plane.

A candidate is named by two numbers, for the direction scaled to a mean of 1: its *warmth*, half of red less
blue, and its *tint*, green less the mean of red and blue. White is (0, 0).
"""

import numpy as np
from numba import prange

from ..._imaging.blur import blur
from ..._runtime import kernel
from ..._runtime.arrays import Array, Floats
from ..._runtime.maths import f32, i64, index, log
from ..._settings import Settings
from ..canvas import Canvas
from .uvb import U, V, uvb_basis

NOISE_BLUR = 2.0
"""The sigma, in pixels, of the blur that takes the noise out of the colours."""

_SAMPLES = 6000
_HISTOGRAM_SIDE = 128  # In bins. Colours beyond it count in its border.
_GREY = 1e-3  # The channels of a photo without colour differ by no more, in log units.
# Coarse to fine: the spacing of a grid of candidates, and its steps on each side of the best one so far.
_SEARCH = ((0.06, 12), (0.02, 3), (0.005, 4))


def least_entropy_direction(logs: Floats, canvas: Canvas, settings: Settings, spare: Floats) -> Array:
    """The paper's n: within a cone around white, the direction whose UV plane has the least entropy.

    Parameters
    ----------
    logs : (3, *canvas.shape) float32
        Log RGB.
    canvas : Canvas
        Only the pixels inside its mask count.
    settings : Settings
        For `direction_cone` and `histogram_bin`.
    spare : (3, *canvas.shape) float32
        Scratch memory.

    Returns
    -------
    (3,) float64
        A unit vector. It is white for a grey photo.
    """
    best = np.zeros(2)
    colours = sample_colours(blur(logs, NOISE_BLUR, spare), canvas)
    if colours is None:
        return unit_direction(best)
    least_cosine = np.cos(np.radians(settings.direction_cone)) - 1e-12  # White must survive rounding.
    for spacing, steps in _SEARCH:
        candidates = candidates_around(best, spacing, steps)
        cosines_with_white = unit_direction(candidates).sum(axis=1) / np.sqrt(3)
        candidates = candidates[cosines_with_white >= least_cosine]
        best = candidates[entropies(colours, unit_direction(candidates), settings.histogram_bin).argmin()]
    return unit_direction(best)


def sample_colours(logs: Floats, canvas: Canvas) -> Floats | None:
    """(3, N): a sample of the (3, *canvas.shape) log RGB inside the mask, less its mean. None if all grey."""
    colours = logs.reshape(3, -1).take(canvas.sample(_SAMPLES), axis=1)
    if np.ptp(colours, axis=0).max() < _GREY:
        return None
    colours -= colours.mean(axis=1, keepdims=True)
    return colours


def entropies(colours: Floats, directions: Array, bin_size: float) -> Floats:
    """(D,): the entropy in nats of (3, N) `sample_colours` on the UV plane of each of (D, 3) `directions`.

    The histogram has square bins of `bin_size`, in log units.
    """
    result = np.empty(len(directions), np.float32)
    _entropies(colours, uvb_basis(directions) / np.float32(bin_size), result)
    return result


def unit_direction(warmth_and_tint: Array) -> Array:
    """(..., 3) unit vectors in log RGB, from (..., 2) warmths and tints."""
    direction = 1 + warmth_and_tint @ np.array([[1, 0, -1], [-1 / 3, 2 / 3, -1 / 3]])
    return direction / np.linalg.norm(direction, axis=-1, keepdims=True)


def candidates_around(centre: Array, spacing: float, steps: int) -> Array:
    """(N, 2): a square grid of warmths and tints, with `steps` of `spacing` on each side of `centre`.

    The nearest come first, so that a tie goes to the centre.
    """
    side = 2 * steps + 1
    offsets = np.indices((side, side)).reshape(2, -1).T - steps
    return centre + spacing * offsets[np.argsort((offsets**2).sum(axis=1), kind="stable")]


@kernel
def _entropies(colours: Floats, bases: Floats, result: Floats) -> None:
    """The entropy of a bilinear histogram of the colours' U and V, for each candidate direction.

    Parameters
    ----------
    colours : (3, N) float32
        Log RGB about zero.
    bases : (D, 3, 3) float32
        The `uvb_basis` of each candidate, over the size of a bin.
    result : (D,) float32
        Output, in nats.
    """
    count = colours.shape[1]
    side = _HISTOGRAM_SIDE
    for candidate in prange(len(bases)):
        places = np.empty((2, count), np.float32)  # In bins.
        for axis in range(2):
            red = bases[candidate, axis, 0]
            green = bases[candidate, axis, 1]
            blue = bases[candidate, axis, 2]
            for i in range(count):
                place = red * colours[0, i] + green * colours[1, i] + blue * colours[2, i] + f32(side / 2)
                places[axis, i] = min(max(place, f32(0)), f32(side - 2))
        mass = np.empty(side * side, np.float32)
        for i in range(side * side):
            mass[i] = 0
        for i in range(count):
            row = i64(places[U, i])
            column = i64(places[V, i])
            down = places[U, i] - f32(row)
            across = places[V, i] - f32(column)
            mass[index(row * side + column)] += (f32(1) - down) * (f32(1) - across)
            mass[index(row * side + column + 1)] += (f32(1) - down) * across
            mass[index(row * side + column + side)] += down * (f32(1) - across)
            mass[index(row * side + column + side + 1)] += down * across
        total = f32(0)
        for i in range(side * side):
            total += mass[i] * log(mass[i] + f32(1e-10))  # An empty bin adds nothing.
        result[candidate] = log(f32(count)) - total / count
