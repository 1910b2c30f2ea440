"""Linear light as 8-bit sRGB that looks right on a screen."""

import functools
import math

import numpy as np

from .._files import to_srgb
from .._files.channels import brightest_channel
from .._runtime.arrays import Array, Floats, Mask

_WHITE_PERCENTILE = 90  # Lamps and windows may fill the rest.
_WHITE_SAMPLES = 100_000
FINE_BITS = 12
"""The last bits of a float32, which move its sRGB by under a thirtieth of a level."""


def display_white(linear: Floats, inside: Mask | None = None) -> float:
    """The value to show as white: 1, unless nothing is so bright or over a tenth of the pixels are brighter.

    `linear` is H x W x 3. With the H x W mask `inside`, only those pixels count.
    """
    count = linear.shape[0] * linear.shape[1] if inside is None else np.count_nonzero(inside)
    step = math.ceil(math.sqrt(count / _WHITE_SAMPLES))
    picked = linear[::step, ::step]
    if inside is not None:  # A grid can miss all of a mask of thin lines.
        picked = picked[inside[::step, ::step]] if inside[::step, ::step].any() else linear[inside]
    brightest = brightest_channel(picked)
    white = float(np.clip(1, np.percentile(brightest, _WHITE_PERCENTILE), brightest.max()))
    return white if white > 1e-30 else 1.0


def for_display(linear: Floats, white: float = 1.0) -> Array:
    """Linear light as uint8 sRGB of the same shape, in which `white` and all above it are 255."""
    values = np.where(linear > 0, np.minimum(linear, white), 0).astype(np.float32) / np.float32(white)
    return srgb_table().take(values.view(np.int32) >> FINE_BITS)


@functools.cache
def srgb_table() -> Array:
    """The 8-bit sRGB of each float32 from 0 to 1. The index is its bits, shifted right by FINE_BITS."""
    middles = np.arange(1 << FINE_BITS - 1, np.float32(1.001).view(np.int32), 1 << FINE_BITS, dtype=np.int32)
    return np.rint(255 * to_srgb(middles.view(np.float32))).astype(np.uint8)
