"""How near each kernel that streams over all pairs comes to the machine's memory bandwidth."""

import collections
import time
from unittest import mock

import numba
import numpy as np

from csfnumba import Settings
from csfnumba._method.fusion import coarse, refine, robust
from csfnumba._method.pairs import fitted

from .inputs import SMALL, photo
from .measure import decomposing, unit

# Each kernel, and the bytes that it must read or write for a pair.
KERNELS = {
    "confidences": (fitted, "_confidences", 4),
    "selection": (robust, "_select", 12),
    "coarsening": (coarse, "_coarsen", 8),
    "row sums": (refine, "_sum_rows", 8),
    "product": (refine, "_multiply", 4),
}


@numba.njit(parallel=True, fastmath=True)
def _read(values):
    total = np.float32(0)
    for i in numba.prange(len(values)):
        total += values[i]
    return total


class Bandwidth:
    params = ("memory", *KERNELS)
    param_names = ("kernel",)

    def setup_cache(self):
        samples = collections.defaultdict(list)

        def timed(name, function, size):
            def call(*arguments):
                start = time.perf_counter()
                function(*arguments)
                samples[name].append((time.perf_counter() - start) / size(arguments[0]))

            return call

        values = np.ones(1000 if SMALL else 200_000_000, np.float32)  # Far beyond any cache.
        call = decomposing(photo(), Settings(scene=False))  # All 32 steps at full size: beyond the caches.
        for _ in range(7):
            timed("memory", _read, lambda array: array.nbytes)(values)
        for name, (module, attribute, width) in KERNELS.items():
            kernel = timed(
                name, getattr(module, attribute), lambda pairs, width=width: width * np.prod(pairs.shape)
            )
            with mock.patch.object(module, attribute, kernel):
                for _ in range(5):
                    call()
        return {name: float(np.median(found)) * 1e12 for name, found in samples.items()}

    @unit("ms per GB")
    def track_cost(self, costs, kernel):
        return costs[kernel]
