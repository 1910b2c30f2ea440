import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    """The folder of real data sets."""
    folder = os.environ.get("CSFNUMBA_DATA")
    if not folder:
        pytest.skip("needs real data: set CSFNUMBA_DATA to the folder that holds the sets")
    return Path(folder).resolve()
