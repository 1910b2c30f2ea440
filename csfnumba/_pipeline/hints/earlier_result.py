"""An earlier result as orders against the anchor: a surface that it shows too keeps its reflectance."""

from typing import NamedTuple

import numpy as np

from ..._imaging.blur import blur
from ..._networks.planes import weighted_mean
from ..._runtime.arrays import Array, Floats
from .low_resolution import Layers, LowResolution
from .registration import register

_NOISE = 0.003  # A variance of log RGB that says nothing.
_MISFIT_SHARE = 1 / 12  # Two views of one surface may differ by this share of its contrast, as variances.
_OTHER_LIGHT = 0.3  # A surface whose log RGB changed by more than this, beyond the exposure, may be another.
_LEAST_RECOGNISED = 0.03  # Of the cells with a contrast. If fewer are recognised, it is by chance.

# Sigmas, in cells.
_SHARPNESS = 0.6  # Finer detail is not compared: the earlier picture may be less sharp.
_DETAIL = 2.5  # What is coarser may be a change of light.
_SURROUNDINGS = 6


class Likeness(NamedTuple):
    """What an earlier result says of the (rows, columns) cells of a new photo."""

    shading: Floats
    """(3, rows, columns): the log RGB that gives each cell its earlier reflectance."""
    confidence: Floats
    """(1, rows, columns), 0 to 1: that the cell shows the same surface."""

    def log_gain(self, layers: Layers) -> Array:
        """(3, 1, 1): the log RGB to add to the shading of `layers`, for the earlier scale of reflectance."""
        return weighted_mean(self.shading - layers.shading, self.confidence)


def recognise(new: Layers, earlier: LowResolution) -> Likeness | None:
    """Compare the cells `new` with an `earlier` result. None if that shows something else."""
    old = register(new, earlier.layers())
    if old is None:
        return None
    in_both = (new.inside * old.inside) ** 4
    change = new.photo - old.photo

    # One surface has the same detail in both pictures, whatever the light.
    softened = _local_mean(np.concatenate([change, new.photo]), in_both, _SHARPNESS)
    detail = softened - _local_mean(softened, in_both, _DETAIL)
    misfit, contrast = _local_mean((detail**2).reshape(2, *change.shape).mean(axis=1), in_both, 1)
    fits = in_both / (1 + (misfit / (np.float32(_NOISE) + contrast * _MISFIT_SHARE)) ** 4)

    # Any two even areas fit, so they count only if 35% to 60% of the texture around them does.
    textured = (contrast / (contrast + np.float32(3 * _NOISE))) ** 2
    fits_around = _local_mean(fits, in_both * textured + np.float32(1e-6), _SURROUNDINGS)
    confidence = fits * (4 * fits_around - 1.4).clip(0, 1)
    if not (confidence * textured).sum() > _LEAST_RECOGNISED * (new.inside * textured).sum():
        return None

    surest = confidence[0] > confidence.max() / 2
    exposure = np.median(change[:, surest][:, ::3], axis=1)[:, None, None]
    relighting = _local_mean(change - exposure, fits, 1)
    confidence /= 1 + ((relighting * relighting).mean(axis=0) / np.float32(_OTHER_LIGHT**2)) ** 2
    return Likeness(old.shading + exposure + relighting, confidence)


def _local_mean(planes: Floats, weight: Floats, sigma: float) -> Floats:
    """(N, h, w) `planes`, averaged over a Gaussian window with the (1, h, w) `weight`."""
    sums = blur(np.concatenate([planes * weight, weight]), sigma)
    return sums[:-1] / (sums[-1] + np.float32(1e-6))
