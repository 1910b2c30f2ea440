"""PNG. libpng decodes the pixels, since Pillow drops 16-bit colour to 8 bits; the tags are read here.

ISA-L compresses them, several times as fast as libpng's zlib and on several threads.
"""

import contextlib
import struct
import zlib
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
from isal import isal_zlib

from ..._runtime.arrays import Array
from ..._runtime.bands import bands
from ..exif import HEADER, Tags, encode_tags, exif_in_text, parse_exif
from ..orientation import orientation, upright, with_xmp_orientation
from ..resolution import INCHES_IN_A_METRE, Resolution, with_resolution
from ..spaces import SRGB, ColourSpace, coded_space, gamma_space
from ..stored import Request, Stored
from .quiet import silenced

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_COLOUR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}  # By the number of channels.
_UP = 2  # The filter that stores each line less the one above.
_ZLIB_HEADER = b"\x78\x01"
_PIXEL_CHUNKS = (b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"IEND")
_TEXT_CHUNKS = (b"tEXt", b"zTXt", b"iTXt")
_PHYSICAL_SIZE = struct.Struct(">IIB")  # The chunk pHYs: dots across and down, and their unit.
_METRE = 1
_ADLER_MODULUS = 65521
_LARGEST_TAG = 1 << 24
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
    texts: dict[bytes, tuple[bytes, bytes]] = {}
    for name, chunk in _chunks(data):
        if name in _PIXEL_CHUNKS:
            pixel_chunks.append(chunk)
        elif zlib.crc32(chunk[4:-4]) == int.from_bytes(chunk[-4:], "big"):
            if name in _TEXT_CHUNKS:
                keyword, _, rest = bytes(chunk[8:-4]).partition(b"\0")
                texts[keyword] = name, rest
            else:
                tags.setdefault(name, bytes(chunk[8:-4]))
    with silenced("imagecodecs"):
        samples = imagecodecs.png_decode(b"".join(pixel_chunks))
    exif = parse_exif(tags.get(b"eXIf") or exif_in_text(_text(texts, b"Raw profile type exif")))
    exif = with_xmp_orientation(exif, _text(texts, b"XML:com.adobe.xmp"))
    exif = with_resolution(exif, _resolution(tags.get(b"pHYs", b"")))
    space, profile = _colour_tags(tags)
    return Stored(upright(samples, orientation(exif)), space, profile, tags=exif)


def encode(
    samples: Array,
    encoding: str,
    software: str | None,
    exif: Tags | None,
    threads: int,
    resolution: Resolution | None,
) -> bytes:
    """See `encode_png`."""
    if samples.dtype.kind != "u" or samples.dtype.itemsize > 2:
        raise ValueError(f"A PNG holds uint8 or uint16, not {samples.dtype}.")
    if encoding not in _ENCODING_TAGS:
        raise ValueError(f"encoding must be 'srgb' or 'linear', not {encoding!r}.")
    height, width, channels = np.atleast_3d(samples).shape
    header = struct.pack(">IIBBxxx", width, height, 8 * samples.itemsize, _COLOUR_TYPES[channels])
    tags = {b"IHDR": header} | ({b"tEXt": b"Software\0" + software.encode()} if software else {})
    if resolution:
        across = round(resolution.across * INCHES_IN_A_METRE)
        down = round(resolution.down * INCHES_IN_A_METRE)
        tags[b"pHYs"] = _PHYSICAL_SIZE.pack(across, down, _METRE)
    if exif:
        tags[b"eXIf"] = HEADER + encode_tags(exif, len(HEADER))
    chunks = [_chunk(name, body) for name, body in (tags | _ENCODING_TAGS[encoding]).items()]
    stored = np.ascontiguousarray(samples, samples.dtype.newbyteorder(">"))
    lines = stored.reshape(height, -1).view(np.uint8)
    return b"".join([_SIGNATURE, *chunks, *_image_data(lines, threads), _chunk(b"IEND", b"")])


def _image_data(lines: Array, threads: int) -> Iterator[bytes]:
    """The chunks of one zlib stream. Its bands are compressed apart, so `threads` changes no byte."""

    def pack(rows: slice) -> tuple[bytes, int, int]:
        band = lines[rows]
        filtered = np.empty((len(band), 1 + band.shape[1]), np.uint8)
        filtered[:, 0] = _UP
        filtered[0, 1:] = band[0] - lines[rows.start - 1] if rows.start else band[0]
        np.subtract(band[1:], band[:-1], out=filtered[1:, 1:])
        packer = isal_zlib.compressobj(1, wbits=-15)
        ending = isal_zlib.Z_FINISH if rows.stop >= len(lines) else isal_zlib.Z_SYNC_FLUSH
        body = (b"" if rows.start else _ZLIB_HEADER) + packer.compress(filtered.data) + packer.flush(ending)
        return _chunk(b"IDAT", body), isal_zlib.adler32(filtered.data, 0), filtered.size

    low = 1  # The two sums of Adler-32.
    high = 0
    for chunk, sums, size in _mapped(pack, list(bands(*lines.shape)), threads):
        high += (sums >> 16) + size * low
        low += sums & 0xFFFF
        yield chunk
    yield _chunk(b"IDAT", struct.pack(">HH", high % _ADLER_MODULUS, low % _ADLER_MODULUS))


def _mapped(function: Callable[[slice], Any], parts: list[slice], threads: int) -> list[Any]:
    if min(threads, len(parts)) > 1:
        # Once the main thread has ended, Python refuses to start a pool, and even to import one.
        with contextlib.suppress(RuntimeError):
            from concurrent.futures import ThreadPoolExecutor

            with ThreadPoolExecutor(threads) as pool:
                return list(pool.map(function, parts))
    return list(map(function, parts))


def _chunk(name: bytes, body: bytes) -> bytes:
    checksum = isal_zlib.crc32(body, zlib.crc32(name))
    return b"".join([struct.pack(">I", len(body)), name, body, struct.pack(">I", checksum)])


def _chunks(data: bytes) -> Iterator[tuple[bytes, memoryview]]:
    """Each chunk's name, and the whole of it: length, name, body and checksum."""
    start = len(_SIGNATURE)
    name = b""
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
    gamma = _fractions(tags.get(b"gAMA", b""))
    chromaticities = _fractions(tags.get(b"cHRM", b""))
    space = SRGB if b"sRGB" in tags else gamma_space(gamma[0] if gamma else None, chromaticities)
    return space, _inflated(tags.get(b"iCCP", b"").partition(b"\0")[2][1:]) or None


def _resolution(body: bytes) -> Resolution | None:
    if len(body) != _PHYSICAL_SIZE.size:
        return None
    across, down, unit = _PHYSICAL_SIZE.unpack(body)
    return Resolution(across / INCHES_IN_A_METRE, down / INCHES_IN_A_METRE) if unit == _METRE else None


def _text(texts: dict[bytes, tuple[bytes, bytes]], keyword: bytes) -> str:
    name, body = texts.get(keyword, (b"", b""))
    if name == b"zTXt":
        body = _inflated(body[1:])
    elif name == b"iTXt":  # Whether it is compressed, how, its language, and the keyword in that.
        text = body[2:].split(b"\0", 2)[-1]
        body = _inflated(text) if body.startswith(b"\1") else text
    return body.decode("latin-1")


def _inflated(data: bytes) -> bytes:
    try:
        return zlib.decompressobj().decompress(data, _LARGEST_TAG)
    except zlib.error:
        return b""


def _fractions(body: bytes) -> list[float]:
    return [number / 100000 for number in struct.unpack_from(f">{len(body) // 4}I", body)]
