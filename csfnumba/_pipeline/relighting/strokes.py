"""Strokes in `remove_shadows`. Minus the shadow gain is a shading, and they correct it like any other."""

from dataclasses import replace

import numpy as np

from ..._imaging.opponent import from_log_rgb
from ..._imaging.resample import resized
from ..._method.bias.field import subtract_no_bias
from ..._method.colour.light import DIRECTION, Light
from ..._method.colour.uvb import BRIGHTNESS
from ..._runtime.arrays import Floats
from ..._runtime.monitor import Monitor
from ..._runtime.scratch import borrowed_workspace
from ..._settings import Settings
from ..hints.correction import correct
from ..modes import choose_parts
from ..recipe import pose_problem
from ..solved import Solved
from .by_network import above_noise, light_of_gain

_SURELY_LIT = 12  # A percentile of the gain. It lies in the light even where most of a photo is shadow.


def with_strokes(
    gain: Floats, light: Light, solved: Solved, settings: Settings, monitor: Monitor
) -> tuple[Floats, Light]:
    """Correct a shadow gain and its colour, so that the strokes hold in the relit photo.

    Parameters
    ----------
    gain : (H, W) float32
        At the working size.
    light : Light
        The colour of that gain.
    solved : Solved
        With strokes inside its mask.
    settings : Settings
    monitor : Monitor
        Lets the caller stop the work.
    """
    photo = solved.sizes.working
    direction = solved.estimate.direction
    # Of the problem, only the photo in the estimate's UVB space is needed.
    parts = choose_parts(settings)
    parts = parts._replace(smooth_photo=False, direction=lambda *_: direction, bias=subtract_no_bias)
    with borrowed_workspace() as workspace:
        problem = pose_problem(photo._replace(depth=None), parts, settings, Monitor(), workspace)
        problem = replace(problem, monitor=monitor)  # Its stages have been reported before.
        canvas = problem.canvas
        shading = np.zeros(canvas.shape, np.float32)
        shading[canvas.interior] = -gain[canvas.box]
        correction = correct(problem, shading, light, solved.estimate.cells, solved.hints, parts.wrap)
    assert correction is not None

    # Orders fix no level. What was lit is to stay as it is, in brightness and in colour.
    corrected = canvas.to_image(-shading - correction.brightness)
    level = np.percentile(corrected[photo.mask], _SURELY_LIT) - np.percentile(gain[photo.mask], _SURELY_LIT)
    corrected = (corrected - np.float32(level)) * photo.mask

    grid = correction.cell_log_rgb.shape[1:]
    cell_log_rgb = resized(light.planes[DIRECTION], grid) * resized(gain[None], grid, canvas.box)
    cell_gain = np.tensordot(from_log_rgb(direction), cell_log_rgb - correction.cell_log_rgb, 1)
    lit = cell_gain[BRIGHTNESS] <= np.percentile(cell_gain[BRIGHTNESS], 2 * _SURELY_LIT)
    cell_gain -= np.median(cell_gain[:, lit], axis=1)[:, None, None]
    return corrected * above_noise(corrected, settings), light_of_gain(cell_gain, direction, canvas.extent)
