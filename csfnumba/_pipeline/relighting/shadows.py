"""The cast shadows of a photo, as the gain that would relight them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._method.colour.light import Light
from ..._runtime.arrays import Array, Floats
from ..._settings import Settings
from ..estimate import Estimate
from ..photo import Photo


class Shadows(NamedTuple):
    """What `remove_shadows` takes out of a photo of H x W pixels, at the working size."""

    gain: Floats
    """(H, W): the brightness to add to each pixel."""
    light: Light
    """The colour of what is added."""
    full_shadow: float
    """The gain at which the matte is 1."""
    least_gain: float = 0.0
    """The bound below `gain`, also after upsampling."""


ShadowFinder = Callable[[Photo, Estimate, Floats | None, Settings], Shadows]
"""The third argument is (H, W): the fraction of each pixel that a rough mask of the shadows covers."""


def typical_gain(gain: Array, settings: Settings) -> float:
    """The median of an (H, W) `gain` where it is above half its largest, and at least half `shadow_depth`."""
    sample = gain[::3, ::3]
    deep = sample[sample > sample.max() / 2]
    return max(float(np.median(deep)) if deep.size else 0, settings.shadow_depth / 2)
