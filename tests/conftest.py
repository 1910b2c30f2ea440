import itertools
import os
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from asv_benchmarks.benchmarks.still_life import render_scene


@pytest.fixture(scope="session")
def data():
    """The folder of real data sets."""
    folder = os.environ.get("CSFNUMBA_DATA")
    if not folder:
        pytest.skip("needs real data: set CSFNUMBA_DATA to the folder that holds the sets")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def scene():
    return render_scene(120, 160, seed=3, noise=0.002)


@pytest.fixture
def photos(tmp_path, monkeypatch):
    """Writes a different tiny photo to each name, in an empty working folder."""
    monkeypatch.chdir(tmp_path)
    seeds = itertools.count()

    def write(*names):
        for name in names:
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Image.fromarray(np.random.default_rng(next(seeds)).integers(1, 256, (12, 16, 3), "u1")).save(name)
        return list(names)

    return write
