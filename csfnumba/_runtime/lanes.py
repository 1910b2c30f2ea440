"""Move the CSR rows of LANES consecutive pixels to and from a buffer in which the pixels lie side by side.

A loop over that buffer vectorises across pixels. Only kernels can call these helpers.
"""

import numpy as np

from .arrays import CACHE_LINE, LANES, Array, Floats
from .compile import hand_vectorised
from .maths import f32, i64

__all__ = ["CACHE_LINE", "LANES", "load_rows", "prefetch", "store_rows"]


@hand_vectorised
def load_rows(table: Array, rows: Array, start: int, out: Floats, first: int, stride: int) -> None:
    """Copy the bits of ``table[rows[start + i], k]`` to ``out[first + k * stride + i]``, for i < LANES.

    Parameters
    ----------
    table : (n, K) contiguous array of any 32-bit type
        A row for each pixel inside the mask, and a column for each neighbour. K is a multiple of four.
    rows : int32 vector
        Each pixel's row of `table`, or -1 for a pixel outside the mask, which gets zeros.
    start : int
        The place in `rows` of the first of the pixels.
    out : float32 vector
        The buffer.
    first, stride : int
        The place in `out` of the first pixel's first column, and the distance from one column to the next.
    """
    bits = table.view(np.float32)
    for i in range(LANES):
        row = rows[i64(start) + i]
        for k in range(table.shape[1]):
            out[i64(first) + k * i64(stride) + i] = bits[row, k] if row >= 0 else f32(0)


@hand_vectorised
def prefetch(table: Array, entry: int) -> None:
    """Ask for the cache line of a contiguous `table`'s flat `entry`. Past its end that does no harm."""


@hand_vectorised
def store_rows(
    table: Array, rows: Array, start: int, source: Array, first: int, stride: int, add: bool
) -> None:
    """Copy ``source[first + k * stride + i]`` to ``table[rows[start + i], k]``, for i < LANES.

    Parameters
    ----------
    table, rows, start, first, stride
        As for `load_rows`. A pixel whose row is -1 is passed over.
    source : vector of the table's type
        The buffer.
    add : bool
        Whether to add to the table's entries, or to replace them. Only float32 can be added.
    """
    for i in range(LANES):
        row = rows[i64(start) + i]
        if row >= 0:
            for k in range(table.shape[1]):
                value = source[i64(first) + k * i64(stride) + i]
                table[row, k] = table[row, k] + value if add else value
