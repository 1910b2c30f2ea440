"""TIFF. Of several pages, the first that is not a preview."""

import io
import math
import struct
from typing import Any, BinaryIO

import imageio.v3 as imageio
import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from ..._runtime.arrays import Array
from ..channels import split_alpha, white_level, with_alpha
from ..exif import Tags, encode_tags, read_tags
from ..metadata import USED_TAGS
from ..orientation import orientation, upright, with_xmp_orientation
from ..spaces import LINEAR
from ..stored import RAW_CURE, Request, Stored, UnusableFile, stretched
from .quiet import silenced
from .tiff_segments import check_segments

_LINEAR_DESCRIPTION = "csfnumba: linear light, sRGB primaries"
_XMP_TAG, _PROFILE_TAG, _DNG_TAG = 700, 34675, 50706
_RESOLUTION_TAGS = (282, 283, 296)
_JPEG_COMPRESSIONS = (COMPRESSION.JPEG, COMPRESSION.OJPEG)
_COLOUR_CHANNELS = {
    PHOTOMETRIC.MINISWHITE: 1,
    PHOTOMETRIC.MINISBLACK: 1,
    PHOTOMETRIC.PALETTE: 1,
    PHOTOMETRIC.RGB: 3,
    PHOTOMETRIC.SEPARATED: 4,
}


def read(file: BinaryIO, request: Request) -> Stored:
    with silenced("tifffile"), silenced("imagecodecs"), tifffile.TiffFile(file) as tiff:
        page = _main_page(tiff)
        request.check_size(page.imagelength, page.imagewidth, math.ceil(page.samplesperpixel / 5))
        if max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))) > tiff.filehandle.size:
            raise EOFError("the TIFF data ends early")
        if shape := _shape_if_a_page_a_row(tiff, page):
            request.check_size(*shape[:2])
            return Stored(tiff.asarray(maxworkers=1).reshape(shape))
        samples = _samples(page)
        tags = with_xmp_orientation(read_tags(file, page.offset, USED_TAGS), page.tags.valueof(_XMP_TAG))
        return Stored(
            upright(samples, orientation(tags)),
            LINEAR if page.description == _LINEAR_DESCRIPTION else None,
            profile=page.tags.valueof(_PROFILE_TAG),
            cmyk=page.photometric == PHOTOMETRIC.SEPARATED,
            premultiplied=EXTRASAMPLE.ASSOCALPHA in page.extrasamples,
            tags=tags,
        )


def encode(linear: Array, software: str | None, tags: Tags | None) -> bytes:
    colours, alpha = split_alpha(linear)
    samples = np.asarray(linear, np.float32)
    file = io.BytesIO()
    options: Any = {"plugin": "tifffile", "extension": ".tiff", "byteorder": "<"}
    with imageio.imopen(file, "w", **options) as writer:
        writer.write(
            samples[..., 0] if samples.shape[2:] == (1,) else samples,
            software=software,
            photometric="rgb" if colours.shape[2] == 3 else "minisblack",
            planarconfig="contig" if samples.shape[2:] > (1,) else None,
            extrasamples=None if alpha is None else ["unassalpha"],
            description=_LINEAR_DESCRIPTION,
            metadata=None,
        )
    if tags:
        _add_tags(file, tags)
    return file.getvalue()


def _add_tags(file: io.BytesIO, tags: Tags) -> None:
    """Give the picture a new directory at the file's end. tifffile cannot write EXIF's nested ones."""
    if file.getbuffer()[2] != ord("*"):
        raise ValueError("A TIFF of more than 4 GB cannot keep the photo's tags. Cut the photo into tiles.")
    own = read_tags(file)
    merged = tags | own | {tag: tags[tag] for tag in _RESOLUTION_TAGS if tag in tags}
    file.write(bytes(file.seek(0, io.SEEK_END) % 2))
    start = file.tell()
    file.write(encode_tags(merged, start))
    file.seek(4)
    file.write(struct.pack("<I", start))


