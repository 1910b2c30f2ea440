"""The four confidences C(p, q, m) of a pair in one uint32: a byte each, holding 255 times the square root.

The square root spends the precision on small confidences, which decide how regions are tied together.
A zero byte means that the method is off, or that the pair leaves the mask.

A pair and its reverse have the same confidences, so only the forward pairs are stored: (n, K / 2) words.
"""

import numpy as np

from ..._runtime import inline
from ..._runtime.arrays import Array
from ..._runtime.lanes import LANES, store_rows
from ..._runtime.maths import f32, i32, index
from ..._runtime.scratch import Scratch
from ..._settings import METHODS
from ..canvas import MAX_CHUNK
from .structure import Pairs

BO, BOB, FS, SS = range(4)
"""The paper's four methods m, as in METHODS. Each is also the number of its byte, from the lowest."""
WORDS_STRIDE = MAX_CHUNK + 16
"""From one step to the next in the buffer of `store_words`. A power of two would crowd the cache's sets."""


def empty_confidences(pairs: Pairs, scratch: Scratch) -> Array:
    """Uninitialised (n, K / 2) uint32 for these `pairs`, at the start of `scratch`."""
    rows, steps = pairs.shape
    return scratch.take(rows, steps // 2).view(np.uint32)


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
def store_words(words: Array, enabled: np.uint32, pairs: Pairs, start: int, size: int, packed: Array) -> None:
    """Store the confidences of the forward pairs of a chunk.

    Parameters
    ----------
    words : (K / 2 * WORDS_STRIDE,) uint32
        For each forward step, the packed confidences of the chunk's positions. It is masked in place.
    enabled : uint32
        From `method_bits`.
    pairs : Pairs
    start : int
        The chunk's first position.
    size : int
        Its length, a multiple of LANES.
    packed : (n, K / 2) uint32
        Output.
    """
    rows = pairs.rows
    half = packed.shape[1]
    for k in range(half):
        step = index(k * WORDS_STRIDE)
        q = index(start + pairs.offsets[half + k])
        for i in range(index(size)):
            words[step + i] &= enabled * np.uint32(rows[q + i] >= 0)
    for i in range(0, size, LANES):
        store_rows(packed, rows, start + i, words, i, WORDS_STRIDE, False)
