"""What `decompose` returns."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._display import Format, Origin, save_layers, stamped_png
from .._pipeline.hints.low_resolution import LowResolution
from .._pipeline.trace import Trace
from .._runtime.arrays import Floats
from .._runtime.threads import limited_threads
from .._settings import Settings

if TYPE_CHECKING:
    import PIL.Image


@dataclass(frozen=True, eq=False)
class Decomposition:
    """The layers of one photo. `decompose` makes it, and in a notebook it shows itself.

    ``reflectance * shading`` is the photo in linear light with sRGB primaries, to float32 rounding. Nothing
    is scaled for display until it is saved or plotted.

    Attributes
    ----------
    reflectance : (H, W, 3) float32 array
        The albedo, in linear RGB: the scene as if fully lit. At most 2% of it exceeds 1, lamps aside.
    shading : (H, W, 3) float32 array
        The light, in linear RGB, and positive. 1 is fully lit, and so is every pixel outside the mask. Its
        colour may vary over the picture, and is on average white where fully lit.
    direction : (3,) float32 array
        The brightening direction: the unit vector in log RGB along which more light moves a pixel. With
        ``Settings(scene=False)`` the log shading changes only along it.
    settings : Settings
        The settings that made this result.
    timings : dict of str to float
        The seconds that each stage took, in the order in which they began.
    converged : bool
        False if the solver stopped at its limit. The layers are then the best that it found.

    Examples
    --------
    >>> import numpy as np
    >>> import csfnumba
    >>> from sklearn.datasets import load_sample_image
    >>> photo = load_sample_image("china.jpg")
    >>> linear = (photo / 255) ** 2.2
    >>> result = csfnumba.decompose(linear, encoding="linear")
    >>> np.allclose(result.reflectance * result.shading, linear)
    True
    """

    reflectance: Floats = field(repr=False)
    shading: Floats = field(repr=False)
    direction: Floats
    settings: Settings = field(repr=False)
    timings: dict[str, float] = field(repr=False)
    converged: bool
    _trace: Trace = field(repr=False)
    _origin: Origin = field(repr=False, default_factory=Origin)
    _threads: int | None = field(repr=False, default=None)
    _low_resolution: LowResolution | None = field(repr=False, default=None)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Unpickle, and fill in what older releases did not keep. `old_pickles.py` finds their classes."""
        attributes = vars(self)  # The class is frozen.
        attributes.update(state)
        attributes.setdefault("_origin", Origin())
        attributes.setdefault("_low_resolution", attributes.pop("_sketch", None))
        if "scene" not in vars(self.settings):  # From before there was a scene level.
            attributes["settings"] = self.settings.replace(scene=False)

    def save(
        self,
        folder: str | os.PathLike[str],
        stem: str = "image",
        *,
        format: Format = "png",
        keep_metadata: bool = False,
    ) -> tuple[Path, Path]:
        """Write ``<stem>-reflectance`` and ``<stem>-shading``, each whole or not at all.

        As linear light, the two files multiply back to the photo. Writing uses as many threads as the call
        that made this result.

        Parameters
        ----------
        folder : path
            Created if it is missing. Files of those two names are replaced.
        stem : str, default "image"
            The start of both file names, without a folder.
        format : {"png", "png16", "tiff", "npy"}, default "png"
            "png" is 8-bit sRGB and the others are linear. "tiff" and "npy" hold the layers exactly. In the
            PNGs, where one layer exceeds 1 the other takes the excess, and an HDR photo may be darkened in
            "png". PNGs keep the photo's alpha, and TIFFs a GeoTIFF's place on Earth.
        keep_metadata : bool, default False
            Copy the photo's EXIF, which may hold its position. Not for "npy".

        Returns
        -------
        reflectance_path, shading_path : pathlib.Path
            The two files.

        Raises
        ------
        ValueError
            For a bad `stem` or `format`, for `keep_metadata` with "npy", and for an HDR photo that exceeds 1
            with "png16".
        OSError
            If the folder cannot be written.

        Warns
        -----
        UserWarning
            If the PNGs have to clip a product above 1.

        Examples
        --------
        >>> import csfnumba
        >>> from sklearn.datasets import load_sample_image
        >>> result = csfnumba.decompose(load_sample_image("flower.jpg"))
        >>> [path.name for path in result.save("layers", "flower")]
        ['flower-reflectance.png', 'flower-shading.png']
        """
        with limited_threads(self._threads) as threads:
            return save_layers(
                self.reflectance,
                self.shading,
                self._origin,
                Path(folder),
                stem,
                format,
                keep_metadata,
                threads,
            )

    def plot(self) -> PIL.Image.Image:
        """Draw the photo, its reflectance and its shading side by side.

        Returns
        -------
        PIL.Image.Image
            In 8-bit sRGB. Each of the three panels is at most 512 pixels long.

        Examples
        --------
        >>> import csfnumba
        >>> from sklearn.datasets import load_sample_image
        >>> result = csfnumba.decompose(load_sample_image("flower.jpg"))
        >>> result.plot().save("side-by-side.png")
        """
        from .._display.sheets import plot_layers

        with limited_threads(self._threads):
            return plot_layers(self.reflectance, self.shading, self._origin.inside)

    def plot_diagnostics(self) -> PIL.Image.Image:
        """Draw the steps that led to this result.

        Returns
        -------
        PIL.Image.Image
            In 8-bit sRGB, with a panel each for the colour clusters (if there are any), the reflectance bias,
            the method with the most weight at each pixel, and the shading after each round.

        Examples
        --------
        >>> import csfnumba
        >>> from sklearn.datasets import load_sample_image
        >>> result = csfnumba.decompose(load_sample_image("flower.jpg"))
        >>> result.plot_diagnostics().save("diagnostics.png")
        """
        from .._display.diagnostics import plot_diagnostics

        with limited_threads(self._threads):
            return plot_diagnostics(self._trace, self.direction, self.settings)

    def _repr_png_(self) -> bytes:
        return stamped_png(np.asarray(self.plot()))
