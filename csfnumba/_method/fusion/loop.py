"""Algorithm 1: select and embed, in turns."""

from collections.abc import Iterator

import numpy as np

from ..._runtime.arrays import Floats
from ..._runtime.monitor import Monitor
from .embedding import FastEmbedding
from .selection import Selection

_PROGRESS = (0.5, 0.95)  # The part of a whole call that the rounds stand for.
_SELECTING = 0.4  # The part of a round that its selection stands for.


def fuse(selection: Selection, embedding: FastEmbedding, shading: Floats, monitor: Monitor) -> Iterator[bool]:
    """Algorithm 1. A *round* chooses M and updates W, and then optimises Z.

    Round 0 is the paper's initialisation: its selection takes the most confident method, with W = 1.

    Parameters
    ----------
    selection : Selection
        Holds the confidences, and says which rounds there are.
    embedding : FastEmbedding or FullEmbedding
    shading : flat plane of float32
        S^b, the angle of Z in units of brightness. It starts the first embedding, and is improved in place.
    monitor : Monitor

    Yields
    ------
    bool
        After each round, whether its embedding converged.
    """
    rounds = selection.rounds
    for number in rounds:
        selecting, embedding_from = np.interp(
            [number, number + _SELECTING], (rounds.start, rounds.stop), _PROGRESS
        ).tolist()
        with monitor.stage("selection", selecting):
            graph = selection.select(shading, number)
        if number > rounds.start and selection.too_sparse():
            return
        with monitor.stage("embedding", embedding_from):
            converged = embedding.embed(graph, shading, rough=number < rounds[-1])
        yield converged
