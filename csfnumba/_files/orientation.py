"""The EXIF orientation: where it is stored, and how to undo it."""

import struct

from .._runtime.arrays import Array

ORIENTATION_TAG = 274
EXIF_PREFIX = b"Exif\0\0"


def exif_orientation(exif: bytes | None) -> int:
    """The orientation in an EXIF block; 1 where it is missing or damaged (Pillow's parser would warn)."""
    block = (exif or b"").removeprefix(EXIF_PREFIX)
    order = "<" if block.startswith(b"II") else ">"
    try:
        (directory,) = struct.unpack_from(order + "I", block, 4)
        (count,) = struct.unpack_from(order + "H", block, directory)
        for entry in range(directory + 2, directory + 2 + 12 * count, 12):
            tag, kind = struct.unpack_from(order + "HH", block, entry)
            if tag == ORIENTATION_TAG:
                return int(struct.unpack_from(order + ("I" if kind in (4, 9) else "H"), block, entry + 8)[0])
    except struct.error:
        pass
    return 1


def upright(samples: Array, orientation: int) -> Array:
    """A view of `samples` as a viewer shows them."""
    if orientation in (5, 6, 7, 8):
        samples = samples.swapaxes(0, 1)
    if orientation in (2, 3, 6, 7):
        samples = samples[:, ::-1]
    if orientation in (3, 4, 7, 8):
        samples = samples[::-1]
    return samples
