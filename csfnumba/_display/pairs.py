"""Two layers as whole numbers between black and white, whose product is still the photo."""

import numpy as np

from .._files.bands import bands
from .._runtime.arrays import Array, Floats
from .display import brightest_channel, display_white, for_display
from .origin import Origin

_TOP = np.float32(65535)


class ClippingWarning(UserWarning):
    """The photo exceeds white, and the product of its two PNG files cannot."""


def is_clipped(reflectance: Floats, shading: Floats, format: str) -> bool:
    """Whether enough of the photo exceeds white to matter in this format."""
    if format == "png":  # Most photos in Display P3 have a few such pixels.
        return bool(np.mean(brightest_channel(reflectance[::3, ::3] * shading[::3, ::3]) > 1.01) > 0.01)
    return format == "png16" and _peak(reflectance, shading) > 1 + 0.5 / float(_TOP)


def srgb_pair(reflectance: Floats, shading: Floats, origin: Origin) -> tuple[Array, Array]:
    """Both layers as sRGB uint8. Each is rounded alone, or the shading's steps would show in the paint."""
    white = 1.0
    if origin.is_hdr and is_clipped(reflectance, shading, "png"):  # In its own unit, all might be white.
        white = max(1.0, display_white(reflectance * shading, origin.inside))
    stored = for_display(reflectance), for_display(shading, white)
    for rows in bands(*shading.shape[:2]):
        over = (reflectance[rows] > 1) | (shading[rows] > white)
        if (at := np.flatnonzero(brightest_channel(over))).size:
            paint, light = (layer[rows].reshape(-1, 3).take(at, axis=0) for layer in (reflectance, shading))
            photo, light = _photo_and_light(paint, light / white)
            for samples, layer in zip(stored, (photo / light, light), strict=True):
                samples[rows].reshape(-1, 3)[at] = for_display(layer[None])[0]
    return stored


def linear_pair(reflectance: Floats, shading: Floats, origin: Origin) -> tuple[Array, Array]:
    """Both layers as linear uint16."""
    if origin.is_hdr and is_clipped(reflectance, shading, "png16"):
        raise ValueError(
            f"The photo reaches {_peak(reflectance, shading):.3g} times white (it is HDR), "
            "and two 16-bit PNGs cannot multiply to more than white. Use the format 'tiff' or 'npy'."
        )
    stored_reflectance, stored_shading = np.empty((2, *shading.shape), np.uint16)
    for rows in bands(*shading.shape[:2]):
        photo, light = _photo_and_light(reflectance[rows], shading[rows])
        light *= _TOP
        stored_shading[rows] = np.maximum(np.rint(light, out=light), 1, out=light)
        # Dividing by the rounded shading leaves one rounding error in the product, not two.
        photo *= np.divide(_TOP * _TOP, light, out=light)
        stored_reflectance[rows] = np.minimum(np.rint(photo, out=photo), _TOP, out=photo)
    return stored_reflectance, stored_shading


def _photo_and_light(reflectance: Floats, shading: Floats) -> tuple[Floats, Floats]:
    """The photo, clipped at white, and its shading once each layer has taken the other's excess over 1."""
    paint = np.minimum(reflectance, 1 / shading)
    photo = paint * shading
    # One factor for a pixel's three channels keeps the hue of both layers, where such a factor exists.
    gain = np.maximum(brightest_channel(paint), 1)
    np.minimum(gain, 1 / brightest_channel(shading), out=gain)
    light = shading * gain[..., None]
    return photo, np.maximum(light, photo, out=light)


def _peak(reflectance: Floats, shading: Floats) -> float:
    return max(float((reflectance[rows] * shading[rows]).max()) for rows in bands(*shading.shape[:2]))
