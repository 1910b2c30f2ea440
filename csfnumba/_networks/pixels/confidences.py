"""Confidences for BO, BOB and FS from a few hundred weights, fitted on rendered scenes.

A pair's inputs pass through one layer of rectified units and a logistic output for each method.
`csfnumba._training` makes the weights, and holds the same model in plain NumPy.
"""

from typing import NamedTuple

import numpy as np
from numba import prange

from ..._method.canvas import MAX_CHUNK
from ..._method.colour.uvb import BRIGHTNESS, SHIFTED, U, V
from ..._method.pairs.packing import BOB, method_bits, pack, store_step
from ..._method.pairs.schedule import bands, chunk_starts
from ..._method.pairs.structure import Pairs, build_segments
from ..._method.problem import Problem
from ..._runtime import inline, kernel
from ..._runtime.arrays import Array, Floats
from ..._runtime.maths import exp, f32, i64, index, raised
from ..._runtime.products import affine
from ..weights import shipped_weights
from .cues import ALONG_LINE, CUES, SIDED, pixel_cues, softsign

GUIDE_WEIGHT = 0.01
"""That of the anchor, in fully confident neighbourhoods, for which the guided network is fitted."""
LINE_SPACING = 2
LEAST_CONFIDENCE = 3e-4
"""Keeps every region tied to its neighbours, and so the embedding well conditioned."""

# A pair's inputs are five from its two UVB values, some from its surroundings, its length, and a constant.
# The surroundings are the cues, and the sided ones again. A guide knows them already, and takes their place.
_AROUND, _ON_LINE, _FIRST_SIDED = 5, len(ALONG_LINE), SIDED.start
INPUTS, GUIDED_INPUTS = _AROUND + CUES + len(SIDED) + 2, _AROUND + 8 + 2


class Model(NamedTuple):
    hidden: Floats
    """(units, INPUTS)."""
    output: Floats
    """(3, units + 1); the last column is the constant."""


def shipped_model(name: str = "pixels") -> Model:
    return Model(**shipped_weights(name))


def pixel_confidences(problem: Problem) -> Array:
    """(n, K) uint32: the packed confidences from the photo's cues, in the workspace."""
    model = preferring_bob(shipped_model("pixels"), problem.settings.bob_preference)
    return fill_fitted(problem, pixel_cues(problem.uvb, problem.workspace.stages), None, model)


def guided_confidences(problem: Problem, guide: Floats, detail: Floats) -> Array:
    """The same from a plane of S^b and two of `SceneOutput.detail`, on the canvas."""
    model = preferring_bob(shipped_model("guided"), problem.settings.bob_preference)
    return fill_fitted(problem, detail, guide, model)


def preferring_bob(model: Model, log_odds: float) -> Model:
    """`model` with more trust in BOB. Photos repeat their paints more than the rendered patches do."""
    output = model.output.copy()
    output[BOB, -1] += log_odds
    return model._replace(output=output)


def step_lengths(pairs: Pairs) -> Floats:
    """The input that tells how long each step is."""
    return (np.log(np.hypot(*pairs.steps.T)) / 2.6 - 0.5).astype(np.float32)


def fill_fitted(problem: Problem, around: Floats, guide: Floats | None, model: Model) -> Array:
    """Write the confidences, the same for a pair and its reverse. `around` is the cues, or detail."""
    uvb, pairs, methods = problem.uvb, problem.pairs, problem.settings.methods
    packed = problem.workspace.confidences.take(*pairs.shape).view(np.uint32)
    shading = np.empty(0, np.float32) if guide is None else guide.reshape(-1)
    planes = uvb.reshape(len(uvb), -1), around.reshape(len(around), -1), shading
    lines = *build_segments(pairs.steps, uvb.shape[2], LINE_SPACING), np.sign(pairs.steps) @ (uvb.shape[2], 1)
    # What each unit gets from the length and the constant depends on the step alone.
    constants = np.outer(step_lengths(pairs), model.hidden[:, -2]) + model.hidden[:, -1]
    last = model.output[:, -1].copy()
    starts = chunk_starts(pairs, MAX_CHUNK)
    for band in bands(len(starts), MAX_CHUNK * len(pairs.offsets), problem.monitor.checkpoint):
        _confidences(pairs, planes, lines, model, constants, last, method_bits(methods), starts[band], packed)
    return packed


@inline
def _from_colours(uvb: Floats, p: int, q: int, signs: Floats, inputs: Floats) -> None:
    for i in range(index(len(signs))):
        step = uvb[BRIGHTNESS, p + i] - uvb[BRIGHTNESS, q + i]
        shifted = uvb[SHIFTED, p + i] - uvb[SHIFTED, q + i]
        signs[i] = softsign(step, 0.005)  # Soft, so that a tie has no brighter end.
        inputs[0, i] = softsign(abs(step), 0.4) - f32(0.5)
        inputs[1, i] = signs[i] * softsign(shifted, 0.4)
        inputs[2, i] = softsign(abs(step - shifted), 0.3) - f32(0.5)
    for i in range(index(len(signs))):
        inputs[3, i] = min(uvb[BRIGHTNESS, p + i], uvb[BRIGHTNESS, q + i]) * f32(0.15) + f32(0.5)
        du, dv = uvb[U, p + i] - uvb[U, q + i], uvb[V, p + i] - uvb[V, q + i]
        inputs[4, i] = f32(2) * softsign(np.sqrt(du * du + dv * dv), 0.1) - f32(1)


