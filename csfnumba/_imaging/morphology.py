"""The first shading of a flat subject: its brightness with all thin dark marks closed over."""

import numpy as np
from numba import prange

from .._runtime import kernel
from .._runtime.arrays import Floats
from .._runtime.maths import f32, i64, index, raised

_PRINT = 0.007  # Of the photo's side: half the width of the thickest stroke.


def envelope(brightness: Floats) -> Floats:
    """A morphological closing. SciPy's takes a sixth of a whole call."""
    radius, plane = round(_PRINT * brightness.size**0.5), np.ascontiguousarray(brightness)
    for _ in range(2):
        source, plane = plane, np.empty_like(plane)
        _negated_maximum(source, radius, plane)
    return plane


@kernel
def _negated_maximum(plane: Floats, radius: int, out: Floats) -> None:
    height, width = plane.shape
    for y in prange(height):
        line = np.empty(width + 2 * radius, np.float32)
        for x in range(len(line)):
            line[x] = f32(-np.inf)
        for source in range(max(i64(y) - radius, 0), min(i64(y) + radius + 1, height)):
            for x in range(index(width)):
                line[index(radius) + x] = raised(line[index(radius) + x], plane[source, x])
        for shift in range(index(2 * radius + 1)):
            for x in range(index(width)):
                out[y, x] = -raised(line[shift + x], -out[y, x] if shift else f32(-np.inf))
