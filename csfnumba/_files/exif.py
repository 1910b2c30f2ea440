"""Directories of tags, as EXIF blocks and TIFF files hold them. Pillow's parser would warn about flaws."""

import contextlib
import io
import math
import struct
from collections.abc import Container, Iterator
from fractions import Fraction
from typing import BinaryIO, NamedTuple, TypeAlias

import numpy as np

EXIF_PREFIX = b"Exif\0\0"
HEADER = b"II*\0" + struct.pack("<I", 8)
"""Of a little-endian block whose first directory follows at once."""
EXIF, GPS, INTEROPERABILITY = 0x8769, 0x8825, 0xA005

_SUBDIRECTORIES = {None: (EXIF, GPS), EXIF: (INTEROPERABILITY,)}
_SHORT, _LONG, _RATIONAL = 3, 4, 5
# For each type of TIFF 6: the bytes in a number, and the numbers in a value.
_TYPES = {1: (1, 1), 2: (1, 1), 3: (2, 1), 4: (4, 1), 5: (4, 2), 6: (1, 1), 7: (1, 1), 8: (2, 1)}
_TYPES |= {9: (4, 1), 10: (4, 2), 11: (4, 1), 12: (8, 1), 13: (4, 1), 16: (8, 1), 18: (8, 1)}
_MOST_BYTES = 1 << 22  # In one directory, however large its entries claim to be.


class Entry(NamedTuple):
    """The value of one tag."""

    kind: int
    """Its type, as TIFF numbers them."""
    length: int
    """How many values of that type it has."""
    data: bytes
    """Little-endian, whatever the file was."""

    @classmethod
    def of(cls, number: int) -> "Entry":
        """An entry of one whole number."""
        if number < 1 << 16:
            return cls(_SHORT, 1, struct.pack("<H", number))
        return cls(_LONG, 1, struct.pack("<I", number))

    @classmethod
    def of_fraction(cls, number: float) -> "Entry":
        """An entry of one number from 1 to 2 ** 31, as the nearest fraction whose parts fit."""
        fraction = Fraction(number).limit_denominator(int(2**31 / number))
        return cls(_RATIONAL, 1, struct.pack("<II", fraction.numerator, fraction.denominator))


Tags: TypeAlias = dict[int, "Entry | Tags"]


def parse_exif(block: bytes | None) -> Tags:
    """The tags of an EXIF block, with or without its prefix. Empty if there is no block."""
    return read_tags(io.BytesIO((block or b"").removeprefix(EXIF_PREFIX)))


def exif_in_text(text: str) -> bytes | None:
    """The block that ImageMagick puts in a PNG's text: its kind, its length, and hexadecimal digits."""
    try:
        return bytes.fromhex("".join(text.split()[2:]))
    except ValueError:
        return None


def read_tags(file: BinaryIO, start: int | None = None, wanted: Container[int] | None = None) -> Tags:
    """Read a directory of tags, with the EXIF and GPS directories below it. What is damaged is left out.

    Parameters
    ----------
    file : binary file
        A TIFF, or an EXIF block without its prefix.
    start : int, optional
        The directory's offset. By default, that of the first.
    wanted : container of int, optional
        The tags to read from that directory. By default, all.
    """
    file.seek(0)
    header = file.read(16)
    order = "<" if header.startswith(b"II") else ">"
    # How a directory's length and an offset are stored, in BigTIFF and otherwise.
    number, offset = ("Q", "Q") if header[:4] in (b"II+\0", b"MM\0+") else ("H", "I")
    room = struct.calcsize(order + offset)

    def unpack(layout: str) -> tuple:
        return struct.unpack(order + layout, file.read(struct.calcsize(order + layout)))

    def entries(start: int, wanted: Container[int] | None) -> Iterator[tuple[int, Entry]]:
        file.seek(start)
        budget = _MOST_BYTES
        for _ in range(min(unpack(number)[0], 1 << 16)):
            tag, kind, length, data = unpack(f"HH{offset}{room}s")
            width, parts = _TYPES.get(kind, (0, 0))
            size = width * parts * length
            if not 0 < size <= budget or (wanted is not None and tag not in wanted):
                continue
            if size > room:
                budget -= size
                position = file.tell()
                file.seek(struct.unpack(order + offset, data)[0])
                data = file.read(size)
                file.seek(position)
            if len(data) >= size:
                values = np.frombuffer(data[:size], f"{order}u{width}").astype(f"<u{width}")
                yield tag, Entry(kind, length, values.tobytes())

    def directory(start: int, name: int | None, wanted: Container[int] | None = None) -> Tags:
        tags: Tags = {}
        with contextlib.suppress(struct.error, OverflowError, OSError, ValueError):
            tags.update(entries(start, wanted))
        for tag in tags.keys() & _SUBDIRECTORIES.get(name, ()):
            tags[tag] = directory(number_at(tags, tag) or 0, tag)
        return tags

    if len(header) < 2 * room:
        return {}
    return directory(start or struct.unpack_from(order + offset, header, room)[0], None, wanted)


def number_at(tags: Tags, tag: int) -> int | None:
    """A tag's first whole number, or None if it is missing."""
    entry = tags.get(tag)
    if not isinstance(entry, Entry):
        return None
    width, _ = _TYPES[entry.kind]
    return int.from_bytes(entry.data[:width], "little")


def fraction_at(tags: Tags, tag: int) -> float:
    """A tag's first fraction or whole number, or NaN if it has neither."""
    entry = tags.get(tag)
    if not isinstance(entry, Entry) or entry.kind not in (_SHORT, _LONG, _RATIONAL):
        return math.nan
    if entry.kind != _RATIONAL:
        return int.from_bytes(entry.data[:4], "little")
    numerator, denominator = struct.unpack_from("<II", entry.data)
    return numerator / denominator if denominator else math.nan


def text_at(tags: Tags, tag: int) -> bytes:
    """A tag's text without its padding. Empty if it is missing."""
    entry = tags.get(tag)
    return entry.data.rstrip(b"\0 ") if isinstance(entry, Entry) else b""


def directory_at(tags: Tags, tag: int) -> Tags:
    """The directory that a tag points to. Empty if it is missing."""
    directory = tags.get(tag)
    return directory if isinstance(directory, dict) else {}


def encode_tags(tags: Tags, start: int) -> bytes:
    """A little-endian directory and all that it points to, to be placed at the even offset `start`."""
    table = [struct.pack("<H", len(tags))]
    heap = b""
    for tag, entry in sorted(tags.items()):
        position = start + 6 + 12 * len(tags) + len(heap)
        if isinstance(entry, dict):
            table.append(struct.pack("<HHII", tag, _LONG, 1, position))
            heap += encode_tags(entry, position)
        elif len(entry.data) > 4:
            table.append(struct.pack("<HHII", tag, entry.kind, entry.length, position))
            heap += entry.data + bytes(len(entry.data) % 2)
        else:
            table.append(struct.pack("<HHI4s", tag, entry.kind, entry.length, entry.data))
    return b"".join([*table, bytes(4), heap])