@inline
def _from_cues(cues: Floats, p: int, q: int, between: Array, signs: Floats, inputs: Floats) -> None:
    """`between` holds the offsets of the line's points, without its ends."""
    size = index(len(signs))
    for cue in range(len(cues)):
        slot = _AROUND + cue
        if cue < _ON_LINE:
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
def _from_guide(
    uvb: Floats, guide: Floats, detail: Floats, p: int, q: int, signs: Floats, inputs: Floats
) -> None:
    size = index(len(signs))
    for i in range(size):
        light = guide[p + i] - guide[q + i]
        paint = uvb[BRIGHTNESS, p + i] - uvb[BRIGHTNESS, q + i] - light
        inputs[_AROUND, i] = f32(2) * signs[i] * softsign(paint, 0.2)
        inputs[_AROUND + 1, i] = f32(2) * signs[i] * softsign(light, 0.2)
    for i in range(size):
        apart = abs(uvb[SHIFTED, p + i] - uvb[SHIFTED, q + i] - guide[p + i] + guide[q + i])
        inputs[_AROUND + 2, i] = f32(2) * softsign(apart, 0.2) - f32(1)
    for plane in range(len(detail)):
        for i in range(size):
            inputs[_AROUND + 3 + plane, i] = min(detail[plane, p + i], detail[plane, q + i])


@inline
def _from_beyond(uvb: Floats, p: int, q: int, onward: int, signs: Floats, inputs: Floats) -> None:
    """How the change goes on, one pixel past each end: paint's edges stop short, and the light's fade."""
    size, before, after = index(len(signs)), index(i64(p) - onward), index(i64(q) + onward)
    for i in range(size):
        leading = softsign(uvb[BRIGHTNESS, before + i] - uvb[BRIGHTNESS, p + i], 0.2)
        trailing = softsign(uvb[BRIGHTNESS, q + i] - uvb[BRIGHTNESS, after + i], 0.2)
        inputs[_AROUND + 5, i], inputs[_AROUND + 6, i] = signs[i] * (leading + trailing), leading - trailing
    for i in range(size):
        du, dv = uvb[U, before + i] - uvb[U, after + i], uvb[V, before + i] - uvb[V, after + i]
        inputs[_AROUND + 7, i] = f32(2) * softsign(np.sqrt(du * du + dv * dv), 0.1) - f32(1)


@inline
def _pack_logits(logits: Floats, codes: Array) -> None:
    for method in range(len(logits)):
        for i in range(len(codes)):
            confidence = f32(1) / (f32(1) + exp(-logits[method, i])) + f32(LEAST_CONFIDENCE)
            codes[i] = (codes[i] if method else np.uint32(0)) | pack(confidence, method)


@kernel
def _confidences(
    pairs: Pairs,
    planes: tuple[Floats, Floats, Floats],
    lines: tuple[Array, Array, Array],
    model: Model,
    constants: Floats,
    last_constants: Floats,
    enabled: np.uint32,
    tiles: Array,
    packed: Array,
) -> None:
    """Takes one step at a time for a tile of consecutive pixels, so that every read is contiguous."""
    rows, offsets = pairs.rows, pairs.offsets
    uvb, around, guide = planes
    line_starts, line_points, onward = lines
    hidden, output = model
    for tile in prange(len(tiles)):
        inputs = np.empty((hidden.shape[1] - 2, MAX_CHUNK), np.float32)
        units, logits = (
            np.empty((len(hidden), MAX_CHUNK), np.float32),
            np.empty((len(output), MAX_CHUNK), np.float32),
        )
        signs, codes = np.empty(MAX_CHUNK, np.float32), np.empty(MAX_CHUNK, np.uint32)
        for k in range(len(offsets) // 2, len(offsets)):
            p, q = index(tiles[tile]), index(tiles[tile] + offsets[k])
            _from_colours(uvb, p, q, signs, inputs)
            if not len(guide):
                _from_cues(
                    around, p, q, line_points[line_starts[k] + 1 : line_starts[k + 1] - 1], signs, inputs
                )
            else:
                _from_guide(uvb, guide, around, p, q, signs, inputs)
                _from_beyond(uvb, p, q, onward[k], signs, inputs)
            affine(hidden, constants[k], inputs, f32(0), units)
            affine(output, last_constants, units, f32(-np.inf), logits)
            _pack_logits(logits, codes)
            store_step(codes, enabled, rows, tiles[tile], offsets[k], k, packed)
