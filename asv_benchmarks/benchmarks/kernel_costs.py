"""The time that a preset spends in each kernel, taken so that it repeats on a busy or drifting machine.

Calls run on one thread, and are timed by that thread's CPU clock. Each launch counts with its best time in
several processes, since where memory happens to lie can slow a whole process. The unit is the best time of a
fixed NumPy loop, which runs between the calls.
"""

import collections
import math
import time

import numpy as np

from .inputs import SMALL, photo, pixel_count, scene
from .launches import Launch, recorded_launches
from .measure import decomposing, in_new_process
from .skips import settings_or_skip

_SIZES = {"default": "640x480", "paper": "160x120"}
_REPEATS = {"default": 6, "paper": 3}  # In each process.
_PROCESSES = 5


def kernel_costs(preset, names):
    """Measure the kernels that a preset runs.

    Parameters
    ----------
    preset : {"default", "paper"}
    names : list of str
        Kernels, as `Launch.is_of` takes them.

    Returns
    -------
    dict
        For each of the names that ran, the sum of its launches in `preset_calls`, in calibration loops.
    """
    calibration = math.inf
    times = collections.defaultdict(list)  # By the kernel, and by which of its launches it is.
    for _ in range(1 if SMALL else _PROCESSES):
        for repeat in in_new_process(_record, preset):
            calibration = min(calibration, repeat["calibration"])
            counts = collections.Counter()
            for kernel, seconds in repeat["launches"]:
                times[kernel, counts[kernel]].append(seconds)
                counts[kernel] += 1
    best = [Launch(kernel, min(samples)) for (kernel, _), samples in times.items()]
    totals = {name: sum(launch.seconds for launch in best if launch.is_of(name)) for name in names}
    return {name: total / calibration for name, total in totals.items() if total}


def preset_calls(preset, size):
    """Two calls that reach all of a preset's kernels: a plain photo, and one with depth that is shrunk."""
    rendered = scene(size=size)
    # With no least correlation, some lights are always found, and the depth cues run.
    shrinking = settings_or_skip(preset, working_pixels=pixel_count(size) // 2, min_light_correlation=-1)
    camera = {"depth": rendered.depth, "intrinsics": rendered.intrinsics}
    return [
        decomposing(photo(size), preset, threads=1),
        decomposing(rendered.image, shrinking, threads=1, encoding="linear", **camera),
    ]


def _record(preset):
    """For each repeat of `preset_calls`, its "launches", and the seconds of the "calibration" before it."""
    calls = preset_calls(preset, _SIZES[preset])
    repeats = []
    for _ in range(1 if SMALL else _REPEATS[preset]):
        calibration = min(_calibration_seconds() for _ in range(10))
        with recorded_launches(time.thread_time) as launches:
            for call in calls:
                call()
        repeats.append({"calibration": calibration, "launches": launches})
    return repeats


def _calibration_seconds():
    """The CPU time of a millisecond or two of vector arithmetic, on arrays that fit in the cache."""
    values = np.linspace(0, 1, 50_000, dtype=np.float32)
    results = values.copy()
    start = time.thread_time()
    for _ in range(20):
        np.multiply(values, values, out=results)
        np.exp(results, out=results)
    return time.thread_time() - start
