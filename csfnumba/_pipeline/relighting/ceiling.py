"""Keeping what is relit below white."""

import numpy as np

from ..._imaging.blur import blur_plane
from ..._method.colour.light import Light
from ..._runtime.arrays import Floats
from ..photo import Photo
from ..scale import Samples

_BELOW_WHITE = 0.97
_LINES = 64


def ceiling_of(samples: Samples) -> np.float32:
    """An HDR photo has a white of its own."""
    return np.float32(_BELOW_WHITE * np.percentile(samples.linear, 99).clip(1))


def short_of(ceiling: np.float32, missing: Floats, photo: Photo, light: Light) -> Floats:
    """`missing`, less what would pass `ceiling`. That comes off smoothly, or the grain would go with it."""
    from scipy.ndimage import maximum_filter

    rooms = -np.log(photo.linear.transpose(2, 0, 1) / ceiling + np.float32(1e-9))
    room = (rooms / light.on_image(missing.shape)[:3].clip(0.05)).min(axis=0).clip(0)
    excess = (missing - room).clip(0)
    if not excess.any():
        return missing
    return (missing - np.maximum(excess, blur_plane(maximum_filter(excess, 5), 1.0))).clip(0)


def hold_down(ceiling: np.float32, lit: Floats, shading: Floats) -> None:
    """Dim the specks of `lit` that were too fine for the working size to see, but not below the photo."""
    for top in range(0, len(lit), _LINES):
        band, light = lit[top : top + _LINES], shading[top : top + _LINES]
        peaks = np.maximum(np.maximum(band[..., 0], band[..., 1]), band[..., 2])
        over = peaks > ceiling
        band[over] *= np.maximum(ceiling / peaks[over], light[over].max(axis=1).clip(max=1))[:, None]
