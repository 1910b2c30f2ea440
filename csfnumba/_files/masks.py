"""Masks, from any form that a picture can take."""

import numpy as np

from .._runtime.arrays import Mask
from .channels import inks_to_rgb, split_alpha
from .reading import ImageLike, load
from .stored import Request, Stored, UnusableFile


def as_mask(mask: ImageLike, shape: tuple[int, int], name: str = "mask", may_be_empty: bool = False) -> Mask:
    """A new H x W array, True where `mask` is not zero in some colour and is not fully transparent."""
    stored = load_covering(mask, shape, name)
    if stored.samples.dtype.kind == "f" and np.isnan(stored.samples).any():
        raise ValueError(f"The {name} contains NaN. Use 0 for outside and any other number for inside.")
    colours, alpha = split_alpha(stored.samples, stored.cmyk)
    inside = np.ascontiguousarray((inks_to_rgb(colours) if stored.cmyk else colours).any(axis=2))
    if alpha is not None:
        inside &= alpha != 0
    if not (may_be_empty or inside.any()):
        raise ValueError("The mask is empty: no pixel is inside it. Make the pixels to use non-zero.")
    return inside


def load_covering(source: ImageLike, shape: tuple[int, int], name: str, depth: bool = False) -> Stored:
    """Raises unless `source` holds one to four numbers for each pixel of an image of this shape."""

    def mismatch(found: tuple[int, ...]) -> str:
        return (
            f"has shape {found}, but the image's height and width are {tuple(shape)}. "
            f"Pass a {name} of the same size as the upright image."
        )

    def admit(height: int, width: int) -> None:
        if height * width > shape[0] * shape[1]:
            raise UnusableFile(f"is too large: the {name} {mismatch((height, width))}")

    stored = load(source, Request(admit, depth))
    values = stored.samples
    if values.dtype.kind not in "biuf":
        raise ValueError(
            f"The {name} must be a path, a file or its bytes, a Pillow image, or an array of real numbers, "
            f"not {values.dtype}."
        )
    if values.shape[:2] != tuple(shape) or values.shape[2:] not in ((), (1,), (2,), (3,), (4,)):
        raise ValueError(f"The {name} {mismatch(values.shape)}")
    return stored
