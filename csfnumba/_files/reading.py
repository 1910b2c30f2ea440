"""From an array, a path or a Pillow image to stored values. A file's content decides its format."""

import contextlib
import importlib
import os
import re
import stat
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, BinaryIO, TypeAlias, Union

import numpy as np

from .._runtime.arrays import Array
from .stored import Stored, UnusableFile

if TYPE_CHECKING:
    import PIL.Image

PathLike: TypeAlias = str | os.PathLike[str]
ImageLike: TypeAlias = Union[Array, PathLike, "PIL.Image.Image"]

# By the module of `formats` that reads it: how a format's files begin, and their suffixes.
_FORMATS = {
    "png": (rb"\x89PNG", ".png"),
    "jpeg": (rb"\xff\xd8\xff", ".jpg .jpeg .jpe .jfif"),
    "tiff": (rb"II[*+]\0|MM\0[*+]", ".tif .tiff"),
    "webp": (rb"RIFF....WEBP", ".webp"),
    "bmp": (rb"BM", ".bmp"),
    "npy": (rb"\x93NUMPY", ".npy"),
    "exr": (rb"v/1\x01", ".exr"),
    "heic": (rb"....ftyp(hei[cxms]|hev[cxms]|m[is]f1)", ".heic .heif"),
}

IMAGE_SUFFIXES = frozenset(suffix for _, suffixes in _FORMATS.values() for suffix in suffixes.split())
"""In lower case, for scanning folders."""


def load(image: ImageLike) -> Stored:
    if isinstance(image, str | os.PathLike):
        return _read_file(image)
    pillow = sys.modules.get("PIL.Image")  # Whoever has a Pillow image has imported this.
    if isinstance(image, getattr(pillow, "Image", ())):
        from .formats.pillow import from_pillow

        with _explained("The Pillow image"):
            return from_pillow(image)
    return Stored(np.asarray(image))


def read_samples(path: PathLike) -> Array:
    """A file's stored values, upright and without loss: H x W, or H x W x channels.

    Palettes are expanded, and values of fewer bits are stretched to fill 8 or 16.
    """
    return np.require(_read_file(path).samples, requirements=["C", "W"])


@contextlib.contextmanager
def opened(path: PathLike) -> Iterator[BinaryIO]:
    """The local file at `path`. Any failure to decode it becomes a ValueError that names it."""
    name = os.fspath(path)
    if not stat.S_ISREG(os.stat(name).st_mode):
        raise ValueError(f"{name} is a folder or a device, not a file. Pass the path of one file.")
    with open(name, "rb") as file, _explained(name):
        if not file.peek(1):
            raise UnusableFile("is an empty file. Copy or export it again.")
        yield file


@contextlib.contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except UnusableFile as error:
        raise ValueError(f"{name} {error}") from error.__cause__
    except (MemoryError, ImportError):
        raise
    except Exception as error:  # Codecs meet bad data with every kind of exception.
        raise ValueError(f"{name} is truncated or damaged ({error}). Copy or export it again.") from error


def _read_file(path: PathLike) -> Stored:
    with opened(path) as file:
        start = file.read(16)
        file.seek(0)
        for module, (signature, _) in _FORMATS.items():
            if re.match(signature, start, re.DOTALL):
                stored: Stored = importlib.import_module(f".formats.{module}", __package__).read(file)
                return stored
        raise UnusableFile(
            "is not an image in a known format (PNG, JPEG, TIFF, WebP, BMP, OpenEXR, HEIC or .npy). "
            "Convert it to one of these."
        )
