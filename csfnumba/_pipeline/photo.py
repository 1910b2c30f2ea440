"""What a call is given, once it has been read and checked."""

from typing import NamedTuple

from .._method.depth import Intrinsics
from .._runtime.arrays import Floats, Mask


class Photo(NamedTuple):
    """A photo with its mask and any depth map, all of one size."""

    linear: Floats
    """(H, W, 3) linear RGB: contiguous, finite, not negative, and ours to overwrite."""
    mask: Mask
    """(H, W): True where the photo is to be split."""
    depth: Floats | None = None
    """(H, W), in any unit. What is not positive and finite is a hole."""
    intrinsics: Intrinsics | None = None
    """The depth map's camera. There is one whenever there is a depth map."""
