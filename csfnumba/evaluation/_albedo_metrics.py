"""Two measures of a reflectance against a true albedo: the order of its greys, and its colours."""

import numpy as np
from scipy import ndimage

from .._runtime.arrays import Array, Mask
from ._judgements import DARKEST, EQUAL_WITHIN
from ._layer_metrics import as_grey

_PAIRS = 200_000
_REACH = (0.03, 0.15)  # The least and the most length of a pair, as shares of the picture's diagonal.
_PATCH = 5  # The side, in pixels, of the patch about a point in which the albedo must be uniform.
_UNIFORM_WITHIN = 1.25  # A ratio of albedos, as is the next.
_CLEARLY_UNEQUAL = 1.3
_EQUAL_WEIGHT = 0.63  # Weighted as people's judgements are on IIW.

_TINT_BLUR = 1.5  # A sigma, in pixels.
_TINT_FLOOR = 0.02  # Black has no colour to get wrong.


def simulated_whdr(albedo: Array, reflectance: Array, scored: Mask) -> float:
    """WHDR, from 0 to 1, with judgements taken from the true albedo where that is locally uniform.

    Parameters
    ----------
    albedo, reflectance : (H, W, 3) array
        The truth and the estimate, in linear RGB.
    scored : (H, W) bool
        The pixels that count.
    """
    truth = as_grey(albedo, "truth")
    estimate = as_grey(reflectance, "estimate")
    judged = ndimage.minimum_filter(scored, _PATCH)
    judged &= ndimage.maximum_filter(truth, _PATCH) < _UNIFORM_WITHIN * ndimage.minimum_filter(truth, _PATCH)
    pairs = draw_pairs(*truth.shape)
    pairs = pairs[:, judged.take(pairs).all(axis=0)]
    true_steps = _log_ratios(truth, pairs)
    steps = _log_ratios(estimate, pairs)

    tolerance = np.log(EQUAL_WITHIN)
    equal = np.abs(true_steps) < tolerance
    unequal = np.abs(true_steps) > np.log(_CLEARLY_UNEQUAL)
    mistakes = [
        (np.abs(steps[equal]) > tolerance, _EQUAL_WEIGHT),
        ((steps * np.sign(true_steps))[unequal] <= tolerance, 1 - _EQUAL_WEIGHT),
    ]
    rates = [(wrong.mean(), weight) for wrong, weight in mistakes if wrong.size]
    if not rates:
        raise ValueError(
            "the albedo has no two points where it is uniform, so there is no WHDR: leave it out"
        )
    return float(sum(rate * weight for rate, weight in rates) / sum(weight for _, weight in rates))


def _log_ratios(grey: Array, pairs: Array) -> Array:
    """The log of `grey` at each pair's first point over that at its second."""
    first, second = np.log(grey.take(pairs).clip(DARKEST))
    return first - second


def draw_pairs(height: int, width: int) -> Array:
    """Random pairs of pixels, as 2 x N flat indices. One size always gets the same, whatever is scored."""
    generator = np.random.default_rng(0)
    rows, columns = generator.integers((height, width), size=(_PAIRS, 2)).T
    angles = generator.uniform(0, 2 * np.pi, _PAIRS)
    distances = np.hypot(height, width) * generator.uniform(*_REACH, _PAIRS)
    far_rows = rows + np.trunc(distances * np.sin(angles)).astype(int)
    far_columns = columns + np.trunc(distances * np.cos(angles)).astype(int)
    fits = (far_rows >= 0) & (far_rows < height) & (far_columns >= 0) & (far_columns < width)
    return np.stack([rows * width + columns, far_rows * width + far_columns])[:, fits]


def tint(albedo: Array, reflectance: Array, scored: Mask) -> float:
    """The mean angle between true and estimated RGB, in degrees, with the overall colour cast taken out.

    Parameters
    ----------
    albedo, reflectance : (H, W, 3) array
        The truth and the estimate, in linear RGB.
    scored : (H, W) bool
        The pixels that count.
    """
    truth = _blurred_colours(albedo, scored)
    estimate = _blurred_colours(reflectance, scored)
    casts = np.log(estimate / truth)
    estimate /= np.exp(np.median(casts - casts.mean(axis=1, keepdims=True), axis=0))
    angles = np.arctan2(np.linalg.norm(np.cross(truth, estimate), axis=1), (truth * estimate).sum(axis=1))
    return float(np.rad2deg(angles.mean()))


def _blurred_colours(layer: Array, scored: Mask) -> Array:
    """N x 3: the scored pixels of the blurred layer, relative to its mean."""
    blurred: Array = ndimage.gaussian_filter(layer, _TINT_BLUR, output=np.float64, axes=(0, 1))
    return blurred[scored] / (layer[scored].mean(dtype=np.float64) or 1) + _TINT_FLOOR
