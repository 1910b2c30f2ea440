"""Feeding calls to an executor, a bounded number at a time."""

import itertools
import queue
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from typing import TypeVar

from .cluster import Connection, is_worker_death, reporting_every_failure
from .results import FileResult

Key = TypeVar("Key")
Call = tuple[Key, Callable[[], FileResult]]
"""Something to know a piece of work by, and that work."""

_WAKE_SECONDS = 0.2


def run_calls(
    calls: Iterator[Call[Key]], executor: Executor | None, max_pending: int
) -> Generator[tuple[Key, FileResult | Exception], None, None]:
    """Yield each call's key and result, or what kept the executor from giving one, as they finish.

    Without an executor, this thread does the work. With one, at most `max_pending` calls are handed over at a
    time. Raises ConnectionError if the executor loses its scheduler.
    """
    if executor is None:
        yield from ((key, work()) for key, work in calls)
        return
    connection = Connection(executor)
    executor = reporting_every_failure(executor)
    for first in calls:
        suspects: list[Call[Key]] = []
        yield from _until_broken(itertools.chain([first], calls), executor, connection, max_pending, suspects)
        # A dead worker fails every call in its pool. Where the pool recovers, a call alone shows its guilt.
        for suspect in suspects:
            yield from _until_broken([suspect], executor, connection, 1, None)


def _until_broken(
    calls: Iterable[Call[Key]],
    executor: Executor,
    connection: Connection,
    max_pending: int,
    suspects: list[Call[Key]] | None,
) -> Iterator[tuple[Key, FileResult | Exception]]:
    """Given a list of `suspects`, the calls that a dead worker fails go there, and no more are taken."""
    remaining = iter(calls)
    pending: dict[Future[FileResult], Call[Key]] = {}
    finished: queue.SimpleQueue[Future[FileResult]] = queue.SimpleQueue()
    try:
        while True:
            for key, work in itertools.islice(remaining, 0 if suspects else max_pending - len(pending)):
                connection.check()
                future = _submit(executor, work)
                pending[future] = key, work
                future.add_done_callback(finished.put)
            if not pending:
                return
            future = _next(finished, connection)
            key, work = pending.pop(future)
            outcome = _outcome(future)
            if isinstance(outcome, Exception):
                connection.check()  # Then the file is not to blame, and stays pending.
            if suspects is not None and is_worker_death(outcome):
                suspects.append((key, work))
            else:
                yield key, outcome
    finally:
        for future in pending:
            if not connection.is_lost:  # Each attempt would wait for the scheduler.
                future.cancel()


def _next(finished: queue.SimpleQueue[Future[FileResult]], connection: Connection) -> Future[FileResult]:
    while True:
        try:
            return finished.get(timeout=_WAKE_SECONDS)  # On Windows, a wait without end is deaf to Ctrl-C.
        except queue.Empty:
            connection.check()


def _submit(executor: Executor, work: Callable[[], FileResult]) -> Future[FileResult]:
    try:
        return executor.submit(work)
    except Exception as error:  # It is broken or closed, and each remaining file should say so.
        refused: Future[FileResult] = Future()
        refused.set_exception(error)
        return refused


def _outcome(future: Future[FileResult]) -> FileResult | Exception:
    if future.cancelled():
        return CancelledError("the executor gave the file up. Run again to do what is missing.")
    try:
        return future.result()
    except Exception as error:
        return error
