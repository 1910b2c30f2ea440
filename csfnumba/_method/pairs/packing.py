"""The four confidences C(p, q, m) of a pair in one uint32: a byte each, holding 255 times the square root.

The square root spends the precision on small confidences, which decide how regions are tied together.
A zero byte means that the method is off, or that the pair leaves the mask.
"""

import numpy as np

from ..._runtime import inline
from ..._runtime.arrays import Array
from ..._runtime.maths import f32, i32, index
from ..._settings import METHODS

BO, BOB, FS, SS = range(4)
"""The paper's four methods m, as in METHODS. Each is also the number of its byte, from the lowest."""


def method_bits(methods: tuple[str, ...]) -> np.uint32:
    """A bit mask that keeps the bytes of the named `methods`."""
    return np.uint32(sum(0xFF << 8 * METHODS.index(name) for name in methods))


@inline
def pack(confidence: float, method: int) -> np.uint32:
    """A word that holds a `confidence` from 0 to 1 in the byte of `method`. That byte is at least 1."""
    code = i32(np.sqrt(min(confidence, f32(1))) * f32(255) + f32(0.5))
    return np.uint32(max(code, i32(1)) << 8 * method)


@inline
def unpack(packed: np.uint32, method: int) -> float:
    """The float32 confidence of `method`, from 0 to 1, in a `packed` word."""
    root = f32(i32((packed >> np.uint32(8 * method)) & np.uint32(0xFF)))
    return root * root * f32(1 / 255**2)


@inline
def store_step(
    words: Array, enabled: np.uint32, rows: Array, start: int, offset: int, k: int, packed: Array
) -> None:
    """Store the confidences of one forward step of a chunk, at both ends of each pair.

    Parameters
    ----------
    words : (chunk size,) uint32
        The packed confidences of the pairs that run from the chunk's positions.
    enabled : uint32
        From `method_bits`.
    rows : flat plane of int32
        `Pairs.rows`.
    start : int
        The chunk's first position.
    offset, k : int
        The step, as a difference of position, and its number.
    packed : (n, K) uint32
        Output.
    """
    p = index(start)
    q = index(start + offset)
    behind = index(start - offset)
    reverse = packed.shape[1] - 1 - k
    for i in range(index(len(words))):
        row = rows[p + i]
        column = rows[q + i]
        if row >= 0:
            if column >= 0:
                packed[index(row), index(k)] = packed[index(column), index(reverse)] = words[i] & enabled
            else:
                packed[index(row), index(k)] = 0
            if rows[behind + i] < 0:  # No pair runs forwards from out there to write this entry.
                packed[index(row), index(reverse)] = 0
