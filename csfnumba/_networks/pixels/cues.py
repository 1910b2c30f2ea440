"""The local cues of each pixel, for the networks. None depends on exposure, mirroring or hue."""

import numpy as np
from numba import prange

from ..._imaging.blur import blur
from ..._method.canvas import MAX_CHUNK
from ..._method.colour.uvb import BRIGHTNESS, BRIGHTNESS_OF_LOG_GREY, SHIFTED
from ..._runtime import inline, kernel
from ..._runtime.arrays import Floats
from ..._runtime.maths import exp, f32, i64, index, log
from ..._runtime.scratch import Scratch

# The cues. A pair takes the largest of each of these along its line.
ALONG_LINE = range(4)
EDGE = 0  # The size of the gradient of I^b.
COLOUR_EDGE = 1  # That of U and V.
SHARPNESS = 2  # EDGE against the same after a blur.
SHIFTED_EDGE = 3  # The size of the gradient of I^b less its bias.
# Of the others it takes the mean over its ends. These describe the pixel's surroundings.
SMOOTH_GRADIENT = 4  # How much the blurred I^b slopes, over a wide area.
COLOUR_TEXTURE = 5  # The mean size of the gradient of U and V.
EDGE_DENSITY = 6  # The share of the pixels that lie on an edge of I^b.
SKEW = 7  # Positive among thin dark marks, and negative among bright ones.
COLOUR_FIT = 8  # The share of I^b's gradient that a linear function of U's and V's explains.
UNEXPLAINED = 9  # How much of I^b's gradient is left without the bias.
COHERENCE = 10  # Of I^b's structure tensor.
# Of these it also takes the difference: the value at its brighter end, less that at its darker one.
SIDED = range(11, 13)
DETAIL = 11  # I^b less its blur.
CONTRAST = 12  # I^b against the mean linear intensity around it.
CUES = 13

# The sources, which are differentiated: UVB after a slight blur, I^b and SHIFTED as they are, and I^b after
# a wider blur.
_U, _V, _B, _S, _RAW_B, _RAW_S, _WIDE_B = range(7)
_SOURCES = 7
_SLIGHT_SIGMA = 0.7
_WIDE_SIGMA = 2.0
# The moments, which are then blurred. Two of U, V, B and S stand for the dot product of their gradients, and
# XX, YY and XY are I^b's structure tensor.
_UU, _VV, _UV, _UB, _VB, _XX, _YY, _XY, _SS, _ON_EDGE, _ABOVE_MEAN, _COLOUR, _INTENSITY, _SLOPING = range(14)
_MOMENTS = 14
_MOMENT_SIGMAS = (
    (slice(_UU, _ON_EDGE), 2.0),
    (slice(_ON_EDGE, _COLOUR), 3.0),
    (slice(_COLOUR, _SLOPING), 5.0),
    (slice(_SLOPING, _MOMENTS), 12.0),
)
# Squared gradients that are taken for noise, and a ridge for where U's and V's are parallel.
_COLOUR_NOISE = 2e-5
_BRIGHTNESS_NOISE = 2e-4
_RIDGE = 1.001

# Both kernels copy a chunk of each plane into one buffer `w` of constant shape: the moments first, then
# these. The compiler can then see that no write touches a read, and vectorises their one long loop.
_CUE = _MOMENTS
_DX = _CUE + CUES
_DY = _DX + _SOURCES
_VALUE = _DY + _SOURCES
_SLOTS = _VALUE + _SOURCES


