"""The scale of the layers, which no order can tell: what is fully lit, and what is white."""

from typing import NamedTuple

import numpy as np

from .._method.canvas import Canvas
from .._method.colour.light import Light
from .._method.colour.uvb import colours_at
from .._runtime.arrays import Array, Floats
from .photo import Photo

_SAMPLES = 8000
_BURNT_OUT = 0.97
_OUTSHINING = 8  # Times the 80th percentile.
_WITHIN_WHITE = 98  # This percentage of the paint is at most 1.
_PAPER = 95, 0.75  # A percentile that is surely paper, and the share of its grey at which print begins.


class Samples(NamedTuple):
    """Of a photo's pixels."""

    places: Array
    """2 x N: down and across, as shares of the photo."""
    linear: Floats
    """N x 3."""
    brightness: Floats
    """Of the shading."""

    @staticmethod
    def of(photo: Photo, canvas: Canvas, shading: Floats) -> "Samples":
        pixels = canvas.sample_pixels(_SAMPLES)
        places = (pixels + 0.5) / np.array(photo.mask.shape)[:, None]
        brightness = shading.take(canvas.sample(_SAMPLES))
        return Samples(places, colours_at(photo.linear, pixels), brightness)

    def lit_level(self, percentile: float, has_lamps: bool) -> float:
        """What is clipped on a flat subject is no lamp, but its best lit part."""
        counted = self.brightness[self._exposed()] if has_lamps else self.brightness
        return float(np.percentile(counted, percentile))

    def excess(self, light: Light) -> float:
        """The log of what the shading must take over, for nearly all paint to be at most 1."""
        brightest = np.maximum.reduce(self._paint(light))[self._exposed()]
        return float(np.log(max(np.percentile(brightest, _WITHIN_WHITE), 1)))

    def paper(self, light: Light) -> Array:
        """The log RGB of a page's unprinted paint."""
        paint = self._paint(light)
        grey = paint.mean(axis=0)
        paper = np.median(paint[:, grey >= _PAPER[1] * np.percentile(grey, _PAPER[0])], axis=1)
        return np.log(paper.clip(paper.max() / 50)) if paper.any() else paper

    def _exposed(self) -> Array:
        """All but lamps and windows: what the camera clipped, or in HDR, what outshines the rest."""
        red, green, blue = self.linear.T
        darkest = np.minimum(np.minimum(red, green), blue)
        exposed = darkest < _BURNT_OUT
        if (beyond := darkest > 1.001).any():
            exposed |= beyond & (darkest / _OUTSHINING < np.percentile(darkest, 80))
        return exposed if exposed.mean() > 0.01 else np.ones_like(exposed)

    def _paint(self, light: Light) -> Array:
        return self.linear.T * np.exp(-light.at(self.places, self.brightness), dtype=np.float64)
