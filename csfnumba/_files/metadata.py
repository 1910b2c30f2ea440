"""What a picture's tags mean, and which of them still hold for a picture made from it."""

import math

from .exif import EXIF, GPS, INTEROPERABILITY, Entry, Tags, directory_at, number_at, text_at
from .orientation import ORIENTATION_TAG, orientation
from .resolution import upright_resolution, with_resolution
from .spaces import ADOBE_RGB, SRGB, ColourSpace

# Description, make, model, resolution, software, time, artist, host, rating, copyright, and Windows's own.
_DESCRIPTIVE = {270, 271, 272, 282, 283, 296, 305, 306, 315, 316, 18246, 18249, 33432, *range(40091, 40096)}
# GeoTIFF's scale, matrices, tie points and keys, and a satellite's camera model.
_GEOGRAPHIC = {33550, 33920, 33922, 34264, 34735, 34736, 34737, 50844}
_NO_DATA = 42113
USED_TAGS = frozenset({*_DESCRIPTIVE, *_GEOGRAPHIC, _NO_DATA, ORIENTATION_TAG, EXIF, GPS})
"""Those of a file's first directory."""

_COLOUR_SPACE, _WIDTH, _HEIGHT, _GAMMA = 0xA001, 0xA002, 0xA003, 0xA500
_INTEROPERABILITY_INDEX = 1
_SRGB, _ADOBE_RGB, _UNCALIBRATED = 1, 2, 0xFFFF


def camera_space(tags: Tags) -> ColourSpace:
    """The space of a picture that has no colour tag but its EXIF."""
    details = directory_at(tags, EXIF)
    code = number_at(details, _COLOUR_SPACE)
    rules = text_at(directory_at(details, INTEROPERABILITY), _INTEROPERABILITY_INDEX)
    return ADOBE_RGB if code == _ADOBE_RGB or (code == _UNCALIBRATED and rules == b"R03") else SRGB


def camera_tags(tags: Tags, shape: tuple[int, ...], encoding: str) -> Tags:
    """The EXIF for an upright picture of this shape and encoding. It has no thumbnail of the original."""
    kept = {tag: entry for tag, entry in tags.items() if entry and tag in {*_DESCRIPTIVE, EXIF, GPS}}
    if details := directory_at(kept, EXIF):
        kept[EXIF] = {
            tag: entry for tag, entry in details.items() if tag not in (INTEROPERABILITY, _GAMMA)
        } | {
            _COLOUR_SPACE: Entry.of(_SRGB if encoding == "srgb" else _UNCALIBRATED),
            _HEIGHT: Entry.of(shape[0]),
            _WIDTH: Entry.of(shape[1]),
        }
    kept = with_resolution(kept, upright_resolution(tags))
    return kept | {ORIENTATION_TAG: Entry.of(1)} if kept else {}


def is_georeferenced(tags: Tags) -> bool:
    """Whether the tags say where on Earth the picture lies."""
    return not _GEOGRAPHIC.isdisjoint(tags)


def geographic_tags(tags: Tags, keeps_no_data: bool = False) -> Tags:
    """Where a GeoTIFF lies. Nothing if it was turned upright, since the tags describe the rows as stored.

    `keeps_no_data` says that the output still has the value that stands for "no data". Otherwise only 0 is
    taken to survive, since black stays black.
    """
    if orientation(tags) in range(2, 9):
        return {}
    kept = _GEOGRAPHIC | {_NO_DATA} if keeps_no_data or no_data_value(tags) == 0 else _GEOGRAPHIC
    return {tag: entry for tag, entry in tags.items() if tag in kept}


def no_data_value(tags: Tags) -> float:
    """The stored value that marks a GeoTIFF's empty pixels, or NaN if it has none."""
    try:
        return float(text_at(tags, _NO_DATA))
    except ValueError:
        return math.nan


def without_no_data(tags: Tags) -> Tags:
    """The tags for an output in which every value is data."""
    return {tag: entry for tag, entry in tags.items() if tag != _NO_DATA}