def pixel_cues(uvb: Floats, scratch: Scratch) -> Floats:
    """The (CUES, H, W) cues of a (4, H, W) UVB stack, each about -1 to 1. They lie in `scratch`."""
    ends = np.cumsum([_SOURCES, _MOMENTS, _MOMENTS, CUES]).tolist()
    sources, moments, blurred_moments, cues = np.split(scratch.take(ends[-1], *uvb.shape[1:]), ends[:-1])
    blur(uvb, _SLIGHT_SIGMA, sources[:_RAW_B])
    sources[_RAW_B:_WIDE_B] = uvb[BRIGHTNESS:]
    blur(uvb[BRIGHTNESS:SHIFTED], _WIDE_SIGMA, sources[_WIDE_B:])
    _edges(sources, moments, cues)
    for planes in (moments, cues[:SMOOTH_GRADIENT]):  # The outermost columns have no central difference.
        planes[..., 0] = planes[..., 1]
        planes[..., -1] = planes[..., -2]
    for group, sigma in _MOMENT_SIGMAS:
        blur(moments[group], sigma, blurred_moments[group])
    _surroundings(sources, blurred_moments, cues)
    return cues


@inline
def softsign(value: float, half: float) -> float:
    """`planes.softsign` of one float32, for kernels."""
    return value / (abs(value) + f32(half))


@inline
def _edges_of_line(y: int, sources: Floats, moments: Floats, cues: Floats) -> None:
    """`_edges` for line `y`."""
    height, width = sources.shape[1:]
    w = np.empty((_SLOTS, MAX_CHUNK), np.float32)
    above = max(y - 1, 0)
    below = min(y + 1, height - 1)
    for start in range(1, width - 1, MAX_CHUNK):
        count = index(min(MAX_CHUNK, width - 1 - start))
        x = index(start)
        left = index(start - 1)
        right = index(start + 1)
        for plane in range(len(sources)):
            for i in range(count):
                w[_DX + plane, i] = f32(0.5) * (sources[plane, y, right + i] - sources[plane, y, left + i])
                w[_DY + plane, i] = f32(0.5) * (sources[plane, below, x + i] - sources[plane, above, x + i])
                w[_VALUE + plane, i] = sources[plane, y, x + i]
        for i in range(count):
            ux, uy = w[_DX + _U, i], w[_DY + _U, i]
            vx, vy = w[_DX + _V, i], w[_DY + _V, i]
            bx, by = w[_DX + _B, i], w[_DY + _B, i]
            sx, sy = w[_DX + _S, i], w[_DY + _S, i]
            edge = np.sqrt(w[_DX + _RAW_B, i] ** 2 + w[_DY + _RAW_B, i] ** 2)
            shifted = np.sqrt(w[_DX + _RAW_S, i] ** 2 + w[_DY + _RAW_S, i] ** 2)
            wide = np.sqrt(w[_DX + _WIDE_B, i] ** 2 + w[_DY + _WIDE_B, i] ** 2)
            colour = np.sqrt(ux * ux + uy * uy + vx * vx + vy * vy)
            w[_UU, i] = ux * ux + uy * uy
            w[_VV, i] = vx * vx + vy * vy
            w[_UV, i] = ux * vx + uy * vy
            w[_UB, i] = ux * bx + uy * by
            w[_VB, i] = vx * bx + vy * by
            w[_SS, i] = sx * sx + sy * sy
            w[_XX, i] = bx * bx
            w[_YY, i] = by * by
            w[_XY, i] = bx * by
            w[_ON_EDGE, i] = softsign(edge, 0.08)
            w[_SLOPING, i] = softsign(wide, 0.03)
            w[_COLOUR, i] = colour
            w[_ABOVE_MEAN, i] = softsign(w[_VALUE + _RAW_B, i] - w[_VALUE + _WIDE_B, i], 0.1)
            w[_INTENSITY, i] = exp(w[_VALUE + _RAW_B, i] * f32(1 / BRIGHTNESS_OF_LOG_GREY))
            w[_CUE + EDGE, i] = softsign(edge, 0.35) - f32(0.5)
            w[_CUE + COLOUR_EDGE, i] = softsign(colour, 0.04) - f32(0.5)
            w[_CUE + SHARPNESS, i] = f32(2) * edge / (edge + f32(2) * wide + f32(0.06)) - f32(1)
            w[_CUE + SHIFTED_EDGE, i] = softsign(shifted, 0.2) - f32(0.5)
        for slot in range(len(moments) + SMOOTH_GRADIENT):
            target = moments[slot, y] if slot < _CUE else cues[slot - _CUE, y]
            for i in range(count):
                target[x + i] = w[slot, i]


