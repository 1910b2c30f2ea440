"""The one way a layer enters a metric: checked, and averaged over its channels."""

import numpy as np
from numpy.typing import ArrayLike

from .._runtime.arrays import Array


def as_grey(layer: ArrayLike, name: str) -> Array:
    """An H x W or H x W x 3 layer as H x W float64; `name` is what an error calls it."""
    values = np.asarray(layer, np.float64)
    if values.size and values.ndim == 2:
        return values
    if values.size and values.ndim == 3 and values.shape[2] in (1, 3):
        return values.mean(2)
    raise ValueError(f"the {name} has shape {values.shape}: give an H x W or H x W x 3 array")
