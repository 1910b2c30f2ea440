"""Masks, from any form that a picture can take."""

import numpy as np

from .._runtime.arrays import Array, Mask
from .channels import brightest_channel, inks_to_rgb, split_alpha
from .reading import ImageLike, load
from .stored import Request, Stored, UnusableFile

NEARLY_BLACK = 0.02
"""Below this share of the brightest value, a background was meant to be 0."""


def as_mask(mask: ImageLike, shape: tuple[int, int], name: str = "mask", may_be_empty: bool = False) -> Mask:
    """Read a mask. A pixel is inside if it is not zero in some colour and is not fully transparent.

    Where that leaves no pixel outside, but the darkest is nearly black, the mask is cut at half its brightest
    value. Editors and networks make such masks, with a black of 1 or of 0.0001.

    Parameters
    ----------
    mask : array, path, bytes, binary file object or Pillow image
    shape : (H, W)
        Of the upright photo.
    name : str
        What an error calls the mask.
    may_be_empty : bool
        Whether a mask with nothing inside is accepted.

    Returns
    -------
    (H, W) bool array
        A new one, in C order.
    """
    stored = load_covering(mask, shape, name)
    if stored.samples.dtype.kind == "f" and np.isnan(stored.samples).any():
        raise ValueError(f"The {name} contains NaN. Use 0 for outside and any other number for inside.")
    colours, alpha = split_alpha(stored.samples, stored.cmyk)
    if stored.cmyk:
        colours = inks_to_rgb(colours)
    inside = np.ascontiguousarray(colours.any(axis=2))
    if alpha is not None:
        inside &= alpha != 0
    if inside.all():
        # In a cut-out the alpha is the mask, however dark the colours are.
        levels = alpha if alpha is not None and _has_nearly_black(alpha) else brightest_channel(colours)
        if _has_nearly_black(levels):
            return np.greater_equal(levels, float(levels.max()) / 2, order="C")
    if not (may_be_empty or inside.any()):
        raise ValueError("The mask is empty: no pixel is inside it. Make the pixels to use non-zero.")
    return inside


def _has_nearly_black(levels: Array) -> bool:
    brightest = float(levels.max())
    return brightest > 0 and float(levels.min()) < NEARLY_BLACK * brightest


def load_covering(source: ImageLike, shape: tuple[int, int], name: str, depth: bool = False) -> Stored:
    """Load a mask, a depth map or strokes, and check that it has one to four numbers for each pixel.

    Parameters
    ----------
    source : array, path, bytes, binary file object or Pillow image
    shape : (H, W)
        Of the upright photo. A file with more pixels is refused before it is decoded.
    name : str
        What an error calls `source`.
    depth : bool
        Of a file that holds both, read the depths and not the colours.
    """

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
