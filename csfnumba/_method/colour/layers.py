"""From the shading brightness S^b back to shading and reflectance in RGB (equation 7)."""

import numpy as np
from numba import prange

from ..._imaging.resample import Taps, widened
from ..._runtime import inline, kernel
from ..._runtime.arrays import Floats, Mask
from ..._runtime.maths import exp, f32, i64, index
from .light import TINT, Light

_FIRST_TINT = TINT.start
_DEEPEST_SHADE = 30.0  # In brightness; keeps the shading a normal, positive float32.
_LEAST_SHADING = 2e-38  # Times the pixel's value: keeps the reflectance of the largest floats finite.


def split_layers(linear: Floats, mask: Mask, brightness: Floats, light: Light) -> tuple[Floats, Floats]:
    """Equation 7, and the reflectance R = I / S.

    Parameters
    ----------
    linear : (H, W, 3) float32
        The image I in linear RGB. It is overwritten: it becomes the reflectance.
    mask : (H, W) bool
        Outside it the shading is 1.
    brightness : (H, W) float32
        S^b: zero where fully lit, and outside the mask.
    light : Light
        The colour of the shading.

    Returns
    -------
    reflectance, shading : (H, W, 3) float32
        In linear RGB.
    """
    height = len(linear)
    shading = np.empty_like(linear)
    rows, columns = light.taps(mask.shape)
    wide_light = widened(light.planes, columns)
    mask = np.require(mask, requirements=["C", "W"])  # Any other kind of array would compile anew.
    _split(linear.reshape(height, -1), mask, brightness, wide_light, rows, shading.reshape(height, -1))
    return linear, shading


@inline
def _split_line(
    y: int, lines: Floats, mask: Mask, brightness: Floats, light: Floats, rows: Taps, shading: Floats
) -> None:
    """`_split` for line `y`."""
    sources = rows.sources
    shares = rows.shares
    width = brightness.shape[1]
    logs = np.zeros((3, width), np.float32)
    for channel in range(len(logs)):
        for tap in range(len(sources)):
            source = index(sources[tap, y])
            share = shares[tap, y]
            for x in range(width):
                value = min(max(brightness[y, x], f32(-_DEEPEST_SHADE)), f32(_DEEPEST_SHADE))
                tint = light[_FIRST_TINT + channel, source, x] * f32(mask[y, x])
                logs[channel, x] += share * (value * light[channel, source, x] + tint)
    for x in range(width):
        for channel in range(3):
            shading[y, index(3 * x + channel)] = logs[channel, x]
    for i in range(lines.shape[1]):
        factor = max(exp(shading[y, i]), min(lines[y, i] * f32(_LEAST_SHADING), f32(1)))
        shading[y, i] = factor
        lines[y, i] /= factor


@kernel
def _split(lines: Floats, mask: Mask, brightness: Floats, light: Floats, rows: Taps, shading: Floats) -> None:
    """Write the shading, and divide the image by it.

    Parameters
    ----------
    lines : (H, 3 * W) float32
        The image with its channels interleaved, and then the reflectance.
    mask, brightness : (H, W) bool and float32
        As for `split_layers`.
    light : (6, grid rows, W) float32
        The planes of a `Light`, already interpolated to the width of the image.
    rows : Taps
        How the H lines are interpolated from the grid's rows.
    shading : (H, 3 * W) float32
        Output.
    """
    for y in prange(len(lines)):
        _split_line(i64(y), lines, mask, brightness, light, rows, shading)
