"""Timing the stages of one call, and telling the caller how far it is."""

import contextlib
import time
from collections.abc import Callable, Iterator

Progress = Callable[[str, float], object]


class Monitor:
    def __init__(self, progress: Progress | None = None) -> None:
        if progress is not None and not callable(progress):
            raise ValueError(f"progress must be a function of (stage, fraction), or None, not {progress!r}.")
        self.timings: dict[str, float] = {}
        self.fraction = 0.0
        self._progress = progress
        self._stage = ""

    @contextlib.contextmanager
    def stage(self, name: str, fraction: float) -> Iterator[None]:
        """Time a stage that starts at `fraction` of the job. A stage that recurs adds up."""
        self._stage, self.fraction = name, max(fraction, self.fraction)
        self.checkpoint()
        start = time.perf_counter()
        yield
        self.timings[name] = self.timings.get(name, 0.0) + time.perf_counter() - start

    def checkpoint(self) -> None:
        """Give the caller a chance to stop a long stage, by raising from `progress`."""
        if self._progress is not None:
            self._progress(self._stage, self.fraction)

    def finish(self) -> None:
        self._stage, self.fraction = "done", 1.0
        self.checkpoint()
