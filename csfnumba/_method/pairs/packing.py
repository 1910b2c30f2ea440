"""The four confidences of a pair in one uint32: a byte a method, holding 255 times the square root.

The square root spends the precision on small confidences, which decide how regions are tied together.
A zero byte means that the method is off, or that the pair leaves the mask.
"""

import numpy as np

from ..._runtime import inline
from ..._runtime.arrays import Array
from ..._runtime.maths import f32, i32, index
from ..._settings import METHODS

BO, BOB, FS, SS = range(4)


def method_bits(methods: tuple[str, ...]) -> np.uint32:
    """A mask that keeps the bytes of `methods`."""
    return np.uint32(sum(0xFF << 8 * METHODS.index(name) for name in methods))


@inline
def pack(confidence: float, method: int) -> np.uint32:
    code = i32(np.sqrt(min(confidence, f32(1))) * f32(255) + f32(0.5))
    return np.uint32(max(code, i32(1)) << 8 * method)


@inline
def unpack(packed: np.uint32, method: int) -> float:
    root = f32(i32((packed >> np.uint32(8 * method)) & np.uint32(0xFF)))
    return root * root * f32(1 / 255**2)


@inline
def store_step(
    codes: Array, enabled: np.uint32, rows: Array, start: int, offset: int, k: int, packed: Array
) -> None:
    """Write step `k` of the pixels from position `start` on, and the same pairs reversed."""
    p, q, before, reverse = (
        index(start),
        index(start + offset),
        index(start - offset),
        packed.shape[1] - 1 - k,
    )
    for i in range(index(len(codes))):
        row, column = rows[p + i], rows[q + i]
        if row >= 0:
            if column >= 0:
                packed[index(row), index(k)] = packed[index(column), index(reverse)] = codes[i] & enabled
            else:
                packed[index(row), index(k)] = 0
            if rows[before + i] < 0:  # No tile starts out there to write this entry.
                packed[index(row), index(reverse)] = 0
