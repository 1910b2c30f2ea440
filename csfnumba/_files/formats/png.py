"""PNG. libpng decodes the pixels, since Pillow drops 16-bit colour to 8 bits; the tags are read here."""

import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO

import imagecodecs
import numpy as np

from ..._runtime.arrays import Array
from ..exif import HEADER, Tags, encode_tags, parse_exif
from ..orientation import orientation, upright
from ..spaces import SRGB, ColourSpace, coded_space, gamma_space
from ..stored import Request, Stored
from .quiet import silenced

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_END_OF_HEADER = 33
_PIXEL_CHUNKS = (b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"IEND")
_LARGEST_PROFILE = 1 << 24
_ENCODING_TAGS = {
    "srgb": {b"sRGB": b"\0", b"gAMA": struct.pack(">I", 45455)},
    "linear": {b"cICP": bytes([1, 8, 0, 1]), b"gAMA": struct.pack(">I", 100000)},
}


def read(file: BinaryIO, request: Request) -> Stored:
    data = file.read()
    width, height = struct.unpack_from(">II", data, 16)
    request.check_size(height, width)
    pixel_chunks: list[bytes | memoryview] = [data[: len(_SIGNATURE)]]
    tags: dict[bytes, bytes] = {}
    for name, chunk in _chunks(data):
        if name in _PIXEL_CHUNKS:
            pixel_chunks.append(chunk)
        elif zlib.crc32(chunk[4:-4]) == int.from_bytes(chunk[-4:], "big"):
            tags.setdefault(name, bytes(chunk[8:-4]))
    with silenced("imagecodecs"):
        samples = imagecodecs.png_decode(b"".join(pixel_chunks))
    exif = parse_exif(tags.get(b"eXIf"))
    return Stored(upright(samples, orientation(exif)), *_colour_tags(tags), tags=exif)


def encode(samples: Array, encoding: str, software: str | None, exif: Tags | None) -> bytes:
    if samples.dtype.kind != "u" or samples.dtype.itemsize > 2:
        raise ValueError(f"A PNG holds uint8 or uint16, not {samples.dtype}.")
    if encoding not in _ENCODING_TAGS:
        raise ValueError(f"encoding must be 'srgb' or 'linear', not {encoding!r}.")
    # Always a copy: the codec also checks the stride of an axis of length 1.
    native = np.array(samples, samples.dtype.newbyteorder("="), order="C")
    # The codec's own estimate forgets each row's filter byte, and so is too small for a narrow picture.
    room = int(1.2 * (native.nbytes + len(native))) + 4096
    # On photos this is several times faster than the codec's defaults, and no larger.
    quick = {"level": 1, "strategy": imagecodecs.PNG.STRATEGY.RLE, "filter": imagecodecs.PNG.FILTER.SUB}
    data = bytes(imagecodecs.png_encode(native, out=room, **quick))
    stamp = {b"tEXt": b"Software\0" + software.encode()} if software else {}
    if exif:
        stamp[b"eXIf"] = HEADER + encode_tags(exif, len(HEADER))
    tags = [_chunk(name, body) for name, body in (stamp | _ENCODING_TAGS[encoding]).items()]
    return b"".join([data[:_END_OF_HEADER], *tags, data[_END_OF_HEADER:]])


def _chunk(name: bytes, body: bytes) -> bytes:
    return struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))


def _chunks(data: bytes) -> Iterator[tuple[bytes, memoryview]]:
    """Each chunk's name, and the whole of it: length, name, body and checksum."""
    start, name = len(_SIGNATURE), b""
    while name != b"IEND":
        end = start + 12 + int.from_bytes(data[start : start + 4], "big")
        if end > len(data):
            raise EOFError("the PNG data ends early")
        name = data[start + 4 : start + 8]
        yield name, memoryview(data)[start:end]
        start = end


def _colour_tags(tags: dict[bytes, bytes]) -> tuple[ColourSpace | None, bytes | None]:
    """The space and the profile, by the standard's precedence: cICP, iCCP, sRGB, then gAMA and cHRM."""
    codes = tags.get(b"cICP", b"")
    if len(codes) == 4 and (space := coded_space(codes[0], codes[1], full_range=bool(codes[3]))):
        return space, None
    gamma, chromaticities = _fractions(tags.get(b"gAMA", b"")), _fractions(tags.get(b"cHRM", b""))
    space = SRGB if b"sRGB" in tags else gamma_space(gamma[0] if gamma else None, chromaticities)
    compressed = tags.get(b"iCCP", b"").partition(b"\0")[2][1:]
    try:
        return space, zlib.decompressobj().decompress(compressed, _LARGEST_PROFILE) or None
    except zlib.error:
        return space, None


def _fractions(body: bytes) -> list[float]:
    return [number / 100000 for number in struct.unpack_from(f">{len(body) // 4}I", body)]
