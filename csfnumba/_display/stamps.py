"""Encoded pictures whose Software tag says which csfnumba wrote them, and to which convention."""

import io

from .._files import encode_png, encode_tiff
from .._runtime.arrays import Array
from .._version import __version__

_CONVENTION = 1  # Raise it when the meaning of the stored values changes.
_SOFTWARE = f"csfnumba {__version__}, output version {_CONVENTION}"


def stamped_png(samples: Array, encoding: str = "srgb") -> bytes:
    return encode_png(samples, encoding, _SOFTWARE)


def stamped_tiff(linear: Array) -> bytes:
    import tifffile

    file = io.BytesIO(encode_tiff(linear))
    with tifffile.TiffFile(file) as tiff:
        tiff.pages.first.tags["Software"].overwrite(_SOFTWARE)
    return file.getvalue()
