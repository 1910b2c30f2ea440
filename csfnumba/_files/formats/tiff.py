"""TIFF. Of several pages, the first that is not a preview."""

import math
from typing import Any, BinaryIO

import imageio.v3 as imageio
import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from ..._runtime.arrays import Array
from ..channels import quantised, split_alpha, white_level, with_alpha
from ..orientation import ORIENTATION_TAG, upright
from ..spaces import LINEAR, SRGB
from ..stored import Stored, UnusableFile, check_declared_size
from .quiet import silenced

_LINEAR_DESCRIPTION = "csfnumba: linear light, sRGB primaries"
_PROFILE_TAG = 34675
_JPEG_COMPRESSIONS = (COMPRESSION.JPEG, COMPRESSION.OJPEG)
_COLOUR_CHANNELS = {
    PHOTOMETRIC.MINISWHITE: 1,
    PHOTOMETRIC.MINISBLACK: 1,
    PHOTOMETRIC.PALETTE: 1,
    PHOTOMETRIC.RGB: 3,
    PHOTOMETRIC.SEPARATED: 4,
}


def read(file: BinaryIO) -> Stored:
    with silenced("tifffile"), silenced("imagecodecs"), tifffile.TiffFile(file) as tiff:
        page = _main_page(tiff)
        check_declared_size(page.imagelength, page.imagewidth * math.ceil(page.samplesperpixel / 5))
        if max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))) > tiff.filehandle.size:
            raise EOFError("the TIFF data ends early")
        if shape := _shape_if_a_page_a_row(tiff, page):
            check_declared_size(*shape[:2])
            return Stored(tiff.asarray(maxworkers=1).reshape(shape))
        return Stored(
            upright(_samples(page), page.tags.valueof(ORIENTATION_TAG, 1)),
            LINEAR if page.description == _LINEAR_DESCRIPTION else SRGB,
            profile=page.tags.valueof(_PROFILE_TAG),
            cmyk=page.photometric == PHOTOMETRIC.SEPARATED,
            premultiplied=EXTRASAMPLE.ASSOCALPHA in page.extrasamples[:1],
        )


def encode(linear: Array) -> bytes:
    colours, alpha = split_alpha(linear)
    samples = np.asarray(linear, np.float32)
    data: bytes = imageio.imwrite(
        "<bytes>",
        samples[..., 0] if samples.shape[2:] == (1,) else samples,
        plugin="tifffile",
        extension=".tif",
        photometric="rgb" if colours.shape[2] == 3 else "minisblack",
        planarconfig="contig" if samples.shape[2:] > (1,) else None,
        extrasamples=None if alpha is None else ["unassalpha"],
        description=_LINEAR_DESCRIPTION,
        metadata=None,
    )
    return data


def _main_page(tiff: Any) -> Any:
    if not tiff.pages:
        raise EOFError("the TIFF data has no page")
    for page in tiff.pages:
        if not page.keyframe.is_reduced:
            return page
    raise UnusableFile(
        "has only a preview that can be read, as camera raw files do. Export it as a TIFF first."
    )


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
    samples = planes[0] if len(planes) == 1 else np.moveaxis(planes[..., 0], 0, -1)
    if page.photometric == PHOTOMETRIC.PALETTE:
        return _palette(page.colormap)[samples[..., 0].astype(np.uint16)]
    if colours > 1:
        has_alpha = any(kind != EXTRASAMPLE.UNSPECIFIED for kind in page.extrasamples[:1])
        samples = samples[..., : colours + has_alpha]
    if samples.dtype.kind in "bu" and page.bitspersample not in (8, 16, 32, 64):
        stretched = np.dtype(np.uint8 if page.bitspersample < 8 else np.uint16)
        samples = quantised(samples / np.float32(2**page.bitspersample - 1), stretched)
    if page.photometric == PHOTOMETRIC.MINISWHITE:
        grey, alpha = split_alpha(samples)
        samples = with_alpha(white_level(samples.dtype) - grey, alpha)
    return np.asarray(samples[..., 0] if samples.shape[2] == 1 else samples)


def _palette(colormap: Array) -> Array:
    """One colour a row. Writers widen 8-bit colours by 256 or by 257, and either means the same."""
    high, low = np.divmod(colormap.T, 256)
    return np.asarray(high.astype(np.uint8) if not low.any() or (low == high).all() else colormap.T)
