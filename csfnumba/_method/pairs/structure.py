"""Pixel pairs as a flat CSR structure with one row a pixel.

Every row holds the same K steps of the window, so the two index arrays of CSR need no memory:
``indptr[r]`` is ``r * K``, and entry k of row r lies in column ``rows[positions[r] + offsets[k]]``.
An array of values is therefore (rows, K), and an entry whose step leaves the mask holds zero.
The steps are in raster order, so entry ``K - 1 - k`` of that column's row is the same pair, reversed.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numba
import numpy as np

from ..._runtime.arrays import Array, Floats
from ..._settings import Settings
from ..canvas import REACH, Canvas, kept_with_canvas

# (down, across) steps, whose mirror images and opposites are added.
_STEPS = {
    "near": ((0, 1), (1, 0), (1, 1)),
    "sparse": ((0, 1), (1, 0), (1, 1), (3, 3), (0, 7), (7, 0)),
    "sample": ((0, 1), (1, 0), (1, 1), (1, 3), (3, 1), (0, 7), (7, 0), (5, 5), (5, 12), (12, 5)),
    "window": tuple(np.ndindex(REACH + 1, REACH + 1))[1:],
}
BAND_PAIRS = 1 << 24
_LEAST_STRIPE = 4096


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


def tile_starts(pairs: Pairs, size: int) -> Array:
    """The first positions of runs of `size`. Those that the mask leaves empty are left out."""
    edges = np.arange(pairs.positions[0], pairs.positions[-1] + 1, size, dtype=np.int64)
    return edges[np.maximum.reduceat(pairs.rows, edges) >= 0]


def tiles_in_bands(pairs: Pairs, size: int, checkpoint: Callable[[], None]) -> Iterator[Array]:
    """`tile_starts`, in parts that are each a moment's work."""
    starts, count = tile_starts(pairs, size), max(BAND_PAIRS // (size * len(pairs.offsets)), 1)
    for first in range(0, len(starts), count):
        yield starts[first : first + count]
        checkpoint()


class Stripes:
    """Tiles in runs so long that no pair joins two runs of one parity.

    The even runs, and then the odd, can write to both ends of their pairs at the same time. Their sums come
    in one order on any number of threads.
    """

    def __init__(self, pairs: Pairs, size: int) -> None:
        length = -(-max(int(pairs.offsets[-1]), _LEAST_STRIPE) // size) * size
        edges = np.arange(pairs.positions[0], pairs.positions[-1] + length + 1, length, dtype=np.int32)
        self.starts, self._pairs_in_each = tile_starts(pairs, size), length * len(pairs.offsets)
        tiles, rows = (np.searchsorted(places, edges) for places in (self.starts, pairs.positions))
        spans = np.column_stack([tiles[:-1], tiles[1:], rows[:-1], rows[1:]])
        self.turns = [spans[parity::2].copy() for parity in range(min(len(spans), 2))]
        """For each run of a parity: its first tile, the tile that it stops at, and the same two rows."""

    def in_bands(self, checkpoint: Callable[[], None]) -> Iterator[Array]:
        """`turns`, in parts that are each a moment's work for every thread."""
        count = max(2 * BAND_PAIRS // self._pairs_in_each, 1) * numba.get_num_threads()
        for spans in self.turns:
            for start in range(0, len(spans), count):
                yield spans[start : start + count]
                checkpoint()


def pairs_at_full_size(settings: Settings) -> str:
    """A scene level has already used longer steps, on a smaller photo."""
    return "near" if settings.scene and settings.pairs == "sample" else settings.pairs


def window_steps(kind: str) -> Array:
    """The K x 2 steps of a kind of `_STEPS`, from the whole "window" down to the "near" ones."""
    steps = _STEPS[kind]
    return np.array(
        sorted({(y * down, x * across) for down, across in steps for y in (1, -1) for x in (1, -1)})
    )


def step_shares(pairs: Pairs) -> Floats:
    """Weights for the steps of a window. Nearly all are long, and unweighted they would drown the short."""
    shares = np.hypot(*pairs.steps.T) ** -1.5
    return (shares / shares.mean()).astype(np.float32)


@kept_with_canvas
def build_pairs(canvas: Canvas, kind: str) -> Pairs:
    height, width = canvas.shape
    rows = np.full(height * width, -1, np.int32)
    rows[canvas.inside.ravel()] = np.arange(len(canvas.positions), dtype=np.int32)
    steps = window_steps(kind)
    line_starts = np.searchsorted(canvas.positions, np.arange(height + 1, dtype=np.int32) * width)
    return Pairs(canvas.positions, rows, (steps @ (width, 1)).astype(np.int32), steps, line_starts)


def line_offsets(steps: Array, stride: int, spacing: int) -> tuple[Array, Array]:
    """Points at most `spacing` pixels apart on the line along each step, ends included, as CSR."""
    counts = -(-np.abs(steps).max(axis=1) // spacing)
    starts, step = np.cumsum([0, *counts + 1]), np.repeat(np.arange(len(steps)), counts + 1)
    shares = (np.arange(len(step)) - starts[step]) / counts[step]
    return starts, np.rint(shares[:, None] * steps[step]).astype(np.int64) @ (stride, 1)


def bands(pairs: Pairs, checkpoint: Callable[[], None]) -> Iterator[tuple[int, int]]:
    """Ranges of rows, each a moment's work. A kernel cannot be interrupted, so long jobs go band by band."""
    count, width = pairs.shape
    size = BAND_PAIRS // width
    for start in range(0, count, size):
        yield start, min(start + size, count)
        checkpoint()
