"""Reading TIFF. A page is a directory that is no thumbnail, overview or mask."""

import contextlib
import itertools
import math
import struct
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, FILETYPE, PHOTOMETRIC

from ..._runtime.arrays import Array
from ..channels import split_alpha, white_level, with_alpha
from ..exif import read_tags
from ..metadata import USED_TAGS
from ..orientation import orientation, upright, with_xmp_orientation
from ..spaces import LINEAR
from ..stored import RAW_CURE, ExtraBands, Request, Stored, UnusableFile, stretched
from .quiet import silenced
from .tiff_segments import check_segments

LINEAR_DESCRIPTION = "csfnumba: linear light, sRGB primaries"
"""TIFF has no tag for an encoding, so the description says it."""

_XMP_TAG, _PROFILE_TAG, _DNG_TAG = 700, 34675, 50706
_THUMBNAIL_SIDE = 256  # No scanned page is so small. A larger copy may be a page at fewer dots per inch.
_JPEG_COMPRESSIONS = (COMPRESSION.JPEG, COMPRESSION.OJPEG)
_COLOUR_CHANNELS = {
    PHOTOMETRIC.MINISWHITE: 1,
    PHOTOMETRIC.MINISBLACK: 1,
    PHOTOMETRIC.PALETTE: 1,
    PHOTOMETRIC.RGB: 3,
    PHOTOMETRIC.SEPARATED: 4,
}


def read(file: BinaryIO, request: Request) -> Stored:
    with _opened(file) as tiff:
        directories = _page_directories(tiff)
        page = _page(tiff, next(directories) if request.directory is None else request.directory)
        request.check_size(page.imagelength, page.imagewidth, math.ceil(page.samplesperpixel / 5))
        if max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))) > tiff.filehandle.size:
            raise EOFError("the TIFF data ends early")
        if shape := _shape_if_a_page_a_row(tiff, page):
            request.check_size(*shape[:2])
            return Stored(tiff.asarray(maxworkers=1).reshape(shape))
        tags = with_xmp_orientation(read_tags(file, page.offset, USED_TAGS), page.tags.valueof(_XMP_TAG))
        samples, extra_bands = _samples(page, orientation(tags))
        return Stored(
            samples,
            LINEAR if page.description == LINEAR_DESCRIPTION else None,
            profile=page.tags.valueof(_PROFILE_TAG),
            cmyk=page.photometric == PHOTOMETRIC.SEPARATED,
            premultiplied=EXTRASAMPLE.ASSOCALPHA in page.extrasamples,
            tags=tags,
            extra_bands=extra_bands,
            has_further_pages=request.directory is None and next(directories, None) is not None,
        )


def page_directories(file: BinaryIO) -> list[int]:
    """The index of each page's directory. Where the file breaks off, the last is one that cannot be read."""
    with _opened(file) as tiff:
        return list(_page_directories(tiff))


@contextlib.contextmanager
def _opened(file: BinaryIO) -> Iterator[Any]:
    with silenced("tifffile"), silenced("imagecodecs"), tifffile.TiffFile(file) as tiff:
        yield tiff


def _page_directories(tiff: Any) -> Iterator[int]:
    """Yields at least one, or raises."""
    if not tiff.pages:
        raise EOFError("the TIFF data has no page")
    first = tiff.pages.first
    if _DNG_TAG in first.tags or first.photometric == PHOTOMETRIC.CFA:
        raise UnusableFile(f"is a camera raw file. {RAW_CURE}")
    if _shape_if_a_page_a_row(tiff, first):
        yield 0
        return
    offsets = set()
    last_page = None
    for index in itertools.count():
        try:
            page = _page(tiff, index)
        except Exception:  # Reading it as a page will report the damage.
            yield index
            return
        offsets.add(page.offset)
        is_mask = page.is_mask or page.photometric == PHOTOMETRIC.MASK
        if not (is_mask or page.is_reduced or _is_unmarked_thumbnail(page, last_page)):
            last_page = page
            yield index
        following = _following_offset(tiff, page)
        if not following or following in offsets:
            break
    if last_page is None:
        raise UnusableFile(f"has only a preview that can be read, as camera raw files do. {RAW_CURE}")


