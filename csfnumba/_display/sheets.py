"""Captioned panels, laid out in rows on one picture."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from .._runtime.arrays import Array, Floats, Mask
from .display import display_white, for_display

BACKGROUND = (32, 32, 32)
_INK = (232, 232, 232)
_GAP = 8
_LINE = 22
_SWATCH = 12
_NARROWEST_CELL = 260  # Room for a caption or a legend, however narrow the photo.
_LAYER_SIDE = 512

Colour = tuple[int, int, int]


class Panel(NamedTuple):
    caption: str
    picture: Image.Image
    legend: Sequence[tuple[str, Colour]] = ()


def plot_layers(reflectance: Floats, shading: Floats, inside: Mask | None) -> Image.Image:
    """The photo and its two H x W x 3 linear layers, side by side. The pixels `inside` set the white."""
    white = display_white(reflectance, inside)
    # Skipping pixels down to a few times the panel's size bounds the work, and hardly shows.
    step = max(1, max(shading.shape) // (2 * _LAYER_SIDE))
    reflectance = reflectance[::step, ::step]
    shading = shading[::step, ::step]
    photo = reflectance * shading
    shown = {
        "Photo": for_display(photo, display_white(photo)),
        "Reflectance": for_display(reflectance, white),
        "Shading": for_display(shading),
    }
    return lay_out([[Panel(caption, fitted(pixels, _LAYER_SIDE)) for caption, pixels in shown.items()]])


def fitted(pixels: Array, longest_side: int) -> Image.Image:
    """8-bit RGB `pixels`, shrunk smoothly or enlarged by a whole factor, to at most `longest_side`."""
    picture = Image.fromarray(np.ascontiguousarray(pixels))
    if factor := longest_side // max(picture.size):
        return picture.resize((factor * picture.width, factor * picture.height), Image.Resampling.NEAREST)
    picture.thumbnail((longest_side, longest_side), Image.Resampling.LANCZOS)
    return picture


def lay_out(rows: Sequence[Sequence[Panel]]) -> Image.Image:
    """One picture of the panels, in columns of one width, each under its caption."""
    pitch = _GAP + max(_NARROWEST_CELL, *(panel.picture.width for row in rows for panel in row))
    heights = [max(_height(panel) for panel in row) + _GAP for row in rows]
    sheet = Image.new("RGB", (_GAP + pitch * max(map(len, rows)), _GAP + sum(heights)), BACKGROUND)
    for index, row in enumerate(rows):
        for column, panel in enumerate(row):
            _draw(sheet, panel, _GAP + column * pitch, _GAP + sum(heights[:index]))
    return sheet


def _height(panel: Panel) -> int:
    return panel.picture.height + _LINE * (2 if panel.legend else 1)


def _draw(sheet: Image.Image, panel: Panel, left: int, top: int) -> None:
    pen = ImageDraw.Draw(sheet)
    font = ImageFont.load_default(14)
    pen.text((left, top), panel.caption, _INK, font)
    sheet.paste(panel.picture, (left, top + _LINE))
    top += _LINE + panel.picture.height + _GAP
    for name, colour in panel.legend:
        pen.rectangle((left, top, left + _SWATCH, top + _SWATCH), colour)
        pen.text((left + _SWATCH + 5, top - 2), name, _INK, font)
        left += _SWATCH + 2 * _GAP + round(pen.textlength(name, font))
