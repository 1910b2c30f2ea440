"""Cast shadows where there is no scene level, by a few rules.

A cast shadow is well below the smooth level of the lit surface, wide, and falls on an albedo that is also
seen in the light. Gentle shading fails the first test, crevices the second, and dark objects the third.
"""

import numpy as np

from ..._imaging.blur import blur, blur_plane
from ..._imaging.fill import filled_outside
from ..._imaging.smoothstep import smoothstep
from ..._method.colour.light import uniform_light
from ..._method.colour.uvb import BRIGHTNESS, to_uvb
from ..._runtime.arrays import Array, Floats, Mask
from ..._settings import Settings
from ..estimate import Estimate
from ..photo import Photo
from .shadows import Shadows

_LEAST_SIGMA = 0.5  # In pixels.
_TEXTURE = 0.03  # A local variance of the shading below this is texture.
_PENUMBRA = 1 / 3  # Of `shadow_depth`: relighting fades in up to here.
_OVERSHOOT = 1.15  # No pixel gains more than this many times the shadows' usual depth.

# The fit of the lit level.
_LIT_SAMPLES = 5000
_LIT_PERCENTILE = 70  # Of the shading: where the fit starts.
_LIT_ITERATIONS = 6
_LIT_TOLERANCE = 0.4  # Shading this near the lit level counts as lit.
_STIFFNESS = 0.03  # Keeps the lit level from bending into a shadow.

# The histograms of chromaticity.
_COLOUR_SIGMA = 2.0  # In pixels, against noise.
_COLOUR_BIN = 0.07  # In log RGB.
_COLOUR_BINS = 48  # Along U, and along V.
_HISTOGRAM_SIGMA = 0.8  # In bins.
_UNSEEN = 0.3  # A colour with this share of `shadow_colour_match`, or less, is not seen in the light.


def shadows_by_rules(photo: Photo, estimate: Estimate, marked: Floats | None, settings: Settings) -> Shadows:
    """A `ShadowFinder` that needs only the shading. It makes no use of `marked`."""
    light = uniform_light(estimate.direction)
    depth = settings.shadow_depth
    width = max(settings.shadow_width * photo.mask.size**0.5, _LEAST_SIGMA)
    shading = _without_texture(filled_outside(estimate.brightness, photo.mask), max(width / 3, _LEAST_SIGMA))
    deficit = _lit_level(shading, photo.mask) - shading
    dark = smoothstep(deficit, _PENUMBRA * depth, depth) * photo.mask
    seen_in_light = _seen_in_light(photo, estimate, dark, settings.shadow_colour_match)

    # An umbra is where about half of a window of the shadows' width passes the other two tests.
    deep = smoothstep(deficit, 0.7 * depth, 1.3 * depth)
    umbra = smoothstep(blur_plane(deep * seen_in_light * photo.mask, width), 0.3, 0.6)
    if not umbra.any():
        return Shadows(np.zeros_like(deficit), light, depth)
    full_shadow = max(float(np.median(deficit[umbra > umbra.max() / 2])), depth / 2)

    # A penumbra goes with its umbra: its own colour is a mixture.
    near_an_umbra = smoothstep(blur_plane(umbra, 2 * width), 0, 0.2)
    seen_in_light = blur_plane(seen_in_light * dark, width) / (blur_plane(dark, width) + 1e-3)
    gain = np.minimum(deficit, _OVERSHOOT * full_shadow) * smoothstep(deficit, 0, _PENUMBRA * depth)
    gain = gain * seen_in_light * near_an_umbra * photo.mask
    return Shadows(gain.astype(np.float32), light, full_shadow)


def _without_texture(shading: Floats, sigma: float) -> Array:
    """A guided filter of the (H, W) `shading` by itself, which keeps the edges of shadows."""
    mean = blur_plane(shading, sigma)
    variance = (blur_plane(shading * shading, sigma) - mean * mean).clip(0)
    slope = variance / (variance + _TEXTURE)
    return blur_plane(slope, sigma) * shading + blur_plane((1 - slope) * mean, sigma)


def _lit_level(shading: Array, mask: Mask) -> Array:
    """(H, W): a quadratic through the brighter `shading`, which follows vignetting and a lamp's fall-off.

    It is fitted by iteratively reweighted least squares, with Geman and McClure's weights.
    """
    height, width = mask.shape
    down = np.linspace(-1, 1, height, dtype=np.float32)
    across = np.linspace(-1, 1, width, dtype=np.float32)
    inside = np.flatnonzero(mask)
    rows, columns = np.divmod(inside[:: 1 + len(inside) // _LIT_SAMPLES], width)
    y = down[rows]
    x = across[columns]
    values = shading[rows, columns]
    terms = np.array([np.ones_like(x), x, y, x * x, y * y, x * y])
    ridge = _STIFFNESS * np.diag([0, 1, 1, 1, 1, 1])

    fit = np.array([np.percentile(values, _LIT_PERCENTILE, method="nearest"), 0, 0, 0, 0, 0])
    for _ in range(_LIT_ITERATIONS):
        weights = (1 + ((values - fit @ terms) / _LIT_TOLERANCE) ** 2) ** -2
        weighted = terms * weights / weights.sum()
        fit = np.linalg.solve(weighted @ terms.T + ridge, weighted @ values)

    constant, of_x, of_y, of_xx, of_yy, of_xy = fit.astype(np.float32)
    y = down[:, None]
    return constant + across * (of_x + of_xx * across) + y * (of_y + of_yy * y + of_xy * across)


def _seen_in_light(photo: Photo, estimate: Estimate, dark: Array, enough: float) -> Array:
    """(H, W): 1 where a pixel's chromaticity is `enough` times as common in the light as in the `dark`."""
    logs = np.log(filled_outside(photo.linear, photo.mask) + np.float32(estimate.black))
    logs = blur(np.ascontiguousarray(logs.transpose(2, 0, 1)), _COLOUR_SIGMA)
    chroma = to_uvb(logs, estimate.direction)[:BRIGHTNESS]
    chroma -= np.median(chroma[:, ::8, ::8], axis=(1, 2), keepdims=True)  # To the histogram's middle.
    u, v = (chroma / _COLOUR_BIN + (_COLOUR_BINS + 1) / 2).clip(0, _COLOUR_BINS - 1).astype(np.int32)
    bins = u * _COLOUR_BINS + v
    log_odds = np.log(_histogram(bins, photo.mask - dark) / _histogram(bins, dark) / enough)
    return smoothstep(log_odds, np.log(_UNSEEN), 0).astype(np.float32)[bins]


def _histogram(bins: Array, weights: Array) -> Array:
    """The share of the (H, W) `weights` in each of the pixels' `bins`: smoothed, flat and positive."""
    counts: Array = np.bincount(bins.ravel(), weights.ravel(), _COLOUR_BINS**2)
    counts = blur_plane(counts.reshape(_COLOUR_BINS, -1), _HISTOGRAM_SIGMA).ravel() + 1e-3
    return counts / counts.sum()
