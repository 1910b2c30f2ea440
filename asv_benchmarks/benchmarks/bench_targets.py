"""The ratios and peaks that docs/speed.md gives."""

import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from PIL import Image

import csfnumba

from .inputs import photo, scene
from .measure import decomposing, extra_megabytes, in_new_process, in_runs, ratio, seconds, unit
from .retinex import baseline

FIRST_CALL = "import csfnumba; from benchmarks.inputs import photo; csfnumba.decompose(photo(), threads=2)"
TENFOLD = "2024x1518"
UNBOUNDED = csfnumba.Settings(working_pixels=None)


@unit("runs")
def track_default_time():
    return ratio(decomposing(photo()), baseline(photo()), turns=15)


@unit("times Retinex by cosine transform")
def track_cosine_time():
    return ratio(decomposing(photo()), baseline(photo(), "cosine"), turns=21)


@unit("MB")
def track_default_memory():
    return extra_megabytes("640x480")


@unit("times 640x480")
def track_quarter_size_time():
    return ratio(decomposing(photo("320x240")), decomposing(photo()), turns=21)


@unit("times 640x480")
def track_12_megapixel_time():
    return ratio(decomposing(photo("4000x3000")), decomposing(photo()), turns=5)


@unit("times Pillow's decoding")
def track_12_megapixel_files():
    with tempfile.TemporaryDirectory() as folder:
        path = _jpeg(folder)

        def decode():
            with Image.open(path) as picture:
                picture.load()

        return ratio(lambda: csfnumba.decompose(path, threads=2).save(folder), decode)


@unit("MB")
def track_12_megapixel_file_size():
    with tempfile.TemporaryDirectory() as folder:
        return sum(path.stat().st_size for path in csfnumba.decompose(_jpeg(folder)).save(folder)) / 1e6


def _jpeg(folder):
    """With a sensor's grain, or the enlarged photo would be unduly easy to compress."""
    path, smooth = Path(folder, "photo.jpg"), photo("4000x3000")
    grain = np.random.default_rng(0).integers(-3, 4, (*smooth.shape[:2], 1), np.int16)
    Image.fromarray((smooth + grain).clip(0, 255).astype(np.uint8)).save(path, quality=90)
    return path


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
    return ratio(*(decomposing(photo(), preset, threads) for threads in (2, 1)), turns)


@unit("share of one Python thread's time")
def track_two_python_threads():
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
    return ratio(decomposing(photo()), decomposing(photo(), csfnumba.Settings(scene=False)), turns=21)


@unit("times default")
def track_flat_time():
    return ratio(decomposing(photo(), "flat"), decomposing(photo()), turns=21)


@unit("times plain")
def track_smoothing_time():
    return ratio(decomposing(photo(), csfnumba.Settings(smoothing=True)), decomposing(photo()))


@unit("times plain")
def track_strokes_time():
    """Five pairs of dabs with each brush."""
    brushes, random = np.zeros((2, *photo().shape[:2]), np.uint8), np.random.default_rng(0)
    for dab, (y, x) in enumerate(random.integers(np.subtract(brushes.shape[1:], 8), size=(20, 2))):
        brushes[dab // 10, y : y + 8, x : x + 8] = 1 + dab // 2
    return ratio(decomposing(photo(), same_paint=brushes[0], same_light=brushes[1]), decomposing(photo()), 21)


@unit("times plain")
def track_like_time():
    """The next frame of a slow pan."""
    return _like(5)


@unit("times plain")
def track_like_moved_time():
    """A view that has to be searched for."""
    return _like(60)


def _like(shift):
    earlier = csfnumba.decompose(np.roll(photo(), shift, axis=1))
    return ratio(decomposing(photo(), like=earlier), decomposing(photo()), turns=21)


@unit("runs")
def track_cached_start():
    return ratio(lambda: in_new_process(FIRST_CALL), baseline(photo()), turns=5)


@unit("runs")
def track_cold_start():
    with tempfile.TemporaryDirectory() as empty:
        return in_runs(seconds(lambda: in_new_process(FIRST_CALL, NUMBA_CACHE_DIR=empty)))


def timeraw_import():
    return "import csfnumba"
