"""The figures that the project holds itself to. docs/speed.md has the bound for each."""

import tempfile

import csfnumba

from .inputs import photo, scene
from .measure import decomposing, extra_megabytes, in_new_process, in_runs, ratio, seconds, unit
from .retinex import baseline

FIRST_CALL = "import csfnumba; from benchmarks.inputs import photo; csfnumba.decompose(photo(), threads=2)"
TENFOLD = "2024x1518"
UNBOUNDED = csfnumba.Settings(working_pixels=None)


@unit("runs")
def track_default_time():
    return ratio(decomposing(photo()), baseline(photo()))


@unit("MB")
def track_default_memory():
    return extra_megabytes("640x480")


@unit("times 640x480")
def track_12_megapixel_time():
    return ratio(decomposing(photo("4000x3000")), decomposing(photo()), turns=5)


@unit("MB")
def track_12_megapixel_memory():
    return extra_megabytes("4000x3000")


@unit("times 640x480")
def track_tenfold_time():
    return ratio(decomposing(photo(TENFOLD), UNBOUNDED), decomposing(photo(), UNBOUNDED), turns=5)


@unit("times 640x480")
def track_tenfold_memory():
    return extra_megabytes(TENFOLD, working_pixels=None) / extra_megabytes("640x480", working_pixels=None)


@unit("runs")
def track_paper_time():
    return in_runs(seconds(decomposing(photo(), "paper")))


@unit("MB")
def track_paper_memory():
    return extra_megabytes("640x480", "paper", rounds=2)  # Later rounds reuse the same arrays.


@unit("share of one thread's time")
def track_two_threads():
    return ratio(decomposing(photo(), threads=2), decomposing(photo(), threads=1), turns=21)


@unit("times plain")
def track_depth_time():
    rendered = scene()
    plain = decomposing(rendered.image, encoding="linear")
    camera = {"depth": rendered.depth, "intrinsics": rendered.intrinsics}
    return ratio(decomposing(rendered.image, encoding="linear", **camera), plain)


@unit("times plain")
def track_smoothing_time():
    return ratio(decomposing(photo(), csfnumba.Settings(smoothing=True)), decomposing(photo()))


@unit("runs")
def track_cached_start():
    return ratio(lambda: in_new_process(FIRST_CALL), baseline(photo()), turns=5)


@unit("runs")
def track_cold_start():
    with tempfile.TemporaryDirectory() as empty:
        return in_runs(seconds(lambda: in_new_process(FIRST_CALL, NUMBA_CACHE_DIR=empty)))


def timeraw_import():
    return "import csfnumba"
