"""Writing reflectance and shading to a folder, in one of four formats."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

import numpy as np

from .._files import encode_npy, write_atomically
from .._runtime.arrays import Floats
from .origin import Origin
from .pairs import ClippingWarning, is_clipped, linear_pair, srgb_pair
from .stamps import stamped_png, stamped_tiff

Format = Literal["png", "png16", "tiff", "npy"]

SUFFIXES = {"png": ".png", "png16": ".png", "tiff": ".tiff", "npy": ".npy"}
CLIPPED = "what is brighter than white or outside sRGB is clipped. The formats tiff and npy keep it."


def layer_endings(format: str, keep_metadata: bool) -> tuple[str, str]:
    """What follows the stem in the names of the reflectance file and the shading file.

    Raises ValueError for an unknown format, and for one that has no place for the metadata to keep.
    """
    if not isinstance(format, str) or format not in SUFFIXES:
        raise ValueError(f"format must be {' or '.join(map(repr, SUFFIXES))}, not {format!r}.")
    if keep_metadata and format == "npy":
        raise ValueError("The format 'npy' has no place for metadata. Use 'tiff', or do not keep it.")
    return f"-reflectance{SUFFIXES[format]}", f"-shading{SUFFIXES[format]}"


def save_layers(
    reflectance: Floats,
    shading: Floats,
    origin: Origin,
    folder: Path,
    stem: str,
    format: str,
    keep_metadata: bool,
    threads: int,
) -> tuple[Path, Path]:
    """Write ``<stem>-reflectance`` and ``<stem>-shading``, and return their paths. Warns if they are clipped.

    Parameters
    ----------
    reflectance, shading : (H, W, 3) float32
        Linear.
    origin : Origin
        The photo's alpha and tags.
    folder, stem, format, keep_metadata
        As in `Decomposition.save`.
    threads : int
        For the compression.
    """
    if not isinstance(stem, str) or not stem or Path(f"{stem}-").name != f"{stem}-":
        raise ValueError(f"stem must be the start of a file name, without a folder, not {stem!r}.")
    reflectance_ending, shading_ending = layer_endings(format, keep_metadata)
    paths = folder / (stem + reflectance_ending), folder / (stem + shading_ending)
    files = _encoded(reflectance, shading, origin, format, keep_metadata, threads)
    folder.mkdir(parents=True, exist_ok=True)
    for path in paths:
        write_atomically(path, next(files))
    if is_clipped(reflectance, shading, format):
        warnings.warn(f"In the two PNG files, {CLIPPED}", ClippingWarning, stacklevel=3)
    return paths


def _encoded(
    reflectance: Floats, shading: Floats, origin: Origin, format: str, keep_metadata: bool, threads: int
) -> Iterator[bytes]:
    """The two files, one at a time, so that only one is ever in memory."""
    if format == "png":
        for samples in srgb_pair(reflectance, shading, origin):
            yield stamped_png(origin.with_alpha(samples), "srgb", origin.tags, keep_metadata, threads)
    elif format == "png16":
        for samples in linear_pair(reflectance, shading, origin):
            yield stamped_png(origin.with_alpha(samples), "linear", origin.tags, keep_metadata, threads)
    elif format == "tiff":
        for layer in (reflectance, shading):
            yield stamped_tiff(np.asarray(layer, np.float32), "linear", origin.tags, keep_metadata)
    else:
        for layer in (reflectance, shading):
            yield encode_npy(layer)
