"""Which cells of a new picture show the same surface as a registered old one, and under what light."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._imaging.blur import blur, local_mean
from ..._runtime.arrays import Array, Floats
from .low_resolution import Layers

_NOISE = 0.003  # A variance of log RGB that says nothing.
_MISFIT_SHARE = 1 / 12  # Two views of one surface may differ by this share of its contrast, as variances.
_OTHER_LIGHT = 0.3  # A surface whose log RGB changed by more than this, beyond the exposure, may be another.

# Sigmas, in cells.
_SHARPNESS = 0.6  # Finer detail is not compared: the old picture may be less sharp.
_DETAIL = 2.5  # What is coarser may be a change of light.
_SURROUNDINGS = 6


class Likeness(NamedTuple):
    """What an old picture says of the (rows, columns) cells of a new one."""

    shading: Floats
    """(3, rows, columns): the log RGB that gives each cell its old reflectance."""
    confidence: Floats
    """(1, rows, columns), 0 to 1: that the cell shows the same surface."""

    def over(self, other: "Likeness") -> "Likeness":
        """This likeness, and the `other` as far as this one is unsure."""
        rest = other.confidence * (1 - self.confidence)
        confidence = self.confidence + rest
        share = rest / (confidence + np.float32(1e-9))
        return Likeness(self.shading + share * (other.shading - self.shading), confidence)


class Comparison(NamedTuple):
    """Of a new picture with some old ones of one exposure."""

    likenesses: list[Likeness]
    """One for each old picture."""
    exposure: Array
    """(3, 1, 1): the log RGB by which the new photo is brighter."""
    recognised: float
    """The number of cells with a texture that the first old picture shows too."""
    textured: float
    """The number of all cells with a texture that an old picture covers."""
    hidden: float
    """The share of all cells that the first old picture covers, but that show something else."""


def compare(new: Layers, olds: Sequence[Layers], old_cell_size: float) -> Comparison | None:
    """Compare the cells of a new picture with old ones.

    Parameters
    ----------
    new : Layers
    olds : sequence of Layers
        Warped onto the cells of `new`.
    old_cell_size : float
        The side that their own cells had, in new cells.

    Returns
    -------
    Comparison or None
        None if no cell is alike.
    """
    scale = max(old_cell_size, 1)  # The sigmas are in the coarser cells.
    fits = []
    textures = []
    for old in olds:
        fit, texture = _fit(new, old, scale)
        fits.append(fit)
        textures.append(texture)
    fit_any = np.maximum.reduce(fits)
    textured = np.maximum.reduce(textures)

    # Any two even areas fit, so they count only if 35% to 60% of the texture around them does.
    comparable = (new.inside * np.maximum.reduce([old.inside for old in olds])) ** 4
    fit_around = local_mean(fit_any, comparable * textured + np.float32(1e-6), _SURROUNDINGS * scale)
    support = (4 * fit_around - 1.4).clip(0, 1)
    confidence = fits[0] * support
    if not confidence.any():
        return None
    surest = confidence[0] > confidence.max() / 2
    exposure = np.median((new.photo - olds[0].photo)[:, surest][:, ::3], axis=1)[:, None, None]

    # An old picture says nothing of shading that is finer than its points, of which a cell has two.
    fine_shading = new.shading - blur(new.shading, scale / 4) if scale > 2 else 0
    likenesses = []
    for old, fit in zip(olds, fits, strict=True):
        relighting = local_mean(new.photo - old.photo - exposure, fit, scale)
        other_light = (relighting * relighting).mean(axis=0) / np.float32(_OTHER_LIGHT**2)
        shading = old.shading + exposure + relighting + fine_shading
        likenesses.append(Likeness(shading, fit * support / (1 + other_light**2)))
    recognised = float((confidence * textured).sum())
    hidden = float(((comparable > 0.9) & (likenesses[0].confidence < 0.5)).mean())
    return Comparison(likenesses, exposure, recognised, float((comparable * textured).sum()), hidden)


def _fit(new: Layers, old: Layers, scale: float) -> tuple[Floats, Floats]:
    """Two (1, rows, columns) planes from 0 to 1: whether the detail is the same, and whether there is any.

    One surface has the same detail in both pictures, whatever the light. The sigmas are times `scale`.
    """
    in_both = (new.inside * old.inside) ** 4
    softened = local_mean(np.concatenate([new.photo - old.photo, new.photo]), in_both, _SHARPNESS * scale)
    detail = softened - local_mean(softened, in_both, _DETAIL * scale)
    misfit, contrast = local_mean((detail**2).reshape(2, *new.photo.shape).mean(axis=1), in_both, scale)
    fit = in_both / (1 + (misfit / (np.float32(_NOISE) + contrast * _MISFIT_SHARE)) ** 4)
    texture = (contrast / (contrast + np.float32(3 * _NOISE))) ** 2
    return fit, texture[None]
