"""Feeding calls to an executor, a bounded number at a time."""

import itertools
import queue
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future

from .results import FileResult

Call = tuple[int, Callable[[], FileResult]]
"""An input's index, and its work."""


def run_calls(
    calls: Iterator[Call], executor: Executor | None, max_pending: int
) -> Generator[tuple[int, FileResult | Exception], None, None]:
    """Yield each call's index and result, or what kept the executor from giving one, as they finish."""
    if executor is None:
        yield from ((index, work()) for index, work in calls)
        return
    for first in calls:
        suspects: list[Call] = []
        yield from _until_broken(itertools.chain([first], calls), executor, max_pending, suspects)
        # A dead worker fails every call in its pool. Where the pool recovers, a call alone shows its guilt.
        for suspect in suspects:
            yield from _until_broken([suspect], executor, 1, None)


def _until_broken(
    calls: Iterable[Call], executor: Executor, max_pending: int, suspects: list[Call] | None
) -> Iterator[tuple[int, FileResult | Exception]]:
    """Given a list of `suspects`, the calls that a broken executor fails go there, and no more are taken."""
    remaining = iter(calls)
    pending: dict[Future[FileResult], Call] = {}
    finished: queue.SimpleQueue[Future[FileResult]] = queue.SimpleQueue()
    try:
        while True:
            for call in itertools.islice(remaining, 0 if suspects else max_pending - len(pending)):
                future = _submit(executor, call[1])
                pending[future] = call
                future.add_done_callback(finished.put)
            if not pending:
                return
            future = finished.get()
            call, outcome = pending.pop(future), _outcome(future)
            if suspects is not None and isinstance(outcome, BrokenExecutor):
                suspects.append(call)
            else:
                yield call[0], outcome
    finally:
        for future in pending:
            future.cancel()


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
