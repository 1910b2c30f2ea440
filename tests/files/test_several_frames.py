"""Every format that can hold several pictures gives its first."""

import io

import imagecodecs
import numpy as np
import pytest
from PIL import Image

from csfnumba._files import read_samples
from tests.files.test_picture_files import by_pillow, tiff

COUNT = 12
SIDE = 128


def frames(channels):
    """Each of one colour of its own, and with alpha, transparent near its edges."""
    stack = np.zeros((COUNT, SIDE, SIDE + 32, channels), np.uint8)
    stack[:] = (40 + 8 * np.arange(COUNT)[:, None] + 8 * np.arange(channels))[:, None, None]
    if channels == 4:
        stack[..., 3] = 0
        stack[:, 16:-16, 32:-16, 3] = 255
    return stack[..., 0] if channels == 1 else stack


def animation(kind, **options):
    def write(stack):
        first, *rest = map(Image.fromarray, stack)
        return by_pillow(first, kind, save_all=True, append_images=rest, **options)

    return write


def deep(encode, **options):
    def write(stack):
        samples = np.rint(stack * (1023 / 255)).astype(np.uint16)
        return bytes(encode(samples.reshape(*stack.shape[:3], -1), bitspersample=10, **options))

    return write


def heic(stack):
    collection = pytest.importorskip("pillow_heif").HeifFile()
    file = io.BytesIO()
    for frame in stack[:3]:
        collection.add_from_pillow(Image.fromarray(frame))
    collection.save(file, quality=-1, chroma=444)
    return file.getvalue()


WRITERS = {
    "avif": animation("AVIF", quality=100, speed=10),
    "avif 10": deep(imagecodecs.avif_encode, level=100, speed=10),
    "jpeg xl": deep(imagecodecs.jpegxl_encode, lossless=True, effort=1),
    "png": animation("PNG"),
    "webp": animation("WEBP", lossless=True),
    "gif": animation("GIF"),
    "tiff": animation("TIFF"),
    "tiff stack": lambda stack: tiff(stack, "rgb" if stack.ndim == 4 else "minisblack"),
    "heic": heic,
    "mpo": animation("MPO", quality=98),
    "ppm": lambda stack: b"".join(by_pillow(frame, "PPM") for frame in stack),
}


@pytest.mark.parametrize(
    ("kind", "channels"),
    [(kind, n) for kind in WRITERS for n in (1, 3, 4) if n < 4 or kind not in ("mpo", "ppm")],
)
def test_the_first_frame_is_read_and_no_other(kind, channels):
    stack = frames(channels)
    samples = np.atleast_3d(read_samples(WRITERS[kind](stack)))
    assert samples.shape[:2] == stack.shape[1:3]
    error = samples / np.iinfo(samples.dtype).max * 255 - np.atleast_3d(stack[0])
    assert np.abs(error[16:-16, 32:-16]).max() < 3
    assert np.abs(error[..., 3:]).max(initial=0) < 3
