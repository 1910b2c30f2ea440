"""Stacks of planes at another size: the mean over each area when shrinking, bilinear when enlarging."""

import functools
from typing import Any, NamedTuple

import numpy as np
from numba import prange

from .._runtime import kernel
from .._runtime.arrays import Array, Floats
from .._runtime.maths import f32, index

Span = tuple[Any, Any]
"""Where a run of pixels starts, and where it stops (exclusive)."""


class Taps(NamedTuple):
    """A linear filter along one axis. Each new pixel is a weighted sum of T old ones."""

    sources: Array
    """(T, new length) uint32: the indices of the old pixels, ascending down each column."""
    shares: Floats
    """(T, new length): their weights, which add up to 1."""


_UNCHANGED = Taps(np.empty((0, 0), np.uint32), np.empty((0, 0), np.float32))


@functools.lru_cache(maxsize=64)
def taps(old: Span, count: int, new: Span | None = None) -> Taps:
    """The filter that stretches a run of old pixels over a run of new ones. No one may write to it.

    Parameters
    ----------
    old : (int, int)
        The old pixels that are used.
    count : int
        The length of the new axis.
    new : (float, float), optional
        The part of it that `old` covers, by default all. Beyond it, the border repeats.
    """
    old_start, old_stop = old
    new_start, new_stop = new or (0, count)
    length = old_stop - old_start
    step = length / (new_stop - new_start)
    window = max(step, 1)  # The mean over a window of one old pixel is linear interpolation.
    centres = (np.arange(count) + 0.5 - new_start) * step
    left = (centres - window / 2).clip(0, max(length - window, 0))
    sources = np.floor(left) + np.arange(np.ceil(window) + 1)[:, None]
    shares = (np.minimum(sources + 1, left + window) - np.maximum(sources, left)).clip(0) / window
    sources = old_start + sources.clip(max=length - 1)
    used = shares.any(axis=1)
    return Taps(sources[used].astype(np.uint32), shares[used].astype(np.float32))


def resample(planes: Array, rows: Taps, columns: Taps, *, out: Floats | None = None) -> Floats:
    """(N, H, W) `planes` of any dtype, filtered by `rows` and `columns`, as float32 and into any `out`."""
    height = rows.sources.shape[1]
    width = columns.sources.shape[1]
    if height > 2 * planes.shape[1]:  # Picking columns is the slow part, so it is done on the fewer rows.
        planes = widened(planes, columns)
        columns = _UNCHANGED
    out = np.empty((len(planes), height, width), np.float32) if out is None else out
    _resample(np.ascontiguousarray(planes, np.float32), rows, columns, out)
    return out


def widened(planes: Array, columns: Taps) -> Floats:
    """(N, H, W) `planes`, filtered by `columns` alone. They keep their H rows."""
    height = planes.shape[1]
    return resample(planes, taps((0, height), height), columns)


def resized(planes: Array, shape: tuple[int, ...], box: tuple[slice, slice] | None = None) -> Floats:
    """(N, *shape): the (N, H, W) `planes` at another size, or only the rows and columns of their `box`."""
    row_span, column_span = spans(box) if box else [(0, side) for side in planes.shape[1:]]
    return resample(planes, taps(row_span, shape[0]), taps(column_span, shape[1]))


def spans(box: tuple[slice, slice]) -> list[Span]:
    """The rows and the columns of a `box`, in the form that `taps` can cache."""
    return [(side.start, side.stop) for side in box]


@kernel
def _resample(planes: Floats, rows: Taps, columns: Taps, out: Floats) -> None:
    """Blend old rows into one line, and then that line's columns.

    Parameters
    ----------
    planes : (N, H, W) float32
    rows, columns : Taps
        With no taps for the columns, they stay as they are.
    out : (N, new H, new W) float32
        Output.
    """
    row_sources = rows.sources
    row_shares = rows.shares
    column_sources = columns.sources
    column_shares = columns.shares
    count, height, width = out.shape
    for y in prange(height):
        blended = np.empty(planes.shape[2], np.float32)
        for plane in range(count):
            line = blended if len(column_sources) else out[plane, y]
            for tap in range(len(row_sources)):
                source = planes[plane, row_sources[tap, y]]
                share = row_shares[tap, y]
                for x in range(index(len(line))):
                    line[x] = (line[x] if tap else f32(0)) + share * source[x]
            for tap in range(len(column_sources)):
                for x in range(index(width)):
                    term = column_shares[tap, x] * blended[column_sources[tap, x]]
                    out[plane, y, x] = (out[plane, y, x] if tap else f32(0)) + term
