"""Telling a painted layer, a label map and a photo apart, from a sample of their pixels."""

from typing import NamedTuple

import numpy as np

from ..._runtime.arrays import Array
from ..channels import brightest_channel, white_level
from .labels import colour_codes, distinct
from .layer import Layer, sample_positions
from .soft import FAINTEST, has_stray_colours

BRUSH_LEVELS = 32
"""More levels than this on its slopes make a brush soft, however many of them are solid."""

_EVEN_SHARE = 0.25  # A label map with smoothed borders has more of its pixels inside its segments.
_ROUGH_SHARE = 0.05  # Grain and specks make more of the pixels peaks or pits. A brush makes next to none.
_RINGING = 1 / 16  # Of the brightest value. Resampling leaves no deeper pits in a stroke.
_FEW_LABELS = 128  # A wide brush or a photo has more levels, even in 8-bit grey.
_GENTLE_STEP = 4 / 255  # Of white. Between a map's neighbouring labels, many steps are larger.
_STEEP_SHARE = 0.02  # No more of the steps on a wide brush are larger.
_SAMPLES_A_LABEL = 8  # With fewer, a sample does not show how many colours there are.


class Texture(NamedTuple):
    """What a sample of a layer's pixels shows."""

    colours: int
    """How many the sample has."""
    is_covered: bool
    """Most of it is painted."""
    is_even: bool
    """Much of it is well painted, and the same as the four neighbours."""
    is_fine_map: bool
    """It has few colours, in specks or stripes that may be too small to be solid."""
    is_wide_brush: bool
    """It falls so gently from a bright top that each level is solid, like a segment of a map."""
    is_photo: bool
    """If it has too many colours for labels, it is a photo."""


def measure_texture(layer: Layer) -> Texture:
    """The texture of a whole layer. The time does not grow with its size."""
    height, width = layer.strength.shape
    rows, columns = sample_positions((height, width))
    sample = layer.at((rows, columns))
    left = layer.colours[rows, np.maximum(columns - 1, 0)]
    right = layer.colours[rows, np.minimum(columns + 1, width - 1)]
    above = layer.colours[np.maximum(rows - 1, 0), columns]
    below = layer.colours[np.minimum(rows + 1, height - 1), columns]

    codes = colour_codes(sample.colours)
    colours = len(distinct(codes))
    painted = sample.strength > 0
    strong = painted & (sample.strength >= FAINTEST * sample.strength.max())
    even = strong.copy()
    for neighbour in (left, right, above, below):
        even &= colour_codes(neighbour) == codes
    is_covered = bool(painted.mean() > 0.5)
    is_even = bool(even.mean() > _EVEN_SHARE)

    brightness = brightest_channel(sample.colours).astype(np.int32)
    peak_heights = brightness - np.maximum(brightest_channel(left), brightest_channel(right))
    pit_depths = np.minimum(brightest_channel(left), brightest_channel(right)) - brightness
    is_rough = layer.is_opaque and np.mean((peak_heights > 0) | (pit_depths > 0)) > _ROUGH_SHARE
    specks = painted & (pit_depths > _RINGING * brightness.max())
    is_speckled = specks.sum() > _ROUGH_SHARE * painted.sum() and painted.sum() > _SAMPLES_A_LABEL * colours
    return Texture(
        colours,
        is_covered,
        is_even,
        is_fine_map=colours <= _FEW_LABELS and not is_even and bool(is_speckled or strong.mean() > 0.5),
        is_wide_brush=colours > BRUSH_LEVELS and _is_gentle_hill(layer, rows, columns),
        is_photo=is_covered and not is_even and bool(is_rough or has_stray_colours(sample)),
    )


def _is_gentle_hill(layer: Layer, rows: Array, columns: Array) -> bool:
    """Whether an opaque layer has a bright top, and only small steps at these pixels."""
    white = white_level(layer.colours.dtype)
    colours = layer.colours[rows, columns].astype(np.int32)
    diagonal = layer.colours[np.maximum(rows - 1, 0), np.maximum(columns - 1, 0)]
    steps = brightest_channel(abs(colours - diagonal))
    is_gentle = np.count_nonzero(steps > _GENTLE_STEP * white) < _STEEP_SHARE * np.count_nonzero(steps)
    top = layer.strength.max()
    corners = layer.strength[[0, 0, -1, -1], [0, -1, 0, -1]]  # Numbered stripes rise to one of these.
    return bool(layer.is_opaque and is_gentle and top > max(white / 2, corners.max()))
