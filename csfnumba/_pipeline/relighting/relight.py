"""The recipe of `remove_shadows`: from a solved photo to the relit one."""

from typing import NamedTuple

import numpy as np

from ..._imaging.blur import blur_plane
from ..._imaging.smoothstep import smoothstep
from ..._method.colour.light import Light
from ..._runtime.arrays import Floats, Mask
from ..._runtime.monitor import Monitor
from ..._settings import Settings
from ..modes import choose_parts
from ..scale import Samples
from ..solved import Sizes, Solved
from .ceiling import ceiling_of, limit_gain, limit_specks
from .marked import with_marked
from .shadows import Shadows, typical_gain
from .strokes import with_strokes

_MARK_SIGMA = 0.02  # Of the photo's side: how far a penumbra may lie outside a rough mask.
_LEAST_MARK_SIGMA = 2  # In pixels.


class Matte(NamedTuple):
    """The makings of a shadow matte, which most calls do not ask for."""

    gain: Floats
    """The shadow gain at the size of the unfolded photo."""
    full_shadow: float
    """The gain at which the matte is 1."""

    def render(self, sizes: Sizes) -> Floats:
        """(H, W), for the photo of `sizes`: 0 where no light was added, 1 in full shadow. Call it once."""
        return (sizes.fold(self.gain) / np.float32(self.full_shadow)).clip(0, 1)


def relight(
    solved: Solved, marked: Mask | None, whiten: bool, settings: Settings, monitor: Monitor
) -> tuple[Floats, Matte]:
    """Take the cast shadows out of a photo.

    Parameters
    ----------
    solved : Solved
        Its photo is overwritten.
    marked : (H, W) bool or None
        A rough mask of the shadows to remove.
    whiten : bool
        Whether to scale the channels so that a page's paper is white.
    settings : Settings
    monitor : Monitor
        Lets the caller stop the work.

    Returns
    -------
    lit : (H, W, 3) float32
        The relit photo, in linear RGB.
    matte : Matte
    """
    samples = solved.estimate.samples
    coverage = None if marked is None else solved.sizes.working_coverage(marked)
    shadows = _find_shadows(solved, coverage, settings, monitor)
    gain = np.maximum(solved.upsample(shadows.gain), np.float32(shadows.least_gain))
    light = _whitening_light(shadows, samples) if whiten else shadows.light
    lit, shading = solved.split(-gain, light)
    if marked is not None and not whiten:
        limit_specks(lit, shading, ceiling_of(samples))
    return lit, Matte(gain, shadows.full_shadow)


def _find_shadows(solved: Solved, marked: Floats | None, settings: Settings, monitor: Monitor) -> Shadows:
    """At the working size. `marked` is the fraction of each pixel that a rough mask of the shadows covers."""
    photo = solved.sizes.working
    estimate = solved.estimate
    parts = choose_parts(settings)
    if parts.flat_subject and marked is None:
        gain = -estimate.brightness
        return Shadows(gain, estimate.light, typical_gain(gain, settings), least_gain=-np.inf)

    found = parts.find_shadows(photo, estimate, marked, settings)
    gain = found.gain
    light = found.light
    if marked is not None:
        brightness = np.log(photo.linear + np.float32(estimate.black)) @ estimate.direction.astype(np.float32)
        gain = with_marked(gain, brightness, marked > 0.5, photo.mask)
        sigma = max(_MARK_SIGMA * marked.size**0.5, _LEAST_MARK_SIGMA)
        gain *= smoothstep(blur_plane(marked, sigma), 1e-3, 0.02)  # Fades out from two to three sigma.
    if solved.hints:
        gain, light = with_strokes(gain, light, solved, settings, monitor)
    changed = marked is not None or solved.hints
    full_shadow = typical_gain(gain, settings) if changed else found.full_shadow
    return Shadows(limit_gain(gain, ceiling_of(estimate.samples), photo, light), light, full_shadow)


def _whitening_light(shadows: Shadows, samples: Samples) -> Light:
    """The shadows' light, times the colour of the relit paper."""
    y, x = (samples.places * np.array(shadows.gain.shape)[:, None]).astype(np.intp)
    in_shadow = samples._replace(brightness=-shadows.gain[y, x])
    return shadows.light.with_gain(in_shadow.paper(shadows.light))
