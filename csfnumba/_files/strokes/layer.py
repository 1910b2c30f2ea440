"""A picture of strokes: its colours, how strongly each pixel is painted, and its background."""

from typing import NamedTuple

import numpy as np

from ..._runtime.arrays import Array, Mask
from ..channels import brightest_channel, inks_to_rgb, quantised, split_alpha, unpremultiplied, white_level
from ..linearise import OVERSHOOT
from ..masks import NEARLY_BLACK
from ..stored import Stored
from .edges import has_ramps
from .labels import UnusableStrokes, numbered

CURE = "Paint each stroke in one colour, and save that layer alone as PNG."
SAMPLE_PIXELS = 16_384
"""Enough to measure a share to within 1%."""

_BACKGROUND_SHARE = 0.7  # Of the picture, or of its border.
_FRAMING_SHARE = 0.3  # Of the picture: enough for a white that also runs along the border.
_NEARLY_WHITE = 0.9
_PAPER_NOISE = 3 / 255


class Layer(NamedTuple):
    colours: Array
    """H x W x (1 or 3), uint8 or uint16, not multiplied by alpha."""
    strength: Array
    """H x W, uint8 or uint16: the alpha, or without one the brightest channel. 0 is no stroke."""
    is_opaque: bool
    """It has no alpha, so its strokes fade to black."""

    def at(self, where: tuple | Mask) -> "Layer":
        """The part that a NumPy index of rows and columns picks."""
        return Layer(self.colours[where], self.strength[where], self.is_opaque)


def read_layer(stored: Stored) -> Layer:
    """The layer in a picture of finite values. Raises UnusableStrokes if it is painted on white."""
    colours, alpha = split_alpha(stored.samples, stored.cmyk)
    if stored.cmyk:
        colours = inks_to_rgb(colours)
    if alpha is not None and (stored.premultiplied or _looks_premultiplied(colours, alpha)):
        colours = unpremultiplied(_as_unsigned(colours), _as_unsigned(alpha))
    colours = _as_unsigned(colours)
    if alpha is None or alpha.min() == alpha.max() > 0:
        layer = Layer(colours, brightest_channel(colours), is_opaque=True)
    else:
        layer = Layer(colours, _as_unsigned(alpha), is_opaque=False)
    if _is_on_white(layer):
        raise UnusableStrokes(
            "has a white background, which would be one great stroke. Save the strokes alone, as a PNG with "
            "a transparent background. If the white is meant as a stroke, pass an array or a .npy file."
        )
    return layer._replace(strength=_with_zero_background(layer.strength))


def sample_positions(shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Rows and columns of pixels all over a picture, the same every time. A grid could miss a pattern."""
    random = np.random.default_rng(0)
    count = min(SAMPLE_PIXELS, 4 * shape[0] * shape[1])
    return random.integers(shape[0], size=count), random.integers(shape[1], size=count)


def is_whole(values: Array) -> bool:
    """Whether every value is a whole number, whatever the dtype."""
    return values.dtype.kind != "f" or bool((values == np.rint(values)).all())


def _looks_premultiplied(colours: Array, alpha: Array) -> bool:
    """An array or a PNG cannot say so. But only then do the colours fade wherever a soft edge does."""
    return bool((brightest_channel(colours) <= alpha).all()) and has_ramps(alpha)


def _as_unsigned(values: Array) -> Array:
    """As uint8 or uint16. In another dtype, white is the first of 1, 255 and 65535 that fits."""
    if values.dtype.kind == "u" and values.itemsize <= 2:
        return values
    lowest = float(values.min())
    highest = float(values.max())
    if highest > 65535 or lowest < -OVERSHOOT * max(highest, 1) or (lowest < 0 and is_whole(values)):
        return numbered(values, values != 0)  # Not colours, but a program's numbers.
    white = 1 if highest <= 1 + OVERSHOOT else 255 if highest <= 255 else 65535
    return quantised(values.astype(np.float32) / white, np.dtype(np.uint16))


def _is_on_white(layer: Layer) -> bool:
    """Whether one white fills most of a layer with no transparent pixel, or surrounds its strokes."""
    if not (layer.is_opaque or layer.strength.all()):
        return False
    sample = layer.at(sample_positions(layer.strength.shape))
    white = white_level(layer.colours.dtype)
    pale = sample.colours.min(axis=1) >= _NEARLY_WHITE * white
    pale &= sample.strength >= _NEARLY_WHITE * sample.strength.max()
    if pale.mean() <= _FRAMING_SHARE:
        return False
    paper = np.median(sample.colours[pale], axis=0).astype(np.float32)

    def is_paper(colours: Array) -> Array:
        return brightest_channel(abs(colours - paper)) <= _PAPER_NOISE * white

    share = is_paper(sample.colours).mean()
    if share > _BACKGROUND_SHARE:
        return not is_paper(layer.colours).all()  # With nothing on it, the white is the stroke.
    colours = layer.colours
    border = np.concatenate([colours[0], colours[-1], colours[:, 0], colours[:, -1]])
    # Much black is the background of a white stroke, as in the inverse of a mask.
    is_on_black = np.mean(sample.strength == 0) > 1 - _BACKGROUND_SHARE
    return bool(share > _FRAMING_SHARE and is_paper(border).mean() > _BACKGROUND_SHARE and not is_on_black)


def _with_zero_background(strength: Array) -> Array:
    """A background that is nearly black or nearly transparent, under bright strokes, becomes 0."""
    faintest = strength.min()
    strongest = strength.max()
    if 0 < faintest < NEARLY_BLACK * strongest and strongest > white_level(strength.dtype) / 2:
        background = strength == faintest
        if background.mean() > _BACKGROUND_SHARE:
            return strength * ~background
    return strength
