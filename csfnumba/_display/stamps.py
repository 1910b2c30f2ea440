"""Encoded pictures whose Software tag says which csfnumba wrote them, and to which convention."""

import io
import struct
import zlib

from .._files import encode_png, encode_tiff
from .._runtime.arrays import Array
from .._version import __version__

_CONVENTION = 1  # Raise it when the meaning of the stored values changes.
_END_OF_PNG_HEADER = 33


def stamped_png(samples: Array, encoding: str = "srgb") -> bytes:
    data = memoryview(encode_png(samples, encoding))
    text = b"tEXtSoftware\0" + _software().encode()
    chunk = struct.pack(">I", len(text) - 4) + text + struct.pack(">I", zlib.crc32(text))
    return b"".join([data[:_END_OF_PNG_HEADER], chunk, data[_END_OF_PNG_HEADER:]])


def stamped_tiff(linear: Array) -> bytes:
    import tifffile

    file = io.BytesIO(encode_tiff(linear))
    with tifffile.TiffFile(file) as tiff:
        tiff.pages.first.tags["Software"].overwrite(_software())
    return file.getvalue()


def _software() -> str:
    return f"csfnumba {__version__}, output version {_CONVENTION}"