def _main_page(tiff: Any) -> Any:
    if not tiff.pages:
        raise EOFError("the TIFF data has no page")
    if _DNG_TAG in tiff.pages.first.tags or tiff.pages.first.photometric == PHOTOMETRIC.CFA:
        raise UnusableFile(f"is a camera raw file. {RAW_CURE}")
    for page in tiff.pages:
        if not page.keyframe.is_reduced:
            return page
    raise UnusableFile(f"has only a preview that can be read, as camera raw files do. {RAW_CURE}")


def _shape_if_a_page_a_row(tiff: Any, page: Any) -> tuple[int, ...] | None:
    """When tifffile is not told that an H x W x C array is a picture, it may save H pages of W x C."""
    if not (page.is_shaped and page.ndim == 2 and page.imagewidth <= 4):
        return None
    shape = tuple(tiff.shaped_metadata[0]["shape"])
    return shape if shape[1:] == page.shape else None


def _samples(page: Any) -> Array:
    if page.compression not in tifffile.TIFF.DECOMPRESSORS:
        raise UnusableFile(
            f"uses the compression {getattr(page.compression, 'name', page.compression)}, which the "
            "installed tifffile cannot decode. Upgrade tifffile and imagecodecs, or export it with LZW."
        )
    # The JPEG codec turns YCbCr into RGB itself.
    is_jpeg = page.photometric == PHOTOMETRIC.YCBCR and page.compression in _JPEG_COMPRESSIONS
    colours = 3 if is_jpeg else _COLOUR_CHANNELS.get(page.photometric)
    if colours is None or page.imagedepth > 1:
        kind = getattr(page.photometric, "name", page.photometric) if colours is None else "volume"
        raise UnusableFile(f"is a {kind} TIFF, which cannot be read. Export it as one RGB picture.")
    planes = page.asarray(squeeze=False, maxworkers=1)[:, 0]  # Plane, row, column, interleaved sample.
    check_segments(page, planes)
    samples = planes[0] if len(planes) == 1 else np.moveaxis(planes[..., 0], 0, -1)
    if page.photometric == PHOTOMETRIC.PALETTE:
        return _palette(page.colormap)[samples[..., 0].astype(np.uint16)]
    samples = _without_extras(samples, colours, page.extrasamples)
    if samples.dtype.kind in "bu" and page.bitspersample not in (8, 16, 32, 64):
        samples = _widened(samples, page.bitspersample)
    if page.photometric == PHOTOMETRIC.MINISWHITE:
        grey, alpha = split_alpha(samples)
        samples = with_alpha(white_level(samples.dtype) - grey, alpha)
    return np.asarray(samples[..., 0] if samples.shape[2] == 1 else samples)


def _without_extras(samples: Array, colours: int, extras: tuple[int, ...]) -> Array:
    """The colours, and the first extra sample that is stated to be alpha. Others may be infrared, say."""
    count = samples.shape[2]
    alphas = [at for at, kind in enumerate(extras, count - len(extras)) if kind != EXTRASAMPLE.UNSPECIFIED]
    if colours == 1 and min(alphas, default=count) >= 3:  # GDAL calls the bands of most pictures grey.
        colours = 3
    if alphas and alphas[0] > colours:
        return samples[..., [*range(colours), alphas[0]]]
    return samples[..., : colours + bool(alphas)]


def _widened(samples: Array, bits: int) -> Array:
    excess = max(bits - 16, 0)
    return stretched(samples >> excess if excess else samples, 2 ** (bits - excess) - 1)


def _palette(colormap: Array) -> Array:
    """One colour a row. Writers widen 8-bit colours by 256 or by 257, and either means the same."""
    high, low = np.divmod(colormap.T, 256)
    return np.asarray(high.astype(np.uint8) if not low.any() or (low == high).all() else colormap.T)
