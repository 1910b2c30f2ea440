import os
from pathlib import Path

import pytest

from csfnumba._scenes import render_scene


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
