"""Depth maps, from arrays, image files and MATLAB files."""

import numpy as np

from .._runtime.arrays import Floats
from .channels import split_alpha
from .masks import load_covering
from .reading import ImageLike


def read_depth(depth: ImageLike, shape: tuple[int, int]) -> Floats:
    """Read a depth map. 0, NaN, infinity and fully transparent pixels are holes. Colour tags are ignored.

    Parameters
    ----------
    depth : array, path, bytes, binary file object or Pillow image
    shape : (H, W)
        Of the upright photo.

    Returns
    -------
    (H, W) float32 array
        A new one, of depths in their own unit, with holes as 0.
    """
    channels, alpha = split_alpha(load_covering(depth, shape, "depth map", depth=True).samples)
    others = np.moveaxis(channels, 2, 0)[1:]
    if not all(np.array_equal(channels[..., 0], other, equal_nan=True) for other in others):
        raise ValueError(
            "The depth map is a colour picture, probably colour-mapped for display. Pass the depths "
            "themselves, in one channel: a 16-bit PNG, a float TIFF or a .npy file."
        )
    with np.errstate(over="ignore"):  # Beyond float32 is as good as infinitely far.
        depths = channels[..., 0].astype(np.float32, order="C")
    depths[~np.isfinite(depths)] = 0
    if alpha is not None:
        depths[alpha == 0] = 0
    if depths.min() < 0:
        raise ValueError(
            f"The depth map has negative values, down to {depths.min():g}. Depth is the distance in front of "
            "the camera: mark holes with 0 or NaN, and negate a z axis that points backwards."
        )
    if not depths.any():
        raise ValueError("The depth map has no valid value: all are 0, NaN or infinite. Leave the depth out.")
    return depths
