"""The large blocks of memory that the stages of a call use in turn, and that the next call takes over.

Fresh pages can cost as much as the arithmetic on them, more so in a virtual machine, and threads queue for
them. Reusing them makes a call both faster and steadier.
"""

import collections
import contextlib
import math
from collections.abc import Iterator

import numpy as np

from .arrays import Floats

_MOST_BYTES_KEPT = 220_000_000  # Enough for the default working size.


class Scratch:
    """One block of memory, which grows to the largest array that was asked of it."""

    def __init__(self) -> None:
        self._block = np.empty(0, np.float32)

    @property
    def nbytes(self) -> int:
        """The size of the block, in bytes."""
        return self._block.nbytes

    def take(self, *shape: int) -> Floats:
        """An uninitialised float32 array of `shape`. It overlaps any taken before, so be done with those."""
        size = math.prod(shape)
        if size > len(self._block):
            self._block = np.empty(size, np.float32)
        return self._block[:size].reshape(shape)


class Workspace:
    """The blocks of one call. Arrays that are in use at the same time come from different blocks.

    Attributes
    ----------
    uvb : Scratch
        The photo's U, V and B planes.
    guide : Scratch
        The planes that the scene network gives to the confidences at full size.
    confidences : Scratch
        The confidences of all pairs. With the full embedding, also the graph's weights, and then the
        Laplacian's values.
    connections : Scratch
        Their W, between the rounds of the paper's selection.
    stages : Scratch
        In turn the photo's logarithms, the pixels' cues, and the rest of the graph and the Laplacian.
    vectors : Scratch
        In turn the features of the noisy-or, and the vectors of the embedding's refinement.
    """

    def __init__(self) -> None:
        self.uvb = Scratch()
        self.guide = Scratch()
        self.confidences = Scratch()
        self.connections = Scratch()
        self.stages = Scratch()
        self.vectors = Scratch()


_spare: collections.deque[Workspace] = collections.deque(maxlen=1)


@contextlib.contextmanager
def borrowed_workspace() -> Iterator[Workspace]:
    """Lend the block a workspace that no other thread has. Copy whatever is to outlast the block.

    One workspace is kept between calls, unless it has grown large.
    """
    try:
        workspace = _spare.pop()
    except IndexError:
        workspace = Workspace()
    yield workspace
    if sum(scratch.nbytes for scratch in vars(workspace).values()) <= _MOST_BYTES_KEPT:
        _spare.append(workspace)
