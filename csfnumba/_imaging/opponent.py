"""Opponent colours in log RGB. Unlike the paper's U and V, they are the same axes for every photo."""

import numpy as np

from .._runtime.arrays import Array, Floats

CHROMA = (np.array([[1, 0, -1], [-1, 2, -1]]) / np.sqrt([[2], [6]])).astype(np.float32)
"""(2, 3): the unit rows across white for warmth (red against blue) and tint (green against magenta)."""


def from_log_rgb(direction: Array) -> Floats:
    """(3, 3): the matrix that takes log RGB to warmth, tint and the brightness along a unit `direction`."""
    return np.vstack([CHROMA, direction]).astype(np.float32)


def to_log_rgb(direction: Array) -> Floats:
    """(3, 3): the inverse of `from_log_rgb`."""
    return np.linalg.inv(from_log_rgb(direction))
