"""Formats with more than 8 bits of colour, of which Pillow reads 8 or none. imagecodecs decodes them."""

import re
from typing import BinaryIO

import imagecodecs
import numpy as np
from PIL.AvifImagePlugin import AvifImageFile

from ..exif import parse_exif
from ..orientation import orientation, upright, with_xmp_orientation
from ..spaces import LINEAR, coded_space, colour_space, primaries_to_xyz, unchanged
from ..stored import Request, Stored, UnusableFile, stretched
from . import boxes

_RADIANCE_HEADER = re.compile(rb"(.*?\n)\r?\n([-+][XY]) +(\d+) +([-+][XY]) +(\d+)\r?\n", re.DOTALL)
# The order of a Radiance file's scanlines, for each EXIF orientation from 1 up.
_RADIANCE_ORDERS = (b"-Y+X", b"-Y-X", b"+Y-X", b"+Y+X", b"+X-Y", b"-X-Y", b"-X+Y", b"+X+Y")
_GAP = rb"(?:\s|#[^\r\n]*[\r\n])+"
_NETPBM_HEADER = re.compile(rb"P(.)%b(\d+)%b(\d+)%b([-+.\deE]+)\s" % (_GAP, _GAP, _GAP))


def read_avif(file: BinaryIO, request: Request) -> Stored:
    with AvifImageFile(file) as header:  # It states any rotation of the picture as an EXIF orientation.
        request.check_size(header.height, header.width)
        tags = with_xmp_orientation(parse_exif(header.info.get("exif")), header.info.get("xmp"))
        profile = header.info.get("icc_profile")
    file.seek(0)
    data = file.read()
    bits, codes = boxes.avif_coding(data)
    # Given an index, imagecodecs may write all frames into the room for one.
    samples = stretched(imagecodecs.avif_decode(boxes.avif_first_frame(data)), 2**bits - 1)
    return Stored(upright(samples, orientation(tags)), codes and coded_space(*codes), profile, tags=tags)


def read_jpeg_xl(file: BinaryIO, request: Request) -> Stored:
    """The codec turns the picture upright, so the EXIF orientation is not used."""
    from .libjxl import jpeg_xl_header

    data = file.read()
    header = jpeg_xl_header(data)
    request.check_size(*header.shape)
    if (header.profile or b"")[16:20] == b"CMYK":
        raise UnusableFile("is a CMYK JPEG XL, which cannot be read. Export it as RGB, or as a TIFF.")
    samples = np.atleast_3d(imagecodecs.jpegxl_decode(data, index=0))
    if samples.shape[:2] != header.shape:  # Extra channels come as planes.
        samples = np.moveaxis(samples, 0, -1)
    samples = samples[..., 0] if header.channels == 1 else samples[..., : header.channels]
    return Stored(
        samples if samples.dtype.kind == "f" else stretched(samples, 2**header.bits - 1),
        header.space,
        header.profile,
        premultiplied=header.premultiplied,
        tags=parse_exif(boxes.jpeg_xl_exif(data)),
    )


def read_radiance(file: BinaryIO, request: Request) -> Stored:
    data = file.read()
    if not (header := _RADIANCE_HEADER.match(data)):
        raise EOFError("the Radiance header is not complete")
    fields, down, height, across, width = header.groups()
    request.check_size(int(height), int(width))
    if b"FORMAT=32-bit_rle_xyze" in fields:
        raise UnusableFile("holds XYZ values. Convert it to RGB, for example with ra_xyze -r.")
    # The codec knows only one spelling of the header, and only one order of the scanlines.
    plain = b"#?RADIANCE\nFORMAT=32-bit_rle_rgbe\n\n-Y %b +X %b\n" % (height, width)
    samples = imagecodecs.rgbe_decode(plain + data[header.end() :], header=True)
    space = LINEAR
    if stated := re.search(rb"^PRIMARIES=(.*)", fields, re.MULTILINE):
        numbers = [float(word) for word in stated[1].split()]  # White comes last.
        space = colour_space([unchanged], primaries_to_xyz(numbers[6:] + numbers[:6]))
    return Stored(upright(samples, 1 + _RADIANCE_ORDERS.index(down + across)), space)


def read_netpbm(file: BinaryIO, request: Request) -> Stored:
    """Binary PGM and PPM, and PFM: a few numbers, and then the samples as they are."""
    data = file.read()
    if not (header := _NETPBM_HEADER.match(data)):
        raise EOFError("the header is not complete")
    kind = header[1]
    width = int(header[2])
    height = int(header[3])
    scale = float(header[4])
    request.check_size(height, width)
    shape = (height, width, 3) if kind in b"6F" else (height, width)
    if kind in b"fF":  # The sign of the scale is the byte order, and the rows go upwards.
        floats: np.ndarray = np.ndarray(shape, "<f4" if scale < 0 else ">f4", data[header.end() :])
        return Stored(floats[::-1].astype(np.float32), LINEAR)
    if not 1 <= scale <= 65535:
        raise ValueError(f"white cannot be {scale:g}")
    return Stored(
        stretched(np.ndarray(shape, "u1" if scale < 256 else ">u2", data, header.end()), int(scale))
    )
