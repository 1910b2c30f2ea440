"""The time and the peak memory of each stage."""

import tracemalloc

import numpy as np

import csfnumba
from csfnumba._runtime import scratch

from .inputs import photo
from .measure import decomposing, unit

SIZES = {"default": "640x480", "paper-fast": "640x480", "paper": "160x120"}


def stage_peaks(image, preset):
    """The most megabytes of arrays that a call holds during each stage."""
    peaks, running = {}, ["input"]

    def note(stage, _):
        peaks[running[0]] = max(peaks.get(running[0], 0), tracemalloc.get_traced_memory()[1] / 1e6)
        running[0] = stage
        tracemalloc.reset_peak()

    scratch._spare.clear()
    tracemalloc.start()
    csfnumba.decompose(image, preset=preset, threads=2, progress=note)
    tracemalloc.stop()
    return peaks


class Stages:
    params = (
        tuple(SIZES),
        ("input", "direction", "bias", "scene", "confidence", "selection", "embedding", "layers"),
    )
    param_names = ("preset", "stage")

    def setup_cache(self):
        figures = {}
        for preset, size in SIZES.items():
            call = decomposing(photo(size), preset)
            timings = [call().timings for _ in range(1 if preset == "paper" else 9)]
            times = {stage: float(np.median([timing[stage] for timing in timings])) for stage in timings[0]}
            figures[preset] = times, stage_peaks(photo(size), preset)
        return figures

    @unit("seconds")
    def track_time(self, figures, preset, stage):
        return figures[preset][0].get(stage, 0)

    @unit("MB")
    def track_memory(self, figures, preset, stage):
        return figures[preset][1].get(stage, 0)
