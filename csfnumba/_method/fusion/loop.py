"""Algorithm 1: select and embed, in turns."""

from collections.abc import Iterator

import numpy as np

from ..._runtime.arrays import Floats
from ..._runtime.monitor import Monitor
from .embedding import FastEmbedding
from .selection import Selection

_PROGRESS = (0.5, 0.95)  # The part of a whole call that the rounds stand for.


def fuse(selection: Selection, embedding: FastEmbedding, shading: Floats, monitor: Monitor) -> Iterator[bool]:
    """Improve the flat plane `shading` in place. After each round, yield whether its embedding converged."""
    span = selection.rounds.start, selection.rounds.stop
    for number in selection.rounds:
        start, middle = np.interp([number, number + 0.4], span, _PROGRESS).tolist()
        with monitor.stage("selection", start):
            graph = selection.select(shading, number)
        if graph is None:
            return
        with monitor.stage("embedding", middle):
            converged = embedding.embed(graph, shading, rough=number < selection.rounds[-1])
        yield converged
