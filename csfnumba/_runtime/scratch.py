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
    def __init__(self) -> None:
        self._block = np.empty(0, np.float32)

    @property
    def nbytes(self) -> int:
        return self._block.nbytes

    def take(self, *shape: int) -> Floats:
        """An uninitialised array, in the memory of whatever was taken before."""
        size = math.prod(shape)
        if size > len(self._block):
            self._block = np.empty(size, np.float32)
        return self._block[:size].reshape(shape)


class Workspace:
    def __init__(self) -> None:
        self.uvb, self.guide, self.confidences = Scratch(), Scratch(), Scratch()
        self.stages = Scratch()
        """For the logarithms, then the cues, and then the graph."""
        self.vectors = Scratch()
        """For the refinement."""


_spare: collections.deque[Workspace] = collections.deque(maxlen=1)


@contextlib.contextmanager
def borrowed_workspace() -> Iterator[Workspace]:
    """A workspace that no other thread has. One is kept between calls, unless it has grown large."""
    try:
        workspace = _spare.pop()
    except IndexError:
        workspace = Workspace()
    yield workspace
    if sum(scratch.nbytes for scratch in vars(workspace).values()) <= _MOST_BYTES_KEPT:
        _spare.append(workspace)
