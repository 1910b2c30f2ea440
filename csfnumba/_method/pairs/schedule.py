"""Dealing out a pass over the pairs: to vectors in chunks, to threads in stripes, over time in bands."""

from collections.abc import Callable, Iterator

import numba
import numpy as np

from ..._runtime.arrays import Array
from .structure import Pairs

BAND_PAIRS = 1 << 24
"""The pairs in one band: a fraction of a second's work."""
_LEAST_STRIPE = 4096  # In positions. A shorter one is not worth a thread's while.


def bands(count: int, pairs_each: int, checkpoint: Callable[[], None], factor: int = 1) -> Iterator[slice]:
    """Cut a long pass into bands, since a kernel cannot be interrupted.

    Parameters
    ----------
    count : int
        The items of the whole pass: rows, chunks or stripes.
    pairs_each : int
        The pairs in one item.
    checkpoint : callable
        Called after each band. An exception from it stops the pass.
    factor : int
        Multiplies the size of a band, which is otherwise BAND_PAIRS pairs and at least one item.

    Yields
    ------
    slice
        Consecutive parts of ``range(count)``.
    """
    size = max(BAND_PAIRS // pairs_each, 1) * factor
    for start in range(0, count, size):
        yield slice(start, min(start + size, count))
        checkpoint()


def chunk_starts(pairs: Pairs, size: int) -> Array:
    """int64: the first position of each chunk of `size` consecutive positions that holds any row."""
    starts = np.arange(pairs.positions[0], pairs.positions[-1] + 1, size, dtype=np.int64)
    next_rows = np.searchsorted(pairs.positions, starts.astype(np.int32))
    return starts[pairs.positions[next_rows] < starts + size]


class Stripes:
    """Runs of chunks that are so long that a pair ends in its own stripe or in an adjacent one.

    So all even stripes can add to both ends of their forward pairs at once, and then all odd ones. These are
    the two *turns*. The sums come in one order on any number of threads.

    Parameters
    ----------
    pairs : Pairs
    chunk_size : int
        In positions, at most MAX_CHUNK.

    Attributes
    ----------
    chunk_starts : (chunks,) int64
        The first position of each chunk.
    chunk_turns, row_turns : list of (stripes, 2) int64
        For each turn, the start and the stop of each of its stripes: among the chunks, and among the rows.
    """

    def __init__(self, pairs: Pairs, chunk_size: int) -> None:
        longest_pair = int(pairs.offsets[-1])
        length = -(-max(longest_pair, _LEAST_STRIPE) // chunk_size) * chunk_size
        borders = np.arange(pairs.positions[0], pairs.positions[-1] + length + 1, length, dtype=np.int32)
        self.chunk_starts = chunk_starts(pairs, chunk_size)
        self.chunk_turns = in_turns(np.searchsorted(self.chunk_starts, borders))
        self.row_turns = in_turns(np.searchsorted(pairs.positions, borders))
        self._pairs_each = length * len(pairs.offsets)

    def in_bands(self, checkpoint: Callable[[], None]) -> Iterator[Array]:
        """`chunk_turns`, cut into `bands` that have some stripes for every thread."""
        for stripes in self.chunk_turns:
            for band in bands(len(stripes), self._pairs_each, checkpoint, 2 * numba.get_num_threads()):
                yield stripes[band]


def in_turns(borders: Array) -> list[Array]:
    """The (start, stop) of the even intervals between ascending `borders`, and of any odd ones."""
    intervals = np.column_stack([borders[:-1], borders[1:]])
    return [intervals[parity::2].copy() for parity in range(min(len(intervals), 2))]
