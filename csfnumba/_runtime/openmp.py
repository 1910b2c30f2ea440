"""The OpenMP runtime that Numba's ``omp`` threading layer shares with the host, such as PyTorch."""

import contextlib
import ctypes
import os
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from threadpoolctl import ThreadpoolController

# The functions that read and write each setting: the count of threads, and the nesting of parallel regions.
_ACCESSORS = {
    "omp_get_max_threads": "omp_set_num_threads",
    "omp_get_max_active_levels": "omp_set_max_active_levels",
}


@contextlib.contextmanager
def openmp_settings_kept() -> Iterator[None]:
    """Undo what the block does to this thread's OpenMP settings, even in a runtime that the block loads."""
    found = {runtime.filepath: _settings(runtime) for runtime in _runtimes()}
    try:
        yield
    finally:
        for runtime in _runtimes():
            wanted = found.get(runtime.filepath) or _default_settings(runtime)
            for getter, value in wanted.items():
                if getattr(runtime.dynlib, getter)() != value:
                    getattr(runtime.dynlib, _ACCESSORS[getter])(value)


def gnu_openmp_is_loaded() -> bool:
    """Whether, on Linux, the process already has a runtime that Numba would use.

    That is the system's, or any whose symbols are global, as PyTorch's are. scikit-learn's copy is neither.
    """
    if sys.platform != "linux":
        return False
    for name in (None, "libgomp.so.1"):
        with contextlib.suppress(OSError):
            if hasattr(ctypes.CDLL(name, os.RTLD_NOLOAD), "GOMP_parallel"):
                return True
    return False


def _runtimes() -> list[Any]:
    return list(ThreadpoolController().select(user_api="openmp").lib_controllers)


def _settings(runtime: Any) -> dict[str, int]:
    library = runtime.dynlib
    return {getter: getattr(library, getter)() for getter in _ACCESSORS if hasattr(library, getter)}


def _default_settings(runtime: Any) -> dict[str, int]:
    """Each thread has its own settings, so a new thread still has those that the environment gave."""
    try:
        with ThreadPoolExecutor(1) as new_thread:
            return new_thread.submit(_settings, runtime).result()
    except RuntimeError:  # The interpreter is shutting down, or may start no more threads.
        return {}
