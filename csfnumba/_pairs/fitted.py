"""Confidences for BO, BOB and FS from a few hundred coefficients, fitted on rendered scenes.

A pair's inputs pass through one layer of rectified units and a logistic output for each method.
`csfnumba._fitting` makes the coefficients, and holds the same model in plain NumPy.
"""

import functools
import json
from collections.abc import Callable
from importlib import resources
from typing import NamedTuple

import numpy as np
from numba import prange

from .._arrays import Array, Floats
from .._canvas import TILE
from .._colour.uvb import BRIGHTNESS, SHIFTED, U, V
from .._jit import kernel
from .._jit.maths import exp, f32, index
from .cues import AT_ENDS, AVERAGED, ALONG_LINE
from .packing import BO, BOB, FS, method_bits, pack
from .structure import Pairs, bands, line_offsets

LINE_SPACING = 2
LEAST_CONFIDENCE = 3e-4
"""Keeps every region tied to its neighbours, and so the embedding well conditioned."""

# A pair's inputs: five from its two UVB values, those from the cues, its length, and a constant.
_LINES, _ENDS, _MEANS = len(ALONG_LINE), len(AT_ENDS), len(AVERAGED)
_FIRST_LINE = 5
_FIRST_END = _FIRST_LINE + _LINES
_FIRST_MEAN = _FIRST_END + 2 * _ENDS
_VARYING = _FIRST_MEAN + _MEANS
INPUTS = _VARYING + 2

# The rows of a tile's scratch space, after the inputs.
_LOGITS, _SIGN = _VARYING, _VARYING + 3
_AT_ONCE = 4  # Hidden units that share one read of the inputs.


class Model(NamedTuple):
    hidden: Floats
    """(units, INPUTS), with a multiple of four units."""
    output: Floats
    """(3, units + 1); the last column is the constant."""


@functools.cache
def shipped_model() -> Model:
    stored = json.loads(resources.files(__package__).joinpath("coefficients.json").read_bytes())
    return Model(*(np.array(stored[name], np.float32) for name in Model._fields))


def step_lengths(pairs: Pairs) -> Floats:
    """The input that tells how long each step is."""
    return (np.log(np.hypot(*pairs.steps.T)) / 2.6 - 0.5).astype(np.float32)


def fitted_confidences(
    uvb: Floats,
    cues: Floats,
    pairs: Pairs,
    model: Model,
    methods: tuple[str, ...],
    checkpoint: Callable[[], None],
) -> Array:
    """Packed confidences, the same for a pair and its reverse."""
    planes = uvb.reshape(len(uvb), -1), cues.reshape(len(cues), -1)
    lines = line_offsets(pairs, uvb.shape[2], LINE_SPACING)
    # What each unit gets from the length and the constant depends on the step alone.
    constants = np.outer(step_lengths(pairs), model.hidden[:, -2]) + model.hidden[:, -1]
    packed = np.zeros(pairs.shape, np.uint32)
    for start, stop in bands(pairs, checkpoint):
        first, last = int(pairs.positions[start]), int(pairs.positions[stop - 1])
        tiles = np.arange(first, last + 1, TILE)
        # Without the tiles that the mask leaves empty, the threads get equal shares.
        tiles = tiles[
            np.diff(np.searchsorted(pairs.positions, np.append(tiles, last + 1).astype(np.int32))) > 0
        ]
        _confidences(pairs, planes, lines, model, constants, method_bits(methods), tiles, packed)
    return packed


