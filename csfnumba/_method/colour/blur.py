"""Gaussian blur of a stack of planes."""

import numpy as np
from numba import prange

from ..._runtime import kernel
from ..._runtime.arrays import Array, Floats
from ..._runtime.maths import index


def blur(planes: Floats, sigma: float, out: Floats | None = None) -> Floats:
    """Blur each of the (N, H, W) contiguous `planes`, cut off at three sigma, repeating the border."""
    radius = int(3 * sigma + 0.5)
    taps = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2)
    out = np.empty_like(planes) if out is None else out
    _blur(planes, (taps / taps.sum())[radius:].astype(np.float32), out)
    return out


def blur_plane(plane: Array, sigma: float) -> Floats:
    """`blur` for one H x W plane, of any dtype and layout."""
    return blur(np.ascontiguousarray(plane, np.float32)[None], sigma)[0]


@kernel
def _blur(planes: Floats, taps: Floats, out: Floats) -> None:
    count, height, width = planes.shape
    radius = len(taps) - 1
    for task in prange(count * height):
        plane, y = divmod(np.int64(task), height)
        line = np.empty(width + 2 * radius, np.float32)
        for x in range(width):
            line[index(radius + x)] = taps[0] * planes[plane, y, x]
        for step in range(1, radius + 1):
            above, below, tap = max(y - step, 0), min(y + step, height - 1), taps[step]
            for x in range(width):
                line[index(radius + x)] += tap * (planes[plane, above, x] + planes[plane, below, x])
        for x in range(radius):
            line[x] = line[radius]
            line[radius + width + x] = line[radius + width - 1]
        for x in range(width):
            out[plane, y, x] = taps[0] * line[index(radius + x)]
        for step in range(1, radius + 1):
            tap = taps[step]
            for x in range(width):
                out[plane, y, x] += tap * (line[index(radius + x - step)] + line[index(radius + x + step)])
