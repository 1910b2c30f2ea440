"""What each pass of the paper's engine costs for one pair, beside the machine's memory bandwidth."""

import collections
import contextlib
import time
from unittest import mock

import numba
import numpy as np

from csfnumba._method.fusion import lagrangian, laplacian
from csfnumba._method.fusion.chunk import load_tile, new_tile
from csfnumba._method.pairs import noisy_or
from csfnumba._method.pairs.structure import window_steps
from csfnumba._runtime import kernel
from csfnumba._runtime.maths import index

from .inputs import SMALL, photo
from .measure import decomposing, extra_megabytes, seconds, unit


@numba.njit(parallel=True, fastmath=True)
def _read(values):
    total = np.float32(0)
    for i in numba.prange(len(values)):
        total += values[i]
    return total


@kernel
def _orders_alone(pairs, evidence, shading, spans, starts, run):
    for stripe in numba.prange(len(spans)):
        w, row = new_tile(len(pairs.offsets))
        for tile in range(spans[stripe, 0], spans[stripe, 1]):
            load_tile(pairs, evidence, shading, starts[tile], 0, index(run), w, row)


def _seconds_by_kernel(call):
    """Three of them are one loop, which is run up to each in turn. That spoils the call's result."""
    spent, calls, select = collections.Counter(), collections.Counter(), lagrangian._select

    def timed(name, function):
        def run(*arguments):
            start = time.perf_counter()
            function(*arguments)
            spent[name] += time.perf_counter() - start
            calls[name] += 1

        return run

    def select_in_parts(pairs, evidence, shading, rule, *rest):
        if rule.solver == lagrangian.ADMM:
            timed("orders", _orders_alone)(pairs, evidence, shading, *rest[:3])
            timed("Lagrangian", select)(
                pairs, evidence, shading, rule._replace(solver=lagrangian.KEEP), *rest
            )
            timed("ADMM", select)(pairs, evidence, shading, rule, *rest)
        else:
            select(pairs, evidence, shading, rule, *rest)

    with contextlib.ExitStack() as stack:
        for module, name, stand_in in (
            (lagrangian, "_select", select_in_parts),
            (noisy_or, "_noisy_or", timed("noisy-or", noisy_or._noisy_or)),
            (laplacian, "_count_entries", timed("assembly", laplacian._count_entries)),
            (laplacian, "_fill", timed("assembly", laplacian._fill)),
            (laplacian, "_multiply", timed("product", laplacian._multiply)),
        ):
            stack.enter_context(mock.patch.object(module, name, stand_in))
        call()
    spent["ADMM"] -= spent["Lagrangian"]
    spent["Lagrangian"] -= spent["orders"]
    spent["product"] /= calls["product"] / 2  # One call for the even stripes, and one for the odd.
    return spent


class Kernels:
    params = ("orders", "noisy-or", "Lagrangian", "ADMM", "assembly", "product")
    param_names = ("kernel",)

    def setup_cache(self):
        _seconds_by_kernel(decomposing(photo()[:24, :24], "paper"))  # Compiles.
        pairs = photo()[..., 0].size * len(window_steps("window"))
        return {
            name: 1e9 * spent / pairs
            for name, spent in _seconds_by_kernel(decomposing(photo(), "paper")).items()
        }

    @unit("ns a pair")
    def track_cost(self, costs, kernel):
        return costs[kernel]


@unit("ns for 4 bytes")
def track_memory_bandwidth():
    values = np.ones(1000 if SMALL else 200_000_000, np.float32)  # Far beyond any cache.
    return 1e9 * float(np.median([seconds(lambda: _read(values)) for _ in range(7)])) / len(values)


class Growth:
    params = (("paper", "paper-fast"), ("160x120", "320x240", "640x480"))
    param_names = ("preset", "size")

    @unit("µs a pixel")
    def track_time(self, preset, size):
        call, turns = decomposing(photo(size), preset), 1 if preset == "paper" else 5
        return 1e6 * float(np.median([seconds(call) for _ in range(turns)])) / photo(size)[..., 0].size

    @unit("bytes a pixel")
    def track_memory(self, preset, size):
        return 1e6 * extra_megabytes(size, preset) / photo(size)[..., 0].size
