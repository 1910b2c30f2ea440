"""OpenEXR, through the `exr` extra. Linear and premultiplied by the format's definition."""

import struct
from typing import BinaryIO

import numpy as np

from ..spaces import colour_space, primaries_to_xyz, unchanged
from ..stored import Stored, UnusableFile, check_declared_size, missing_package

_TILED, _DEEP, _MULTIPART = 0x200, 0x800, 0x1000


def read(file: BinaryIO) -> Stored:
    try:
        import OpenEXR
    except ImportError as error:
        raise missing_package("an OpenEXR", "OpenEXR") from error

    header = _checked_header(file)
    channels = OpenEXR.File(file.name, separate_channels=True).channels()
    names = list("RGB") if set("RGB") <= set(channels) else [name for name in channels if name != "A"]
    if names != list("RGB") and len(names) != 1:
        raise UnusableFile(f"has the channels {sorted(channels)}. Export R, G and B, or a single channel.")
    planes = [channels[name].pixels for name in (*names, "A") if name in channels]
    chromaticities = None
    if b"chromaticities" in header:
        *primaries, white_x, white_y = struct.unpack("<8f", header[b"chromaticities"])
        chromaticities = (white_x, white_y, *primaries)
    space = colour_space([unchanged], primaries_to_xyz(chromaticities))
    return Stored(planes[0] if len(planes) == 1 else np.dstack(planes), space, premultiplied=True)


def _checked_header(file: BinaryIO) -> dict[bytes, bytes]:
    """The first part's attributes. Also finds truncation, about which the library would print from C."""
    _, flags = struct.unpack("<II", file.read(8))
    headers = [_attributes(file)]
    while flags & _MULTIPART and (header := _attributes(file)):
        headers.append(header)
    for header in headers:
        left, top, right, bottom = struct.unpack("<4i", header[b"dataWindow"])
        check_declared_size(bottom - top + 1, right - left + 1)
    if flags & _DEEP:
        raise UnusableFile("holds deep data, with many samples a pixel. Flatten it first.")
    # A table of the blocks' offsets follows, and ends where the first block begins.
    first = last = _number(file, 8)
    while file.tell() < first:
        offset = _number(file, 8)
        first, last = min(first, offset), max(last, offset)
    if first < file.tell():
        raise EOFError("the OpenEXR data was never completed")
    file.seek(last)
    tiled = headers[_number(file, 4)][b"type"] == b"tiledimage" if flags & _MULTIPART else flags & _TILED
    file.seek(16 if tiled else 4, 1)  # Past the block's coordinates, to its size.
    file.seek(_number(file, 4) - 1, 1)
    _number(file, 1)
    return headers[0]


def _attributes(file: BinaryIO) -> dict[bytes, bytes]:
    attributes = {}
    while name := _word(file):
        _word(file)  # The type.
        attributes[name] = file.read(_number(file, 4))
    return attributes


def _word(file: BinaryIO) -> bytes:
    return bytes(iter(lambda: _number(file, 1), 0))


def _number(file: BinaryIO, size: int) -> int:
    data = file.read(size)
    if len(data) < size:
        raise EOFError("the OpenEXR data ends early")
    return int.from_bytes(data, "little")
