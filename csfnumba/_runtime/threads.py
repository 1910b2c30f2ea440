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
from .process import numba_threads, this_process


def thread_count(threads: int | None) -> int:
    """The number of threads that a call will use.

    Parameters
    ----------
    threads : int or None
        The caller's wish, which the size of Numba's pool caps. None takes the cores that the process may use.

    Raises
    ------
    ValueError
        If `threads` is not None or a whole number from 1 up.
    """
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
def limited_threads(threads: int | None) -> Iterator[int]:
    """Run the block's kernels on ``thread_count(threads)`` threads, which it is given, and BLAS on one.

    BLAS only sees small problems here. On one thread it does not fight the kernels, and it rounds the same
    way whatever `threads` is. Both counts are put back afterwards.
    """
    count = thread_count(threads)
    with numba_threads(count), _blas_limit(os.getpid()).held():
        yield count


class _BlasLimit:
    """Holds BLAS to one thread while calls run, on any number of Python threads.

    Where a library has one count for the whole process, the first call in lowers it and the last call out
    restores it. Where it has a count for each thread, each call sees to its own.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._undo = contextlib.ExitStack()

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if not self._holders:
                self._undo = _on_one_thread(_blas_libraries(count_per_thread=False))
            self._holders += 1
        try:
            with _on_one_thread(_blas_libraries(count_per_thread=True)):
                yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._undo.close()


def _on_one_thread(libraries: list[Any]) -> contextlib.ExitStack:
    """Set the count of each of threadpoolctl's `libraries` to 1. Closing the result restores the counts."""
    undo = contextlib.ExitStack()
    for library in libraries:
        # threadpoolctl's public setter gives OpenBLAS to the first thread that uses it, and from then on
        # silently ignores all others: both ours and the host's.
        set_count = getattr(library, "_real_set_num_threads", library.set_num_threads)
        undo.callback(set_count, library.get_num_threads())
        set_count(1)
    return undo


# Keyed by process id, so that a forked child never sees a lock that its parent held.
_blas_limits: dict[int, _BlasLimit] = {}


def _blas_limit(pid: int) -> _BlasLimit:
    return _blas_limits.setdefault(pid, _BlasLimit())


def _blas_libraries(count_per_thread: bool) -> list[Any]:
    """The loaded BLAS libraries that have a count of threads for each Python thread, or those that do not."""

    def has_count_per_thread(library: Any) -> bool:
        kind = library.internal_api
        return bool(kind == "mkl" or (kind == "openblas" and library.threading_layer == "openmp"))

    return [library for library in _loaded_blas() if has_count_per_thread(library) == count_per_thread]


@functools.cache
def _loaded_blas() -> list[Any]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)
