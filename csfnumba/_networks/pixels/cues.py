"""What the fitted confidences know of each pixel. Every cue is blind to exposure, mirroring and hue.

The scales here are part of the fitted model: after changing one, run ``python -m csfnumba._training``.
"""

import numpy as np
from numba import prange

from ..._imaging.blur import blur
from ..._method.canvas import MAX_CHUNK
from ..._method.colour.uvb import BRIGHTNESS, SHIFTED
from ..._runtime import inline, kernel
from ..._runtime.arrays import Floats
from ..._runtime.maths import exp, f32, i64, index, log
from ..._runtime.scratch import Scratch

# A pair takes the largest of each of these along its line.
EDGE, COLOUR_EDGE, SHARPNESS, SHIFTED_EDGE = ALONG_LINE = range(4)
# Of the others it takes the mean over its ends.
RELIEF, COLOUR_TEXTURE, BUSY, SKEW, COLOUR_FIT, UNEXPLAINED, COHERENCE = range(4, 11)
# Of these it also takes how much more its brighter end has.
DETAIL, CONTRAST = SIDED = range(11, 13)
CUES = 13

# The planes that are differentiated: the UVB stack blurred a little, two of its planes as they are, and
# the brightness blurred more.
_U, _V, _B, _S, _RAW_B, _RAW_S, _MEAN_B = range(7)
_SOURCES = 7
# The moments, which are then blurred: products of those gradients, and other statistics.
_UU, _VV, _UV, _UB, _VB, _XX, _YY, _XY, _SS, _ACTIVITY, _SIGN, _COLOUR, _LIGHT, _SLOPING = range(14)
_MOMENTS = 14
_BLURS = ((_UU, _ACTIVITY, 2.0), (_ACTIVITY, _COLOUR, 3.0), (_COLOUR, _SLOPING, 5.0), (_SLOPING, None, 12.0))

# Both kernels copy a tile of each plane into one buffer of constant shape: its moments first, then these.
# The compiler can then see that no write touches a read, and vectorises their one long loop.
_CUE = _MOMENTS
_DX = _CUE + CUES
_DY = _DX + _SOURCES
_VALUE = _DY + _SOURCES
_SLOTS = _VALUE + _SOURCES
_ROOT3 = 3**0.5


def pixel_cues(uvb: Floats, scratch: Scratch) -> Floats:
    """The (CUES, H, W) cues of a UVB stack, each about -1 to 1. They live in `scratch`."""
    sizes = np.cumsum([_SOURCES, _MOMENTS, _MOMENTS, CUES]).tolist()
    sources, moments, local, cues = np.split(scratch.take(sizes[-1], *uvb.shape[1:]), sizes[:-1])
    blur(uvb, 0.7, sources[:_RAW_B])
    sources[_RAW_B:_MEAN_B] = uvb[BRIGHTNESS:]
    blur(uvb[BRIGHTNESS:SHIFTED], 2.0, sources[_MEAN_B:])
    _edges(sources, moments, cues)
    for planes in (moments, cues[:RELIEF]):  # The outermost columns have no central difference.
        planes[..., 0], planes[..., -1] = planes[..., 1], planes[..., -2]
    for start, stop, sigma in _BLURS:
        blur(moments[start:stop], sigma, local[start:stop])
    _surroundings(sources, local, cues)
    return cues


@inline
def softsign(value: float, half: float) -> float:
    return value / (abs(value) + f32(half))


