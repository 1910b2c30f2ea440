"""Sampling a stack of planes between its pixels."""

import numpy as np
from numba import prange

from .._runtime import inline, kernel
from .._runtime.arrays import Floats
from .._runtime.maths import f32, i64


def warp(planes: Floats, places: Floats) -> Floats:
    """Sample by bicubic interpolation. Linear interpolation would blur a video's shading with each frame.

    Parameters
    ----------
    planes : (N, h, w) float32, contiguous
        The last is a coverage, from 0 to 1.
    places : (2, H, W) float32, contiguous
        Rows and columns of `planes`.

    Returns
    -------
    (N, H, W) float32
        The coverage stays from 0 to 1, and is 0 beyond the border. There the other planes repeat.
    """
    out = np.empty((len(planes), *places.shape[1:]), np.float32)
    _warp(planes, places, out)
    return out


@inline
def _catmull_rom(t: float) -> tuple[float, float, float, float]:
    """The weights of four pixels in a row, for a place `t` of the way from the second to the third."""
    s = f32(1) - t
    half = f32(0.5)
    return (
        -half * t * s * s,
        s + t * s * (f32(1) - f32(1.5) * t),
        t + t * s * (f32(1) - f32(1.5) * s),
        -half * t * t * s,
    )


@kernel
def _warp(planes: Floats, places: Floats, out: Floats) -> None:
    """Write `warp`.

    Parameters
    ----------
    planes : (N, h, w) float32
    places : (2, H, W) float32
    out : (N, H, W) float32
        Output.
    """
    count, height, width = planes.shape
    for row in prange(out.shape[1]):
        for column in range(out.shape[2]):
            y = places[0, row, column]
            x = places[1, row, column]
            within = f32(1)
            if not (-0.5 <= y <= height - 0.5 and -0.5 <= x <= width - 0.5):
                y = min(max(y, f32(0)), f32(height - 1))
                x = min(max(x, f32(0)), f32(width - 1))
                within = f32(0)
            top = i64(y + f32(1)) - 1  # The floor, also above -1.
            left = i64(x + f32(1)) - 1
            down = _catmull_rom(y - f32(top))
            a, b, c, d = _catmull_rom(x - f32(left))
            x0 = max(left - 1, 0)
            x1 = max(left, 0)
            x2 = min(left + 1, width - 1)
            x3 = min(left + 2, width - 1)
            for plane in range(count):
                total = f32(0)
                for tap in range(4):
                    line = min(max(top + tap - 1, 0), height - 1)
                    near = b * planes[plane, line, x1] + c * planes[plane, line, x2]
                    total += down[tap] * (near + a * planes[plane, line, x0] + d * planes[plane, line, x3])
                out[plane, row, column] = total
            out[count - 1, row, column] = within * min(max(out[count - 1, row, column], f32(0)), f32(1))
