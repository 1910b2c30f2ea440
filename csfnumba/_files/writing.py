"""Arrays to the bytes of a file, and bytes to disk."""

import io
import os
import uuid
from pathlib import Path

import numpy as np

from .._runtime.arrays import Array
from .exif import Tags
from .reading import PathLike
from .resolution import Resolution
from .stored import ExtraBands


def write_atomically(path: PathLike, data: bytes) -> None:
    """Create or replace the file at `path`, so that it appears whole or not at all."""
    # Not tempfile, whose files only their owner can read. Not the target's name, which may be at the limit.
    temporary = Path(path).with_name(f".csfnumba-{uuid.uuid4().hex[:12]}.tmp")
    try:
        with open(temporary, "xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, path)
    except BaseException as error:
        if os.path.exists(temporary):
            temporary.unlink()
        if isinstance(error, OSError) and error.errno:
            raise OSError(error.errno, error.strerror, os.fspath(path)) from None
        raise


def encode_png(
    samples: Array,
    encoding: str = "srgb",
    software: str | None = None,
    exif: Tags | None = None,
    threads: int = 1,
    resolution: Resolution | None = None,
) -> bytes:
    """The bytes of a PNG file.

    Parameters
    ----------
    samples : (H, W) or (H, W, C) uint8 or uint16
        Grey or RGB, with or without alpha.
    encoding : "srgb" or "linear"
        What the file says that the samples are.
    software : str, optional
        The text of its Software tag.
    exif : Tags, optional
    threads : int
        For the compression. They change no byte.
    resolution : Resolution, optional
    """
    from .formats import png

    return png.encode(samples, encoding, software, exif, threads, resolution)


def encode_tiff(
    samples: Array,
    software: str | None = None,
    tags: Tags | None = None,
    *,
    encoding: str = "linear",
    resolution: Resolution | None = None,
    extra_bands: ExtraBands | None = None,
) -> bytes:
    """The bytes of an uncompressed TIFF file.

    Parameters
    ----------
    samples : (H, W) or (H, W, C) uint8, uint16 or float
        Grey or RGB, with or without alpha. They are stored in their own dtype.
    software : str, optional
        The text of its Software tag.
    tags : Tags, optional
        Further tags, such as EXIF or a GeoTIFF's.
    encoding : "srgb" or "linear"
        What the samples are. Linear light is stated in the file's description.
    resolution : Resolution, optional
    extra_bands : ExtraBands, optional
        Stored after the colours, as they are.
    """
    from .formats import tiff_writing

    return tiff_writing.encode(samples, software, tags, encoding, resolution, extra_bands)


def encode_npy(array: Array) -> bytes:
    """The bytes of a .npy file."""
    file = io.BytesIO()
    np.save(file, array, allow_pickle=False)
    return file.getvalue()