def _is_unmarked_thumbnail(small: Any, page: Any) -> bool:
    """Whether the directory `small` is tiny, and has the proportions of the `page` before it, if any."""
    if page is None or small.subfiletype & FILETYPE.PAGE:
        return False
    small_side = max(small.imagelength, small.imagewidth)
    page_side = max(page.imagelength, page.imagewidth)
    if not small_side <= _THUMBNAIL_SIDE < page_side or 2 * small_side > page_side:
        return False
    scale = small_side / page_side
    errors = (small.imagelength - scale * page.imagelength, small.imagewidth - scale * page.imagewidth)
    return bool(max(map(abs, errors)) <= 1)


def _page(tiff: Any, index: int) -> Any:
    try:
        return tiff.pages[index].aspage()
    except IndexError:
        raise EOFError("the TIFF data ends before this page") from None


def _following_offset(tiff: Any, page: Any) -> int:
    """Where the next directory is said to be, or 0. tifffile takes one that is cut off for the file's end."""
    layout = tiff.tiff
    file = tiff.filehandle
    file.seek(page.offset)
    (count,) = struct.unpack(layout.tagnoformat, file.read(layout.tagnosize))
    file.seek(page.offset + layout.tagnosize + count * layout.tagsize)
    data = file.read(layout.offsetsize)
    return struct.unpack(layout.offsetformat, data)[0] if len(data) == layout.offsetsize else 0


def _shape_if_a_page_a_row(tiff: Any, page: Any) -> tuple[int, ...] | None:
    """When tifffile is not told that an H x W x C array is a picture, it may save H pages of W x C."""
    if not (page.is_shaped and page.ndim == 2 and page.imagewidth <= 4):
        return None
    shape = tuple(tiff.shaped_metadata[0]["shape"])
    return shape if shape[1:] == page.shape else None


def _samples(page: Any, turn: int) -> tuple[Array, ExtraBands | None]:
    """The colours with any alpha, and the other bands, both upright for the orientation `turn`."""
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
    samples = upright(samples, turn)
    if page.photometric == PHOTOMETRIC.PALETTE:
        return _palette(page.colormap)[samples[..., 0].astype(np.uint16)], None
    if samples.dtype.kind in "bu" and page.bitspersample not in (8, 16, 32, 64):
        samples = _widened(samples, page.bitspersample)
    samples, extra_bands = _split_bands(samples, colours, page.extrasamples)
    if page.photometric == PHOTOMETRIC.MINISWHITE:
        grey, alpha = split_alpha(samples)
        samples = with_alpha(white_level(samples.dtype) - grey, alpha)
    return np.asarray(samples[..., 0] if samples.shape[2] == 1 else samples), extra_bands


def _split_bands(samples: Array, colours: int, kinds: tuple[int, ...]) -> tuple[Array, ExtraBands | None]:
    """The colours with the first extra sample whose kind is alpha; and the others, such as infrared."""
    count = samples.shape[2]
    alphas = [at for at, kind in enumerate(kinds, count - len(kinds)) if kind != EXTRASAMPLE.UNSPECIFIED]
    alpha = min(alphas, default=count)
    if colours == 1 and alpha >= 3:  # GDAL calls the bands of most pictures grey.
        colours = 3
    if colours < alpha < count:
        picture = samples[..., [*range(colours), alpha]]
        others = np.delete(samples, [*range(colours), alpha], axis=2)
    else:
        used = colours + 1 if alphas else colours
        picture = samples[..., :used]
        others = samples[..., used:]
    return picture, ExtraBands(others, max(alpha - colours, 0)) if others.size else None


def _widened(samples: Array, bits: int) -> Array:
    excess = max(bits - 16, 0)
    return stretched(samples >> excess if excess else samples, 2 ** (bits - excess) - 1)


def _palette(colormap: Array) -> Array:
    """One colour a row. Writers widen 8-bit colours by 256 or by 257, and either means the same."""
    high, low = np.divmod(colormap.T, 256)
    return np.asarray(high.astype(np.uint8) if not low.any() or (low == high).all() else colormap.T)
