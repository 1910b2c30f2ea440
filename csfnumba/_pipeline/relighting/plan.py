"""What `remove_shadows` takes out of a photo at the working size."""

from typing import NamedTuple

import numpy as np

from ..._imaging.blur import blur, blur_plane
from ..._imaging.fill import filled_outside
from ..._imaging.resample import Span, resized
from ..._method.colour.light import Light, coloured_light, from_log_rgb, one_light
from ..._method.colour.uvb import BRIGHTNESS
from ..._networks.operations import Operations
from ..._networks.shadows import fuse_lack
from ..._networks.weights import shipped_weights
from ..._runtime.arrays import Array, Floats
from ..._runtime.monitor import Monitor
from ..._runtime.scratch import borrowed_workspace
from ..._settings import Settings
from ..hints.correction import Hints, correct
from ..photo import Photo
from ..recipe import Estimate, pose_problem
from ..scale import Samples
from ..scene_level import Cells
from .by_rules import missing_light, ramp
from .ceiling import ceiling_of, short_of
from .marked import with_marked

_FAINTEST = 1 / 6  # Of `shadow_depth`. A lack that stays below half of this is taken for the model's noise.
_MOST_COLOUR = 0.3  # Chroma for each unit of brightness. Under a clear sky a shadow has about half of this.
_EVEN = 0.004  # Where the shading's variance is well below this, it shows no edge for the lack to follow.
_SURELY_LIT = 12  # A percentile of what is missing.
_MARK_REACH = 0.02  # Of the photo's side: the sigma of how far a penumbra may lie outside a rough mask.


class Relighting(NamedTuple):
    missing: Floats
    """H x W: the brightness to add."""
    light: Light
    """Its colour."""
    full_shadow: float
    """What is missing where the matte is 1."""
    least: float = 0.0
    """The bound below `missing`, at any size."""


def plan_relighting(
    photo: Photo, estimate: Estimate, marked: Floats | None, strokes: Hints, settings: Settings
) -> Relighting:
    """`marked` is the share of each pixel that a rough mask of the shadows covers."""
    if settings.flat and marked is None:
        return Relighting(
            -estimate.brightness, estimate.light, _usual(-estimate.brightness, settings), -np.inf
        )
    if estimate.cells is None:
        missing, full_shadow = missing_light(photo, estimate, settings)
        light = one_light(estimate.direction)
    else:
        missing, light = _fitted(photo, estimate, estimate.cells, marked, settings)
    if marked is not None:
        brightness = np.log(photo.linear + np.float32(estimate.black)) @ estimate.direction.astype(np.float32)
        missing = with_marked(missing, brightness, marked > 0.5, photo.mask)
        missing *= ramp(blur_plane(marked, max(_MARK_REACH * marked.size**0.5, 2)), 1e-3, 0.02)
    if strokes:
        missing, light = _with_strokes(missing, light, photo, estimate, strokes, settings)
    if estimate.cells is not None or marked is not None or strokes:
        full_shadow = _usual(missing, settings)
    return Relighting(short_of(ceiling_of(estimate.samples), missing, photo, light), light, full_shadow)


def whitening(plan: Relighting, samples: Samples) -> Light:
    """The plan's light, under which the relit paper is white."""
    y, x = (samples.places * np.array(plan.missing.shape)[:, None]).astype(np.intp)
    return plan.light.times(samples._replace(brightness=-plan.missing[y, x]).paper(plan.light))


def _with_strokes(
    missing: Floats, light: Light, photo: Photo, estimate: Estimate, strokes: Hints, settings: Settings
) -> tuple[Floats, Light]:
    """Corrected as a shading would be, so that the strokes hold in the relit photo."""
    direction = estimate.direction
    settings = settings.replace(direction=tuple(direction), smoothing=False)
    with borrowed_workspace() as workspace:
        problem = pose_problem(photo._replace(depth=None), settings, Monitor(), workspace)[0]
        canvas, shading = problem.canvas, np.zeros(problem.canvas.shape, np.float32)
        shading[canvas.interior] = -missing[canvas.box]
        correction = correct(problem, shading, light, estimate.cells, strokes)
    assert correction is not None
    before, missing = missing, canvas.to_image(-shading - correction.pixels, missing.shape)
    # Orders fix no level. What was lit is to stay as it is, even where it is the smaller part.
    level = np.percentile(missing[photo.mask], _SURELY_LIT) - np.percentile(before[photo.mask], _SURELY_LIT)
    missing = (missing - np.float32(level)) * photo.mask

    grid = correction.cells.shape[1], correction.cells.shape[2]
    lack = resized(light.planes[:3], grid) * resized(before[None], grid, canvas.box) - correction.cells
    lack = np.tensordot(from_log_rgb(direction), lack, 1)
    lack -= np.median(lack[:, lack[BRIGHTNESS] <= np.percentile(lack[BRIGHTNESS], 2 * _SURELY_LIT)], axis=1)[
        :, None, None
    ]
    faintest, light = (
        _FAINTEST * settings.shadow_depth,
        _light_of(lack, direction, canvas.extent(missing.shape)),
    )
    return missing * ramp(missing, faintest / 2, faintest), light


def _light_of(lack: Floats, direction: Array, extent: tuple[Span, Span]) -> Light:
    colour = _colour_of(lack).clip(-_MOST_COLOUR, _MOST_COLOUR)
    return coloured_light(direction, colour, 0 * colour, extent)


def _colour_of(lack: Floats) -> Array:
    """The chroma that each cell lacks, for each unit of brightness."""
    sums = blur(lack * lack[BRIGHTNESS].clip(0), 2.0)
    return sums[:BRIGHTNESS] / (sums[BRIGHTNESS] + 0.01)


def _fitted(
    photo: Photo, estimate: Estimate, cells: Cells, marked: Floats | None, settings: Settings
) -> tuple[Floats, Light]:
    from scipy.ndimage import maximum_filter

    survey, box, grid = cells.survey, cells.box, cells.survey.inside.shape[1:]
    outline = np.zeros_like(survey.inside) if marked is None else 2 * resized(marked[None], grid, box) - 1
    operations = Operations(shipped_weights("flat" if settings.flat else "shadows"))
    lack = cells.filled(fuse_lack(operations, survey, cells.scene, outline)[-1])
    if marked is None:
        lack *= 1 - ramp(np.hypot(*_colour_of(lack)), _MOST_COLOUR, 1.2 * _MOST_COLOUR)  # That is paint.
    faintest = _FAINTEST * settings.shadow_depth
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
    return missing, _light_of(lack, estimate.direction, estimate.light.extent)


def _usual(missing: Array, settings: Settings) -> float:
    """What the deeper half of the shadows lack."""
    some = missing[::3, ::3]
    deep = some[some > some.max() / 2]
    return max(float(np.median(deep)) if deep.size else 0, settings.shadow_depth / 2)
