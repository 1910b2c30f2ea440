"""The EXIF orientation: where it is stored, and how to undo it."""

import re

from .._runtime.arrays import Array
from .exif import Entry, Tags, number_at

ORIENTATION_TAG = 274
TRANSPOSING = (5, 6, 7, 8)
"""The orientations in which the stored rows are the upright picture's columns."""
_IN_XMP = re.compile(rb"""tiff:Orientation\s*(?:=\s*["']|>)\s*([1-8])""")


def orientation(tags: Tags) -> int:
    """The EXIF orientation. 1 is upright, and 2 to 8 are turned or mirrored."""
    return number_at(tags, ORIENTATION_TAG) or 1


def with_xmp_orientation(tags: Tags, xmp: object) -> Tags:
    """The tags, with the orientation of an XMP packet if they have none of their own."""
    packet = xmp.encode(errors="replace") if isinstance(xmp, str) else xmp
    found = _IN_XMP.search(packet) if isinstance(packet, bytes) else None
    return {ORIENTATION_TAG: Entry.of(int(found[1]))} | tags if found else tags


def upright(samples: Array, orientation: int) -> Array:
    """A view of H x W (x C) `samples` with this EXIF orientation, as a viewer shows them."""
    if orientation in TRANSPOSING:
        samples = samples.swapaxes(0, 1)
    if orientation in (2, 3, 6, 7):
        samples = samples[:, ::-1]
    if orientation in (3, 4, 7, 8):
        samples = samples[::-1]
    return samples
