"""What every reader returns, and the checks they share."""

from dataclasses import dataclass

from .._runtime.arrays import Array
from .spaces import SRGB, ColourSpace

MAX_PIXELS = 800_000_000
"""A file that declares more is not decoded. Twice what a camera's multi-shot mode gives."""


class UnusableFile(ValueError):
    """A reader's own verdict, as opposed to a codec's failure. The message continues the file's name."""


@dataclass(frozen=True, eq=False)
class Stored:
    samples: Array
    """Upright; H x W, or H x W x channels with any alpha last."""
    space: ColourSpace = SRGB
    """What the tags other than an ICC profile say."""
    profile: bytes | None = None
    """An ICC profile, which overrules `space` if it can be read."""
    cmyk: bool = False
    """The first four channels are inks, where 0 is none."""
    premultiplied: bool = False
    """The colours have been multiplied by alpha."""


def check_declared_size(height: int, width: int) -> None:
    if height * width > MAX_PIXELS:
        raise UnusableFile(
            f"is too large: it declares {width} x {height} pixels, and the limit is {MAX_PIXELS:,} pixels. "
            "Scale it down or cut it into tiles."
        )


def missing_package(kind: str, package: str) -> UnusableFile:
    return UnusableFile(f"is {kind} file, which needs one more package: pip install {package}")