@kernel
def _edges(sources: Floats, moments: Floats, cues: Floats) -> None:
    """The cues ALONG_LINE, and the moments for the others, in all but the outermost columns.

    Parameters
    ----------
    sources : (_SOURCES, H, W) float32
    moments : (_MOMENTS, H, W) float32
        Output.
    cues : (CUES, H, W) float32
        Output.
    """
    for y in prange(sources.shape[1]):
        _edges_of_line(i64(y), sources, moments, cues)


@inline
def _surroundings_of_line(y: int, sources: Floats, moments: Floats, cues: Floats) -> None:
    """`_surroundings` for line `y`."""
    width = sources.shape[2]
    w = np.empty((_SLOTS, MAX_CHUNK), np.float32)
    for start in range(0, width, MAX_CHUNK):
        count = index(min(MAX_CHUNK, width - start))
        x = index(start)
        for slot in range(len(moments)):
            for i in range(count):
                w[slot, i] = moments[slot, y, x + i]
        for i in range(count):
            brightness = sources[_RAW_B, y, x + i]
            uu = w[_UU, i] + f32(_COLOUR_NOISE)
            vv = w[_VV, i] + f32(_COLOUR_NOISE)
            uv = w[_UV, i]
            ub = w[_UB, i]
            vb = w[_VB, i]
            xx = w[_XX, i]
            yy = w[_YY, i]
            xy = w[_XY, i]
            energy = xx + yy + f32(_BRIGHTNESS_NOISE)
            shifted = w[_SS, i] + f32(_BRIGHTNESS_NOISE)
            # The energy of the least-squares fit of the brightness gradient to the two colour gradients.
            determinant = f32(_RIDGE) * uu * vv - uv * uv
            explained = (vv * ub * ub - f32(2) * uv * ub * vb + uu * vb * vb) / determinant
            w[_CUE + SMOOTH_GRADIENT, i] = f32(3) * w[_SLOPING, i] - f32(1.5)
            w[_CUE + COLOUR_TEXTURE, i] = f32(2) * softsign(w[_COLOUR, i], 0.03) - f32(1)
            w[_CUE + EDGE_DENSITY, i] = f32(2) * w[_ON_EDGE, i] - f32(1)
            w[_CUE + SKEW, i] = f32(4) * w[_ABOVE_MEAN, i]
            w[_CUE + COLOUR_FIT, i] = explained / energy - f32(0.5)
            w[_CUE + UNEXPLAINED, i] = shifted / (shifted + energy) - f32(0.5)
            w[_CUE + COHERENCE, i] = np.sqrt((xx - yy) ** 2 + f32(4) * xy * xy) / energy - f32(0.5)
            w[_CUE + DETAIL, i] = softsign(brightness - sources[_WIDE_B, y, x + i], 0.3)
            surroundings = f32(BRIGHTNESS_OF_LOG_GREY) * log(w[_INTENSITY, i])
            w[_CUE + CONTRAST, i] = softsign(brightness - surroundings, 0.8)
        for cue in range(SMOOTH_GRADIENT, len(cues)):
            for i in range(count):
                cues[cue, y, x + i] = w[_CUE + cue, i]


@kernel
def _surroundings(sources: Floats, moments: Floats, cues: Floats) -> None:
    """The cues that are not ALONG_LINE.

    Parameters
    ----------
    sources : (_SOURCES, H, W) float32
    moments : (_MOMENTS, H, W) float32
        After their blurs.
    cues : (CUES, H, W) float32
        Output.
    """
    for y in prange(sources.shape[1]):
        _surroundings_of_line(i64(y), sources, moments, cues)
