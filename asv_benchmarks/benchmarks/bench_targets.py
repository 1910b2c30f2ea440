"""The ratios and peaks that docs/speed.md gives. Photos are 640x480 unless a name says otherwise."""

import tempfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from PIL import Image

import csfnumba

from .inputs import photo, scene, write_jpeg
from .measure import (
    decomposing,
    extra_megabytes,
    first_call,
    in_new_process,
    in_runs,
    megabytes_with_loading,
    ratio,
    seconds,
    unit,
)
from .retinex import baseline
from .skips import settings_or_skip

TENFOLD = "2024x1518"  # Ten times the pixels of 640x480.


@unit("runs")
def track_default_time():
    return ratio(decomposing(photo()), baseline(photo()), turns=15)


@unit("times Retinex by cosine transform")
def track_cosine_time():
    return ratio(decomposing(photo()), baseline(photo(), "cosine"), turns=21)


@unit("MB")
def track_default_memory():
    return extra_megabytes("640x480")


@unit("runs")
def track_best_time():
    """The target is 0.3."""
    return ratio(decomposing(photo(), "best"), baseline(photo()), turns=15)


@unit("MB")
def track_best_memory():
    """With the encoder's weights. The target is 250."""
    return megabytes_with_loading("640x480", "best")


@unit("times 640x480")
def track_quarter_size_time():
    return ratio(decomposing(photo("320x240")), decomposing(photo()), turns=21)


@unit("times 640x480")
def track_12_megapixel_time():
    return ratio(decomposing(photo("4000x3000")), decomposing(photo()), turns=5)


@unit("times Pillow's decoding")
def track_12_megapixel_files():
    """From a JPEG to the two PNG files."""
    with tempfile.TemporaryDirectory() as folder:
        path = write_jpeg(folder, "4000x3000")

        def decode():
            with Image.open(path) as picture:
                picture.load()

        return ratio(lambda: csfnumba.decompose(path, threads=2).save(folder), decode)


@unit("MB")
def track_12_megapixel_file_size():
    with tempfile.TemporaryDirectory() as folder:
        result = csfnumba.decompose(write_jpeg(folder, "4000x3000"))
        return sum(path.stat().st_size for path in result.save(folder)) / 1e6


@unit("MB")
def track_12_megapixel_memory():
    return extra_megabytes("4000x3000")


@unit("times 640x480")
def track_tenfold_time():
    full_size = settings_or_skip(working_pixels=None)
    return ratio(decomposing(photo(TENFOLD), full_size), decomposing(photo(), full_size), turns=5)


@unit("times 640x480")
def track_tenfold_memory():
    return extra_megabytes(TENFOLD, working_pixels=None) / extra_megabytes("640x480", working_pixels=None)


@unit("runs")
def track_paper_time():
    return in_runs(seconds(decomposing(photo(), "paper")))


@unit("MB")
def track_paper_memory():
    return extra_megabytes("640x480", "paper")


@unit("runs")
def track_paper_fast_time():
    return ratio(decomposing(photo(), "paper-fast"), baseline(photo()))


@unit("MB")
def track_paper_fast_memory():
    return extra_megabytes("640x480", "paper-fast")


@unit("share of one thread's time")
def track_two_threads():
    return _two_threads("default", turns=21)


@unit("share of one thread's time")
def track_paper_fast_two_threads():
    return _two_threads("paper-fast", turns=7)


@unit("share of one thread's time")
def track_paper_two_threads():
    return _two_threads("paper", turns=1)


def _two_threads(preset, turns):
    return ratio(decomposing(photo(), preset, threads=2), decomposing(photo(), preset, threads=1), turns)


@unit("share of one Python thread's time")
def track_two_python_threads():
    """Under Numba's layer "workqueue", which only one Python thread at a time may enter."""
    return in_new_process(_two_python_threads, NUMBA_THREADING_LAYER="workqueue")


def _two_python_threads():
    call = decomposing(photo(), threads=1)

    def eight_calls(workers):
        with ThreadPoolExecutor(workers) as pool:
            list(pool.map(lambda _: call(), range(8)))

    return ratio(lambda: eight_calls(2), lambda: eight_calls(1), turns=5)


@unit("times plain")
def track_depth_time():
    rendered = scene()
    plain = decomposing(rendered.image, encoding="linear")
    camera = {"depth": rendered.depth, "intrinsics": rendered.intrinsics}
    return ratio(decomposing(rendered.image, encoding="linear", **camera), plain)


@unit("times without")
def track_scene_time():
    without = decomposing(photo(), settings_or_skip(scene=False))
    return ratio(decomposing(photo()), without, turns=21)


@unit("times default")
def track_flat_time():
    return ratio(decomposing(photo(), "flat"), decomposing(photo()), turns=21)


@unit("times plain")
def track_smoothing_time():
    return ratio(decomposing(photo(), settings_or_skip(smoothing=True)), decomposing(photo()))


@unit("times plain")
def track_strokes_time():
    """With five strokes of each kind."""
    random = np.random.default_rng(0)
    same_paint = _strokes(random, labels=range(1, 6))
    same_light = _strokes(random, labels=range(6, 11))
    with_strokes = decomposing(photo(), same_paint=same_paint, same_light=same_light)
    return ratio(with_strokes, decomposing(photo()), turns=21)


def _strokes(random, labels, side=8):
    """An H x W image in which each label marks two squares of `side` pixels, at random places."""
    strokes = np.zeros(photo().shape[:2], np.uint8)
    for label in labels:
        for top, left in random.integers(np.subtract(strokes.shape, side), size=(2, 2)):
            strokes[top : top + side, left : left + side] = label
    return strokes


@unit("times plain")
def track_like_time():
    """The next frame of a slow pan."""
    return _like(shift=5)


@unit("times plain")
def track_like_moved_time():
    """A view that has to be searched for."""
    return _like(shift=60)


def _like(shift):
    earlier = csfnumba.decompose(np.roll(photo(), shift, axis=1))
    return ratio(decomposing(photo(), like=earlier), decomposing(photo()), turns=21)


@unit("runs")
def track_cached_start():
    """A new process and one call, with the kernels in the cache."""
    return ratio(lambda: in_new_process(first_call), baseline(photo()), turns=5)


@unit("runs")
def track_cold_start():
    """The same with an empty cache."""
    with tempfile.TemporaryDirectory() as empty:
        return in_runs(seconds(lambda: in_new_process(first_call, NUMBA_CACHE_DIR=empty)))


@unit("runs")
def track_precompile():
    """`csfnumba.precompile` in a new process, with an empty cache."""
    with tempfile.TemporaryDirectory() as empty:
        return in_runs(seconds(lambda: in_new_process(_precompile, NUMBA_CACHE_DIR=empty)))


def _precompile():
    csfnumba.precompile()


def timeraw_import():
    return "import csfnumba"
