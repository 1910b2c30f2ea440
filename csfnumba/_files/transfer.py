"""The sRGB transfer function, both ways."""

import numpy as np
from numpy.typing import ArrayLike

from .._runtime.arrays import Array


def to_linear(srgb: ArrayLike) -> Array:
    """Linear light from sRGB values, where 1 is white. Keeps a float array's dtype and clips nothing."""
    values = np.asarray(srgb)
    return np.where(values <= 0.04045, values / 12.92, ((np.maximum(values, 0) + 0.055) / 1.055) ** 2.4)


def to_srgb(linear: ArrayLike) -> Array:
    """sRGB values from linear light, where 1 is white. Keeps a float array's dtype and clips nothing."""
    values = np.asarray(linear)
    # Written about 1, so that white stays exactly 1.
    return np.where(values <= 0.0031308, values * 12.92, 1 + 1.055 * (np.maximum(values, 0) ** (1 / 2.4) - 1))
