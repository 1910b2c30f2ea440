"""The EXIF orientation: where it is stored, and how to undo it."""

from .._runtime.arrays import Array
from .exif import Tags, number_at

ORIENTATION_TAG = 274


def orientation(tags: Tags) -> int:
    return number_at(tags, ORIENTATION_TAG) or 1


def upright(samples: Array, orientation: int) -> Array:
    """A view of `samples` as a viewer shows them."""
    if orientation in (5, 6, 7, 8):
        samples = samples.swapaxes(0, 1)
    if orientation in (2, 3, 6, 7):
        samples = samples[:, ::-1]
    if orientation in (3, 4, 7, 8):
        samples = samples[::-1]
    return samples
