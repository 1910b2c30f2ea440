"""A relit photo and its matte as files, and what a format cannot keep of the photo."""

from typing import Literal

import numpy as np

from .._files import Picture
from .._files.channels import quantised, split_alpha, white_level
from .._files.exif import Tags
from .._files.metadata import geographic_tags, is_georeferenced, no_data_value, without_no_data
from .._runtime.arrays import Array, Floats
from .stamps import stamped_png, stamped_tiff

RelitFormat = Literal["png", "tiff"]


def relit_format(photo: Picture, chosen: RelitFormat | None) -> RelitFormat:
    """The `chosen` format. Without one, TIFF for linear floats and PNG for all else."""
    is_linear_float = photo.samples.dtype.kind == "f" and photo.encoding == "linear"
    return chosen or ("tiff" if is_linear_float else "png")


def encode_relit(lit: Array, photo: Picture, chosen: RelitFormat | None, keep_metadata: bool) -> bytes:
    """The bytes of a relit photo's file, in `relit_format`.

    Parameters
    ----------
    lit : array
        Of the shape, dtype and encoding of the photo's samples. Its empty pixels may be overwritten.
    photo : Picture
    chosen : "png", "tiff" or None
        Only a TIFF that was asked for has the photo's dtype, its extra bands and its value for "no data".
    keep_metadata : bool
        Copy the photo's EXIF.
    """
    if relit_format(photo, chosen) == "png":
        return stamped_png(_as_unsigned(lit), photo.encoding, photo.tags, keep_metadata)
    if chosen is None:
        return stamped_tiff(lit.astype(np.float32, copy=False), photo.encoding, photo.tags, keep_metadata)
    samples = lit if lit.dtype.kind == "f" else _as_unsigned(lit)
    _restore_no_data(samples, photo)
    return stamped_tiff(
        samples, photo.encoding, photo.tags, keep_metadata, photo.extra_bands, keeps_no_data=True
    )


def encode_matte(matte: Floats, tags: Tags, format: RelitFormat, keep_metadata: bool) -> bytes:
    """The bytes of an 8-bit grey file for an H x W `matte` in 0..1. `tags` are the photo's."""
    shares = quantised(matte, np.dtype(np.uint8))
    if format == "png":
        return stamped_png(shares, "linear", tags, keep_metadata)
    return stamped_tiff(shares, "linear", without_no_data(tags), keep_metadata)  # Here, 0 means lit.


def dropped_from_relit(lit: Array, photo: Picture, chosen: RelitFormat | None) -> list[str]:
    """What the photo has and the file from `encode_relit` does not, in words."""
    format = relit_format(photo, chosen)
    dropped = dropped_place(photo.tags, format)
    if photo.extra_bands is not None and chosen != "tiff":
        count = photo.extra_bands.samples.shape[2]
        dropped.append("1 extra band" if count == 1 else f"{count} extra bands")
    if format == "png" and lit.dtype.kind == "f" and lit.max() > 1:
        dropped.append("the values above white")
    return dropped


def dropped_place(tags: Tags, format: str) -> list[str]:
    """The words for a GeoTIFF's place on Earth, if an output in this format cannot keep it; else nothing."""
    if not is_georeferenced(tags) or (format == "tiff" and geographic_tags(tags)):
        return []
    return ["the georeferencing" if geographic_tags(tags) else "the georeferencing of a turned picture"]


def _as_unsigned(lit: Array) -> Array:
    if lit.dtype.kind == "u":
        return lit
    return quantised(lit.astype(np.float32, copy=False), np.dtype(np.uint16))


def _restore_no_data(lit: Array, photo: Picture) -> None:
    """Empty pixels keep the value that marks them, and no other pixel gets it."""
    no_data = no_data_value(photo.tags)
    if np.isnan(no_data):
        return
    before, _ = split_alpha(photo.samples)
    after, _ = split_alpha(lit)
    empty = before == no_data
    if after.dtype.kind == "u":
        strays = (after == no_data) & ~empty
        after[strays] = after[strays] - 1 if no_data == white_level(after.dtype) else after[strays] + 1
    after[empty] = before[empty]
