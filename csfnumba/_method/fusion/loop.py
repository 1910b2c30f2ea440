"""Algorithm 1: select and embed, in turns."""

from collections.abc import Callable, Iterator

import numpy as np

from ..._runtime.arrays import Array, Floats
from ..._runtime.monitor import Monitor
from .embedding import FastEmbedding
from .graph import Graph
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


class Rounds:
    """The selecting half of `fuse`, for a caller who embeds by other means and counts the rounds.

    Parameters
    ----------
    new_selection : callable
        Makes a `Selection` that starts at round 0. After its last round, that one's constants stay.
    """

    def __init__(self, new_selection: Callable[[], Selection]) -> None:
        self._new_selection = new_selection
        self._selection: Selection | None = None
        self._shadings: list[Floats] = []  # Those of the rounds from 1 on, to run them again.

    @property
    def has_begun(self) -> bool:
        """Whether a selection is at hand, with the memory for its graph and its W."""
        return self._selection is not None

    def select(self, shading: Floats | None) -> Graph:
        """The graph of the next round, given S^b as a flat plane that no one will change, or of round 0.

        Where `fuse` would stop, the round is dropped and the last one's graph is given again.
        """
        if shading is None:
            self._shadings = []
            return self._replay().graph
        selection = self._selection
        if selection is None:  # Round 0 can be skipped, since it leaves W at 1.
            selection = self._replay() if self._shadings else self._new_selection()
        self._selection = None  # If this round is interrupted, W is half changed.
        _run_round(selection, shading, len(self._shadings) + 1)
        if selection.too_sparse():
            del selection
            return self._replay().graph
        self._shadings.append(shading)
        self._selection = selection
        return selection.graph

    def dominant_methods(self) -> Array:
        """`Selection.dominant_methods` of the last round, or of round 0 if there was none."""
        return (self._selection or self._replay()).dominant_methods

    def _replay(self) -> Selection:
        """Run the rounds so far on a new selection. Keeping each one's graph and W would take gigabytes."""
        self._selection = None
        selection = self._new_selection()
        selection.select(selection.graph.anchor_orders, 0)
        for number, shading in enumerate(self._shadings, start=1):
            _run_round(selection, shading, number)
        self._selection = selection
        return selection


def _run_round(selection: Selection, shading: Floats, number: int) -> None:
    selection.select(shading, min(number, selection.rounds[-1]))
