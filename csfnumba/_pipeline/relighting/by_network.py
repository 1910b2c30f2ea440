"""Cast shadows by a fitted fusion among the cells of the scene level."""

import numpy as np

from ..._imaging.blur import blur
from ..._imaging.fill import filled_outside
from ..._imaging.resample import Span, resized
from ..._imaging.smoothstep import smoothstep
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
from .shadows import Shadows, typical_gain

_FAINTEST = 1 / 6  # Of `shadow_depth`. A gain that stays below half of this is the network's noise.
_MOST_CHROMA = 0.3  # For each unit of brightness. Under a clear sky a shadow has about half of this.
_CHROMA_SIGMA = 2.0  # In cells.
_RIDGE = 0.004  # Where the shading's variance is well below this, it shows no edge for the gain to follow.
_STEEPEST = 1.3  # The gain rises by at most this much for each unit by which the shading falls.


def shadows_by_network(
    model: str, photo: Photo, estimate: Estimate, marked: Floats | None, settings: Settings
) -> Shadows:
    """A `ShadowFinder`, once it is given the name of the `model`'s weights. The scene level must have run."""
    from scipy.ndimage import maximum_filter  # Slow to import.

    cells = estimate.cells
    assert cells is not None
    box = cells.box
    if marked is None:
        marks = np.zeros_like(cells.features.inside)
    else:
        marks = 2 * resized(marked[None], cells.features.inside.shape[1:], box) - 1
    rounds = fuse_shadow_gain(NumpyOperations(shipped_weights(model)), cells.features, cells.scene, marks)
    cell_gain = cells.filled(rounds[-1])
    if marked is None:
        # What is more coloured than any shadow is reflectance.
        cell_gain *= 1 - smoothstep(np.hypot(*_chroma_of(cell_gain)), _MOST_CHROMA, 1.2 * _MOST_CHROMA)
    # The dilation keeps a shadow's faint penumbra.
    in_shadow = above_noise(maximum_filter(cell_gain[BRIGHTNESS], 3), settings)

    shading = filled_outside(estimate.brightness[box], photo.mask[box])
    gain = np.zeros_like(estimate.brightness)
    gain[box] = _upsample_gain(cell_gain[BRIGHTNESS], in_shadow, shading) * photo.mask[box]
    light = light_of_gain(cell_gain, estimate.direction, estimate.light.extent)
    return Shadows(gain, light, typical_gain(gain, settings))


def above_noise(gain: Array, settings: Settings) -> Array:
    """0 to 1: whether each value of a `gain` is large enough to be a shadow's."""
    faintest = _FAINTEST * settings.shadow_depth
    return smoothstep(gain, faintest / 2, faintest)


def light_of_gain(cell_gain: Floats, direction: Array, extent: tuple[Span, Span]) -> Light:
    """The colour of the light that shadows are missing.

    Parameters
    ----------
    cell_gain : (3, rows, columns) float32
        The shadow gain in warmth, tint and brightness.
    direction : (3,)
        The brightening direction.
    extent : ((top, bottom), (left, right))
        Of the cells, as in `Light`.
    """
    slope = _chroma_of(cell_gain).clip(-_MOST_CHROMA, _MOST_CHROMA)
    return coloured_light(direction, slope, np.zeros_like(slope), extent)


def _chroma_of(cell_gain: Floats) -> Array:
    """(2, rows, columns): the gain's warmth and tint for each unit of its brightness, by local regression."""
    sums = blur(cell_gain * cell_gain[BRIGHTNESS].clip(0), _CHROMA_SIGMA)
    return sums[:BRIGHTNESS] / (sums[BRIGHTNESS] + 0.01)  # Where the gain is below 0.1, it has no colour.


def _upsample_gain(cell_gain: Floats, in_shadow: Array, shading: Floats) -> Floats:
    """Bring a (rows, columns) gain, times `in_shadow`, to the pixels of an (H, W) `shading`.

    Near each cell the gain is a linear function of the shading, so it has that shading's edges and none of
    its texture. This is not the fit of `_imaging.guided`: with one guide and a Gaussian window, the slope can
    be held to the sign and the size that a shadow has. That fit would move edges' pixels by up to 25 levels.
    """
    cell_shading = resized(shading[None], cell_gain.shape)[0]
    moments = np.array([cell_gain, cell_shading, cell_gain * cell_shading, cell_shading * cell_shading])
    mean_gain, mean_shading, mean_product, mean_square = blur(moments, 1.0)
    covariance = mean_product - mean_gain * mean_shading
    variance = (mean_square - mean_shading**2).clip(0)
    slope = (covariance / (variance + _RIDGE)).clip(-_STEEPEST, 0)
    planes = resized(np.array([cell_gain, cell_shading, slope, in_shadow]), shading.shape)
    smooth_gain, smooth_shading, slope, in_shadow = planes
    return (smooth_gain + slope * (shading - smooth_shading)).clip(0) * in_shadow
