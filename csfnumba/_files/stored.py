"""What every reader is given and returns, and the checks they share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Array
from .exif import Tags
from .spaces import ColourSpace

MAX_PIXELS = 800_000_000
"""A file that declares more is not decoded. Twice what a camera's multi-shot mode gives."""

RAW_CURE = "Develop it first, for example to a 16-bit TIFF with darktable or RawTherapee."


class UnusableFile(ValueError):
    """A reader's own refusal, as opposed to a codec's failure. The message continues the file's name."""


@dataclass(frozen=True)
class Request:
    """What a reader is asked for."""

    admit: Callable[[int, int], None] | None = None
    """Is told the declared height and width, perhaps not yet upright, and raises to refuse the file."""
    depth: bool = False
    """Of a file that holds both, read the depths and not the colours."""
    directory: int | None = None
    """Of a TIFF, the index of the directory to read. By default, that of its first page."""

    def check_size(self, height: int, width: int, layers: int = 1) -> None:
        """Every reader calls this before it decodes. `layers` is how many pictures' worth it will hold."""
        if height * width * layers > MAX_PIXELS:
            size = f"{width} x {height} pixels"
            if layers > 1:
                size += f" in {layers} layers"
            raise UnusableFile(
                f"is too large: it declares {size}, and the limit is {MAX_PIXELS:,} pixels. "
                "Scale it down or cut it into tiles."
            )
        if self.admit is not None and height > 0 and width > 0:
            self.admit(height, width)


class ExtraBands(NamedTuple):
    """The samples of a TIFF that are neither colour nor alpha, such as infrared."""

    samples: Array
    """H x W x bands, upright."""
    before_alpha: int
    """How many of them the file has between the colours and any alpha."""


@dataclass(frozen=True, eq=False)
class Stored:
    """What a reader returns: a picture's values as its file has them, and how to interpret them."""

    samples: Array
    """Upright; H x W, or H x W x channels with any alpha last."""
    space: ColourSpace | None = None
    """What the format's own colour tags say, if anything."""
    profile: bytes | None = None
    """An ICC profile, which overrules `space` if it can be read."""
    cmyk: bool = False
    """The first four channels are inks, where 0 is none."""
    premultiplied: bool = False
    """The colours have been multiplied by alpha."""
    tags: Tags = field(default_factory=dict)
    """Its EXIF, or a TIFF's own, with its dots per inch wherever the format stores those."""
    is_array: bool = False
    """It came as an array or in a format for arrays, so its values need not be colours."""
    extra_bands: ExtraBands | None = None
    has_further_pages: bool = False
    """No page was asked for, and the file has more than this first one."""


def stretched(samples: Array, white: int) -> Array:
    """Whole numbers up to `white`, as uint8 or uint16 that fill their range."""
    dtype = np.uint8 if white < 256 else np.uint16
    top = np.iinfo(dtype).max
    if white == top:
        return samples.astype(dtype, copy=False)
    levels = np.rint(np.arange(top + 1).clip(0, white) * (top / white)).astype(dtype)
    return np.asarray(levels[samples.astype(dtype, copy=False)])


def missing_package(kind: str, package: str) -> UnusableFile:
    """The error for a file of a `kind`, such as "a HEIC", whose codec in `package` is not installed."""
    return UnusableFile(f"is {kind} file, which needs one more package: pip install {package}")
