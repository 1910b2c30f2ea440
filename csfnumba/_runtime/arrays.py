"""Names for the array types that pass between stages, and the width of a vector."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.float32]
Mask = NDArray[np.bool_]

LANES = 8
"""The float32 values in one vector of 256 bits, and so the pixels that `lanes.py` moves at once."""
CACHE_LINE = 16
"""The float32 values in one line of the cache."""
