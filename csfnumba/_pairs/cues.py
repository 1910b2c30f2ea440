"""What the fitted confidences know of each pixel. Every cue is blind to exposure, mirroring and hue.

The scales here are part of the fitted model: after changing one, run ``python -m csfnumba._fitting``.
"""

import numpy as np
from numba import prange

from .._arrays import Floats
from .._colour.blur import blur
from .._colour.uvb import BRIGHTNESS, SHIFTED
from .._jit import inline, kernel
from .._jit.maths import exp, f32, i64, index, log

# A pair takes the largest of each of these along its line.
EDGE, COLOUR_EDGE, SHARPNESS, SHIFTED_EDGE = ALONG_LINE = range(4)
# Of the others it takes the mean over its ends.
RELIEF, COLOUR_TEXTURE, BUSY, SKEW, COLOUR_FIT, UNEXPLAINED, COHERENCE = range(4, 11)
# Of these it also takes how much more its brighter end has.
DETAIL, CONTRAST = SIDED = range(11, 13)
CUES = 13

# Local moments: products of gradients, blurred a little, then statistics blurred more.
_UU, _VV, _UV, _UB, _VB, _XX, _YY, _XY, _SS, _ACTIVITY, _DETAIL, _COLOUR, _LIGHT, _SLOPING = range(14)
_BLURS = ((_UU, _ACTIVITY, 2.0), (_ACTIVITY, _COLOUR, 3.0), (_COLOUR, _SLOPING, 5.0), (_SLOPING, None, 12.0))
_ROOT3 = 3**0.5


def pixel_cues(uvb: Floats) -> Floats:
    """The (CUES, H, W) cues of a UVB stack, each about -1 to 1."""
    cues = np.empty((CUES, *uvb.shape[1:]), np.float32)
    moments = np.empty((_SLOPING + 1, *uvb.shape[1:]), np.float32)
    _edges(uvb, blur(uvb, 0.7), blur(uvb[BRIGHTNESS:SHIFTED], 2.0), cues, moments)
    local = np.empty_like(moments)
    for start, stop, sigma in _BLURS:
        blur(moments[start:stop], sigma, local[start:stop])
    _surroundings(uvb, local, cues)
    return cues


@inline
def _squash(value: float, half: float) -> float:
    return value / (abs(value) + f32(half))


@inline
def _differentiate(planes: Floats, plane: int, y: int, slopes: Floats, slot: int) -> None:
    """Central differences along one line: across into `slot`, down into the next. Zero at its ends."""
    height, width = planes.shape[1:]
    above, below = max(y - 1, 0), min(y + 1, height - 1)
    slopes[slot, 0] = slopes[slot, width - 1] = 0
    for x in range(width - 2):
        slopes[slot, index(x + 1)] = f32(0.5) * (planes[plane, y, index(x + 2)] - planes[plane, y, x])
    for x in range(width):
        slopes[slot + 1, x] = f32(0.5) * (planes[plane, below, x] - planes[plane, above, x])


# Rows of the slopes in `_edges`: the smoothed UVB stack, raw brightness and shifted brightness, the mean.
_SLOPE_U, _SLOPE_V, _SLOPE_B, _SLOPE_S, _RAW_B, _RAW_S, _MEAN_B = range(0, 14, 2)
_DOT_PRODUCTS = np.array(
    [
        (_UU, _SLOPE_U, _SLOPE_U),
        (_VV, _SLOPE_V, _SLOPE_V),
        (_UV, _SLOPE_U, _SLOPE_V),
        (_UB, _SLOPE_U, _SLOPE_B),
        (_VB, _SLOPE_V, _SLOPE_B),
        (_SS, _SLOPE_S, _SLOPE_S),
    ]
)


