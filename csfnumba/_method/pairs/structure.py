"""Pixel pairs as a flat CSR structure with one row a pixel.

Every row holds the same K steps of the window, so the two index arrays of CSR need no memory:
``indptr[r]`` is ``r * K``, and entry k of row r lies in column ``rows[positions[r] + offsets[k]]``.
An array of values is therefore (rows, K), and an entry whose step leaves the mask holds zero.
The steps are in raster order, so entry ``K - 1 - k`` of that column's row is the same pair, reversed.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._runtime.arrays import Array
from ..canvas import REACH, Canvas

# Beyond the adjacent pixels: (down, across) steps whose mirror images and opposites are added.
_SAMPLE = ((0, 1), (1, 0), (1, 1), (1, 3), (3, 1), (0, 7), (7, 0), (5, 5), (5, 12), (12, 5))
_BAND_PAIRS = 1 << 24


class Pairs(NamedTuple):
    positions: Array
    """Each row's position on the canvas."""
    rows: Array
    """Each position's row, or -1 outside the mask."""
    offsets: Array
    """The K steps, as differences of position."""
    steps: Array
    """The same steps as K x (down, across)."""
    line_starts: Array
    """The first row on each line of the canvas, then the number of rows."""

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.positions), len(self.offsets)


def window_steps(kind: str) -> Array:
    """The K x 2 steps of the whole "window", or of a fixed "sample" that is dense near and sparse far."""
    if kind == "window":
        steps = {(down, across) for down in range(REACH + 1) for across in range(REACH + 1)} - {(0, 0)}
    else:
        steps = set(_SAMPLE)
    return np.array(
        sorted({(y * down, x * across) for down, across in steps for y in (1, -1) for x in (1, -1)})
    )


def build_pairs(canvas: Canvas, kind: str) -> Pairs:
    height, width = canvas.shape
    rows = np.full(height * width, -1, np.int32)
    rows[canvas.inside.ravel()] = np.arange(len(canvas.positions), dtype=np.int32)
    steps = window_steps(kind)
    line_starts = np.searchsorted(canvas.positions, np.arange(height + 1, dtype=np.int32) * width)
    return Pairs(canvas.positions, rows, (steps @ (width, 1)).astype(np.int32), steps, line_starts)


def line_offsets(steps: Array, stride: int, spacing: int) -> tuple[Array, Array]:
    """Points at most `spacing` pixels apart on the line along each step, ends included, as CSR."""
    lines = []
    for step in steps:
        count = -(-np.abs(step).max() // spacing)
        lines.append(np.rint(np.outer(np.arange(count + 1) / count, step)).astype(np.int64) @ (stride, 1))
    return np.cumsum([0, *map(len, lines)]), np.concatenate(lines)


def bands(pairs: Pairs, checkpoint: Callable[[], None]) -> Iterator[tuple[int, int]]:
    """Ranges of rows, each a moment's work. A kernel cannot be interrupted, so long jobs go band by band."""
    count, width = pairs.shape
    size = _BAND_PAIRS // width
    for start in range(0, count, size):
        yield start, min(start + size, count)
        checkpoint()
