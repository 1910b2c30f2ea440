"""Linear light as 8-bit sRGB that looks right on a screen."""

import functools
import math

import numpy as np

from .._files import to_srgb
from .._files.bands import bands
from .._runtime.arrays import Array, Floats, Mask

_WHITE_PERCENTILE = 99
_WHITE_SAMPLES = 100_000
_TABLE_TOP = 65535


def display_white(linear: Floats, inside: Mask | None = None) -> float:
    """The value to show as white: as near to 1 as leaves something `inside` white and clips little of it."""
    count = linear.shape[0] * linear.shape[1] if inside is None else np.count_nonzero(inside)
    step = math.ceil(math.sqrt(count / _WHITE_SAMPLES))
    picked = linear[::step, ::step]
    if inside is not None:  # A grid can miss all of a mask of thin lines.
        picked = picked[inside[::step, ::step]] if inside[::step, ::step].any() else linear[inside]
    brightest = brightest_channel(picked)
    white = float(np.clip(1, np.percentile(brightest, _WHITE_PERCENTILE), brightest.max()))
    return white if white > 1e-30 else 1.0


def for_display(linear: Floats, white: float = 1.0) -> Array:
    shown = np.empty(linear.shape, np.uint8)
    for rows in bands(*linear.shape[:2]):
        levels = np.minimum(linear[rows], np.float32(white))
        levels *= np.float32(_TABLE_TOP / white)
        levels += np.float32(0.5)
        _srgb_table().take(levels.astype(np.intp), out=shown[rows], mode="clip")
    return shown


def brightest_channel(colours: Floats) -> Floats:
    # Many times faster than a reduction along an axis of length 3.
    return np.maximum(np.maximum(colours[..., 0], colours[..., 1]), colours[..., 2])


@functools.cache
def _srgb_table() -> Array:
    return np.rint(255 * to_srgb(np.linspace(0, 1, _TABLE_TOP + 1))).astype(np.uint8)
