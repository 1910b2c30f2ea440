"""WebP; of an animation, the first frame. Not by Pillow, whose reader applies its own pixel limit."""

import struct
from typing import BinaryIO

import imagecodecs

from ..exif import parse_exif
from ..orientation import orientation, upright, with_xmp_orientation
from ..stored import Request, Stored


def read(file: BinaryIO, request: Request) -> Stored:
    data = file.read()
    request.check_size(*_declared_size(data))
    chunks = _chunks(data)
    samples = imagecodecs.webp_decode(data, index=0)
    tags = with_xmp_orientation(parse_exif(chunks.get(b"EXIF")), chunks.get(b"XMP "))
    return Stored(upright(samples, orientation(tags)), profile=chunks.get(b"ICCP"), tags=tags)


def _declared_size(data: bytes) -> tuple[int, int]:
    """Height and width, from whichever of the three kinds of header comes first."""
    if data[12:16] == b"VP8X":
        return 1 + int.from_bytes(data[27:30], "little"), 1 + int.from_bytes(data[24:27], "little")
    if data[12:16] == b"VP8L":
        (bits,) = struct.unpack_from("<I", data, 21)
        return 1 + (bits >> 14 & 0x3FFF), 1 + (bits & 0x3FFF)
    width, height = struct.unpack_from("<HH", data, 26)
    return height & 0x3FFF, width & 0x3FFF


def _chunks(data: bytes) -> dict[bytes, bytes]:
    start = 12  # After "RIFF", the length and "WEBP".
    end = 8 + int.from_bytes(data[4:8], "little")
    if end > len(data):
        raise EOFError("the WebP data ends early")
    chunks = {}
    while start + 8 <= end:
        name, size = struct.unpack_from("<4sI", data, start)
        chunks[name] = data[start + 8 : start + 8 + size]
        start += 8 + size + size % 2
    return chunks
