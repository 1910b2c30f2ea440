"""JPEG; of the several pictures in an MPO file, the first."""

import io
import re
from typing import BinaryIO

import imagecodecs
from PIL.JpegImagePlugin import JpegImageFile

from ..exif import EXIF_PREFIX
from ..stored import Request, Stored
from .pillow import from_pillow, with_tags

_SEGMENT_START = re.compile(rb"\xff([\xc0-\xcf\xda-\xfe])(..)", re.DOTALL)
_APP1, _START_OF_SCAN, _END_OF_IMAGE = b"\xe1", b"\xda", b"\xff\xd9"
_XMP_PREFIX = b"http://ns.adobe.com/xap/1.0/\0"


def read(file: BinaryIO, request: Request) -> Stored:
    header, exif, scans = _split(file.read())
    # The class, not Image.open, which would apply Pillow's own pixel limit.
    with JpegImageFile(io.BytesIO(header + scans)) as image:
        if _END_OF_IMAGE not in scans:  # The host may have told Pillow to accept truncated files.
            raise EOFError("the JPEG data ends early")
        image.info["exif"] = exif
        if image.mode != "RGB":
            return from_pillow(image, request)
        # The same library as Pillow's, without its two copies on the way to an array.
        request.check_size(image.height, image.width)
        return with_tags(imagecodecs.jpeg8_decode(header + scans, outcolorspace="RGB"), image)


def _split(data: bytes) -> tuple[bytes, bytes | None, bytes]:
    """The header without its EXIF block, about whose flaws Pillow would warn; that block; and the rest."""
    header = [data[:2]]
    exif = None
    position = 2
    while segment := _SEGMENT_START.search(data, position):
        marker, length = segment.groups()
        if marker == _START_OF_SCAN:
            return b"".join(header), exif, data[segment.start() :]
        position = segment.start(2) + int.from_bytes(length, "big")
        if marker != _APP1 or data.startswith(_XMP_PREFIX, segment.end()):
            header.append(data[segment.start() : position])
        elif exif is None and data.startswith(EXIF_PREFIX, segment.end()):
            exif = data[segment.end() : position]
    raise EOFError("the JPEG data ends before its pixels")