@inline
def _edges_of_line(y: int, sources: Floats, moments: Floats, cues: Floats) -> None:
    """The cues that are taken along a line, and the moments for the others."""
    height, width = sources.shape[1:]
    w = np.empty((_SLOTS, MAX_CHUNK), np.float32)
    above, below = max(y - 1, 0), min(y + 1, height - 1)
    for start in range(1, width - 1, MAX_CHUNK):
        count, x = index(min(MAX_CHUNK, width - 1 - start)), index(start)
        left, right = index(start - 1), index(start + 1)
        for plane in range(len(sources)):
            for i in range(count):
                w[_DX + plane, i] = f32(0.5) * (sources[plane, y, right + i] - sources[plane, y, left + i])
                w[_DY + plane, i] = f32(0.5) * (sources[plane, below, x + i] - sources[plane, above, x + i])
                w[_VALUE + plane, i] = sources[plane, y, x + i]
        for i in range(count):
            ux, uy, vx, vy = w[_DX + _U, i], w[_DY + _U, i], w[_DX + _V, i], w[_DY + _V, i]
            bx, by, sx, sy = w[_DX + _B, i], w[_DY + _B, i], w[_DX + _S, i], w[_DY + _S, i]
            edge = np.sqrt(w[_DX + _RAW_B, i] ** 2 + w[_DY + _RAW_B, i] ** 2)
            shifted = np.sqrt(w[_DX + _RAW_S, i] ** 2 + w[_DY + _RAW_S, i] ** 2)
            wide = np.sqrt(w[_DX + _MEAN_B, i] ** 2 + w[_DY + _MEAN_B, i] ** 2)
            colour = np.sqrt(ux * ux + uy * uy + vx * vx + vy * vy)
            w[_UU, i], w[_VV, i], w[_UV, i] = ux * ux + uy * uy, vx * vx + vy * vy, ux * vx + uy * vy
            w[_UB, i], w[_VB, i], w[_SS, i] = ux * bx + uy * by, vx * bx + vy * by, sx * sx + sy * sy
            w[_XX, i], w[_YY, i], w[_XY, i] = bx * bx, by * by, bx * by
            w[_ACTIVITY, i], w[_SLOPING, i], w[_COLOUR, i] = (
                softsign(edge, 0.08),
                softsign(wide, 0.03),
                colour,
            )
            w[_SIGN, i] = softsign(w[_VALUE + _RAW_B, i] - w[_VALUE + _MEAN_B, i], 0.1)
            w[_LIGHT, i] = exp(w[_VALUE + _RAW_B, i] * f32(1 / _ROOT3))
            w[_CUE + EDGE, i] = softsign(edge, 0.35) - f32(0.5)
            w[_CUE + COLOUR_EDGE, i] = softsign(colour, 0.04) - f32(0.5)
            w[_CUE + SHARPNESS, i] = f32(2) * edge / (edge + f32(2) * wide + f32(0.06)) - f32(1)
            w[_CUE + SHIFTED_EDGE, i] = softsign(shifted, 0.2) - f32(0.5)
        for slot in range(len(moments) + RELIEF):
            target = moments[slot, y] if slot < _CUE else cues[slot - _CUE, y]
            for i in range(count):
                target[x + i] = w[slot, i]


@kernel
def _edges(sources: Floats, moments: Floats, cues: Floats) -> None:
    for y in prange(sources.shape[1]):
        _edges_of_line(i64(y), sources, moments, cues)


@inline
def _surroundings_of_line(y: int, sources: Floats, local: Floats, cues: Floats) -> None:
    """The other cues, from the blurred moments."""
    w, width = np.empty((_SLOTS, MAX_CHUNK), np.float32), sources.shape[2]
    for start in range(0, width, MAX_CHUNK):
        count, x = index(min(MAX_CHUNK, width - start)), index(start)
        for slot in range(len(local)):
            for i in range(count):
                w[slot, i] = local[slot, y, x + i]
        for i in range(count):
            brightness = sources[_RAW_B, y, x + i]
            uu, vv, uv, ub, vb = (
                w[_UU, i] + f32(2e-5),
                w[_VV, i] + f32(2e-5),
                w[_UV, i],
                w[_UB, i],
                w[_VB, i],
            )
            xx, yy, xy = w[_XX, i], w[_YY, i], w[_XY, i]
            energy, shifted = xx + yy + f32(2e-4), w[_SS, i] + f32(2e-4)
            # How much of the brightness gradient a linear function of the colour gradient explains.
            explained = (vv * ub * ub - f32(2) * uv * ub * vb + uu * vb * vb) / (
                f32(1.001) * uu * vv - uv * uv
            )
            w[_CUE + RELIEF, i] = f32(3) * w[_SLOPING, i] - f32(1.5)
            w[_CUE + COLOUR_TEXTURE, i] = f32(2) * softsign(w[_COLOUR, i], 0.03) - f32(1)
            w[_CUE + BUSY, i] = f32(2) * w[_ACTIVITY, i] - f32(1)
            w[_CUE + SKEW, i] = f32(4) * w[_SIGN, i]
            w[_CUE + COLOUR_FIT, i] = explained / energy - f32(0.5)
            w[_CUE + UNEXPLAINED, i] = shifted / (shifted + energy) - f32(0.5)
            w[_CUE + COHERENCE, i] = np.sqrt((xx - yy) ** 2 + f32(4) * xy * xy) / energy - f32(0.5)
            w[_CUE + DETAIL, i] = softsign(brightness - sources[_MEAN_B, y, x + i], 0.3)
            w[_CUE + CONTRAST, i] = softsign(brightness - f32(_ROOT3) * log(w[_LIGHT, i]), 0.8)
        for cue in range(RELIEF, len(cues)):
            for i in range(count):
                cues[cue, y, x + i] = w[_CUE + cue, i]


@kernel
def _surroundings(sources: Floats, local: Floats, cues: Floats) -> None:
    for y in prange(sources.shape[1]):
        _surroundings_of_line(i64(y), sources, local, cues)
