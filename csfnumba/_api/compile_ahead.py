"""Compiling on several cores. Numba compiles on one thread at a time, so the others need processes.

A call that finds one of its kernels missing from the cache starts *helpers*. They compile its kernels from
the last to the first, while the call goes on from the first, and loads what it finds. It never waits for
them, so a helper that fails costs only time.
"""

import contextlib
import dataclasses
import gc
import json
import os
import subprocess
import sys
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

_KERNELS_A_HELPER = 3  # With fewer, a helper would hardly make up for its start.
_BYTES_A_HELPER = 1_000_000_000  # Over twice what it takes, so that the call itself keeps room.
_RARE_COLLECTIONS = 100_000  # Allocations between two runs of the garbage collector, which slows Numba.


def listed_signatures(group: str) -> list[Signature]:
    """Those of a preset's name or of EVERYTHING, in the order in which they run.

    ``python -m tests.runtime.list_signatures`` writes the file.
    """
    listing = json.loads(resources.files(__package__).joinpath("signatures.json").read_text())
    return [listing["signatures"][number] for number in listing["groups"][group]]


def nearest_preset(settings: Settings) -> str:
    """The name of the preset that differs from `settings` in the fewest fields."""
    names = [field.name for field in dataclasses.fields(settings)]
    return min(
        PRESETS, key=lambda preset: sum(getattr(PRESETS[preset], n) != getattr(settings, n) for n in names)
    )


@contextlib.contextmanager
def compiling_ahead(settings: Settings | None, threads: int) -> Iterator[list[subprocess.Popen[bytes]]]:
    """Let the block compile on so many `threads`. Yields the list of helpers, none of which outlives it.

    They compile for `settings`, or with None, every kernel. Of nested blocks, the outermost counts.
    """
    helpers: list[subprocess.Popen[bytes]] = []

    def start_helpers(missing: Callable[..., Any]) -> None:
        if helpers or threads == 1 or not _can_start_python():
            return
        with contextlib.suppress(OSError):
            group = EVERYTHING if settings is None else nearest_preset(settings)
            kernels = [name for name, *_ in listed_signatures(group)]
            if qualified_name(missing) in kernels:
                count = min(
                    threads - 1, len(kernels) // _KERNELS_A_HELPER, available_memory() // _BYTES_A_HELPER
                )
                helpers.extend(_start_helper(group, number, count) for number in range(count))

    token = on_missing_kernel.set(on_missing_kernel.get() or start_helpers)
    try:
        yield helpers
    finally:
        on_missing_kernel.reset(token)
        for helper in helpers:
            helper.kill()
            helper.wait()


def fill_cache(settings: Settings, threads: int) -> None:
    """If the cache lacks the first kernel of these `settings`, compile them all, on so many `threads`."""
    with compiling_ahead(settings, threads) as helpers:
        for signature in listed_signatures(nearest_preset(settings)):
            compile_signature(signature)
            if not helpers:
                return


def run_helper(group: str, number: int, count: int) -> None:
    """All that a helper does: compile its share of a `group`, as that `number` among so many."""
    gc.set_threshold(_RARE_COLLECTIONS)
    for signature in listed_signatures(group)[::-1][number::count]:
        compile_signature(signature)


def _can_start_python() -> bool:
    """In a frozen program, or one that embeds Python, `sys.executable` would start that program again."""
    return not getattr(sys, "frozen", False) and Path(sys.executable or "").name.lower().startswith("python")


def _start_helper(group: str, number: int, count: int) -> subprocess.Popen[bytes]:
    code = (
        "import sys; sys.path[:] = sys.argv[1:]; "
        f"from {__name__} import run_helper; run_helper({group!r}, {number}, {count})"
    )
    return subprocess.Popen(
        [sys.executable, *["-O"] * sys.flags.optimize, "-c", code, *map(str, sys.path)],
        env=os.environ | {"NUMBA_CACHE_DIR": numba.config.CACHE_DIR, "OPENBLAS_NUM_THREADS": "1"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
