"""A synthetic photo with its ground truth: what this package gives to the rest of the training."""

from typing import NamedTuple

from ..._pipeline.photo import Photo
from ..._runtime.arrays import Floats

CROP_MARGIN = 6
"""The rows and columns that a photo has to spare, so that two crops can be shifted against each other."""


class SyntheticPhoto(NamedTuple):
    """Logarithms are natural. Linear values are on the photo's scale, where 1 is white."""

    photo: Photo
    """What the method is given: the linear image, its mask, and for some a depth map."""
    log_albedo: Floats
    """(3, H, W): the log of the photo that the same camera would take under uniform light."""
    albedo_weight: Floats
    """(H, W): how much a pixel counts in a loss. 0 outside the mask, small where clipped, else 1."""
    log_illumination: Floats
    """(3, H, W): the log colour of the light, as photographed on a grey card. Use only its chroma."""
    shadow_free: Floats
    """(3, H, W): the linear photo without cast shadows, noise or clipping."""
    log_shadow_gain: Floats
    """(3, H, W): the log of the factor that would remove the cast shadows. It is 0 outside them."""
