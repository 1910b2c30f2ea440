"""The formats, and who reads each. A reader imports its codec, so it is imported only when a file needs it.

`pillow.read` is the general way in: a format that Pillow knows takes a line here and one there. The others
serve formats in which Pillow would lose bits or colour tags, or apply limits of its own.
"""

import importlib
import re
from collections.abc import Callable
from typing import BinaryIO, NamedTuple

from ..stored import RAW_CURE, Request, Stored

Reader = Callable[[BinaryIO, Request], Stored]


class _Format(NamedTuple):
    name: str
    start: bytes
    """A pattern for how its files begin."""
    suffixes: str
    reader: str = "pillow.read"
    is_vague: bool = False
    """Text or other data may begin like that."""


_FORMATS = (
    _Format("PNG", rb"\x89PNG", ".png .apng", "png.read"),
    _Format("JPEG", rb"\xff\xd8\xff", ".jpg .jpeg .jpe .jfif .mpo", "jpeg.read"),
    _Format("TIFF", rb"II[*+]\0|MM\0[*+]", ".tif .tiff", "tiff.read"),
    _Format("WebP", rb"RIFF....WEBP", ".webp", "webp.read"),
    _Format("AVIF", rb"....ftyp(....)*avi[fs]", ".avif .avifs", "deep.read_avif"),
    _Format("HEIC", rb"....ftyp(hei[cxms]|hev[cxms]|m[is]f1)", ".heic .heif .hif", "heic.read"),
    _Format("JPEG XL", rb"\xff\x0a|\0\0\0\x0cJXL ", ".jxl", "deep.read_jpeg_xl"),
    _Format("OpenEXR", rb"v/1\x01", ".exr", "exr.read"),
    _Format("Radiance HDR", rb"#\?[A-Z]", ".hdr .rgbe", "deep.read_radiance", is_vague=True),
    _Format("PFM", rb"P[fF]\s", ".pfm", "deep.read_netpbm", is_vague=True),
    _Format("PPM", rb"P[56]\s", ".ppm .pgm .pnm", "deep.read_netpbm", is_vague=True),
    _Format("PBM", rb"P[1-4]\s", ".pbm", is_vague=True),
    _Format("BMP", rb"BM", ".bmp", is_vague=True),
    _Format("GIF", rb"GIF8[79]a", ".gif", is_vague=True),
    _Format("QOI", rb"qoif", ".qoi", is_vague=True),
    _Format(".npy", rb"\x93NUMPY", ".npy", "npy.read"),
    _Format("MATLAB", rb"MATLAB", "", "matlab.read", is_vague=True),
    # Last, since it has no signature: only a header with few possible values.
    _Format("TGA", rb".[\0\1][\1\2\3\x09\x0a\x0b].{13}[\x01\x08\x10\x18\x20]", ".tga", is_vague=True),
)
START_BYTES = 48
"""Enough to tell the formats apart."""
FORMAT_NAMES = ", ".join(known.name for known in _FORMATS if known.suffixes)

IMAGE_SUFFIXES = frozenset(suffix for known in _FORMATS for suffix in known.suffixes.split())
"""In lower case, for scanning folders."""

_RAW = (
    ".3fr .arw .cr2 .cr3 .crw .dcr .dng .erf .fff .gpr .iiq .kdc .mef .mos .mrw .nef .nrw .orf .pef .raf "
    ".raw .rw2 .rwl .sr2 .srf .srw .x3f"
)
_OTHER = (
    ".bpg .cin .dcm .dds .dpx .fits .flif .j2c .j2k .jp2 .jpf .jpx .jxr .kra .ktx .ktx2 .ora .pam .pcx .psb "
    ".psd .ras .sgi .wdp .xcf"
)
UNREAD_SUFFIXES = {
    **dict.fromkeys(_RAW.split(), f"is a camera raw file. {RAW_CURE}"),
    **dict.fromkeys(_OTHER.split(), "is a picture in a format that is not read. Export it as PNG or TIFF."),
}
"""Those of pictures that nothing here reads, with what to say after the file's name."""
PDF_CURE = "is a PDF, which is not read. Export its pages as TIFF or PNG, for example with pdftoppm."


def format_of(start: bytes) -> _Format | None:
    """The format of a file that begins with these START_BYTES, or None."""
    return next((known for known in _FORMATS if re.match(known.start, start, re.DOTALL)), None)


def reader_for(start: bytes) -> Reader | None:
    """The reader for a file that begins with these START_BYTES, or None."""
    if (known := format_of(start)) is None:
        return None
    module, function = known.reader.split(".")
    reader: Reader = getattr(importlib.import_module(f".{module}", __name__), function)
    return reader
