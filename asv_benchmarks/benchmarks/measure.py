"""Ratios and peaks taken within one run, so that they carry over between machines."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import csfnumba

from .inputs import SMALL, photo
from .skips import require_arguments, settings_or_skip

_PAUSE = 0 if SMALL else 0.2  # In seconds. Thread pools spin for a moment after their last job.
_CORNER = np.s_[:24, :24]  # Enough of a photo to run every kernel.


def timed(call):
    """After a pause, run `call()`. Returns its result, and its wall-clock time in seconds."""
    time.sleep(_PAUSE)
    start = time.perf_counter()
    result = call()
    return result, time.perf_counter() - start


def seconds(call):
    """The wall-clock time of `call()`, after a pause."""
    _, duration = timed(call)
    return duration


def median_seconds(call, turns):
    """The median wall-clock time of `turns` runs of `call()`."""
    return float(np.median([seconds(call) for _ in range(turns)]))


def ratio(first, second, turns=7):
    """The median time of `first()` over that of `second()`, run alternately `turns` times after a warm-up."""
    first()
    second()
    first_times = []
    second_times = []
    for _ in range(1 if SMALL else turns):
        first_times.append(seconds(first))
        second_times.append(seconds(second))
    return float(np.median(first_times) / np.median(second_times))


def in_runs(duration):
    """`duration`, in seconds, over the time of Color Retinex at 640x480, measured now."""
    from .retinex import baseline  # PyAMG would add to the peak memory of every other benchmark.

    run = baseline(photo())
    run()
    return duration / median_seconds(run, turns=5)


def decomposing(image, preset="default", threads=2, **options):
    """Make a call of `decompose` to measure, and load its kernels. Skips if this commit cannot run it.

    Parameters
    ----------
    image : (H, W, 3) array
    preset : str or Settings
    threads : int
    **options
        Further arguments of `decompose`.

    Returns
    -------
    callable
        Takes no arguments, and returns the `Decomposition`.
    """
    require_arguments(*options)
    settings = settings_or_skip(preset) if isinstance(preset, str) else preset
    corners = {name: plane[_CORNER] for name, plane in options.items() if isinstance(plane, np.ndarray)}
    for working_pixels in (None, 200):  # At full size, and through the kernels that shrink and upsample.
        warm_up = settings.replace(rounds=2, working_pixels=working_pixels, min_light_correlation=-1)
        csfnumba.decompose(image[_CORNER], preset=warm_up, threads=threads, **corners)
    return lambda: csfnumba.decompose(image, preset=settings, threads=threads, **options)


def first_call():
    """All that a short program does: decompose one photo."""
    csfnumba.decompose(photo(), threads=2)


def in_new_process(function, *arguments, **variables):
    """Call a function in a new Python process.

    Parameters
    ----------
    function : callable
        Defined at the top level of a file in this folder.
    *arguments
        Its arguments, each a Python literal.
    **variables : str
        Environment variables to set.

    Returns
    -------
    object
        What the function returned, passed through JSON.
    """
    module = function.__module__.rpartition(".")[2]
    code = (
        f"import json; from benchmarks.{module} import {function.__name__} as function; "
        f"print(json.dumps(function(*{arguments!r})))"
    )
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=Path(__file__).parents[1],
        env={**os.environ, **variables},
        stdout=subprocess.PIPE,
        check=True,
    )
    return json.loads(done.stdout)


def extra_megabytes(size, preset="default", **changes):
    """The peak resident memory of one call above that of the idle process, photo and kernels loaded.

    The call decomposes `photo(size)` with the preset of that name, and `changes` to its settings.
    """
    # This skips or compiles. Memory that a compiler has freed would hide a part of the peak.
    decomposing(photo(size), settings_or_skip(preset, **changes))
    return in_new_process(_extra_bytes, size, preset, changes) / 1e6


def _extra_bytes(size, preset, changes):
    return _rise_of_peak(decomposing(photo(size), settings_or_skip(preset, **changes)))


def megabytes_with_loading(size, preset):
    """`extra_megabytes`, but the idle process has run only the default: what `preset` loads counts too."""
    decomposing(photo(size), preset)
    return in_new_process(_bytes_with_loading, size, preset) / 1e6


def _bytes_with_loading(size, preset):
    image = photo(size)
    decomposing(image)
    return _rise_of_peak(lambda: csfnumba.decompose(image, preset=preset, threads=2))


def _rise_of_peak(call):
    """The bytes by which the resident memory rises during `call()`, at most."""
    Path("/proc/self/clear_refs").write_text("5")  # Linux: forget the peak so far.
    idle = _status_bytes("VmRSS")
    call()
    return _status_bytes("VmHWM") - idle


def _status_bytes(key):
    after_key = Path("/proc/self/status").read_text().partition(f"{key}:")[2]
    return 1024 * int(after_key.split()[0])


def unit(name):
    """A decorator that tells asv the unit of a `track_` benchmark."""

    def mark(benchmark):
        benchmark.unit = name
        return benchmark

    return mark
