"""Encoded pictures with their tags. Software says which csfnumba wrote them, and to which convention."""

from .._files import encode_png, encode_tiff
from .._files.exif import Tags
from .._files.metadata import camera_tags, geographic_tags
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
    """`tags` are those of the picture that this one was made from."""
    exif = camera_tags(tags, samples.shape, encoding) if tags and keep_metadata else None
    return encode_png(samples, encoding, _SOFTWARE, exif, threads)


def stamped_tiff(linear: Array, tags: Tags, keep_metadata: bool) -> bytes:
    exif = camera_tags(tags, linear.shape, "linear") if keep_metadata else {}
    return encode_tiff(linear, _SOFTWARE, geographic_tags(tags) | exif)
