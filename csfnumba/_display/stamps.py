"""Encoded pictures with their tags. Software says which csfnumba wrote them, and to which convention."""

from .._files import encode_png, encode_tiff
from .._files.exif import Tags
from .._files.metadata import camera_tags, geographic_tags
from .._files.resolution import upright_resolution
from .._files.stored import ExtraBands
from .._runtime.arrays import Array
from .._version import __version__

_CONVENTION = 2  # Raise it when the meaning of the stored values changes.
_SOFTWARE = f"csfnumba {__version__}, output version {_CONVENTION}"


def stamped_png(
    samples: Array,
    encoding: str = "srgb",
    tags: Tags | None = None,
    keep_metadata: bool = False,
    threads: int = 1,
) -> bytes:
    """The bytes of a PNG file that was made from a photo, with the photo's dots per inch.

    Parameters
    ----------
    samples : (H, W) or (H, W, C) uint8 or uint16
    encoding : "srgb" or "linear"
        What the samples are.
    tags : Tags, optional
        The photo's.
    keep_metadata : bool
        Copy the photo's EXIF.
    threads : int
        For the compression.
    """
    exif = camera_tags(tags, samples.shape, encoding) if tags and keep_metadata else None
    return encode_png(samples, encoding, _SOFTWARE, exif, threads, upright_resolution(tags or {}))


def stamped_tiff(
    samples: Array,
    encoding: str,
    tags: Tags,
    keep_metadata: bool,
    extra_bands: ExtraBands | None = None,
    keeps_no_data: bool = False,
) -> bytes:
    """The bytes of a TIFF file that was made from a photo, with its dots per inch and its place on Earth.

    Parameters
    ----------
    samples : (H, W) or (H, W, C) uint8, uint16 or float
    encoding, tags, keep_metadata
        As for `stamped_png`.
    extra_bands : ExtraBands, optional
        Stored after the colours, as they are.
    keeps_no_data : bool
        Whether `samples` mark their empty pixels with the photo's own value.
    """
    exif = camera_tags(tags, samples.shape, encoding) if keep_metadata else {}
    return encode_tiff(
        samples,
        _SOFTWARE,
        geographic_tags(tags, keeps_no_data) | exif,
        encoding=encoding,
        resolution=upright_resolution(tags),
        extra_bands=extra_bands,
    )