@kernel
def _confidences(
    pairs: Pairs,
    planes: tuple[Floats, Floats],
    lines: tuple[Array, Array],
    model: Model,
    constants: Floats,
    enabled: np.uint32,
    tiles: Array,
    packed: Array,
) -> None:
    """Takes one step at a time for a tile of consecutive pixels, so that every read is contiguous."""
    rows, offsets = pairs.rows, pairs.offsets
    uvb, cues = planes
    line_starts, line_points = lines
    hidden, output = model
    width, units = len(offsets), len(hidden)
    for tile in prange(len(tiles)):
        start = tiles[tile]
        work = np.empty((_SIGN + 1) * TILE, np.float32)
        codes = np.empty(TILE, np.uint32)
        for k in range(width // 2, width):
            other = start + offsets[k]
            for i in range(TILE):
                p, q = index(start + i), index(other + i)
                step = uvb[BRIGHTNESS, p] - uvb[BRIGHTNESS, q]
                sign = min(max(step * f32(100), f32(-1)), f32(1))  # Soft, so that a tie has no first end.
                shifted = uvb[SHIFTED, p] - uvb[SHIFTED, q]
                bias = abs(step - shifted)
                work[_SIGN * TILE + i] = sign
                work[i] = abs(step) / (abs(step) + f32(0.4)) - f32(0.5)
                work[TILE + i] = sign * shifted / (abs(shifted) + f32(0.4))
                work[2 * TILE + i] = bias / (bias + f32(0.3)) - f32(0.5)
                work[3 * TILE + i] = min(uvb[BRIGHTNESS, p], uvb[BRIGHTNESS, q]) * f32(0.15) + f32(0.5)
            for i in range(TILE):
                p, q = index(start + i), index(other + i)
                colour = np.sqrt((uvb[U, p] - uvb[U, q]) ** 2 + (uvb[V, p] - uvb[V, q]) ** 2)
                work[4 * TILE + i] = f32(2) * colour / (colour + f32(0.1)) - f32(1)
            for cue in range(_LINES):
                slot = (_FIRST_LINE + cue) * TILE
                for i in range(TILE):
                    work[index(slot + i)] = max(cues[cue, index(start + i)], cues[cue, index(other + i)])
                for point in range(line_starts[k] + 1, line_starts[k + 1] - 1):
                    between = start + line_points[point]
                    for i in range(TILE):
                        work[index(slot + i)] = max(work[index(slot + i)], cues[cue, index(between + i)])
            for cue in range(_ENDS):
                slot = (_FIRST_END + 2 * cue) * TILE
                for i in range(TILE):
                    at_p, at_q = cues[_LINES + cue, index(start + i)], cues[_LINES + cue, index(other + i)]
                    work[index(slot + i)] = f32(0.5) * (at_p + at_q)
                    work[index(slot + TILE + i)] = f32(0.5) * (at_p - at_q) * work[_SIGN * TILE + i]
            for cue in range(_MEANS):
                slot, plane = (_FIRST_MEAN + cue) * TILE, _LINES + _ENDS + cue
                for i in range(TILE):
                    work[index(slot + i)] = f32(0.5) * (
                        cues[plane, index(start + i)] + cues[plane, index(other + i)]
                    )

            for method in range(3):
                constant = output[method, units]
                for i in range(TILE):
                    work[index((_LOGITS + method) * TILE + i)] = constant
            for group in range(units // _AT_ONCE):
                h = _AT_ONCE * group
                for i in range(TILE):
                    a, b, c, d = (
                        constants[k, h],
                        constants[k, h + 1],
                        constants[k, h + 2],
                        constants[k, h + 3],
                    )
                    for j in range(_VARYING):
                        value = work[j * TILE + i]
                        a += hidden[h, j] * value
                        b += hidden[h + 1, j] * value
                        c += hidden[h + 2, j] * value
                        d += hidden[h + 3, j] * value
                    a, b, c, d = max(a, f32(0)), max(b, f32(0)), max(c, f32(0)), max(d, f32(0))
                    for method in range(3):
                        work[(_LOGITS + method) * TILE + i] += (
                            output[method, h] * a
                            + output[method, h + 1] * b
                            + output[method, h + 2] * c
                            + output[method, h + 3] * d
                        )
            for i in range(_LOGITS * TILE, _SIGN * TILE):
                work[i] = f32(1) / (f32(1) + exp(-work[i])) + f32(LEAST_CONFIDENCE)
            for i in range(TILE):
                codes[i] = enabled & (
                    pack(work[(_LOGITS + BO) * TILE + i], BO)
                    | pack(work[(_LOGITS + BOB) * TILE + i], BOB)
                    | pack(work[(_LOGITS + FS) * TILE + i], FS)
                )
            for i in range(TILE):
                row, column = rows[index(start + i)], rows[index(other + i)]
                if row >= 0 and column >= 0:
                    packed[index(row), index(k)] = packed[index(column), index(width - 1 - k)] = codes[i]
