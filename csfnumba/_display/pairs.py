"""Two layers as whole numbers between black and white, whose product is still the photo."""

import numpy as np
from numba import prange

from .._files.channels import brightest_channel
from .._runtime import inline, kernel
from .._runtime.arrays import Array, Floats
from .._runtime.bands import bands
from .._runtime.maths import f32, i32, i64, index
from .display import FINE_BITS, display_white, srgb_table
from .origin import Origin

_TOP = np.float32(65535)
_SAMPLES = 100_000
_ABOVE_WHITE = 1.01  # About one 8-bit level.
_CLIPPED_SHARE = 0.01  # Most photos in Display P3 have a few pixels above white.


class ClippingWarning(UserWarning):
    """The photo exceeds white, and the product of its two PNG files cannot."""


def is_clipped(reflectance: Floats, shading: Floats, format: str) -> bool:
    """Whether enough of the product of two H x W x 3 layers exceeds white to matter in this format."""
    if format == "png":
        step = 1 + int((shading.size / 3 / _SAMPLES) ** 0.5)
        photo = reflectance[::step, ::step] * shading[::step, ::step]
        return bool(np.mean(brightest_channel(photo) > _ABOVE_WHITE) > _CLIPPED_SHARE)
    return format == "png16" and _peak(reflectance, shading) > 1 + 0.5 / float(_TOP)


def srgb_pair(reflectance: Floats, shading: Floats, origin: Origin) -> tuple[Array, Array]:
    """Both H x W x 3 layers as sRGB uint8. The shading of an HDR photo may be darkened.

    Each is rounded alone, or the shading's steps would show in the reflectance.
    """
    white = 1.0
    if origin.is_hdr and is_clipped(reflectance, shading, "png"):  # In its own unit, all might be white.
        white = max(1.0, display_white(reflectance * shading, origin.inside))
    stored = np.empty((2, *shading.shape), np.uint8)
    lines = stored.reshape(2, len(shading), -1)
    _in_srgb(_lines(reflectance), _lines(shading), f32(white), srgb_table(), FINE_BITS, lines)
    return stored[0], stored[1]


def linear_pair(reflectance: Floats, shading: Floats, origin: Origin) -> tuple[Array, Array]:
    """Both H x W x 3 layers as linear uint16. Raises ValueError for an HDR photo that exceeds white."""
    if origin.is_hdr and is_clipped(reflectance, shading, "png16"):
        raise ValueError(
            f"The photo reaches {_peak(reflectance, shading):.3g} times white (it is HDR), "
            "and two 16-bit PNGs cannot multiply to more than white. Use the format 'tiff' or 'npy'."
        )
    stored = np.empty((2, *shading.shape), np.uint16)
    _in_16_bits(_lines(reflectance), _lines(shading), stored.reshape(2, len(shading), -1))
    return stored[0], stored[1]


def _lines(layer: Floats) -> Floats:
    return np.require(layer, np.float32, ["C", "W"]).reshape(len(layer), -1)


@inline
def _within_white(reflectance: Floats, shading: Floats, white: float) -> Floats:
    """A line of both layers, once each has taken the other's excess over 1, as 2 x 3 x W.

    The photo is clipped at white. One factor for a pixel's three channels keeps the hue of both layers.
    """
    width = index(len(shading) // 3)
    layers = np.empty((2, 3, len(shading) // 3), np.float32)
    gains = np.empty(len(shading) // 3, np.float32)
    for x in range(width):
        for channel in range(3):
            i = index(3) * x + index(channel)
            light = max(shading[i] / white, f32(1e-30))
            layers[0, channel, x] = min(abs(max(reflectance[i], f32(0))), f32(1) / light)
            layers[1, channel, x] = light
    for x in range(width):
        gain = max(layers[0, 0, x], layers[0, 1, x], layers[0, 2, x], f32(1))
        gains[x] = min(gain, f32(1) / max(layers[1, 0, x], layers[1, 1, x], layers[1, 2, x]))
    for channel in range(layers.shape[1]):
        for x in range(width):
            photo = layers[0, channel, x] * layers[1, channel, x]
            light = max(layers[1, channel, x] * gains[x], photo)
            layers[0, channel, x] = photo / light
            layers[1, channel, x] = light
    return layers


@kernel
def _in_srgb(
    reflectance: Floats, shading: Floats, white: float, table: Array, fine_bits: int, stored: Array
) -> None:
    """Store both layers as 8-bit sRGB.

    Parameters
    ----------
    reflectance, shading : (H, 3W) float32
        Linear.
    white : float
        The shading is divided by it.
    table, fine_bits
        `srgb_table()` and FINE_BITS.
    stored : (2, H, 3W) uint8
        Receives the reflectance, and then the shading.
    """
    for y in prange(len(shading)):
        layers = _within_white(reflectance[i64(y)], shading[i64(y)], white)
        for layer in range(len(layers)):
            line = stored[layer, y]
            places = layers[layer].view(np.uint32)
            last = index(len(table) - 1)
            for x in range(index(layers.shape[2])):
                for channel in range(3):
                    place = min(index(places[channel, x]) >> index(fine_bits), last)
                    line[index(3) * x + index(channel)] = table[place]


@kernel
def _in_16_bits(reflectance: Floats, shading: Floats, stored: Array) -> None:
    """Store both layers as linear 16-bit numbers.

    Parameters
    ----------
    reflectance, shading : (H, 3W) float32
        Linear.
    stored : (2, H, 3W) uint16
        Receives the reflectance, and then the shading.
    """
    for y in prange(len(shading)):
        layers = _within_white(reflectance[i64(y)], shading[i64(y)], f32(1))
        for x in range(layers.shape[2]):
            for channel in range(3):
                photo = layers[0, channel, x] * layers[1, channel, x]
                light = min(max(np.rint(_TOP * layers[1, channel, x]), f32(1)), _TOP)
                # Dividing by the rounded shading leaves one rounding error in the product, not two.
                albedo = np.rint(photo * (_TOP * _TOP / light))
                i = index(3 * x + channel)
                stored[0, y, i] = i32(min(albedo, _TOP))
                stored[1, y, i] = i32(light)


def _peak(reflectance: Floats, shading: Floats) -> float:
    return max(float((reflectance[rows] * shading[rows]).max()) for rows in bands(*shading.shape[:2]))
