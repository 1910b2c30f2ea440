"""Compiling on several cores. Numba compiles on one thread at a time, so the others need processes.

A call that finds one of its kernels missing from the cache starts them. They compile its kernels from the
last to the first, while the call goes on from the first, and loads what it finds. It never waits for them, so
one that fails costs only time.
"""

import contextlib
import dataclasses
import gc
import json
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from importlib import resources
from pathlib import Path
from typing import Any

import numba

from .._runtime.compile import on_missing_kernel
from .._runtime.machine import available_memory
from .._runtime.signatures import Signature, compile_signature, qualified_name
from .._settings import PRESETS, Settings

EVERYTHING = "everything"
"""Stands for all kernels, where a preset's name stands for those of its plainest call."""

_KERNELS_A_PROCESS = 3  # With fewer, a process would hardly make up for its start.
_BYTES_A_PROCESS = 1_000_000_000  # Over twice what it takes, so that the call itself keeps room.
_RARE_COLLECTIONS = 100_000  # Allocations between two runs of the garbage collector, which slows Numba.


def listed_signatures(group: str) -> list[Signature]:
    """Those of a preset's name or of EVERYTHING, in the order in which they run.

    ``python -m tests.runtime.list_signatures`` writes the file.
    """
    listing = json.loads(resources.files(__package__).joinpath("signatures.json").read_text())
    return [listing["signatures"][number] for number in listing["groups"][group]]


def group_of(settings: Settings | None) -> str:
    """The name of the preset that differs from `settings` in the fewest fields. For None, EVERYTHING."""
    if settings is None:
        return EVERYTHING
    names = [field.name for field in dataclasses.fields(settings)]

    def differences(preset: str) -> int:
        return sum(getattr(PRESETS[preset], name) != getattr(settings, name) for name in names)

    return min(PRESETS, key=differences)


class Compilers(contextlib.ExitStack):
    """The processes that compile for one call. Closing it ends them. The arguments are `compiling_ahead`'s.

    Attributes
    ----------
    missed : bool
        Whether one of the group's kernels was not in the cache.
    """

    def __init__(self, settings: Settings | None, threads: int) -> None:
        super().__init__()
        self.missed = False
        self._settings = settings
        self._threads = threads

    def on_miss(self, kernel: Callable[..., Any], folder: Path) -> None:
        """Start the processes, if this `kernel` is the first of the group that the cache's `folder` lacks."""
        if self.missed:
            return
        with contextlib.suppress(Exception):  # The call can do without them.
            group = group_of(self._settings)
            kernels = [name for name, *_ in listed_signatures(group)]
            self.missed = qualified_name(kernel) in kernels
            if self.missed and _can_start_python():
                most = min(len(kernels) // _KERNELS_A_PROCESS, available_memory() // _BYTES_A_PROCESS)
                self._start(group, min(self._threads - 1, most), folder)

    def _start(self, group: str, count: int, folder: Path) -> None:
        """Raises if another call is at it, in any process: theirs would compile the same."""
        import fcntl  # Windows has none.

        if count:
            descriptor = os.open(folder, os.O_RDONLY)
            self.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        for number in range(count):
            process = self.enter_context(_start_process(group, number, count))
            self.callback(process.kill)


@contextlib.contextmanager
def compiling_ahead(settings: Settings | None, threads: int) -> Iterator[Compilers]:
    """Let the block compile on so many `threads`: for `settings`, or with None, every kernel.

    Of nested blocks, the outermost counts.
    """
    with Compilers(settings, threads) as compilers:
        token = on_missing_kernel.set(on_missing_kernel.get() or compilers.on_miss)
        try:
            yield compilers
        finally:
            on_missing_kernel.reset(token)


def fill_cache(settings: Settings, threads: int) -> bool:
    """If the cache lacks the first kernel of `settings`, compile all on so many `threads`, and say so."""
    with compiling_ahead(settings, threads) as compilers:
        for signature in listed_signatures(group_of(settings)):
            compile_signature(signature)
            if not compilers.missed:
                return False
    return True


def compile_share(group: str, number: int, count: int) -> None:
    """All that one of the processes does: compile its share of a `group`, as that `number` among so many."""
    threading.Thread(target=_exit_with_the_caller, daemon=True).start()
    gc.set_threshold(_RARE_COLLECTIONS)
    for signature in listed_signatures(group)[::-1][number::count]:
        compile_signature(signature)
    os._exit(0)  # Python's own way out would take most of a second from the others.


def _exit_with_the_caller() -> None:
    """Its pipe closes even if it is killed."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


def _can_start_python() -> bool:
    """In a frozen program, or one that embeds Python, `sys.executable` would start that program again."""
    return not getattr(sys, "frozen", False) and Path(sys.executable or "").name.lower().startswith("python")


def _start_process(group: str, number: int, count: int) -> subprocess.Popen[bytes]:
    code = (
        "import sys; sys.path[:] = sys.argv[1:]; "
        f"from {__name__} import compile_share; compile_share({group!r}, {number}, {count})"
    )
    return subprocess.Popen(
        [sys.executable, *["-O"] * sys.flags.optimize, "-c", code, *map(str, sys.path)],
        env=os.environ | {"NUMBA_CACHE_DIR": numba.config.CACHE_DIR, "OPENBLAS_NUM_THREADS": "1"},
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
