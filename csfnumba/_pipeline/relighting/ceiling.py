"""Keeping what is relit below white."""

import numpy as np

from ..._imaging.blur import blur_plane
from ..._method.colour.light import DIRECTION, Light
from ..._method.colour.uvb import white_level
from ..._runtime.arrays import Floats
from ..._runtime.bands import bands
from ..photo import Photo
from ..scale import Samples

_BELOW_WHITE = 0.97
_LEAST_DIRECTION = 0.05  # A channel that hardly gains must still not be divided by zero.


def ceiling_of(samples: Samples) -> np.float32:
    """The linear value that relighting stays below: nearly 1, or nearly an HDR photo's own white level."""
    return np.float32(_BELOW_WHITE * max(white_level(samples.linear), 1))


def limit_gain(gain: Floats, ceiling: np.float32, photo: Photo, light: Light) -> Floats:
    """An (H, W) shadow `gain` under `light`, less what would take a channel of the `photo` past `ceiling`.

    That excess comes off smoothly, or the photo's grain would go with it.
    """
    from scipy.ndimage import maximum_filter  # Slow to import.

    log_headroom = -np.log(photo.linear.transpose(2, 0, 1) / ceiling + np.float32(1e-9))
    direction = light.on_image(gain.shape)[DIRECTION].clip(_LEAST_DIRECTION)
    most_gain = (log_headroom / direction).min(axis=0).clip(0)
    excess = (gain - most_gain).clip(0)
    if not excess.any():
        return gain
    smooth_excess = blur_plane(maximum_filter(excess, 5), 1.0)  # Dilated by about the blur's reach.
    return (gain - np.maximum(excess, smooth_excess)).clip(0)


def limit_specks(lit: Floats, shading: Floats, ceiling: np.float32) -> None:
    """Dim, in place, the pixels above `ceiling` that were too fine for the working size to see.

    `lit` is the (H, W, 3) relit photo, and `shading` what it was divided by. No pixel ends up darker
    than it was before relighting.
    """
    for rows in bands(*lit.shape[:2]):
        band = lit[rows]
        peaks = np.maximum(np.maximum(band[..., 0], band[..., 1]), band[..., 2])
        over = peaks > ceiling
        least_factor = shading[rows][over].max(axis=1).clip(max=1)
        band[over] *= np.maximum(ceiling / peaks[over], least_factor)[:, None]
