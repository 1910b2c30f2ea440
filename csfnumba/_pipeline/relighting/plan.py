"""What `remove_shadows` takes out of a photo at the working size."""

import numpy as np

from ..._imaging.blur import blur_plane
from ..._imaging.opponent import from_log_rgb
from ..._imaging.resample import resized
from ..._method.bias.field import subtract_no_bias
from ..._method.colour.light import Light
from ..._method.colour.uvb import BRIGHTNESS
from ..._runtime.arrays import Floats
from ..._runtime.monitor import Monitor
from ..._runtime.scratch import borrowed_workspace
from ..._settings import Settings
from ..estimate import Estimate
from ..hints.correction import Hints, correct
from ..modes import Parts, choose_parts
from ..photo import Photo
from ..recipe import pose_problem
from ..scale import Samples
from .by_network import FAINTEST, light_of_gain
from .by_rules import ramp
from .ceiling import ceiling_of, short_of
from .marked import with_marked
from .shadows import Shadows, typical_gain

_SURELY_LIT = 12  # A percentile of what is missing.
_MARK_REACH = 0.02  # Of the photo's side: the sigma of how far a penumbra may lie outside a rough mask.


def plan_relighting(
    photo: Photo, estimate: Estimate, marked: Floats | None, strokes: Hints, settings: Settings
) -> Shadows:
    """`marked` is the share of each pixel that a rough mask of the shadows covers."""
    parts = choose_parts(settings)
    if parts.flat_subject and marked is None:
        gain = -estimate.brightness
        return Shadows(gain, estimate.light, typical_gain(gain, settings), least_gain=-np.inf)
    found = parts.find_shadows(photo, estimate, marked, settings)
    missing = found.gain
    light = found.light
    if marked is not None:
        brightness = np.log(photo.linear + np.float32(estimate.black)) @ estimate.direction.astype(np.float32)
        missing = with_marked(missing, brightness, marked > 0.5, photo.mask)
        missing *= ramp(blur_plane(marked, max(_MARK_REACH * marked.size**0.5, 2)), 1e-3, 0.02)
    if strokes:
        missing, light = _with_strokes(missing, light, photo, estimate, strokes, parts, settings)
    full_shadow = found.full_shadow if marked is None and not strokes else typical_gain(missing, settings)
    return Shadows(short_of(ceiling_of(estimate.samples), missing, photo, light), light, full_shadow)


def whitening(plan: Shadows, samples: Samples) -> Light:
    """The plan's light, under which the relit paper is white."""
    y, x = (samples.places * np.array(plan.gain.shape)[:, None]).astype(np.intp)
    return plan.light.with_gain(samples._replace(brightness=-plan.gain[y, x]).paper(plan.light))


def _with_strokes(
    missing: Floats,
    light: Light,
    photo: Photo,
    estimate: Estimate,
    strokes: Hints,
    parts: Parts,
    settings: Settings,
) -> tuple[Floats, Light]:
    """Corrected as a shading would be, so that the strokes hold in the relit photo."""
    direction = estimate.direction
    parts = parts._replace(smooth_photo=False, direction=lambda *_: direction, bias=subtract_no_bias)
    with borrowed_workspace() as workspace:
        problem = pose_problem(photo._replace(depth=None), parts, settings, Monitor(), workspace)
        canvas, shading = problem.canvas, np.zeros(problem.canvas.shape, np.float32)
        shading[canvas.interior] = -missing[canvas.box]
        correction = correct(problem, shading, light, estimate.cells, strokes, parts.wrap)
    assert correction is not None
    before, missing = missing, canvas.to_image(-shading - correction.pixels)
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
        FAINTEST * settings.shadow_depth,
        light_of_gain(lack, direction, canvas.extent),
    )
    return missing * ramp(missing, faintest / 2, faintest), light
