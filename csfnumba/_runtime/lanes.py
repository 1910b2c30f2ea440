"""Work on the CSR rows of eight consecutive pixels at once. LANES must divide the number of offsets."""

import numpy as np

from .arrays import Array, Floats
from .compile import hand_vectorised
from .maths import f32, i64

LANES = 8


@hand_vectorised
def load_rows(table: Array, rows: Array, start: int, out: Floats, first: int, stride: int) -> None:
    """``out[first + k * stride + i]`` gets the 32 bits of ``table[rows[start + i], k]``; 0 for row -1."""
    bits = table.view(np.float32)
    for i in range(LANES):
        row = rows[i64(start) + i]
        for k in range(table.shape[1]):
            out[i64(first) + k * i64(stride) + i] = bits[row, k] if row >= 0 else f32(0)


@hand_vectorised
def store_rows(table: Floats, rows: Array, start: int, source: Floats, first: int, stride: int) -> None:
    """The reverse of `load_rows`."""
    for i in range(LANES):
        row = rows[i64(start) + i]
        if row >= 0:
            for k in range(table.shape[1]):
                table[row, k] = source[i64(first) + k * i64(stride) + i]


@hand_vectorised
def weighted_differences(
    plane: Floats, start: int, offsets: Array, rows: Array, weights: Floats, out: Floats
) -> None:
    """For LANES pixels p, the sum of ``weights[row, k] * (plane[p] - plane[p + offsets[k]])``.

    Row -1 is read as row 0.
    """
    for p in range(i64(start), i64(start) + LANES):
        row, total = max(rows[p], 0), f32(0)
        for k in range(len(offsets)):
            total += weights[row, k] * (plane[p] - plane[p + offsets[k]])
        out[p] = total
