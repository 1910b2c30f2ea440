"""Reflectance categories (section 3.3): the groups of pixels that are taken to share a body reflectance."""

from typing import Protocol

import numpy as np

from ..._runtime.arrays import Array, Floats
from ..colour.uvb import BRIGHTNESS, U, V

_BINS_PER_UNIT = 5  # Of log chromaticity.
_MOST_BINS_ALONG_V = 1000  # Far more than any photo spans, so that no two bins share a label.


class Categories(Protocol):
    """What a bias tells the confidences of the pixels' categories."""

    @property
    def labels(self) -> Array:
        """The category of each pixel of the canvas, as int32."""

    @property
    def membership(self) -> Floats | float:
        """P_C of equation 13, from 0 to 1: a plane of the canvas, or one value for all pixels."""


class ChromaticityBins:
    """Square bins of the UV plane of a UVB stack, as the categories of a bias that does not cluster."""

    membership = 0.5**0.5
    """Even odds that both pixels of a pair are in their right category."""

    def __init__(self, uvb: Floats) -> None:
        self._uvb = uvb

    @property
    def labels(self) -> Array:
        """The bin of each pixel of the canvas, as int32."""
        bins = np.rint(self._uvb[:BRIGHTNESS] * _BINS_PER_UNIT).astype(np.int32)
        return bins[U] * _MOST_BINS_ALONG_V + bins[V]
