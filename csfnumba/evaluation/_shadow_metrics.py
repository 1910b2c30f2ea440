"""Measures on two photos of one scene, with and without a cast shadow."""

import numpy as np
from scipy import ndimage

from .._runtime.arrays import Array

_BLUR = 2.0  # pixels: the two exposures are neither free of noise nor perfectly aligned
_PAGE_BLUR = 1.5
_DARK_FLOOR = 0.01


def log_difference(first: Array, second: Array) -> float:
    """How unevenly two linear H x W x 3 images differ. A change of exposure alone gives 0."""
    ratio = _soft_log(first) - _soft_log(second)
    return rms(ratio - ratio.mean((0, 1)))


def page_error(page: Array, free: Array) -> float:
    """The RMS difference of two blurred pages, after the best gain for each of `page`'s channels."""
    page, free = (ndimage.gaussian_filter(x, _PAGE_BLUR, output=float, axes=(0, 1)) for x in (page, free))
    energy = np.square(page).sum((0, 1))
    return rms(page * (page * free).sum((0, 1)) / np.where(energy > 0, energy, 1) - free)


def rms(values: Array) -> float:
    return float(np.sqrt(np.square(values, dtype=np.float64).mean()))


def _soft_log(image: Array) -> Array:
    typical = float(np.median(image))
    if typical <= 0:
        raise ValueError("more than half of a photo is black, so it has no exposure to compare: leave it out")
    blurred = ndimage.gaussian_filter(image, _BLUR, output=np.float64, axes=(0, 1))
    return np.log(blurred / typical + _DARK_FLOOR)
