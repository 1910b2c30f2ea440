"""The files that Pillow reads without loss, and Pillow images of any mode with the tags that it kept."""

import contextlib
from typing import Any, BinaryIO

import numpy as np
from PIL import BmpImagePlugin, GifImagePlugin, PpmImagePlugin, QoiImagePlugin, TgaImagePlugin

from ..._runtime.arrays import Array
from ..channels import white_level, with_alpha
from ..exif import exif_in_text, parse_exif
from ..orientation import orientation, upright, with_xmp_orientation
from ..resolution import with_resolution
from ..spaces import SRGB, gamma_space
from ..stored import Request, Stored

_PLAIN_MODES = ("L", "LA", "RGB", "RGBA", "CMYK", "F", "I", "I;16", "I;16B", "I;16L", "I;16N")
_NEAREST_PLAIN_MODES = {"1": "L", "La": "LA", "PA": "RGBA", "RGBa": "RGBA"}
_JFIF_UNITS = (1, 2)  # Inches and centimetres.
# Not Image.open, which would apply Pillow's own pixel limit, and try formats that run other programs.
_PLUGINS = (
    BmpImagePlugin.BmpImageFile,
    GifImagePlugin.GifImageFile,
    PpmImagePlugin.PpmImageFile,
    QoiImagePlugin.QoiImageFile,
    TgaImagePlugin.TgaImageFile,
)


def read(file: BinaryIO, request: Request) -> Stored:
    def read_more(size: int) -> bytes:
        if data := file.read(size):
            return data
        raise EOFError("the data ends early")  # The host may have told Pillow to accept truncated files.

    with _identified(file) as image:
        image.load_read = read_more
        return from_pillow(image, request)


def from_pillow(image: Any, request: Request) -> Stored:
    """The current frame of a Pillow image, with the tags in its `info`."""
    request.check_size(image.height, image.width)
    image.load()  # Some tags follow the pixels.
    return with_tags(_samples(image), image)


def with_tags(samples: Array, image: Any) -> Stored:
    """`samples`, which are not yet upright, with the tags in the `info` of the Pillow `image`."""
    info = image.info
    tags = parse_exif(info.get("exif") or exif_in_text(info.get("Raw profile type exif", "")))
    tags = with_xmp_orientation(tags, info.get("XML:com.adobe.xmp") or info.get("xmp"))
    return Stored(
        upright(samples, orientation(tags)),
        SRGB if "srgb" in info else gamma_space(info.get("gamma"), info.get("chromaticity")),
        profile=info.get("icc_profile"),
        cmyk=image.mode == "CMYK",
        tags=with_resolution(tags, _stated_dots_per_inch(image)),
        is_array=image.mode == "I",
    )


def _stated_dots_per_inch(image: Any) -> object:
    """Without a unit in a JPEG's header, Pillow gives EXIF's horizontal figure twice, or makes up 72."""
    is_jpeg = image.format in ("JPEG", "MPO") or "jfif" in image.info
    if is_jpeg and image.info.get("jfif_unit") not in _JFIF_UNITS:
        return None
    return image.info.get("dpi")


def _identified(file: BinaryIO) -> Any:
    for plugin in _PLUGINS:
        file.seek(0)
        with contextlib.suppress(SyntaxError):  # How a plugin says that the file is not its own.
            return plugin(file)
    raise EOFError("its header cannot be read")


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
