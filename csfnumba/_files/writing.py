"""Arrays to the bytes of a file, and bytes to disk."""

import io
import os
import uuid
from pathlib import Path

import numpy as np

from .._runtime.arrays import Array
from .exif import Tags
from .reading import PathLike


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
) -> bytes:
    """A PNG of uint8 or uint16 `samples` (grey or RGB, with or without alpha), tagged with their encoding."""
    from .formats import png

    return png.encode(samples, encoding, software, exif, threads)


def encode_tiff(linear: Array, software: str | None = None, tags: Tags | None = None) -> bytes:
    """A float32 TIFF of grey or RGB values, with or without alpha, tagged as linear light."""
    from .formats import tiff

    return tiff.encode(linear, software, tags)


def encode_npy(array: Array) -> bytes:
    file = io.BytesIO()
    np.save(file, array, allow_pickle=False)
    return file.getvalue()
