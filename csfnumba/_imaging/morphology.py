"""A grey closing, which removes thin dark marks such as print from a plane."""

import numpy as np
from numba import prange

from .._runtime import kernel
from .._runtime.arrays import Floats
from .._runtime.maths import f32, i64, index, raised

_PRINT_RADIUS = 0.007  # As a fraction of the plane's side: half the width of the thickest mark.


def envelope(brightness: Floats) -> Floats:
    """The upper envelope of an (H, W) plane of `brightness`: its closing by a square as wide as print.

    SciPy's `grey_closing` gives the same, but takes a sixth of a whole call.
    """
    radius = round(_PRINT_RADIUS * brightness.size**0.5)
    plane = np.ascontiguousarray(brightness)
    for _ in range(2):  # An erosion is the negated dilation of the negated plane.
        source = plane
        plane = np.empty_like(source)
        _negated_dilation(source, radius, plane)
    return plane


@kernel
def _negated_dilation(plane: Floats, radius: int, out: Floats) -> None:
    """Write minus the maximum over a square around each pixel.

    Parameters
    ----------
    plane : (H, W) float32
    radius : int
        The square's side is ``2 * radius + 1`` pixels. What lies beyond the border does not count.
    out : (H, W) float32
        Output.
    """
    height, width = plane.shape
    for y in prange(height):
        column_maxima = np.empty(width + 2 * radius, np.float32)
        for x in range(len(column_maxima)):
            column_maxima[x] = f32(-np.inf)
        for source in range(max(i64(y) - radius, 0), min(i64(y) + radius + 1, height)):
            for x in range(index(width)):
                column_maxima[index(radius) + x] = raised(column_maxima[index(radius) + x], plane[source, x])
        for shift in range(index(2 * radius + 1)):
            for x in range(index(width)):
                out[y, x] = -raised(column_maxima[shift + x], -out[y, x] if shift else f32(-np.inf))
