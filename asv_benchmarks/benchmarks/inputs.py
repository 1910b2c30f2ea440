"""The photos that the benchmarks run on. Each ships with a dependency or is rendered from a seed."""

import functools
import os
from importlib.metadata import distribution
from pathlib import Path

import numpy as np
from PIL import Image

from .still_life import render_scene

SMALL = bool(os.environ.get("CSFNUMBA_BENCH_SMALL"))
"""Shrinks every input, to check that the suite still runs. The figures then mean nothing."""


def dimensions(size):
    """The width and height, in pixels, of a size such as "640x480"."""
    shrink = 10 if SMALL else 1
    width, height = size.split("x")
    return int(width) // shrink, int(height) // shrink


def pixel_count(size):
    """The number of pixels at a size such as "640x480"."""
    width, height = dimensions(size)
    return width * height


@functools.cache  # asv sets a benchmark up again for each sample.
def photo(size="640x480"):
    """scikit-learn's photo of a temple at `size`, as a read-only H x W x 3 array of 8-bit sRGB."""
    # Read as a file, since importing sklearn takes a second.
    path = distribution("scikit-learn").locate_file("sklearn/datasets/images/china.jpg")
    with Image.open(path) as picture:
        return np.asarray(picture.resize(dimensions(size), Image.Resampling.BICUBIC))


def write_jpeg(folder, size):
    """Save `photo(size)` as a JPEG in `folder`, and return its path."""
    smooth = photo(size)
    # Without a sensor's noise, an enlarged photo would be unduly easy to compress.
    noise = np.random.default_rng(0).integers(-3, 4, (*smooth.shape[:2], 1), np.int16)
    path = Path(folder, "photo.jpg")
    Image.fromarray((smooth + noise).clip(0, 255).astype(np.uint8)).save(path, quality=90)
    return path


@functools.lru_cache(maxsize=1)
def scene(seed=0, size="640x480"):
    """The still life with that `seed`, as a `Scene` of `size` with a little noise."""
    width, height = dimensions(size)
    return render_scene(height, width, seed, noise=0.003)
