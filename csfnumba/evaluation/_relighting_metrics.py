"""Measures on photos of one scene under several lights."""

import numpy as np
from scipy import ndimage

from .._runtime.arrays import Array, Mask

_BLUR = 1.5  # A sigma, in pixels.
_DARK_FLOOR = 0.01  # Of the mean grey. It is added before the logarithm, or noise in the dark would dominate.
_PATCH_SIDE = 5
_CLIPPED = 0.95
_NOISE_SHARE = 0.004  # Of a photo's peak.


def well_exposed(photos: list[Array], mask: Mask) -> Mask:
    """The pixels whose whole patch is in the mask, and neither clipped nor lost in noise in any photo.

    Parameters
    ----------
    photos : list of (H, W, 3) array
        Linear RGB, with white at 1.
    mask : (H, W) bool
        The subject.
    """
    for photo in photos:
        level = ndimage.uniform_filter(photo.mean(2), _PATCH_SIDE)
        mask = mask & (photo.max(2) < _CLIPPED) & (level > _NOISE_SHARE * photo.max())
    return ndimage.minimum_filter(mask, _PATCH_SIDE)


def relighting_scores(photos: list[Array], reflectances: list[Array], scored: Mask) -> dict[str, float]:
    """How much of the light is left in the reflectances, and how much of the albedo's contrast they keep.

    Parameters
    ----------
    photos, reflectances : list of (H, W, 3) array
        Linear RGB, one of each for every light.
    scored : (H, W) bool
        The pixels that count.

    Returns
    -------
    dict
        "left" is the RMS variation of the reflectances from light to light, over that of the photos. "kept"
        is the slope of the mean reflectance against each pixel's brightest photo. Both are of log grey.
    """
    in_photos = np.array([_log_contrast(photo, scored) for photo in photos])
    in_reflectances = np.array([_log_contrast(reflectance, scored) for reflectance in reflectances])
    if np.allclose(in_photos, in_photos[0]):
        raise ValueError("the photos are the same: give each a light of its own")
    best_lit = in_photos.max(0)
    slope, _ = np.polyfit(best_lit, in_reflectances.mean(0), 1)
    return {
        "left": float(np.sqrt(in_reflectances.var(0).sum() / in_photos.var(0).sum())),
        "kept": float(slope),
    }


def _log_contrast(image: Array, scored: Mask) -> Array:
    """The scored pixels' log grey, about its mean."""
    grey = image.mean(2, dtype=np.float64)
    logs = np.log(ndimage.gaussian_filter(grey, _BLUR)[scored] / grey[scored].mean() + _DARK_FLOOR)
    return logs - logs.mean()
