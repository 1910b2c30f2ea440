"""What it costs to run the paper's loop through the matrices of `csfnumba.engine`."""

from importlib.util import find_spec

import numba
from asv_runner.benchmarks.mark import SkipNotImplemented

from .inputs import photo
from .measure import decomposing, ratio, unit

SIZE = "320x240"
THREADS = min(2, numba.config.NUMBA_NUM_THREADS)


def _loop(image):
    """Algorithm 1, as the manual shows it."""
    from csfnumba import engine

    problem = engine.prepare(image, threads=THREADS)
    shading = None
    for _ in range(2):
        orders, weights = problem.select(shading)
        shading = engine.angular_embedding(orders, weights, start=shading)
    return problem.layers(shading)


@unit("times decompose")
def track_loop_time():
    if find_spec("csfnumba.engine") is None:
        raise SkipNotImplemented("there is no csfnumba.engine")
    numba.set_num_threads(THREADS)  # For `angular_embedding`.
    image = photo(SIZE)
    return ratio(lambda: _loop(image), decomposing(image, "paper", THREADS), turns=5)
