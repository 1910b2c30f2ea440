"""Gaussian blur of a stack of planes."""

import functools

import numpy as np
from numba import prange

from .._runtime import kernel
from .._runtime.arrays import Array, Floats
from .._runtime.maths import i64, index


def blur(planes: Floats, sigma: float, out: Floats | None = None) -> Floats:
    """Blur each plane with a Gaussian that is cut off at three sigma. The border repeats.

    Parameters
    ----------
    planes : (N, H, W) float32, contiguous
    sigma : float
        In pixels.
    out : (N, H, W) float32, optional
        Receives the result. It must not be `planes`.
    """
    out = np.empty_like(planes) if out is None else out
    _blur(planes, _half_gaussian(sigma), out)
    return out


def blur_plane(plane: Array, sigma: float) -> Floats:
    """`blur` for one (H, W) `plane`, of any dtype and layout."""
    return blur(np.ascontiguousarray(plane, np.float32)[None], sigma)[0]


def local_mean(planes: Floats, weight: Floats, sigma: float) -> Floats:
    """`blur` of (N, H, W) `planes` with a (1, H, W) `weight` for each pixel. Zero far from any weight."""
    sums = blur(np.concatenate([planes * weight, weight]), sigma)
    return sums[:-1] / (sums[-1] + np.float32(1e-6))


@functools.lru_cache(maxsize=32)
def _half_gaussian(sigma: float) -> Floats:
    """The filter's weights from its middle outwards, and zeros up to a radius that is a multiple of three."""
    radius = int(3 * sigma + 0.5)
    weights = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2)
    return np.append(weights[radius:] / weights.sum(), np.zeros(-radius % 3)).astype(np.float32)


@kernel
def _blur(planes: Floats, weights: Floats, out: Floats) -> None:
    """Filter down the columns into one padded line, and then along that line.

    Each pass over a line adds three distances at once, which saves two thirds of the stores.

    Parameters
    ----------
    planes : (N, H, W) float32
    weights : (radius + 1,) float32
        From `_half_gaussian`.
    out : (N, H, W) float32
        Output.
    """
    count, height, width = planes.shape
    radius = len(weights) - 1
    last_row = height - 1
    length = index(width)
    for task in prange(height):
        y = i64(task)
        padded = np.empty(width + 2 * radius, np.float32)
        for plane in range(count):
            line = padded[radius:]
            for x in range(length):
                line[x] = weights[0] * planes[plane, y, x]
            for step in range(1, radius + 1, 3):
                weight0 = weights[step]
                weight1 = weights[step + 1]
                weight2 = weights[step + 2]
                above0 = max(y - step, 0)
                above1 = max(y - step - 1, 0)
                above2 = max(y - step - 2, 0)
                below0 = min(y + step, last_row)
                below1 = min(y + step + 1, last_row)
                below2 = min(y + step + 2, last_row)
                for x in range(length):
                    line[x] += (
                        weight0 * (planes[plane, above0, x] + planes[plane, below0, x])
                        + weight1 * (planes[plane, above1, x] + planes[plane, below1, x])
                        + weight2 * (planes[plane, above2, x] + planes[plane, below2, x])
                    )
            for x in range(radius):
                padded[x] = line[0]
                line[width + x] = line[width - 1]

            target = out[plane, y]
            for x in range(length):
                target[x] = weights[0] * line[x]
            for step in range(1, radius + 1, 3):
                weight0 = weights[step]
                weight1 = weights[step + 1]
                weight2 = weights[step + 2]
                left = padded[radius - step - 2 :]
                right = line[step:]
                for x in range(length):
                    x1 = x + index(1)
                    x2 = x + index(2)
                    target[x] += (
                        weight0 * (left[x2] + right[x])
                        + weight1 * (left[x1] + right[x1])
                        + weight2 * (left[x] + right[x2])
                    )
