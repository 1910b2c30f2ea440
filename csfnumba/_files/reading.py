"""From an array, a file or a Pillow image to stored values. A file's content decides its format."""

import contextlib
import io
import os
import stat
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import IO, TYPE_CHECKING, Any, BinaryIO, TypeAlias, TypeGuard, Union

import numpy as np

from .._runtime.arrays import Array
from .formats import FORMAT_NAMES, PDF_CURE, START_BYTES, UNREAD_SUFFIXES, reader_for
from .stored import Request, Stored, UnusableFile

if TYPE_CHECKING:
    import PIL.Image

PathLike: TypeAlias = str | os.PathLike[str]
Content: TypeAlias = bytes | bytearray | memoryview | IO[bytes]
"""A file that is given without a path."""


@dataclass(frozen=True)
class Page:
    """One page of a file, as `list_pages` finds it. It is read wherever a file is."""

    source: PathLike | bytes
    directory: int | None = None
    """Its index among a TIFF's directories, which thumbnails have too. None in any other format."""


ImageLike: TypeAlias = Union[Array, PathLike, Content, Page, "PIL.Image.Image"]

_ANYTHING = Request()


def load(image: ImageLike, request: Request = _ANYTHING) -> Stored:
    """The stored values of a picture in any form, upright and unchecked. An array is not copied.

    Raises OSError for a file that cannot be opened, and ValueError for one that cannot be decoded.
    """
    if isinstance(image, Page):
        return load(image.source, replace(request, directory=image.directory))
    pillow = sys.modules.get("PIL.Image")  # Whoever has a Pillow image has imported this.
    if isinstance(image, getattr(pillow, "Image", ())):
        from .formats.pillow import from_pillow

        with _explained("The Pillow image"):
            return from_pillow(image, request)
    if isinstance(image, str | os.PathLike) or is_content(image):
        with opened(image) as file:
            return _decoded(file, request)
    return Stored(np.asarray(image), is_array=True)


def read_samples(file: PathLike | Content) -> Array:
    """A file's stored values, upright and without loss: H x W, or H x W x channels.

    Palettes are expanded, and values of fewer bits are stretched to fill 8 or 16.
    """
    return np.require(load(file).samples, requirements=["C", "W"])


def is_content(source: object) -> TypeGuard[Content]:
    """Whether `source` is a file without a path: its bytes, or a file object."""
    if isinstance(source, memoryview):  # With more axes, it is an array.
        return source.ndim == 1
    return isinstance(source, bytes | bytearray) or (
        callable(getattr(source, "read", None)) and not hasattr(source, "__array__")
    )


def read_content(source: Content) -> bytes:
    """A whole file's bytes. A file object is left open, and if it can seek, at the position that it had."""
    if isinstance(source, bytes | bytearray | memoryview):
        return bytes(source)
    if getattr(source, "closed", False):
        raise ValueError("The file object is closed. Pass it while it is open, or pass its bytes.")
    if isinstance(source, io.TextIOBase):
        raise ValueError("The file object is open as text. Open it in binary mode, 'rb'.")
    with contextlib.ExitStack() as undo:
        with contextlib.suppress(AttributeError, OSError):  # A stream is read from where it is.
            position = source.tell()
            source.seek(0)
            undo.callback(source.seek, position)
        data: Any = source.read()
    if not isinstance(data, bytes | bytearray | memoryview):
        getattr(data, "close", lambda: None)()  # A coroutine would warn that it was never awaited.
        raise ValueError(
            f"The file object's read() gives {type(data).__name__}, not bytes. Read it, and pass the bytes."
        )
    return bytes(data)


@contextlib.contextmanager
def opened(source: PathLike | Content) -> Iterator[BinaryIO]:
    """A local file, or one in memory. Any failure to decode it becomes a ValueError that names it."""
    file: BinaryIO
    if isinstance(source, str | os.PathLike):
        name = os.fspath(source)
        if not stat.S_ISREG(os.stat(name).st_mode):
            raise ValueError(f"{name} is a folder or a device, not a file. Pass the path of one file.")
        file = open(name, "rb")  # noqa: SIM115
    else:
        given = getattr(source, "name", None)
        name = given if isinstance(given, str) else "The given data"
        file = io.BytesIO(read_content(source))
    with file, _explained(name):
        if not file.read(1):
            raise UnusableFile("is an empty file. Copy or export it again.")
        file.seek(0)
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


def _decoded(file: BinaryIO, request: Request) -> Stored:
    start = file.read(START_BYTES)
    if start.startswith(b"%PDF-"):
        raise UnusableFile(PDF_CURE)
    reader = reader_for(start)
    file.seek(0)
    if reader is not None:
        return reader(file, request)
    suffix = os.path.splitext(getattr(file, "name", ""))[1].lower()
    raise UnusableFile(
        UNREAD_SUFFIXES.get(suffix)
        or f"is not an image in a known format ({FORMAT_NAMES}). Convert it to one of these."
    )
