"""What the two pixel networks see of a pair (p, q). Each input is about -1 to 1, and the same for (q, p).

Both get five inputs from the UVB values of the two ends, then those from their `Context`, and last the
pair's length and a constant. A signed input is taken from the darker end to the brighter one.

The helpers for the kernel work on a chunk of consecutive pairs with one step, and share these arguments:

uvb : (4, positions) float32
p, q : uint64
    The positions of the ends of the chunk's first pair.
signs : (chunk size,) float32
    1 where p is the brighter end, and -1 where q is. `colour_inputs` writes it, and the others read it.
inputs : (inputs - STEP_INPUTS, chunk size) float32
    Output. Each helper fills its own rows.
"""

from typing import NamedTuple

import numpy as np

from ..._method.colour.uvb import BRIGHTNESS, SHIFTED, U, V
from ..._method.pairs.structure import Pairs
from ..._runtime import inline
from ..._runtime.arrays import Array, Floats
from ..._runtime.maths import f32, i64, index, raised
from .cues import ALONG_LINE, CUES, SIDED, softsign

UNGUIDED = 0
GUIDED = 1
LINE_SPACING = 2
"""In pixels: how far apart the line between p and q is sampled."""

# The inputs of both networks.
_BO_SIZE = 0  # |BO| of equation 8.
_BOB = 1  # Equation 9, signed.
_BIAS_STEP = 2  # |BO - BOB|.
_DARKER_END = 3  # Its I^b: noise is stronger in the dark.
_UV_DISTANCE = 4
# The unguided network's: one for each cue, and then a second for each of the SIDED ones.
_FIRST_CUE = 5
_LINE_CUES = len(ALONG_LINE)
_FIRST_SIDED = SIDED.start
# The guided network's.
_REFLECTANCE_STEP = 5  # By the guide, signed.
_SHADING_STEP = 6  # The same.
_BOB_ERROR = 7  # How far BOB is from the guide's order.
_FIRST_DETAIL = 8  # For each of the two planes, the lesser of its values at the two ends.
_OUTER_SLOPE = 10  # The sum of the steps in I^b just outside the two ends, signed.
_OUTER_CURVATURE = 11  # Their difference.
_OUTER_UV_DISTANCE = 12  # Between the pixels just outside the two ends.
# The last two, which depend on the step alone.
LENGTH = -2
BIAS = -1
STEP_INPUTS = 2

UNGUIDED_INPUTS = _FIRST_CUE + CUES + len(SIDED) + STEP_INPUTS
GUIDED_INPUTS = _OUTER_UV_DISTANCE + 1 + STEP_INPUTS


class Context(NamedTuple):
    """What a network sees around a pair. `unguided_context` and `guided_context` make one."""

    network: int
    """UNGUIDED or GUIDED."""
    planes: Floats
    """(channels, positions): the cues for the one, and the detail for the other."""
    guide: Floats
    """A flat plane of S^b, which only GUIDED reads."""


def unguided_context(cues: Floats) -> Context:
    """From the (CUES, *canvas.shape) result of `pixel_cues`."""
    planes = cues.reshape(len(cues), -1)
    return Context(UNGUIDED, planes, guide=planes[0])  # Any plane will do, to give the kernel one signature.


def guided_context(guide: Floats, detail: Floats) -> Context:
    """From the scene network's S^b as a plane of the canvas, and its (2, *canvas.shape) `detail`."""
    return Context(GUIDED, detail.reshape(len(detail), -1), guide.reshape(-1))


def length_inputs(pairs: Pairs) -> Floats:
    """(K,): the input LENGTH of each step, from -0.5 for adjacent pixels to 0.5 at about 13 pixels."""
    return (np.log(np.hypot(*pairs.steps.T)) / 2.6 - 0.5).astype(np.float32)


def unit_offsets(pairs: Pairs, canvas_width: int) -> Array:
    """(K,) int64: for each step, the offset of the adjacent pixel that has the same signs."""
    return np.sign(pairs.steps) @ (canvas_width, 1)


@inline
def _uv_distance(uvb: Floats, p: int, q: int) -> float:
    du = uvb[U, p] - uvb[U, q]
    dv = uvb[V, p] - uvb[V, q]
    return f32(2) * softsign(np.sqrt(du * du + dv * dv), 0.1) - f32(1)


