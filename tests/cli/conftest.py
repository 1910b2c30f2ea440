import itertools
from pathlib import Path

import numpy as np
import pytest
from PIL import Image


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
