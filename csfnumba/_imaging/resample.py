"""Stacks of planes at another size: the mean over each area when shrinking, bilinear when enlarging."""

import functools
from typing import Any, NamedTuple

import numpy as np
from numba import prange

from .._runtime import kernel
from .._runtime.arrays import Array, Floats
from .._runtime.maths import f32, index

Span = tuple[Any, Any]
"""Where a run of pixels starts and stops."""


class Taps(NamedTuple):
    """Along one axis: a column for each new pixel, with the old ones that it is made of and their shares."""

    sources: Array
    shares: Floats


_AS_THEY_ARE = Taps(np.empty((0, 0), np.uint32), np.empty((0, 0), np.float32))


@functools.lru_cache(maxsize=64)
def taps(old: Span, count: int, new: Span | None = None) -> Taps:
    """`count` pixels, of which the span `new` covers the pixels `old`. Beyond it, the border repeats."""
    start, stop = new or (0, count)
    length = old[1] - old[0]
    size = length / (stop - start)
    width = max(size, 1)  # A window of one old pixel interpolates linearly.
    left = ((np.arange(count) + 0.5 - start) * size - width / 2).clip(0, max(length - width, 0))
    sources = np.floor(left) + np.arange(np.ceil(width) + 1)[:, None]
    shares = (np.minimum(sources + 1, left + width) - np.maximum(sources, left)).clip(0) / width
    sources, used = (old[0] + sources.clip(max=length - 1)).astype(np.uint32), shares.any(axis=1)
    return Taps(sources[used], shares[used].astype(np.float32))


def resample(planes: Array, rows: Taps, columns: Taps, *, out: Floats | None = None) -> Floats:
    shape = len(planes), rows.sources.shape[1], columns.sources.shape[1]
    if shape[1] > 2 * planes.shape[1]:  # Picking columns is the slow part, so it is done on the fewer rows.
        planes, columns = widened(planes, columns), _AS_THEY_ARE
    out = np.empty(shape, np.float32) if out is None else out
    _resample(np.ascontiguousarray(planes, np.float32), rows, columns, out)
    return out


def widened(planes: Array, columns: Taps) -> Floats:
    """With their own rows."""
    return resample(planes, taps((0, planes.shape[1]), planes.shape[1]), columns)


def resized(planes: Array, shape: tuple[int, int], box: tuple[slice, slice] | None = None) -> Floats:
    """A `box` of (N, H, W) planes, or all of them, at `shape`."""
    old = spans(box) if box else [(0, side) for side in planes.shape[1:]]
    return resample(planes, *map(taps, old, shape))


def spans(box: tuple[slice, slice]) -> list[Span]:
    return [(side.start, side.stop) for side in box]


@kernel
def _resample(planes: Floats, rows: Taps, across: Taps, out: Floats) -> None:
    lines, line_shares = rows
    columns, column_shares = across
    count, height, width = out.shape
    for y in prange(height):
        spare = np.empty(planes.shape[2], np.float32)
        for plane in range(count):
            line = spare if len(columns) else out[plane, y]
            for tap in range(len(lines)):
                source, share = planes[plane, lines[tap, y]], line_shares[tap, y]
                for x in range(index(len(line))):
                    line[x] = (line[x] if tap else f32(0)) + share * source[x]
            for tap in range(len(columns)):
                for x in range(index(width)):
                    term = column_shares[tap, x] * spare[columns[tap, x]]
                    out[plane, y, x] = (out[plane, y, x] if tap else f32(0)) + term