@inline
def colour_inputs(uvb: Floats, p: int, q: int, signs: Floats, inputs: Floats) -> None:
    """The inputs of both networks, from the two ends alone."""
    for i in range(index(len(signs))):
        bo = uvb[BRIGHTNESS, p + i] - uvb[BRIGHTNESS, q + i]
        bob = uvb[SHIFTED, p + i] - uvb[SHIFTED, q + i]
        signs[i] = softsign(bo, 0.005)  # Soft, so that a tie has no brighter end.
        inputs[_BO_SIZE, i] = softsign(abs(bo), 0.4) - f32(0.5)
        inputs[_BOB, i] = signs[i] * softsign(bob, 0.4)
        inputs[_BIAS_STEP, i] = softsign(abs(bo - bob), 0.3) - f32(0.5)
    for i in range(index(len(signs))):
        inputs[_DARKER_END, i] = min(uvb[BRIGHTNESS, p + i], uvb[BRIGHTNESS, q + i]) * f32(0.15) + f32(0.5)
        inputs[_UV_DISTANCE, i] = _uv_distance(uvb, p + i, q + i)


@inline
def cue_inputs(cues: Floats, p: int, q: int, between: Array, signs: Floats, inputs: Floats) -> None:
    """The unguided network's inputs from (CUES, positions) `cues`.

    `between` holds the offsets from p of the line's samples, without its ends.
    """
    size = index(len(signs))
    for cue in range(len(cues)):
        slot = _FIRST_CUE + cue
        if cue < _LINE_CUES:
            for i in range(size):
                inputs[slot, i] = max(cues[cue, p + i], cues[cue, q + i])
            for offset in between:
                point = index(i64(p) + offset)
                for i in range(size):
                    inputs[slot, i] = raised(inputs[slot, i], cues[cue, point + i])
        else:
            for i in range(size):
                inputs[slot, i] = f32(0.5) * (cues[cue, p + i] + cues[cue, q + i])
        if cue >= _FIRST_SIDED:
            slot += CUES - _FIRST_SIDED
            for i in range(size):
                inputs[slot, i] = f32(0.5) * signs[i] * (cues[cue, p + i] - cues[cue, q + i])


@inline
def guide_inputs(
    uvb: Floats, guide: Floats, detail: Floats, p: int, q: int, signs: Floats, inputs: Floats
) -> None:
    """The guided network's inputs from a flat plane `guide` and (2, positions) `detail`."""
    size = index(len(signs))
    for i in range(size):
        shading = guide[p + i] - guide[q + i]
        reflectance = uvb[BRIGHTNESS, p + i] - uvb[BRIGHTNESS, q + i] - shading
        inputs[_REFLECTANCE_STEP, i] = f32(2) * signs[i] * softsign(reflectance, 0.2)
        inputs[_SHADING_STEP, i] = f32(2) * signs[i] * softsign(shading, 0.2)
    for i in range(size):
        error = abs(uvb[SHIFTED, p + i] - uvb[SHIFTED, q + i] - guide[p + i] + guide[q + i])
        inputs[_BOB_ERROR, i] = f32(2) * softsign(error, 0.2) - f32(1)
    for plane in range(len(detail)):
        for i in range(size):
            inputs[_FIRST_DETAIL + plane, i] = min(detail[plane, p + i], detail[plane, q + i])


@inline
def profile_inputs(uvb: Floats, p: int, q: int, onward: int, signs: Floats, inputs: Floats) -> None:
    """The guided network's inputs from one pixel past each end, at the offset `onward` from q.

    They tell a sharp edge, as of the reflectance, from a penumbra that goes on.
    """
    size = index(len(signs))
    before = index(i64(p) - onward)
    after = index(i64(q) + onward)
    for i in range(size):
        leading = softsign(uvb[BRIGHTNESS, before + i] - uvb[BRIGHTNESS, p + i], 0.2)
        trailing = softsign(uvb[BRIGHTNESS, q + i] - uvb[BRIGHTNESS, after + i], 0.2)
        inputs[_OUTER_SLOPE, i] = signs[i] * (leading + trailing)
        inputs[_OUTER_CURVATURE, i] = leading - trailing
    for i in range(size):
        inputs[_OUTER_UV_DISTANCE, i] = _uv_distance(uvb, before + i, after + i)
