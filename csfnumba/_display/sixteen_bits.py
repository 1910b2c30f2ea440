"""Two layers in 16 bits each, whose product is still the photo."""

import numpy as np

from .._files.bands import bands
from .._runtime.arrays import Array, Floats
from .display import brightest_channel

_TOP = np.float32(65535)


def quantise_layers(reflectance: Floats, shading: Floats, is_hdr: bool) -> tuple[Array, Array]:
    """Both layers as linear uint16. Where one exceeds 1, the other takes the excess.

    Unless the photo `is_hdr`, what exceeds white is a colour outside sRGB, and is clipped.
    """
    stored_reflectance, stored_shading = np.empty((2, *shading.shape), np.uint16)
    for rows in bands(*shading.shape[:2]):
        paint = reflectance[rows] if is_hdr else np.minimum(reflectance[rows], 1 / shading[rows])
        photo = paint * shading[rows]
        if photo.max() > 1 + 0.5 / _TOP:
            raise ValueError(
                f"The photo reaches {photo.max():.3g} times white (it is HDR), "
                "and two 16-bit PNGs cannot multiply to more than white. Use the format 'tiff' or 'npy'."
            )
        # One factor for a pixel's three channels keeps the hue of both layers, where such a factor exists.
        gain = np.maximum(brightest_channel(paint), 1)
        np.minimum(gain, 1 / brightest_channel(shading[rows]), out=gain)
        light = shading[rows] * (gain * _TOP)[..., None]
        photo *= _TOP
        np.maximum(light, photo, out=light)
        np.clip(np.rint(light, out=light), 1, _TOP, out=light)
        stored_shading[rows] = light
        # Dividing by the rounded shading leaves one rounding error in the product, not two.
        photo *= np.divide(_TOP, light, out=light)
        stored_reflectance[rows] = np.minimum(np.rint(photo, out=photo), _TOP, out=photo)
    return stored_reflectance, stored_shading
