"""Cast shadows by a fitted fusion among the cells of the scene level."""

import numpy as np

from ..._imaging.blur import blur
from ..._imaging.fill import filled_outside
from ..._imaging.resample import Span, resized
from ..._method.colour.light import Light
from ..._method.colour.uvb import BRIGHTNESS
from ..._networks.numpy_operations import NumpyOperations
from ..._networks.shadows import fuse_shadow_gain
from ..._networks.weights import shipped_weights
from ..._runtime.arrays import Array, Floats
from ..._settings import Settings
from ..coloured_light import coloured_light
from ..estimate import Estimate
from ..photo import Photo
from .by_rules import ramp
from .shadows import Shadows, typical_gain

FAINTEST = 1 / 6  # Of `shadow_depth`. A lack that stays below half of this is taken for the model's noise.
_MOST_COLOUR = 0.3  # Chroma for each unit of brightness. Under a clear sky a shadow has about half of this.
_EVEN = 0.004  # Where the shading's variance is well below this, it shows no edge for the lack to follow.


def light_of_gain(lack: Floats, direction: Array, extent: tuple[Span, Span]) -> Light:
    colour = _colour_of(lack).clip(-_MOST_COLOUR, _MOST_COLOUR)
    return coloured_light(direction, colour, 0 * colour, extent)


def _colour_of(lack: Floats) -> Array:
    """The chroma that each cell lacks, for each unit of brightness."""
    sums = blur(lack * lack[BRIGHTNESS].clip(0), 2.0)
    return sums[:BRIGHTNESS] / (sums[BRIGHTNESS] + 0.01)


def shadows_by_network(
    model: str, photo: Photo, estimate: Estimate, marked: Floats | None, settings: Settings
) -> Shadows:
    from scipy.ndimage import maximum_filter

    cells = estimate.cells
    assert cells is not None
    survey, box, grid = cells.features, cells.box, cells.features.inside.shape[1:]
    outline = np.zeros_like(survey.inside) if marked is None else 2 * resized(marked[None], grid, box) - 1
    operations = NumpyOperations(shipped_weights(model))
    lack = cells.filled(fuse_shadow_gain(operations, survey, cells.scene, outline)[-1])
    if marked is None:
        lack *= 1 - ramp(np.hypot(*_colour_of(lack)), _MOST_COLOUR, 1.2 * _MOST_COLOUR)  # That is paint.
    faintest = FAINTEST * settings.shadow_depth
    found = ramp(maximum_filter(lack[BRIGHTNESS], 3), faintest / 2, faintest)

    # Near each cell the lack is a linear function of the pixels' shading, so it has that shading's edges,
    # and none of its texture.
    fine = filled_outside(estimate.brightness[box], photo.mask[box])
    amount, shading = lack[BRIGHTNESS], resized(fine[None], grid)[0]
    means = blur(np.array([amount, shading, amount * shading, shading * shading]), 1.0)
    slope = (means[2] - means[0] * means[1]) / ((means[3] - means[1] ** 2).clip(0) + _EVEN)
    amount, shading, slope, found = resized(
        np.array([amount, shading, slope.clip(-1.3, 0), found]), fine.shape
    )
    missing = np.zeros_like(estimate.brightness)
    missing[box] = (amount + slope * (fine - shading)).clip(0) * found * photo.mask[box]
    return Shadows(
        missing,
        light_of_gain(lack, estimate.direction, estimate.light.extent),
        typical_gain(missing, settings),
    )
