"""An earlier result as orders against the anchor: a paint that it shows too keeps its reflectance."""

from typing import NamedTuple

import numpy as np

from ..._imaging.blur import blur
from ..._networks.planes import weighted_mean
from ..._runtime.arrays import Array, Floats
from .low_resolution import Layers, LowResolution
from .registration import seen_from

_NOISE = 0.003  # A variance of log RGB that says nothing.
_OTHER_LIGHT = 0.3  # A surface that changed by more than this, beyond the exposure, may be another.
_FEWEST = 0.03  # Of the cells with a contrast. If fewer are recognised, it is by chance.


class Likeness(NamedTuple):
    shading: Floats
    """The log RGB that gives each cell its earlier reflectance."""
    trust: Floats
    """One plane, 0 to 1."""

    def lacking(self, layers: Layers) -> Array:
        """The log RGB by which the shading of `layers` is darker, on the whole."""
        return weighted_mean(self.shading - layers.shading, self.trust)


def recognise(new: Layers, earlier: LowResolution) -> Likeness | None:
    """None if `earlier` shows something else."""
    old = seen_from(new, earlier.planes())
    if old is None:
        return None
    both, change = (new.inside * old.inside) ** 4, new.photo - old.photo

    def nearby(planes: Floats, sigma: float, weight: Floats = both) -> Floats:
        sums = blur(np.concatenate([planes * weight, weight]), sigma)
        return sums[:-1] / (sums[-1] + np.float32(1e-6))

    seen = nearby(np.concatenate([change, new.photo]), 0.6)  # The earlier picture may be less sharp.
    misfit, contrast = nearby(((seen - nearby(seen, 2.5)) ** 2).reshape(2, *change.shape).mean(axis=1), 1)
    fits = both / (1 + (misfit / (np.float32(_NOISE) + contrast / 12)) ** 4)
    # Any two even areas fit, so they count only as far as what has a contrast around them does.
    telling = contrast / (contrast + np.float32(3 * _NOISE))
    telling *= telling
    around = nearby(fits, 6, both * telling + np.float32(1e-6))
    trust = fits * (4 * around - 1.4).clip(0, 1)
    if not (trust * telling).sum() > _FEWEST * (new.inside * telling).sum():
        return None
    exposure = np.median(change[:, trust[0] > trust.max() / 2][:, ::3], axis=1)[:, None, None]
    change = nearby(change - exposure, 1, fits)
    trust /= 1 + ((change * change).mean(axis=0) / np.float32(_OTHER_LIGHT**2)) ** 2
    return Likeness(old.shading + exposure + change, trust)
