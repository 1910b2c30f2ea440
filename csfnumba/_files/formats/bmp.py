"""BMP."""

import io
import struct
from typing import BinaryIO

from PIL.BmpImagePlugin import BmpImageFile

from ..stored import Stored, check_declared_size
from .pillow import from_pillow


def read(file: BinaryIO) -> Stored:
    data = file.read()
    with BmpImageFile(io.BytesIO(data)) as image:
        check_declared_size(image.height, image.width)
        if struct.unpack_from("<I", data, 2)[0] > len(data):  # The host may have told Pillow to accept that.
            raise EOFError("the BMP data ends early")
        return from_pillow(image)
