"""What each pass of the paper's engine costs for one pair, beside the machine's memory bandwidth."""

import math

import numba
import numpy as np

from .inputs import SMALL, photo, pixel_count
from .launches import recorded_launches
from .measure import decomposing, extra_megabytes, median_seconds, unit
from .skips import settings_or_skip

PAIRS_A_PIXEL = 29 * 29 - 1  # The window reaches 14 pixels each way.
PASS_KERNELS = {
    "noisy-or": ("_noisy_or",),
    "selection": ("lagrangian._select",),
    "assembly": ("_count_entries", "_fill"),
    "product": ("laplacian._multiply",),
}


def _launch_seconds(**changes):
    """For each of `PASS_KERNELS`, the times of its launches in two rounds of `paper` with `changes`."""
    call = decomposing(photo(), settings_or_skip("paper", rounds=2, **changes))
    with recorded_launches() as launches:
        call()
    return {
        name: [launch.seconds for launch in launches if launch.is_of(*kernels)]
        for name, kernels in PASS_KERNELS.items()
    }


class Passes:
    """One pass over the pairs of 640x480. The Lagrangian's includes computing the orders."""

    params = ("noisy-or", "Lagrangian", "ADMM", "assembly", "product")
    param_names = ("name",)

    def setup_cache(self):
        times = _launch_seconds()
        if not all(times.values()):  # This commit has other kernels.
            return {}
        # One kernel holds both. Each round has the Lagrangian, and only the second has ADMM.
        without_admm = sum(_launch_seconds(equal_weights=True)["selection"])
        return {
            "noisy-or": sum(times["noisy-or"]),
            "Lagrangian": without_admm / 2,
            "ADMM": sum(times["selection"]) - without_admm,
            "assembly": sum(times["assembly"]),
            "product": 2 * float(np.mean(times["product"])),  # The even stripes, and then the odd.
        }

    @unit("ns a pair")
    def track_cost(self, seconds, name):
        return 1e9 * seconds.get(name, math.nan) / (pixel_count("640x480") * PAIRS_A_PIXEL)


@numba.njit(parallel=True, fastmath=True)
def _read(values):
    """Sum the float32 vector `values`, on all threads."""
    total = np.float32(0)
    for i in numba.prange(len(values)):
        total += values[i]
    return total


@unit("ns for 4 bytes")
def track_memory_bandwidth():
    values = np.ones(1000 if SMALL else 200_000_000, np.float32)  # Far beyond any cache.
    return 1e9 * median_seconds(lambda: _read(values), turns=7) / len(values)


class Growth:
    """Time and memory for each pixel, which stay level if they are linear in the pixels."""

    params = (("paper", "paper-fast"), ("160x120", "320x240", "640x480"))
    param_names = ("preset", "size")

    @unit("µs a pixel")
    def track_time(self, preset, size):
        call = decomposing(photo(size), preset)
        return 1e6 * median_seconds(call, turns=1 if preset == "paper" else 5) / pixel_count(size)

    @unit("bytes a pixel")
    def track_memory(self, preset, size):
        return 1e6 * extra_megabytes(size, preset) / pixel_count(size)
