"""OpenEXR, through the `exr` extra. Linear and premultiplied by the format's definition."""

import struct
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ..._runtime.arrays import Array
from ..resolution import Resolution, with_resolution
from ..spaces import colour_space, primaries_to_xyz, unchanged
from ..stored import Request, Stored, UnusableFile, missing_package

_TILED, _DEEP, _MULTIPART = 0x200, 0x800, 0x1000
# What renderers call the finished picture, and the distances, in lower case.
_PICTURE_LAYERS = ("", "combined", "beauty", "rgba", "rgb", "color", "colour", "image", "finalimage", "c")
_DEPTH_LAYERS = ("depth", "z", "zdepth", "z_depth", "vrayzdepth")


class _Layer(NamedTuple):
    name: str
    part: int
    is_default: bool
    """It is what a reader that knows of no layers shows."""
    channels: dict[str, Any]
    """By the last word of their names, in upper case."""

    @property
    def role(self) -> str:
        return self.name.rpartition(".")[2].lower()

    @property
    def colours(self) -> list[str]:
        """Its channels that make a picture: red, green and blue, or a single one. Else none."""
        if set("RGB") <= self.channels.keys():
            return list("RGB")
        names = sorted(self.channels.keys() - {"A"})
        return names[:1] if len(names) == 1 or names == ["Y", "Z"] else []

    @property
    def is_grey_picture(self) -> bool:
        planes = [self.channels[name].pixels for name in self.colours]
        is_grey = bool(planes) and all(np.array_equal(planes[0], plane, equal_nan=True) for plane in planes)
        return is_grey and (self.is_default or self.role in _PICTURE_LAYERS)


def read(file: BinaryIO, request: Request) -> Stored:
    try:
        import OpenEXR
    except ImportError as error:
        raise missing_package("an OpenEXR", "OpenEXR") from error

    headers = _checked_headers(file, request)
    file.seek(0)
    # The library reads a file on disk faster by its name, but knows only names that are valid text.
    name = getattr(file, "name", "")
    parts = OpenEXR.File(name if name and name.isprintable() else file, separate_channels=True).parts
    layers = _layers(parts)
    if request.depth and (depths := _depths(layers)) is not None:
        return Stored(depths)
    layer = _picture(layers)
    planes = [layer.channels[name].pixels for name in (*layer.colours, "A") if name in layer.channels]
    header = headers[0] | headers[layer.part]
    chromaticities = None
    if b"chromaticities" in header:
        *primaries, white_x, white_y = struct.unpack("<8f", header[b"chromaticities"])
        chromaticities = (white_x, white_y, *primaries)
    space = colour_space([unchanged], primaries_to_xyz(chromaticities))
    samples = planes[0] if len(planes) == 1 else np.dstack(planes)
    return Stored(samples, space, premultiplied=True, tags=with_resolution({}, _resolution(header)))


def _resolution(header: dict[bytes, bytes]) -> Resolution | None:
    if len(header.get(b"xDensity", b"")) != 4:
        return None
    (across,) = struct.unpack("<f", header[b"xDensity"])
    (aspect,) = struct.unpack("<f", header[b"pixelAspectRatio"])
    return Resolution(across, across * aspect)


def _layers(parts: list[Any]) -> list[_Layer]:
    """A layer is the channels whose names agree up to the last dot. Without a dot, it has its part's name."""
    layers: dict[tuple[str, int], dict[str, Any]] = {}
    for number, part in enumerate(parts):
        for name, channel in part.channels.items():
            layer, _, letter = name.rpartition(".")
            layers.setdefault((layer, number), {})[letter.upper()] = channel
    names = [part.name() if len(parts) > 1 else "" for part in parts]
    return [
        _Layer(layer or names[number], number, not (layer or number), channels)
        for (layer, number), channels in layers.items()
    ]


def _picture(layers: list[_Layer]) -> _Layer:
    pictures = [layer for layer in layers if len(layer.colours) == 3]
    pictures = pictures or [layer for layer in layers if layer.colours]
    pictures.sort(key=lambda layer: not layer.is_default)
    if known := [layer for layer in pictures if layer.role in _PICTURE_LAYERS]:
        return min(known, key=lambda layer: _PICTURE_LAYERS.index(layer.role))
    if len(pictures) == 1 or (pictures and pictures[0].is_default):
        return pictures[0]
    names = [f"{layer.name}.{letter}".lstrip(".") for layer in layers for letter in layer.channels]
    raise UnusableFile(
        f"has the channels {sorted(names)}, and does not say which are the picture. "
        "Export R, G and B, or a single channel."
    )


def _depths(layers: list[_Layer]) -> Array | None:
    """The channel Z, unless it is the third of a vector; else what a layer named for depth holds.

    Programs write a blank Z unasked. It gives way to other depths, and to a grey picture, which may be them.
    """
    found = []
    for layer in sorted(layers, key=lambda layer: layer.role not in ("", *_DEPTH_LAYERS)):
        if layer.role in _DEPTH_LAYERS:
            names = sorted(layer.channels.keys() - {"A"} or {"A"}, reverse=True)
        else:
            names = ["Z"] if layer.channels.keys() & {"X", "Z"} == {"Z"} else []
        found += [layer.channels[name].pixels for name in names]
    for depths in found:
        if np.ptp(np.nan_to_num(depths, posinf=0, neginf=0)):
            return depths
    if not found or any(layer.is_grey_picture for layer in layers):
        return None
    return max(found, key=lambda depths: 0 < depths.flat[0] < np.inf)  # A wall that faces the camera.


def _checked_headers(file: BinaryIO, request: Request) -> list[dict[bytes, bytes]]:
    """Each part's attributes. Also finds truncation, about which the library would print from C."""
    _, flags = struct.unpack("<II", file.read(8))
    headers = [_attributes(file)]
    while flags & _MULTIPART and (header := _attributes(file)):
        headers.append(header)
    for header in headers:
        left, top, right, bottom = struct.unpack("<4i", header[b"dataWindow"])
        request.check_size(bottom - top + 1, right - left + 1)
    if flags & _DEEP:
        raise UnusableFile("holds deep data, with many samples a pixel. Flatten it first.")
    # A table of the blocks' offsets follows, and ends where the first block begins.
    first = last = _number(file, 8)
    while file.tell() < first:
        offset = _number(file, 8)
        first = min(first, offset)
        last = max(last, offset)
    if first < file.tell():
        raise EOFError("the OpenEXR data was never completed")
    file.seek(last)
    tiled = headers[_number(file, 4)][b"type"] == b"tiledimage" if flags & _MULTIPART else flags & _TILED
    file.seek(16 if tiled else 4, 1)  # Past the block's coordinates, to its size.
    file.seek(_number(file, 4) - 1, 1)
    _number(file, 1)
    return headers


def _attributes(file: BinaryIO) -> dict[bytes, bytes]:
    attributes = {}
    while name := _word(file):
        _word(file)  # The type.
        attributes[name] = file.read(_number(file, 4))
    return attributes


def _word(file: BinaryIO) -> bytes:
    return bytes(iter(lambda: _number(file, 1), 0))


def _number(file: BinaryIO, size: int) -> int:
    data = file.read(size)
    if len(data) < size:
        raise EOFError("the OpenEXR data ends early")
    return int.from_bytes(data, "little")
