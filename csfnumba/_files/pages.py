"""The pages of a file. Only a TIFF has several: the frames of an animation are no pages."""

import contextlib
import os
import sys
import warnings

from .formats import START_BYTES, format_of
from .reading import ImageLike, Page, PathLike, opened


def list_pages(source: PathLike | bytes) -> list[Page]:
    """A file's pages, without its thumbnails, overviews and masks. No pixels are read.

    There is always one. If the file is missing or damaged, reading that page tells why.
    """
    directories: list[int] = []
    with contextlib.suppress(ValueError, OSError), opened(source) as file:
        known = format_of(file.read(START_BYTES))
        if known is not None and known.name == "TIFF":
            from .formats import tiff

            file.seek(0)
            directories = tiff.page_directories(file)
    return [Page(source, directory) for directory in directories] or [Page(source)]


def warn_of_further_pages(image: ImageLike) -> None:
    """Warn the caller of the package that only the first page of `image` is read."""
    name = os.fspath(image) if isinstance(image, str | os.PathLike) else "The TIFF"
    package = __name__.partition(".")[0]
    frame = sys._getframe()
    level = 1
    while frame.f_back is not None and frame.f_globals.get("__name__", "").startswith(f"{package}."):
        frame = frame.f_back
        level += 1
    warnings.warn(
        f"{name} has several pages, and only the first is read. decompose_files and the command line do "
        "every page. For one page, open the file with Pillow, seek to the page, and pass that image.",
        stacklevel=level,
    )
