"""NumPy's .npy, which has no tags."""

import math
from typing import BinaryIO

from numpy.lib import format as npy

from ..stored import Request, Stored, UnusableFile


def read(file: BinaryIO, request: Request) -> Stored:
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.kind not in "biuf":
        raise UnusableFile(f"holds an array of dtype {dtype}. Save an array of real numbers.")
    height, width, *channels = (*shape, 1, 1)
    request.check_size(height, width, math.ceil(math.prod(channels) / 4))
    file.seek(0)
    return Stored(npy.read_array(file, allow_pickle=False), is_array=True)
