"""Telling colour from alpha, and bringing inks and premultiplied colours to plain RGB."""

import functools

import numpy as np

from .._runtime.arrays import Array
from .._runtime.bands import bands


def split_alpha(samples: Array, cmyk: bool = False) -> tuple[Array, Array | None]:
    """Views of the colours, H x W x (1, 3, or with `cmyk` 4 inks), and of the alpha, H x W or None."""
    samples = np.atleast_3d(samples)
    channels = samples.shape[2]
    colours = 4 if cmyk else 1 if channels < 3 else 3
    alpha = samples[..., colours] if channels > colours else None
    return samples[..., :colours], alpha


def with_alpha(colours: Array, alpha: Array | None) -> Array:
    """H x W (x C) `colours`, with the H x W `alpha`, if there is one, as a last channel."""
    return colours if alpha is None else np.dstack([colours, alpha])


def brightest_channel(colours: Array) -> Array:
    """The maximum over the last axis. Many times faster than NumPy's reduction along so short an axis."""
    return functools.reduce(np.maximum, np.moveaxis(colours, -1, 0))


def white_level(dtype: np.dtype) -> int:
    """The value of white: the largest of an unsigned integer type, and 1 for any other."""
    return int(np.iinfo(dtype).max) if dtype.kind == "u" else 1


def quantised(values: Array, dtype: np.dtype) -> Array:
    """Floats where 1 is white, as `dtype`. Integers are rounded and clipped."""
    if dtype.kind != "f":
        values = np.rint(np.clip(values, 0, 1) * white_level(dtype))
    return values.astype(dtype)


def inks_to_rgb(inks: Array) -> Array:
    """H x W x 4 CMYK without a profile as RGB of its dtype: each ink takes away its share of the light."""
    rgb = np.empty((*inks.shape[:2], 3), inks.dtype)
    for rows in bands(*inks.shape[:2]):
        passed = 1 - inks[rows] / white_level(inks.dtype)
        rgb[rows] = quantised(passed[..., :3] * passed[..., 3:], inks.dtype)
    return rgb


def unpremultiplied(colours: Array, alpha: Array) -> Array:
    """H x W x C `colours` divided by the H x W `alpha` of the same dtype, wherever that is not 0."""
    straight = np.empty(colours.shape, colours.dtype)
    for rows in bands(*alpha.shape):
        divisor = np.where(alpha[rows] > 0, alpha[rows], white_level(alpha.dtype)).astype(np.float64)
        with np.errstate(all="ignore"):  # What is not finite is reported later, by name.
            straight[rows] = quantised(colours[rows] / divisor[..., None], colours.dtype)
    return straight
