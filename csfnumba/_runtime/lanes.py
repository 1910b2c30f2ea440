"""Work on the CSR rows of eight consecutive pixels at once. Their length is a multiple of four."""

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
def store_rows(
    table: Floats, rows: Array, start: int, source: Floats, first: int, stride: int, add: bool
) -> None:
    """The reverse of `load_rows`, which may `add` to the table."""
    for i in range(LANES):
        row = rows[i64(start) + i]
        if row >= 0:
            for k in range(table.shape[1]):
                table[row, k] = (table[row, k] if add else f32(0)) + source[i64(first) + k * i64(stride) + i]
