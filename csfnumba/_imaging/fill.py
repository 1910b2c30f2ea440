"""Filling what lies outside a mask, so that a filter sees only what is inside."""

from .._runtime.arrays import Array, Mask


def filled_outside(values: Array, inside: Mask) -> Array:
    """(H, W, ...) `values` in which each pixel outside the (H, W) mask repeats the nearest one inside.

    If every pixel is inside, the result is `values` itself.
    """
    if inside.all():
        return values
    from scipy.ndimage import distance_transform_edt  # Slow to import, and most calls have no mask.

    nearest = distance_transform_edt(~inside, return_distances=False, return_indices=True)
    return values[tuple(nearest)]
