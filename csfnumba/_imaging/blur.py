"""Gaussian blur of a stack of planes."""

import functools

import numpy as np
from numba import prange

from .._runtime import kernel
from .._runtime.arrays import Array, Floats
from .._runtime.maths import i64, index


def blur(planes: Floats, sigma: float, out: Floats | None = None) -> Floats:
    """Blur each of the (N, H, W) contiguous `planes`, cut off at three sigma, repeating the border."""
    out = np.empty_like(planes) if out is None else out
    _blur(planes, _taps(sigma), out)
    return out


def blur_plane(plane: Array, sigma: float) -> Floats:
    """`blur` for one H x W plane, of any dtype and layout."""
    return blur(np.ascontiguousarray(plane, np.float32)[None], sigma)[0]


@functools.lru_cache(maxsize=32)
def _taps(sigma: float) -> Floats:
    """From the middle outwards, and zeros up to a radius that is a multiple of three."""
    radius = int(3 * sigma + 0.5)
    taps = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2)
    return np.append(taps[radius:] / taps.sum(), np.zeros(-radius % 3)).astype(np.float32)


@kernel
def _blur(planes: Floats, taps: Floats, out: Floats) -> None:
    count, height, width = planes.shape
    radius, last, size = len(taps) - 1, height - 1, index(width)
    for task in prange(height):
        y, line = i64(task), np.empty(width + 2 * radius, np.float32)
        for plane in range(count):
            middle, target = line[radius:], out[plane, y]
            for x in range(size):
                middle[x] = taps[0] * planes[plane, y, x]
            for step in range(1, radius + 1, 3):
                a, b, c = taps[step], taps[step + 1], taps[step + 2]
                p, q, r = max(y - step, 0), max(y - step - 1, 0), max(y - step - 2, 0)
                s, t, u = min(y + step, last), min(y + step + 1, last), min(y + step + 2, last)
                for x in range(size):
                    middle[x] += (
                        a * (planes[plane, p, x] + planes[plane, s, x])
                        + b * (planes[plane, q, x] + planes[plane, t, x])
                        + c * (planes[plane, r, x] + planes[plane, u, x])
                    )
            for x in range(radius):
                line[x], middle[width + x] = middle[0], middle[width - 1]
            for x in range(size):
                target[x] = taps[0] * middle[x]
            for step in range(1, radius + 1, 3):
                a, b, c = taps[step], taps[step + 1], taps[step + 2]
                left, right = line[radius - step - 2 :], middle[step:]
                for x in range(size):
                    x1, x2 = x + index(1), x + index(2)
                    target[x] += (
                        a * (left[x2] + right[x]) + b * (left[x1] + right[x1]) + c * (left[x] + right[x2])
                    )
