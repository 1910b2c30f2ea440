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
def limited_threads(threads: int | None) -> Iterator[int]:
    """Run kernels on `threads` threads and BLAS on one, then put both back.

    BLAS only sees small problems here. On one thread it does not fight the kernels, and it rounds the same
    way whatever `threads` is.
    """
    count = thread_count(threads)
    with numba_threads(count), _blas_limit(os.getpid()).held():
        yield count


class _BlasLimit:
    """A count for the whole process is lowered by the first call in, and restored by the last one out."""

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
    """Lower their counts now, and return what restores them."""
    undo = contextlib.ExitStack()
    for library in libraries:
        # threadpoolctl's public setter gives OpenBLAS to the first thread that uses it, and from then on
        # silently ignores all others: both ours and the host's.
        set_count = getattr(library, "_real_set_num_threads", library.set_num_threads)
        undo.callback(set_count, library.get_num_threads())
        set_count(1)
    return undo


_blas_limits: dict[int, _BlasLimit] = {}


def _blas_limit(pid: int) -> _BlasLimit:
    return _blas_limits.setdefault(pid, _BlasLimit())


@functools.cache
def _blas_libraries(count_per_thread: bool) -> list[Any]:
    def has_count_per_thread(library: Any) -> bool:
        kind = library.internal_api
        return bool(kind == "mkl" or (kind == "openblas" and library.threading_layer == "openmp"))

    libraries = ThreadpoolController().select(user_api="blas").lib_controllers
    return [library for library in libraries if has_count_per_thread(library) == count_per_thread]
