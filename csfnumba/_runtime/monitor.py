"""Timing the stages of one call, and telling the caller how far it is."""

import contextlib
import time
from collections.abc import Callable, Iterator

Progress = Callable[[str, float], object]


class Monitor:
    """Times the stages of one call, and reports them to the caller.

    Parameters
    ----------
    progress : callable or None
        Gets the stage's name and the fraction of the job that is done. An exception from it ends the call.

    Attributes
    ----------
    timings : dict
        The seconds spent in each stage, in the order in which they first ended.
    fraction : float
        The part of the job that is done, from 0 to 1. It never falls.
    """

    def __init__(self, progress: Progress | None = None) -> None:
        if progress is not None and not callable(progress):
            raise ValueError(f"progress must be a function of (stage, fraction), or None, not {progress!r}.")
        self.timings: dict[str, float] = {}
        self.fraction = 0.0
        self._progress = progress
        self._stage = ""

    @contextlib.contextmanager
    def stage(self, name: str, fraction: float) -> Iterator[None]:
        """Report and time the stage `name`, which starts at `fraction` of the job. Its times add up."""
        self._stage = name
        self.fraction = max(fraction, self.fraction)
        self.checkpoint()
        start = time.perf_counter()
        yield
        self.timings[name] = self.timings.get(name, 0.0) + time.perf_counter() - start

    def checkpoint(self) -> None:
        """Give the caller a chance to stop a long stage, by raising from `progress`."""
        if self._progress is not None:
            self._progress(self._stage, self.fraction)

    def finish(self) -> None:
        """Report the last stage, "done", at a fraction of 1."""
        self._stage = "done"
        self.fraction = 1.0
        self.checkpoint()
