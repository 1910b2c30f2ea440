"""Writing reflectance and shading to a folder, in one of four formats."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Literal

from .._files import encode_npy, write_atomically
from .._runtime.arrays import Floats
from .display import display_white, for_display
from .sixteen_bits import quantise_layers
from .stamps import stamped_png, stamped_tiff

Format = Literal["png", "png16", "tiff", "npy"]

SUFFIXES = {"png": ".png", "png16": ".png", "tiff": ".tiff", "npy": ".npy"}


def layer_endings(format: str) -> tuple[str, str]:
    """What follows the stem in the names of the reflectance file and the shading file."""
    if not isinstance(format, str) or format not in SUFFIXES:
        raise ValueError(f"format must be {' or '.join(map(repr, SUFFIXES))}, not {format!r}.")
    return f"-reflectance{SUFFIXES[format]}", f"-shading{SUFFIXES[format]}"


def save_layers(
    reflectance: Floats, shading: Floats, folder: Path, stem: str, format: str
) -> tuple[Path, Path]:
    if not isinstance(stem, str) or not stem or Path(f"{stem}-").name != f"{stem}-":
        raise ValueError(f"stem must be the start of a file name, without a folder, not {stem!r}.")
    first, second = (folder / (stem + ending) for ending in layer_endings(format))
    files = _encoded(reflectance, shading, format)
    folder.mkdir(parents=True, exist_ok=True)
    for path in (first, second):
        write_atomically(path, next(files))
    return first, second


def _encoded(reflectance: Floats, shading: Floats, format: str) -> Iterator[bytes]:
    """The two files, one at a time, so that only one is ever in memory."""
    if format == "png":
        yield stamped_png(for_display(reflectance, display_white(reflectance)))
        yield stamped_png(for_display(shading))
    elif format == "png16":
        for samples in quantise_layers(reflectance, shading):
            yield stamped_png(samples, "linear")
    else:
        encode: Callable[[Floats], bytes] = stamped_tiff if format == "tiff" else encode_npy
        yield from map(encode, (reflectance, shading))
