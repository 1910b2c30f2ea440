"""Pillow images of any mode, with the tags that Pillow kept."""

from typing import Any

import numpy as np

from ..._runtime.arrays import Array
from ..channels import white_level, with_alpha
from ..orientation import exif_orientation, upright
from ..spaces import SRGB, gamma_space
from ..stored import Stored, check_declared_size

_PLAIN_MODES = ("L", "LA", "RGB", "RGBA", "CMYK", "F", "I", "I;16", "I;16B", "I;16L", "I;16N")
_NEAREST_PLAIN_MODES = {"1": "L", "La": "LA", "PA": "RGBA", "RGBa": "RGBA"}


def from_pillow(image: Any) -> Stored:
    check_declared_size(image.height, image.width)
    image.load()  # Some tags follow the pixels.
    tags = image.info
    return Stored(
        upright(_samples(image), exif_orientation(tags.get("exif"))),
        SRGB if "srgb" in tags else gamma_space(tags.get("gamma"), tags.get("chromaticity")),
        profile=tags.get("icc_profile"),
        cmyk=image.mode == "CMYK",
    )


def _samples(image: Any) -> Array:
    if image.mode == "P":
        return np.asarray(image.convert("RGBA" if image.has_transparency_data else "RGB"))
    transparent_colour = image.info.get("transparency")
    if image.mode not in _PLAIN_MODES:
        image = image.convert(_NEAREST_PLAIN_MODES.get(image.mode, "RGB"))
    samples = np.asarray(image)
    if image.mode == "I" and samples.size and samples.min() >= 0 and samples.max() <= 65535:
        samples = samples.astype(np.uint16)  # Pillow opens some 16-bit files in this 32-bit mode.
    if isinstance(transparent_colour, int | tuple) and image.mode not in ("LA", "RGBA", "CMYK"):
        visible = (np.atleast_3d(samples) != transparent_colour).any(axis=2)
        return with_alpha(samples, (visible * white_level(samples.dtype)).astype(samples.dtype))
    return samples
