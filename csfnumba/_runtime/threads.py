"""How many threads a call uses, and holding the other libraries' pools to that."""

import contextlib
import functools
import numbers
import os
import threading
from collections.abc import Iterator
from typing import Any

import numba
from threadpoolctl import ThreadpoolController

from .machine import usable_cores
from .process import this_process


def thread_count(threads: int | None) -> int:
    """The threads that a call will use: at most the size of Numba's pool, and by default the CPU quota."""
    if threads is not None and (
        not isinstance(threads, numbers.Integral) or isinstance(threads, bool) or threads < 1
    ):
        raise ValueError(f"threads must be a whole number from 1 up, or None, not {threads!r}.")
    if not this_process().parallel:
        return 1
    if threads is None:  # A host that has lowered Numba's count means it for us too.
        return int(min(usable_cores(), numba.get_num_threads()))
    return int(min(threads, numba.config.NUMBA_NUM_THREADS))


@contextlib.contextmanager
def limited_threads(threads: int | None) -> Iterator[None]:
    """Run kernels on `threads` threads and BLAS on one, then put both back.

    BLAS only sees small problems here. On one thread it does not fight the kernels, and it rounds the same
    way whatever `threads` is.
    """
    count = thread_count(threads)
    found = numba.get_num_threads()  # Numba keeps this per Python thread.
    numba.set_num_threads(count)
    try:
        with _blas_limit(os.getpid()).held():
            yield
    finally:
        numba.set_num_threads(found)


class _BlasLimit:
    """BLAS has one count for the whole process: the first call in lowers it, the last one out restores it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._limiter: Any = None

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if not self._holders:
                self._limiter = _blas_libraries().limit(limits=1)
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._limiter.restore_original_limits()


_blas_limits: dict[int, _BlasLimit] = {}


def _blas_limit(pid: int) -> _BlasLimit:
    return _blas_limits.setdefault(pid, _BlasLimit())


@functools.cache
def _blas_libraries() -> Any:
    return ThreadpoolController().select(user_api="blas")
