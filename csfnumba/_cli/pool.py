"""The worker processes behind --jobs."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from multiprocessing.connection import wait
from typing import Any, TypeVar

import numba
from numba.core import event

from .interrupts import interrupts_deferred
from .messages import CompileNotice, ignore_warnings_about_a_file

Result = TypeVar("Result")

_CONTEXT = multiprocessing.get_context("spawn")  # A forked child may have lost its threading layer.


class WorkerPool(Executor):
    """A process pool that starts afresh when a worker has died, and whose shutdown abandons all work.

    `fill_cache` is called before the first work, since the workers would take turns to compile. It returns
    whether it had anything to compile.
    """

    def __init__(self, size: int, fill_cache: Callable[[], bool]) -> None:
        self._size = size
        self._fill_cache: Callable[[], bool] | None = fill_cache
        self._notice_unsaid = _CONTEXT.Semaphore()
        self._start()

    def submit(self, work: Callable[..., Result], /, *arguments: Any, **options: Any) -> Future[Result]:
        if self._fill_cache is not None and self._fill_cache():
            self._notice_unsaid.acquire()  # This process has given it.
        self._fill_cache = None
        with interrupts_deferred():  # Workers start in here.
            try:
                return self._pool.submit(work, *arguments, **options)
            except BrokenExecutor:
                self.shutdown()
                self._start()
                return self._pool.submit(work, *arguments, **options)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._workers_end.close()
        self._our_end.close()
        self._pool.shutdown(wait, cancel_futures=cancel_futures)

    def _start(self) -> None:
        self._workers_end, self._our_end = _CONTEXT.Pipe(duplex=False)  # Workers exit when it closes.
        shared = self._workers_end, _CONTEXT.RLock(), self._notice_unsaid
        self._pool = ProcessPoolExecutor(self._size, _CONTEXT, _prepare_worker, shared)


class _TakeTurns(event.Listener):
    """Extends Numba's compiler lock to all workers, so that one compiles a kernel and the rest load it."""

    def __init__(self, lock: Any) -> None:
        self._lock = lock

    def on_start(self, started: event.Event) -> None:
        self._lock.acquire()

    def on_end(self, ended: event.Event) -> None:
        self._lock.release()


def _prepare_worker(lifeline: Any, compiler_lock: Any, notice_unsaid: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the command to handle.
    threading.Thread(target=_exit_when_closed, args=(lifeline,), daemon=True).start()
    ignore_warnings_about_a_file()
    numba.njit(lambda: None)()  # Numba's own start-up is slow, and need not wait its turn.
    event.register("numba:compiler_lock", _TakeTurns(compiler_lock))
    event.register("numba:compile", CompileNotice(notice_unsaid))


def _exit_when_closed(lifeline: Any) -> None:
    """The pipe closes even if the command is killed, so no worker outlives it."""
    wait([lifeline])
    os._exit(0)
