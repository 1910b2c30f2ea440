"""Cast shadows where there is no scene level, by a few rules.

A cast shadow is well below the smooth level of the lit surface, wide, and falls on a paint that is also seen
in the light. Gentle shading fails the first test, crevices the second, and dark objects the third.
"""

import numpy as np

from ..._imaging.blur import blur, blur_plane
from ..._imaging.fill import filled_outside
from ..._method.colour.light import uniform_light
from ..._method.colour.uvb import to_uvb
from ..._runtime.arrays import Array, Floats, Mask
from ..._settings import Settings
from ..estimate import Estimate
from ..photo import Photo
from .shadows import Shadows

_TEXTURE = 0.03  # A local variance of the shading below this is texture.
_LIT_TOLERANCE = 0.4  # Shading this near the lit level counts as lit.
_STIFFNESS = 0.03  # Keeps the lit level from bending into a shadow.
_PENUMBRA = 1 / 3  # Of `shadow_depth`: relighting fades in up to here.
_OVERSHOOT = 1.15  # No pixel gains more than this many times the shadows' usual depth.
_COLOUR_BIN, _COLOUR_BINS = 0.07, 48


def shadows_by_rules(photo: Photo, estimate: Estimate, marked: Floats | None, settings: Settings) -> Shadows:
    """The brightness that cast shadows take from each pixel, and what a full shadow takes."""
    width = max(settings.shadow_width * photo.mask.size**0.5, 0.5)
    shading = _without_texture(filled_outside(estimate.brightness, photo.mask), max(width / 3, 0.5))
    deficit = _lit_level(shading, photo.mask) - shading
    depth = settings.shadow_depth
    dark = ramp(deficit, _PENUMBRA * depth, depth) * photo.mask
    familiar = _seen_in_light(photo, estimate, dark, settings.shadow_colour_match)

    cores = ramp(blur_plane(ramp(deficit, 0.7 * depth, 1.3 * depth) * familiar * photo.mask, width), 0.3, 0.6)
    if not cores.any():
        return Shadows(np.zeros_like(deficit), uniform_light(estimate.direction), depth)
    full_shadow = max(float(np.median(deficit[cores > cores.max() / 2])), depth / 2)
    near_a_core = ramp(blur_plane(cores, 2 * width), 0, 0.2)
    # A penumbra goes with its umbra: its own colour is a mixture.
    familiar = blur_plane(familiar * dark, width) / (blur_plane(dark, width) + 1e-3)
    missing = np.minimum(deficit, _OVERSHOOT * full_shadow) * ramp(deficit, 0, _PENUMBRA * depth)
    gain = (missing * familiar * near_a_core * photo.mask).astype(np.float32)
    return Shadows(gain, uniform_light(estimate.direction), full_shadow)


def ramp(values: Array, low: float, high: float) -> Array:
    """0 up to `low`, 1 from `high`, and smooth between."""
    share = ((values - low) / (high - low)).clip(0, 1)
    return share * share * (3 - 2 * share)


def _without_texture(shading: Floats, sigma: float) -> Array:
    """A guided filter of the shading by itself, which keeps the edges of shadows."""
    mean = blur_plane(shading, sigma)
    variance = (blur_plane(shading * shading, sigma) - mean * mean).clip(0)
    kept = variance / (variance + _TEXTURE)
    return blur_plane(kept, sigma) * shading + blur_plane((1 - kept) * mean, sigma)


def _lit_level(shading: Array, mask: Mask) -> Array:
    """A quadratic through the brighter shading, which follows vignetting and a lamp's fall-off."""
    down, across = (np.linspace(-1, 1, side, dtype=np.float32) for side in mask.shape)
    inside = np.flatnonzero(mask)
    rows, columns = np.divmod(inside[:: 1 + len(inside) // 5000], mask.shape[1])
    y, x, values = down[rows], across[columns], shading[rows, columns]
    terms = np.array([np.ones_like(x), x, y, x * x, y * y, x * y])
    c = np.array([np.percentile(values, 70, method="nearest"), 0, 0, 0, 0, 0])
    for _ in range(6):
        weights = (1 + ((values - c @ terms) / _LIT_TOLERANCE) ** 2) ** -2
        weighted = terms * weights / weights.sum()
        c = np.linalg.solve(weighted @ terms.T + _STIFFNESS * np.diag([0, 1, 1, 1, 1, 1]), weighted @ values)
    c, y = c.astype(np.float32), down[:, None]
    return c[0] + across * (c[1] + c[3] * across) + y * (c[2] + c[4] * y + c[5] * across)


def _seen_in_light(photo: Photo, estimate: Estimate, dark: Array, enough: float) -> Array:
    """1 where a pixel's chromaticity is at least `enough` times as common in the light as in the dark."""
    logs = np.log(filled_outside(photo.linear, photo.mask) + np.float32(estimate.black))
    colours = to_uvb(blur(np.ascontiguousarray(logs.transpose(2, 0, 1)), 2.0), estimate.direction)[:2]
    colours -= np.median(colours[:, ::8, ::8], axis=(1, 2), keepdims=True)
    u, v = (colours / _COLOUR_BIN + (_COLOUR_BINS + 1) / 2).clip(0, _COLOUR_BINS - 1).astype(np.int32)
    bins = u * _COLOUR_BINS + v

    def shares(weights: Array) -> Array:
        counts: Array = np.bincount(bins.ravel(), weights.ravel(), _COLOUR_BINS**2)
        counts = blur_plane(counts.reshape(_COLOUR_BINS, -1), 0.8).ravel() + 1e-3
        return counts / counts.sum()

    odds = np.log(shares(photo.mask - dark) / shares(dark) / enough)
    return ramp(odds, np.log(0.3), 0).astype(np.float32)[bins]
