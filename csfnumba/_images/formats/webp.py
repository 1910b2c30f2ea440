"""WebP. Of an animation, the first frame."""

import io
from typing import BinaryIO

from PIL.WebPImagePlugin import WebPImageFile

from ..stored import Stored, check_declared_size
from .pillow import from_pillow


def read(file: BinaryIO) -> Stored:
    data = file.read()
    # Opening already allocates the canvas. Only this extended header can declare one beyond the limit.
    if data[12:16] == b"VP8X":
        width, height = (1 + int.from_bytes(data[start : start + 3], "little") for start in (24, 27))
        check_declared_size(height, width)
    with WebPImageFile(io.BytesIO(data)) as image:
        return from_pillow(image)
