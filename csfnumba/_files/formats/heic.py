"""HEIC, through the `heic` extra. libheif turns the picture upright, so the EXIF orientation is not used."""

from typing import BinaryIO

import numpy as np

from ..exif import parse_exif
from ..spaces import coded_space
from ..stored import Request, Stored, missing_package


def read(file: BinaryIO, request: Request) -> Stored:
    try:
        import pillow_heif
    except ImportError as error:
        raise missing_package("a HEIC", "pillow-heif") from error

    image = pillow_heif.open_heif(file, convert_hdr_to_8bit=False)
    width, height = image.size
    request.check_size(height, width)
    samples = np.array(image)  # A copy, since the decoder owns the buffer.
    codes = image.info.get("nclx_profile")
    space = coded_space(codes["color_primaries"], codes["transfer_characteristics"]) if codes else None
    return Stored(
        samples,
        space,
        profile=image.info.get("icc_profile"),
        premultiplied=image.premultiplied_alpha,
        tags=parse_exif(image.info.get("exif")),
    )
