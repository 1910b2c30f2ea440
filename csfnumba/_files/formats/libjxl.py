"""A JPEG XL file's header, from the libjxl that imagecodecs has loaded. imagecodecs gives only pixels."""

import contextlib
import ctypes
import functools
import struct
from typing import Any, NamedTuple

from imagecodecs import _jpegxl  # type: ignore[attr-defined]

from ..spaces import CODED_CURVES, ColourSpace, colour_space, power, primaries_to_xyz
from ..stored import UnusableFile

_COLOUR_KNOWN = 0x100  # JXL_DEC_COLOR_ENCODING
_OF_THE_PIXELS = 1  # JXL_COLOR_PROFILE_TARGET_DATA: as they are decoded, not as they were before coding.
_GREY, _POWER_CURVE = 1, 65535
_OLDEST_VERSION = 9000  # From 0.9 on, the functions have these arguments.
_BASIC_INFO = struct.Struct("4x3I36xI4xI4xI")  # Of JxlBasicInfo, the fields that are unpacked below.
_COLOUR_ENCODING = struct.Struct("i4x2d8x6di4xd")  # The same of JxlColorEncoding.


class Header(NamedTuple):
    shape: tuple[int, int]
    """Upright."""
    channels: int
    """The colours and any alpha."""
    bits: int
    premultiplied: bool
    space: ColourSpace | None
    profile: bytes | None


def jpeg_xl_header(data: bytes) -> Header:
    """The header of the JPEG XL file in `data`. No pixels are decoded."""
    library = _library()
    fields = ctypes.create_string_buffer(1024)  # Room for either of the two structures.
    with contextlib.ExitStack() as undo:
        decoder = ctypes.c_void_p(library.JxlDecoderCreate(None))
        undo.callback(library.JxlDecoderDestroy, decoder)
        library.JxlDecoderSubscribeEvents(decoder, _COLOUR_KNOWN)
        library.JxlDecoderSetInput(decoder, data, ctypes.c_size_t(len(data)))
        if library.JxlDecoderProcessInput(decoder) != _COLOUR_KNOWN:
            raise EOFError("the JPEG XL header is not complete")
        library.JxlDecoderGetBasicInfo(decoder, fields)
        width, height, bits, colours, alpha_bits, premultiplied = _BASIC_INFO.unpack_from(fields)
        is_coded = not library.JxlDecoderGetColorAsEncodedProfile(decoder, _OF_THE_PIXELS, fields)
        space = _coded_space(fields.raw) if is_coded else None
        profile = None if space else _profile(library, decoder)
    channels = colours + 1 if alpha_bits else colours
    return Header((height, width), channels, bits, bool(premultiplied), space, profile)


def _coded_space(fields: bytes) -> ColourSpace | None:
    model, *chromaticities, transfer, gamma = _COLOUR_ENCODING.unpack_from(fields)
    curve = power(1 / gamma) if transfer == _POWER_CURVE else CODED_CURVES.get(transfer)
    return curve and colour_space([curve], None if model == _GREY else primaries_to_xyz(chromaticities))


def _profile(library: Any, decoder: ctypes.c_void_p) -> bytes | None:
    size = ctypes.c_size_t()
    if library.JxlDecoderGetICCProfileSize(decoder, _OF_THE_PIXELS, ctypes.byref(size)):
        return None
    profile = ctypes.create_string_buffer(size.value)
    return (
        None
        if library.JxlDecoderGetColorAsICCProfile(decoder, _OF_THE_PIXELS, profile, size)
        else profile.raw
    )


@functools.cache
def _library() -> Any:
    library = ctypes.CDLL(_jpegxl.__file__)  # The search for a symbol goes on to the libraries that it uses.
    if not hasattr(library, "JxlDecoderVersion") or library.JxlDecoderVersion() < _OLDEST_VERSION:
        raise UnusableFile(
            "is a JPEG XL file, whose depth and colours this build of imagecodecs does not reveal. "
            "Convert it to PNG, for example with djxl."
        )
    library.JxlDecoderCreate.restype = ctypes.c_void_p
    return library
