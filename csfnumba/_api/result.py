"""What `decompose` returns."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .._display import Format, Origin, save_layers, stamped_png
from .._pipeline.hints.low_resolution import Sketch
from .._pipeline.trace import Trace
from .._runtime.arrays import Floats
from .._runtime.threads import limited_threads
from .._settings import Settings

if TYPE_CHECKING:
    import PIL.Image


@dataclass(frozen=True, eq=False)
class Decomposition:
    """The layers of one photo. ``reflectance * shading`` is the linear input, to float32 rounding."""

    reflectance: Floats = field(repr=False)
    """H x W x 3, linear: the scene as if fully lit. Nearly all of it is at most 1."""
    shading: Floats = field(repr=False)
    """H x W x 3, linear and positive: 1 is fully lit, and so is every pixel outside the mask."""
    direction: Floats
    """The brightening direction in log RGB, a unit 3-vector."""
    settings: Settings = field(repr=False)
    """The settings that made this result."""
    timings: dict[str, float] = field(repr=False)
    """The seconds that each stage took, in the order in which they began."""
    converged: bool
    """False if the solver stopped at its limit."""
    _trace: Trace = field(repr=False)
    _origin: Origin = field(repr=False, default_factory=Origin)
    _threads: int | None = field(repr=False, default=None)
    _sketch: Sketch | None = field(repr=False, default=None)

    def save(
        self,
        folder: str | os.PathLike[str],
        stem: str = "image",
        *,
        format: Format = "png",
        keep_metadata: bool = False,
    ) -> tuple[Path, Path]:
        """Write ``<stem>-reflectance`` and ``<stem>-shading``, each whole or not at all.

        It uses as many threads as the call that made this result.

        Parameters
        ----------
        folder : path
            Created if it is missing. Files of those two names are replaced.
        stem : str
        format : "png", "png16", "tiff" or "npy"
            "png" is 8-bit sRGB and the others are linear. As linear light, the two files multiply back to
            the input. "tiff" and "npy" hold the layers exactly. In the PNGs, where one layer exceeds 1 the
            other takes the excess, and a product above 1 is clipped, with a warning. An HDR photo that
            exceeds 1 raises ValueError in "png16", and may be darkened in "png". PNGs keep the photo's
            alpha, and TIFFs a GeoTIFF's place on Earth.
        keep_metadata : bool
            Copy the photo's EXIF, which may hold its position. Not for "npy".

        Returns
        -------
        The paths of the reflectance and of the shading.
        """
        with limited_threads(self._threads) as threads:
            layers = self.reflectance, self.shading
            return save_layers(*layers, self._origin, Path(folder), stem, format, keep_metadata, threads)

    def plot(self) -> PIL.Image.Image:
        """The photo, its reflectance and its shading side by side, each at most 512 pixels long."""
        from .._display.sheets import plot_layers

        with limited_threads(self._threads):
            return plot_layers(self.reflectance, self.shading, self._origin.inside)

    def plot_diagnostics(self) -> PIL.Image.Image:
        """One picture of any clusters, the bias, the chosen methods and the shading after each round."""
        from .._display.diagnostics import plot_diagnostics

        with limited_threads(self._threads):
            return plot_diagnostics(self._trace, self.direction, self.settings)

    def _repr_png_(self) -> bytes:
        return stamped_png(np.asarray(self.plot()))
