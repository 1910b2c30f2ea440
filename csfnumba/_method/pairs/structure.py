"""The pairs of pixels (p, q) that are compared, as a flat CSR structure with one row for each pixel p.

A *step* is the (down, across) from p to q. Every row holds the same K steps, so the two index arrays of CSR
need no memory: ``indptr[r]`` is ``r * K``, and entry k of row r lies in the column
``rows[positions[r] + offsets[k]]``. The values of one of the paper's n x n matrices are therefore an (n, K)
array, which holds zero where a step leaves the mask. Of a symmetric or an antisymmetric one, only the
(n, K / 2) forward pairs are stored.

The steps are in raster order. So the last K / 2 run *forwards*, to a later pixel, and entry ``K - 1 - k`` of
the row of q is the same pair, reversed.
"""

from typing import NamedTuple

import numpy as np

from ..._runtime.arrays import Array, Floats
from ..canvas import REACH, Canvas, cached_on_canvas

_MOST_INT32 = 2**31 - 1


class Neighbourhood(NamedTuple):
    """The pixels q that each pixel p is compared with."""

    quadrant: tuple[tuple[int, ...], ...]
    """The steps with no negative part. Their mirror images and opposites belong to it too. Kernels need
    K to be a multiple of 8."""
    falloff: float = 0.0
    """A pair's weight in the embedding falls as this power of its length."""

    def steps(self) -> Array:
        """(K, 2): all its steps, in raster order."""
        signs = ((1, 1), (1, -1), (-1, 1), (-1, -1))
        steps = {(y * down, x * across) for down, across in self.quadrant for y, x in signs}
        return np.array(sorted(steps))


WINDOW = Neighbourhood(tuple(step for step in np.ndindex(REACH + 1, REACH + 1) if any(step)), falloff=1.5)
"""The paper's: all 840 steps. Nearly all are long, and without a falloff they would drown the short."""
ADJACENT = Neighbourhood(((0, 1), (1, 0), (1, 1)))
"""The 8 adjacent pixels."""
WINDOW_SAMPLE = Neighbourhood((*ADJACENT.quadrant, (1, 3), (3, 1), (0, 7), (7, 0), (5, 5), (5, 12), (12, 5)))
"""32 steps of the window: the adjacent pixels, and eight each at about 3, 7 and 13 pixels."""


class Pairs(NamedTuple):
    """The K pairs of each of the n pixels inside a mask."""

    positions: Array
    """(n,) int32: each row's position on the canvas."""
    rows: Array
    """A flat plane of int32: each position's row, or -1 outside the mask."""
    offsets: Array
    """(K,) int32: the steps, as differences of position."""
    steps: Array
    """(K, 2) int64: the steps, as (down, across) in pixels."""
    step_weights: Floats
    """(K,): what each step counts in the embedding, by the neighbourhood's falloff. Their mean is 1."""
    line_starts: Array
    """(canvas height + 1,) int64: the first row on each line of the canvas, then n."""

    @property
    def shape(self) -> tuple[int, int]:
        """(n, K)."""
        return len(self.positions), len(self.offsets)


@cached_on_canvas
def build_pairs(canvas: Canvas, neighbourhood: Neighbourhood) -> Pairs:
    """The pairs of every pixel inside the mask of `canvas` with its `neighbourhood`."""
    height, width = canvas.shape
    rows = np.full(height * width, -1, np.int32)
    rows[canvas.inside.ravel()] = np.arange(len(canvas.positions), dtype=np.int32)
    steps = neighbourhood.steps()
    weights = np.hypot(*steps.T) ** -neighbourhood.falloff
    return Pairs(
        positions=canvas.positions,
        rows=rows,
        offsets=(steps @ (width, 1)).astype(np.int32),
        steps=steps,
        step_weights=(weights / weights.mean()).astype(np.float32),
        line_starts=np.searchsorted(canvas.positions, np.arange(height + 1, dtype=np.int32) * width),
    )


def index_type(entries: int) -> np.dtype:
    """The type of the two index arrays of a SciPy CSR matrix with so many `entries`."""
    return np.dtype(np.int32 if entries <= _MOST_INT32 else np.int64)


class Segments(NamedTuple):
    """Pixels on the straight line from p to q for each of K steps, both ends included, as CSR."""

    starts: Array
    """(K + 1,) int64: those of step k are ``offsets[starts[k] : starts[k + 1]]``, from p to q."""
    offsets: Array
    """int64: their positions, less that of p."""


def build_segments(steps: Array, canvas_width: int, spacing: int) -> Segments:
    """The `Segments` of (K, 2) `steps`, with their pixels at most `spacing` rows and columns apart."""
    intervals = -(-np.abs(steps).max(axis=1) // spacing)
    starts = np.cumsum([0, *intervals + 1])
    step = np.repeat(np.arange(len(steps)), intervals + 1)
    fractions = (np.arange(len(step)) - starts[step]) / intervals[step]
    pixels = np.rint(fractions[:, None] * steps[step]).astype(np.int64)
    return Segments(starts, pixels @ (canvas_width, 1))
