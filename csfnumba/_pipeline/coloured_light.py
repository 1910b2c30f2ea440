"""A light whose colour changes across the photo, from the chroma that the networks find."""

import numpy as np

from .._imaging.opponent import to_log_rgb
from .._imaging.resample import Span
from .._method.colour.light import Light
from .._runtime.arrays import Array, Floats


def coloured_light(direction: Array, slope: Floats, tint: Floats, extent: tuple[Span, Span]) -> Light:
    """The light whose warmth and tint are ``tint + slope * S^b``.

    `slope` and `tint` are (2, rows, columns), on a grid that covers `extent` as in `Light`. S^b is measured
    along the (3,) brightening `direction`.
    """
    from_chroma, from_brightness = np.split(to_log_rgb(direction), [2], axis=1)
    rgb_direction = np.tensordot(from_chroma, slope, 1) + from_brightness[..., None]
    rgb_tint = np.tensordot(from_chroma, tint, 1)
    return Light(np.concatenate([rgb_direction, rgb_tint], dtype=np.float32), extent)
