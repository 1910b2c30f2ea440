"""Finding the strips or tiles of a TIFF that are missing or short, which tifffile fills in with black."""

import itertools
import math
from typing import Any

import imagecodecs
import tifffile

from ..._runtime.arrays import Array

# Those that give plain bytes. The others give a picture, whose shape tifffile checks.
_PLAIN_COMPRESSIONS = ("NONE", "LZW", "ADOBE_DEFLATE", "DEFLATE", "PACKBITS", "LZMA", "ZSTD")


def check_segments(page: Any, planes: Array) -> None:
    """Raise EOFError for a damaged tifffile `page`. `planes` is it as decoded: plane, row, column, sample."""
    if page.is_contiguous:  # It was read in one piece, whatever its counts say.
        return
    count, height, width, interleaved = planes.shape
    rows, columns = (page.tilelength, page.tilewidth) if page.is_tiled else (page.rowsperstrip, width)
    corners = list(itertools.product(range(count), range(0, height, rows), range(0, width, columns)))
    if len(page.dataoffsets) < len(corners):
        raise EOFError("some of the TIFF's strips or tiles are missing")
    if tifffile.COMPRESSION(page.compression).name not in _PLAIN_COMPRESSIONS:
        return

    def size(rows: int, columns: int) -> int:
        return rows * math.ceil(columns * interleaved * page.bitspersample / 8)

    for (plane, top, left), start, length in zip(
        corners, page.dataoffsets, page.databytecounts, strict=False
    ):
        part = planes[plane, top : top + rows, left : left + columns]
        last = part[-1, -2:]
        # A sparse file leaves parts out on purpose. Filling repeats a pixel, so few need unpacking again.
        if start and length and last[0].tobytes() == last[-1].tobytes():
            found = _unpacked_size(page, start, length, size(rows, columns))
            if found < size(len(part), columns) and found != size(*part.shape[:2]):
                raise EOFError("a strip or tile of the TIFF ends early")


def _unpacked_size(page: Any, start: int, length: int, most: int) -> int:
    page.parent.filehandle.seek(start)
    data = page.parent.filehandle.read(length)
    data = imagecodecs.bitorder_decode(data) if page.fillorder == 2 else data
    return len(tifffile.TIFF.DECOMPRESSORS[page.compression](data, out=most))
