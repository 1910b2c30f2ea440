"""Sampling a stack of planes between its pixels."""

import numpy as np
from numba import prange

from .._runtime import inline, kernel
from .._runtime.arrays import Floats
from .._runtime.maths import f32, i64, index


def warp(planes: Floats, places: Floats) -> Floats:
    """Sample by bicubic interpolation. Linear interpolation would blur a video's shading with each frame.

    Parameters
    ----------
    planes : (N, h, w) float32, contiguous
    places : (2, H, W) float32, contiguous
        Rows and columns of `planes`.

    Returns
    -------
    (N, H, W) float32
        Beyond the planes, their border repeats.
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
            y = min(max(places[0, row, column], f32(-0.5)), f32(height - 0.5))
            x = min(max(places[1, row, column], f32(-0.5)), f32(width - 0.5))
            top = i64(y + f32(1)) - 1  # The floor, also above -1.
            left = i64(x + f32(1)) - 1
            down = _catmull_rom(y - f32(top))
            a, b, c, d = _catmull_rom(x - f32(left))
            x0 = index(max(left - 1, 0))
            x1 = index(max(left, 0))
            x2 = index(min(left + 1, width - 1))
            x3 = index(min(left + 2, width - 1))
            lines = (
                index(max(top - 1, 0)),
                index(max(top, 0)),
                index(min(top + 1, height - 1)),
                index(min(top + 2, height - 1)),
            )
            for plane in range(count):
                total = f32(0)
                for tap in range(4):
                    line = lines[tap]
                    near = b * planes[plane, line, x1] + c * planes[plane, line, x2]
                    total += down[tap] * (near + a * planes[plane, line, x0] + d * planes[plane, line, x3])
                out[plane, row, column] = total
