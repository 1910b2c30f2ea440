"""Starting Numba's threading layer unnoticed by the host, and what the layer lets this process do safely."""

import contextlib
import multiprocessing
import os
import sys
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numba

from .openmp import gnu_openmp_is_loaded, openmp_settings_kept

_FLAGS_FIELD = 6  # Of /proc/self/stat, counted from the one after the program's name.
_FORKED_WITHOUT_EXEC = 0x40  # PF_FORKNOEXEC, among those flags.
_IMPORTED_IN = os.getpid()


@dataclass(frozen=True)
class Process:
    """How this process may run parallel loops."""

    parallel: bool
    """Whether a loop may use several threads. False where the threading layer would hang or abort."""
    layer_lock: contextlib.AbstractContextManager[object] | None = None
    """A lock, if the layer takes only one Python thread at a time."""

    def launch_guard(self) -> contextlib.AbstractContextManager[object]:
        """The context in which to run a kernel, which enters the layer only if it has several threads."""
        if (self.parallel and self.layer_lock is None) or numba.get_num_threads() == 1:
            return contextlib.nullcontext()
        return self.layer_lock or numba_threads(1)

    def layer_guard(self) -> contextlib.AbstractContextManager[object]:
        """The context in which to run a kernel of the fall-back, which always enters the layer."""
        return self.layer_lock or contextlib.nullcontext()


@contextlib.contextmanager
def numba_threads(count: int) -> Iterator[None]:
    """Give the kernels that this Python thread runs in the block `count` threads. Others keep their count."""
    found = numba.get_num_threads()
    numba.set_num_threads(count)
    try:
        yield
    finally:
        numba.set_num_threads(found)


# Keyed by process id, so that a forked child never sees a lock that its parent held.
_processes: dict[int, Process] = {}
_first_call_locks: dict[int, contextlib.AbstractContextManager[object]] = {}


def this_process() -> Process:
    """What this process may do. The first call starts the threading layer, so it must precede any use."""
    pid = os.getpid()
    if pid not in _processes:
        with _first_call_locks.setdefault(pid, threading.Lock()):
            if pid not in _processes:
                _processes[pid] = _examine()
    return _processes[pid]


def _examine() -> Process:
    # GNU OpenMP's threads do not survive a fork, whichever library of the parent started them.
    openmp_is_broken = (
        sys.platform == "linux" and _was_forked() and (_started_layer() == "omp" or gnu_openmp_is_loaded())
    )
    if _started_layer() is None:
        with openmp_settings_kept(), _start_method_kept():
            numba.get_num_threads()
    layer = _started_layer()
    if layer == "workqueue":  # It aborts when two Python threads enter it at once.
        return Process(parallel=True, layer_lock=threading.Lock())
    return Process(parallel=not (layer == "omp" and openmp_is_broken))


@contextlib.contextmanager
def _start_method_kept() -> Iterator[None]:
    """Keep Numba from taking a multiprocessing lock as it starts its layer in the block.

    That would fix the start method, which the host may still want to choose. Under "forkserver" it would also
    start a helper process, which in a frozen program is that program again, without end.
    """
    with contextlib.ExitStack() as undo:
        try:
            from .numba_internals.startup import waive_process_lock

            waive_process_lock()
        except Exception:
            # Numba takes no lock under "spawn" either, but the host's other threads can see that change.
            chosen = multiprocessing.get_start_method(allow_none=True)
            undo.callback(multiprocessing.set_start_method, chosen, force=True)
            multiprocessing.set_start_method("spawn", force=True)
        yield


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
    return bool(int(fields[_FLAGS_FIELD]) & _FORKED_WITHOUT_EXEC)