@kernel
def _edges(uvb: Floats, smooth: Floats, mean: Floats, cues: Floats, moments: Floats) -> None:
    # Many short loops: one long one would touch too many arrays for the compiler to vectorise it.
    width = uvb.shape[2]
    for line in prange(uvb.shape[1]):
        y = i64(line)
        slopes = np.empty((14, width), np.float32)
        for plane in range(7):
            source = smooth if plane < 4 else uvb if plane < 6 else mean
            _differentiate(
                source, plane if plane < 4 else plane - 2 if plane < 6 else 0, y, slopes, 2 * plane
            )
        for product in range(len(_DOT_PRODUCTS)):
            moment, a, b = _DOT_PRODUCTS[product, 0], _DOT_PRODUCTS[product, 1], _DOT_PRODUCTS[product, 2]
            for x in range(width):
                moments[moment, y, x] = slopes[a, x] * slopes[b, x] + slopes[a + 1, x] * slopes[b + 1, x]
        for x in range(width):
            across, down = slopes[_SLOPE_B, x], slopes[_SLOPE_B + 1, x]
            moments[_XX, y, x], moments[_YY, y, x], moments[_XY, y, x] = across**2, down**2, across * down
        for x in range(width):
            edge = np.sqrt(slopes[_RAW_B, x] ** 2 + slopes[_RAW_B + 1, x] ** 2)
            wide = np.sqrt(slopes[_MEAN_B, x] ** 2 + slopes[_MEAN_B + 1, x] ** 2)
            cues[EDGE, y, x] = _squash(edge, 0.35) - f32(0.5)
            cues[SHARPNESS, y, x] = f32(2) * edge / (edge + f32(2) * wide + f32(0.06)) - f32(1)
            moments[_ACTIVITY, y, x] = _squash(edge, 0.08)
            moments[_SLOPING, y, x] = _squash(wide, 0.03)
        for x in range(width):
            shifted = np.sqrt(slopes[_RAW_S, x] ** 2 + slopes[_RAW_S + 1, x] ** 2)
            colour = np.sqrt(moments[_UU, y, x] + moments[_VV, y, x])
            cues[SHIFTED_EDGE, y, x] = _squash(shifted, 0.2) - f32(0.5)
            cues[COLOUR_EDGE, y, x] = _squash(colour, 0.04) - f32(0.5)
            moments[_COLOUR, y, x] = colour
        for x in range(width):
            detail = uvb[BRIGHTNESS, y, x] - mean[0, y, x]
            cues[DETAIL, y, x] = _squash(detail, 0.3)
            moments[_DETAIL, y, x] = _squash(detail, 0.1)
            moments[_LIGHT, y, x] = exp(uvb[BRIGHTNESS, y, x] * f32(1 / _ROOT3))


@kernel
def _surroundings(uvb: Floats, local: Floats, cues: Floats) -> None:
    width = uvb.shape[2]
    for y in prange(uvb.shape[1]):
        for x in range(width):
            cues[CONTRAST, y, x] = _squash(
                uvb[BRIGHTNESS, y, x] - f32(_ROOT3) * log(local[_LIGHT, y, x]), 0.8
            )
            cues[RELIEF, y, x] = f32(3) * local[_SLOPING, y, x] - f32(1.5)
        for x in range(width):
            cues[COLOUR_TEXTURE, y, x] = f32(2) * _squash(local[_COLOUR, y, x], 0.03) - f32(1)
            cues[BUSY, y, x] = f32(2) * local[_ACTIVITY, y, x] - f32(1)
            cues[SKEW, y, x] = f32(4) * local[_DETAIL, y, x]
        for x in range(width):
            # The share of the brightness gradient that a linear function of the colour gradient explains.
            uu, vv, uv = local[_UU, y, x] + f32(2e-5), local[_VV, y, x] + f32(2e-5), local[_UV, y, x]
            ub, vb = local[_UB, y, x], local[_VB, y, x]
            explained = (vv * ub * ub - f32(2) * uv * ub * vb + uu * vb * vb) / (
                f32(1.001) * uu * vv - uv * uv
            )
            cues[COLOUR_FIT, y, x] = explained / (local[_XX, y, x] + local[_YY, y, x] + f32(2e-4)) - f32(0.5)
        for x in range(width):
            xx, yy, xy = local[_XX, y, x], local[_YY, y, x], local[_XY, y, x]
            energy, shifted = xx + yy + f32(2e-4), local[_SS, y, x] + f32(2e-4)
            cues[UNEXPLAINED, y, x] = shifted / (shifted + energy) - f32(0.5)
            cues[COHERENCE, y, x] = np.sqrt((xx - yy) ** 2 + f32(4) * xy * xy) / energy - f32(0.5)
