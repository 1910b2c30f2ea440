"""Measures on two photos of one scene, with and without a cast shadow."""

import numpy as np
from scipy import ndimage

from .._runtime.arrays import Array

# Sigmas, in pixels. The two exposures are neither free of noise nor perfectly aligned.
_BLUR = 2.0
_PAGE_BLUR = 1.5
_DARK_FLOOR = 0.01  # Of the median. It is added before the logarithm, or noise in the dark would dominate.


def log_difference(first: Array, second: Array) -> float:
    """The RMS log ratio of two blurred images, about each channel's mean. A change of exposure gives 0.

    Parameters
    ----------
    first, second : (H, W, 3) array
        Linear RGB.
    """
    ratio = _blurred_log(first) - _blurred_log(second)
    return rms(ratio - ratio.mean((0, 1)))


def page_error(page: Array, free: Array) -> float:
    """The RMS difference of two blurred pages, after the best gain for each of `page`'s channels.

    Parameters
    ----------
    page, free : (H, W, 3) array
        The page to score and the one without a shadow, in sRGB from 0 to 1.
    """
    page = ndimage.gaussian_filter(page, _PAGE_BLUR, output=float, axes=(0, 1))
    free = ndimage.gaussian_filter(free, _PAGE_BLUR, output=float, axes=(0, 1))
    energy = np.square(page).sum((0, 1))
    return rms(page * (page * free).sum((0, 1)) / np.where(energy > 0, energy, 1) - free)


def rms(values: Array) -> float:
    """The root mean square of all `values`."""
    return float(np.sqrt(np.square(values, dtype=np.float64).mean()))


def _blurred_log(image: Array) -> Array:
    typical = float(np.median(image))
    if typical <= 0:
        raise ValueError("more than half of a photo is black, so it has no exposure to compare: leave it out")
    blurred = ndimage.gaussian_filter(image, _BLUR, output=np.float64, axes=(0, 1))
    return np.log(blurred / typical + _DARK_FLOOR)
