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


def seconds(call):
    time.sleep(0 if SMALL else 0.2)  # Thread pools spin for a moment after their last job.
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def ratio(first, second, turns=7):
    """The median time of `first` over that of `second`, taken in turns after a warm-up of each."""
    times = [(seconds(first), seconds(second)) for _ in range(1 + (1 if SMALL else turns))]
    return float(np.divide(*np.median(times[1:], axis=0)))


def in_runs(duration):
    """`duration` over the time of Color Retinex at 640x480, measured now."""
    from .retinex import baseline

    run = baseline(photo())
    return duration / float(np.median([seconds(run) for _ in range(6)][1:]))


def decomposing(image, preset="default", threads=2, **options):
    """A call of `decompose`, with its kernels already loaded."""
    settings = csfnumba.Settings.preset(preset) if isinstance(preset, str) else preset
    corner = {name: plane[:24, :24] for name, plane in options.items() if isinstance(plane, np.ndarray)}
    for working_pixels in (None, 200):
        tiny = settings.replace(rounds=2, working_pixels=working_pixels, min_light_correlation=-1)
        csfnumba.decompose(image[:24, :24], preset=tiny, threads=threads, **corner)
    return lambda: csfnumba.decompose(image, preset=settings, threads=threads, **options)


def in_new_process(code, **variables):
    """Run `code`, and return what it printed as JSON, if anything."""
    folder = Path(__file__).parents[1]
    command = [sys.executable, "-c", code]
    done = subprocess.run(
        command, cwd=folder, env={**os.environ, **variables}, stdout=subprocess.PIPE, check=True
    )
    return json.loads(done.stdout or "null")


def extra_megabytes(size, preset="default", **changes):
    """The peak resident memory of one call above that of the idle process, photo and kernels loaded."""
    code = f"from benchmarks.measure import _peak; _peak({size!r}, {preset!r}, {changes!r})"
    return in_new_process(code) / 1e6


def _peak(size, preset, changes):
    def status(key):
        return 1024 * int(Path("/proc/self/status").read_text().split(key + ":")[1].split()[0])

    call = decomposing(photo(size), csfnumba.Settings.preset(preset).replace(**changes))
    Path("/proc/self/clear_refs").write_text("5")  # Linux: forget the peak so far.
    idle = status("VmRSS")
    call()
    print(status("VmHWM") - idle)


def unit(name):
    def mark(benchmark):
        benchmark.unit = name
        return benchmark

    return mark
