"""The nested boxes of an AVIF or JPEG XL file, for what no codec does with them."""

import contextlib
import struct
from collections.abc import Iterator

import imagecodecs


def avif_coding(data: bytes) -> tuple[int, tuple[int, int] | None]:
    """The main picture's bits a sample, and its H.273 codes for primaries and curve if it has them."""
    flags = data[data.index(b"av1C") + 6]
    bits = 12 if flags & 0x20 else 10 if flags & 0x40 else 8
    codes = None
    with contextlib.suppress(LookupError, struct.error):  # A sequence need not have a main picture.
        for name, body in _main_properties(data):
            if name == b"pixi":
                bits = body[5]
            elif name == b"colr" and body[:4] == b"nclx":
                codes = struct.unpack_from(">HH", body, 4)
    return bits, codes


def avif_first_frame(data: bytes) -> bytearray:
    """The file with each of its tracks cut to one chunk of one frame."""
    cut = bytearray(data)
    one = (1).to_bytes(4, "big")
    for table in _nested(memoryview(cut), b"moov", b"trak", b"mdia", b"minf", b"stbl"):
        for name, body in _boxes(table):
            if name in (b"stco", b"co64"):  # The number of chunks.
                body[4:8] = one
            elif name == b"stsc":  # The number of runs of chunks, the first's start, and its frames a chunk.
                body[4:16] = 3 * one
    return cut


def jpeg_xl_exif(data: bytes) -> bytes | None:
    """The EXIF block of a JPEG XL file, compressed or not. None if it has none that can be read."""
    with contextlib.suppress(struct.error, imagecodecs.BrotliError):
        for name, body in _boxes(memoryview(data)) if data.startswith(b"JXL ", 4) else ():
            if name == b"brob" and body[:4] == b"Exif":
                # Into a buffer, so that a small box cannot unpack to any size.
                name = b"Exif"
                body = memoryview(imagecodecs.brotli_decode(bytes(body[4:]), out=1 << 22))
            if name == b"Exif":
                return bytes(body[4 + int.from_bytes(body[:4], "big") :])
    return None


def _main_properties(data: bytes) -> Iterator[tuple[bytes, memoryview]]:
    meta = dict(_boxes(dict(_boxes(memoryview(data)))[b"meta"][4:]))
    main = int.from_bytes(meta[b"pitm"][4:], "big")
    parts = dict(_boxes(meta[b"iprp"]))
    properties = list(_boxes(parts[b"ipco"]))
    links = parts[b"ipma"]
    item_layout = ">IB" if links[0] else ">HB"  # By the box's version, and then by its flags.
    link_layout, index_mask = ("H", 0x7FFF) if links[3] & 1 else ("B", 0x7F)
    position = 8
    while position < len(links):
        item, count = struct.unpack_from(item_layout, links, position)
        position += struct.calcsize(item_layout)
        own = struct.unpack_from(f">{count}{link_layout}", links, position)
        position += count * struct.calcsize(link_layout)
        if item == main:
            yield from (properties[(link & index_mask) - 1] for link in own if link & index_mask)


def _nested(data: memoryview, outer: bytes, *inner: bytes) -> Iterator[memoryview]:
    for name, body in _boxes(data):
        if name == outer:
            yield from _nested(body, *inner) if inner else [body]


def _boxes(data: memoryview) -> Iterator[tuple[bytes, memoryview]]:
    while len(data) >= 8:
        size, name = struct.unpack_from(">I4s", data)
        start = 8
        if size == 1:  # The true size follows, in 64 bits.
            (size,) = struct.unpack_from(">Q", data, start)
            start = 16
        end = max(size, start) if size else len(data)
        yield name, data[start:end]
        data = data[end:]
