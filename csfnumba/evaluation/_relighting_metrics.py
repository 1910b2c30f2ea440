"""Measures on photos of one scene under several lights."""

import numpy as np
from scipy import ndimage

from .._runtime.arrays import Array, Mask

_BLUR = 1.5
_DARK_FLOOR = 0.01
_PATCH_SIDE = 5
_CLIPPED, _NOISE_SHARE = 0.95, 0.004


def well_exposed(photos: list[Array], mask: Mask) -> Mask:
    """The pixels whose whole patch is in the mask, and neither clipped nor lost in noise in any photo."""
    for photo in photos:
        level = ndimage.uniform_filter(photo.mean(2), _PATCH_SIDE)
        mask = mask & (photo.max(2) < _CLIPPED) & (level > _NOISE_SHARE * photo.max())
    return ndimage.minimum_filter(mask, _PATCH_SIDE)


def relighting_scores(photos: list[Array], reflectances: list[Array], scored: Mask) -> dict[str, float]:
    lit, found = (np.array([_contrast(x, scored) for x in images]) for images in (photos, reflectances))
    if np.allclose(lit, lit[0]):
        raise ValueError("the photos are the same: give each a light of its own")
    best_lit = lit.max(0)
    return {
        "left": float(np.sqrt(found.var(0).sum() / lit.var(0).sum())),
        "kept": float(np.polyfit(best_lit, found.mean(0), 1)[0]),
    }


def _contrast(image: Array, scored: Mask) -> Array:
    """The scored pixels' log grey, about its mean."""
    grey = image.mean(2, dtype=np.float64)
    logs = np.log(ndimage.gaussian_filter(grey, _BLUR)[scored] / grey[scored].mean() + _DARK_FLOOR)
    return logs - logs.mean()
