"""Filling what lies outside a mask, so that a filter sees only what is inside."""

import numpy as np

from .._runtime.arrays import Array, Mask


def filled_outside(values: Array, inside: Mask) -> Array:
    """(H, W, ...) `values` in which each pixel outside the (H, W) mask repeats the nearest one `inside`.

    If every pixel is inside, the result is `values` itself.
    """
    if inside.all():
        return values
    from scipy.ndimage import distance_transform_edt  # Slow to import, and most calls have no mask.

    nearest = distance_transform_edt(~inside, return_distances=False, return_indices=True)
    return values[tuple(nearest)]


def filled_planes(planes: Array, inside: Mask) -> Array:
    """`filled_outside` for (N, H, W) `planes`. The result is contiguous."""
    return np.ascontiguousarray(filled_outside(planes.transpose(1, 2, 0), inside).transpose(2, 0, 1))
