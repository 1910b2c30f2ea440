"""What the method is given."""

from typing import NamedTuple

from .._runtime.arrays import Floats, Mask
from .depth import Intrinsics


class Photo(NamedTuple):
    linear: Floats
    """H x W x 3, contiguous, finite, not negative, and ours to overwrite."""
    mask: Mask
    depth: Floats | None
    intrinsics: Intrinsics | None
