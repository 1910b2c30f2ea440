"""The photos that the benchmarks run on. Each ships with a dependency or is rendered from a seed."""

import os
from importlib.metadata import distribution

import numpy as np
from PIL import Image

SMALL = bool(os.environ.get("CSFNUMBA_BENCH_SMALL"))
"""Shrinks every input, to check that the suite still runs. The figures then mean nothing."""


def dimensions(size):
    """The width and height of a size such as "640x480"."""
    return tuple(int(side) // (10 if SMALL else 1) for side in size.split("x"))


def photo(size="640x480"):
    """scikit-learn's photo of a temple, as 8-bit sRGB. Read as a file: importing sklearn takes a second."""
    path = distribution("scikit-learn").locate_file("sklearn/datasets/images/china.jpg")
    with Image.open(path) as picture:
        return np.asarray(picture.resize(dimensions(size), Image.Resampling.BICUBIC))


def scene(seed=0, size="640x480"):
    from .still_life import render_scene

    width, height = dimensions(size)
    return render_scene(height, width, seed, noise=0.003)
