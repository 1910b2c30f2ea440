"""Linear light as 8-bit sRGB that looks right on a screen."""

import math

import numpy as np
from numba import prange

from .._runtime import kernel
from .._runtime.arrays import Array, Floats, Mask
from .._runtime.maths import exp, f32, i32, log

_WHITE_PERCENTILE = 90  # Lamps and windows may fill the rest.
_WHITE_SAMPLES = 100_000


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
    lines = np.require(linear, np.float32, ["C", "W"]).reshape(len(linear), -1)
    _show(lines, f32(white), shown.reshape(lines.shape))
    return shown


@kernel
def _show(lines: Floats, white: float, shown: Array) -> None:
    for y in prange(len(lines)):
        for i in range(lines.shape[1]):
            value = min(lines[y, i], white) / white if lines[y, i] > 0 else f32(0)
            curved = f32(1.055) * exp(log(max(value, f32(1e-3))) * f32(1 / 2.4)) - f32(0.055)
            shown[y, i] = i32(
                f32(255) * (curved if value > f32(0.0031308) else f32(12.92) * value) + f32(0.5)
            )


def brightest_channel(colours: Array) -> Array:
    # Many times faster than a reduction along an axis of length 3.
    return np.maximum(np.maximum(colours[..., 0], colours[..., 1]), colours[..., 2])
