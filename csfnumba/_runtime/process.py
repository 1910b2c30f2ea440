"""What Numba's threading layer lets this process do safely."""

import contextlib
import multiprocessing
import os
import sys
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numba

_FORKED_WITHOUT_EXEC = 0x40  # PF_FORKNOEXEC, among the flags in /proc/self/stat
_IMPORTED_IN = os.getpid()


@dataclass(frozen=True)
class Process:
    parallel: bool
    """False where the threading layer would kill the process."""
    layer_lock: contextlib.AbstractContextManager[object] | None = None
    """Where the layer takes only one Python thread at a time."""

    def launch_guard(self) -> contextlib.AbstractContextManager[object]:
        """To hold around a kernel that enters the layer only on several threads."""
        if (self.parallel and self.layer_lock is None) or numba.get_num_threads() == 1:
            return contextlib.nullcontext()
        return self.layer_lock or numba_threads(1)

    def layer_guard(self) -> contextlib.AbstractContextManager[object]:
        """To hold around a kernel that always enters it."""
        return self.layer_lock or contextlib.nullcontext()


@contextlib.contextmanager
def numba_threads(count: int) -> Iterator[None]:
    found = numba.get_num_threads()  # Numba keeps this per Python thread.
    numba.set_num_threads(count)
    try:
        yield
    finally:
        numba.set_num_threads(found)


# Keyed by process id, so that a forked child never sees a lock that its parent held.
_processes: dict[int, Process] = {}


def this_process() -> Process:
    pid = os.getpid()
    return _processes.get(pid) or _processes.setdefault(pid, _examine())


def _examine() -> Process:
    if sys.platform == "linux" and _started_layer() == "omp" and _was_forked():
        return Process(False)  # GNU OpenMP does not survive a fork.
    _start_layer()
    # The workqueue layer aborts when two Python threads enter it at once.
    return Process(True, threading.Lock() if _started_layer() == "workqueue" else None)


def _start_layer() -> None:
    """Numba takes a multiprocessing lock as it starts, unless the start method is "spawn".

    That would fix the method, which the host may still want to choose. Under "forkserver" it would also start
    a helper process, which in a frozen program is that program again, without end.
    """
    if _started_layer() is None:
        chosen = multiprocessing.get_start_method(allow_none=True)
        multiprocessing.set_start_method("spawn", force=True)
        try:
            numba.get_num_threads()
        finally:
            multiprocessing.set_start_method(chosen, force=True)


def _started_layer() -> str | None:
    try:
        return str(numba.threading_layer())
    except ValueError:
        return None


def _was_forked() -> bool:
    if os.getpid() != _IMPORTED_IN:
        return True
    try:  # The host may have forked before it imported us.
        fields = Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()
    except OSError:
        return False
    return bool(int(fields[6]) & _FORKED_WITHOUT_EXEC)
