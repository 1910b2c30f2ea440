"""The scale of the layers, which no order can tell: what is fully lit, and what is white."""

from typing import NamedTuple

import numpy as np

from .._method.canvas import Canvas
from .._method.colour.light import Light
from .._method.colour.uvb import colours_at
from .._runtime.arrays import Array, Floats
from .photo import Photo

_SAMPLES = 8000
_WITHIN_WHITE = 98  # This percentage of the reflectance is at most 1.

# What tells a lamp or a window, by a pixel's darkest channel in linear RGB.
_CLIPPED = 0.97
_HDR = 1.001  # Above this, the camera has not clipped it.
_SURFACE_PERCENTILE = 80
_LAMP_RATIO = 8  # In HDR, a lamp is this many times as bright as that percentile.
_FEWEST_SURFACES = 0.01  # If a smaller fraction of the photo is left, nothing is taken for a lamp.

_PAPER_PERCENTILE = 95  # Of a page's reflectance: surely paper.
_PRINT_LEVEL = 0.75  # Print is darker than this fraction of the paper.
_MOST_CHANNEL_RATIO = 50  # Bounds the gain that whitening gives a channel which the paper lacks.


class Samples(NamedTuple):
    """N pixels from inside a photo's mask, on which percentiles are quick."""

    places: Array
    """(2, N): down and across, as fractions of the photo's sides."""
    linear: Floats
    """(N, 3): their colours, in linear RGB."""
    brightness: Floats
    """(N,): their shading brightness S^b."""

    @staticmethod
    def of(photo: Photo, canvas: Canvas, shading: Floats) -> "Samples":
        """Sample a `photo`, and the flat plane `shading` of its `canvas`."""
        pixels = canvas.sample_pixels(_SAMPLES)
        places = (pixels + 0.5) / np.array(photo.mask.shape)[:, None]
        brightness = shading.take(canvas.sample(_SAMPLES))
        return Samples(places, colours_at(photo.linear, pixels), brightness)

    def lit_level(self, percentile: float, has_lamps: bool) -> float:
        """The S^b that counts as fully lit: its `percentile`, without lamps if the subject `has_lamps`.

        What is clipped on a flat subject is no lamp, but its best lit part.
        """
        counted = self.brightness[self._surfaces()] if has_lamps else self.brightness
        return float(np.percentile(counted, percentile))

    def excess(self, light: Light) -> float:
        """The log gain, 0 or more, that `light` needs for nearly all reflectance to be at most 1."""
        brightest_channel = np.maximum.reduce(self._reflectance(light))[self._surfaces()]
        return float(np.log(max(np.percentile(brightest_channel, _WITHIN_WHITE), 1)))

    def paper(self, light: Light) -> Array:
        """(3,): the log RGB of a page's unprinted reflectance under `light`. Zeros for a black page."""
        reflectance = self._reflectance(light)
        grey = reflectance.mean(axis=0)
        unprinted = grey >= _PRINT_LEVEL * np.percentile(grey, _PAPER_PERCENTILE)
        paper = np.median(reflectance[:, unprinted], axis=1)
        if not paper.any():
            return np.zeros(3)
        return np.log(paper.clip(paper.max() / _MOST_CHANNEL_RATIO))

    def _surfaces(self) -> Array:
        """(N,) bool: all but lamps and windows, which are clipped, or in HDR outshine the rest."""
        red, green, blue = self.linear.T
        darkest = np.minimum(np.minimum(red, green), blue)
        surfaces = darkest < _CLIPPED
        hdr = darkest > _HDR
        if hdr.any():
            surfaces |= hdr & (darkest / _LAMP_RATIO < np.percentile(darkest, _SURFACE_PERCENTILE))
        return surfaces if surfaces.mean() > _FEWEST_SURFACES else np.ones_like(surfaces)

    def _reflectance(self, light: Light) -> Array:
        """(3, N), in linear RGB."""
        return self.linear.T * np.exp(-light.at(self.places, self.brightness), dtype=np.float64)
