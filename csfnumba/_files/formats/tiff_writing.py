"""Writing TIFF."""

import io
import struct
from typing import Any

import imageio.v3 as imageio
import numpy as np

from ..._runtime.arrays import Array
from ..channels import split_alpha
from ..exif import Tags, encode_tags, read_tags
from ..resolution import Resolution
from ..stored import ExtraBands
from .tiff import LINEAR_DESCRIPTION


def encode(
    samples: Array,
    software: str | None,
    tags: Tags | None,
    encoding: str,
    resolution: Resolution | None,
    extra_bands: ExtraBands | None,
) -> bytes:
    """See `encode_tiff`."""
    colours, alpha = split_alpha(samples)
    samples = np.atleast_3d(samples)
    kinds = [] if alpha is None else ["unassalpha"]
    if extra_bands is not None:
        before, after = np.split(extra_bands.samples, [extra_bands.before_alpha], axis=2)
        samples = np.dstack([colours, before, samples[..., colours.shape[2] :], after])
        kinds = ["unspecified"] * before.shape[2] + kinds + ["unspecified"] * after.shape[2]
    is_plane = samples.shape[2] == 1
    file = io.BytesIO()
    options: Any = {"plugin": "tifffile", "extension": ".tiff", "byteorder": "<"}
    with imageio.imopen(file, "w", **options) as writer:
        writer.write(
            samples[..., 0] if is_plane else samples,
            software=software,
            photometric="rgb" if colours.shape[2] == 3 else "minisblack",
            planarconfig=None if is_plane else "contig",
            extrasamples=kinds or None,
            description=LINEAR_DESCRIPTION if encoding == "linear" else None,
            resolution=resolution,
            metadata=None,
        )
    if tags:
        _add_tags(file, tags)
    return file.getvalue()


def _add_tags(file: io.BytesIO, tags: Tags) -> None:
    """Give the picture a new directory at the file's end. tifffile cannot write EXIF's nested ones."""
    if file.getbuffer()[2] != ord("*"):
        raise ValueError("A TIFF of more than 4 GB cannot keep the photo's tags. Cut the photo into tiles.")
    merged = tags | read_tags(file)
    file.write(bytes(file.seek(0, io.SEEK_END) % 2))
    start = file.tell()
    file.write(encode_tags(merged, start))
    file.seek(4)  # The header's offset of the first directory.
    file.write(struct.pack("<I", start))
