"""The time and the peak memory of each stage. A stage that a preset does not have is skipped."""

import collections
import math
import tracemalloc

import numpy as np

import csfnumba

from .inputs import photo
from .measure import decomposing, in_new_process, unit
from .skips import has_preset

SIZES = {"default": "640x480", "best": "640x480", "paper-fast": "640x480", "paper": "160x120"}
STAGES = ("input", "direction", "bias", "scene", "encoder", "confidence", "selection", "embedding", "layers")


def _stage_seconds(preset):
    """The median time of each stage, by its name."""
    call = decomposing(photo(SIZES[preset]), preset)
    timings = [call().timings for _ in range(1 if preset == "paper" else 9)]
    return {stage: float(np.median([timing[stage] for timing in timings])) for stage in timings[0]}


def _stage_megabytes(preset):
    """The most memory in arrays during each stage. It needs a new process, as a call keeps its buffers."""
    peaks = collections.defaultdict(float)
    running = "input"

    def on_progress(stage, _fraction):
        nonlocal running
        _, peak = tracemalloc.get_traced_memory()
        peaks[running] = max(peaks[running], peak / 1e6)
        running = stage
        tracemalloc.reset_peak()

    image = photo(SIZES[preset])
    decomposing(image, preset)  # Loads the kernels.
    tracemalloc.start()
    csfnumba.decompose(image, preset=preset, threads=2, progress=on_progress)
    tracemalloc.stop()
    return peaks


class Stages:
    """The stages of `Decomposition.timings`, at the preset's size in `SIZES`."""

    params = (tuple(SIZES), STAGES)
    param_names = ("preset", "stage")

    def setup_cache(self):
        figures = {"seconds": collections.defaultdict(dict), "megabytes": collections.defaultdict(dict)}
        for preset in filter(has_preset, SIZES):
            figures["seconds"][preset] = _stage_seconds(preset)
            figures["megabytes"][preset] = in_new_process(_stage_megabytes, preset)
        return figures

    @unit("seconds")
    def track_time(self, figures, preset, stage):
        return figures["seconds"][preset].get(stage, math.nan)  # To asv, NaN means skipped.

    @unit("MB")
    def track_memory(self, figures, preset, stage):
        return figures["megabytes"][preset].get(stage, math.nan)
