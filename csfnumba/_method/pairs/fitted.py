"""Confidences for BO, BOB and FS from a few hundred coefficients, fitted on rendered scenes.

A pair's inputs pass through one layer of rectified units and a logistic output for each method.
`csfnumba._training` makes the coefficients, and holds the same model in plain NumPy.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import prange

from ..._coefficients import shipped_coefficients
from ..._runtime import kernel
from ..._runtime.arrays import Array, Floats
from ..._runtime.maths import exp, f32, index
from ..canvas import TILE
from ..colour.uvb import BRIGHTNESS, SHIFTED, U, V
from ..problem import Problem
from .cues import ALONG_LINE, CUES, SIDED, pixel_cues
from .packing import BOB, method_bits, pack
from .structure import Pairs, bands, line_offsets

LINE_SPACING = 2
LEAST_CONFIDENCE = 3e-4
"""Keeps every region tied to its neighbours, and so the embedding well conditioned."""

# A pair's inputs: five from its two UVB values, one for each cue and another for each sided one, its
# length, and a constant. The kernel takes those that vary within a tile five at a time.
_FIRST_CUE, _ON_LINE, _FIRST_SIDED = 5, len(ALONG_LINE), SIDED.start
_VARYING = _FIRST_CUE + CUES + len(SIDED)
_GUIDED = 5  # More of those, after the scene level.
INPUTS, GUIDED_INPUTS = _VARYING + 2, _VARYING + _GUIDED + 2


class Model(NamedTuple):
    hidden: Floats
    """(units, INPUTS)."""
    output: Floats
    """(3, units + 1); the last column is the constant."""


def shipped_model(guided: bool = False) -> Model:
    return Model(**shipped_coefficients("guided" if guided else "pixels"))


def fitted_confidences(problem: Problem) -> Array:
    """The packed confidences, in the workspace."""
    problem.workspace.stages.take(2, *problem.pairs.shape)  # Grow once, to what the graph will need.
    model = preferring_bob(shipped_model(problem.guide is not None), problem.settings.bob_preference)
    confidences = problem.workspace.confidences.take(*problem.pairs.shape).view(np.uint32)
    fill_fitted(problem, pixel_cues(problem.uvb, problem.workspace.stages), model, confidences)
    return confidences


def preferring_bob(model: Model, log_odds: float) -> Model:
    """`model` with more trust in BOB. Photos repeat their paints more than the rendered patches do."""
    output = model.output.copy()
    output[BOB, -1] += log_odds
    return model._replace(output=output)


def step_lengths(pairs: Pairs) -> Floats:
    """The input that tells how long each step is."""
    return (np.log(np.hypot(*pairs.steps.T)) / 2.6 - 0.5).astype(np.float32)


def fill_fitted(problem: Problem, cues: Floats, model: Model, packed: Array) -> None:
    """Write the confidences, the same for a pair and its reverse, into `packed`."""
    uvb, pairs, methods = problem.uvb, problem.pairs, problem.settings.methods
    guide = uvb[:0] if problem.guide is None else problem.guide
    planes: Any = tuple(stack.reshape(len(stack), uvb[0].size) for stack in (uvb, cues, guide))
    lines = line_offsets(pairs.steps, uvb.shape[2], LINE_SPACING)
    # What each unit gets from the length and the constant depends on the step alone.
    constants = np.outer(step_lengths(pairs), model.hidden[:, -2]) + model.hidden[:, -1]
    for start, stop in bands(pairs, problem.monitor.checkpoint):
        first, last = int(pairs.positions[start]), int(pairs.positions[stop - 1])
        tiles = np.arange(first, last + 1, TILE)
        # Without the tiles that the mask leaves empty, the threads get equal shares.
        tiles = tiles[
            np.diff(np.searchsorted(pairs.positions, np.append(tiles, last + 1).astype(np.int32))) > 0
        ]
        _confidences(pairs, planes, lines, model, constants, method_bits(methods), tiles, TILE, packed)


@kernel
def _confidences(
    pairs: Pairs,
    planes: tuple[Floats, Floats, Floats],
    lines: tuple[Array, Array],
    model: Model,
    constants: Floats,
    enabled: np.uint32,
    tiles: Array,
    tile_size: int,
    packed: Array,
) -> None:
    """Takes one step at a time for a tile of consecutive pixels, so that every read is contiguous.

    `tile_size` is an argument because a constant would be unrolled, and take far longer to compile.
    """
    rows, offsets = pairs.rows, pairs.offsets
    uvb, cues, guide = planes
    line_starts, line_points = lines
    hidden, output = model
    width, units, varying = len(offsets), len(hidden), hidden.shape[1] - 2
    for tile in prange(len(tiles)):
        inputs = np.empty((varying, tile_size), np.float32)
        logits = np.empty((3, tile_size), np.float32)
        signs, unit = np.empty(tile_size, np.float32), np.empty(tile_size, np.float32)
        codes = np.empty(tile_size, np.uint32)
        size, p = index(tile_size), index(tiles[tile])
        for k in range(width // 2, width):
            q, back = index(tiles[tile] + offsets[k]), index(tiles[tile] - offsets[k])
            for i in range(size):
                step = uvb[BRIGHTNESS, p + i] - uvb[BRIGHTNESS, q + i]
                shifted = uvb[SHIFTED, p + i] - uvb[SHIFTED, q + i]
                signs[i] = step / (abs(step) + f32(0.005))  # Soft, so that a tie has no brighter end.
                inputs[0, i] = abs(step) / (abs(step) + f32(0.4)) - f32(0.5)
                inputs[1, i] = signs[i] * shifted / (abs(shifted) + f32(0.4))
                inputs[2, i] = abs(step - shifted) / (abs(step - shifted) + f32(0.3)) - f32(0.5)
            for i in range(size):
                inputs[3, i] = min(uvb[BRIGHTNESS, p + i], uvb[BRIGHTNESS, q + i]) * f32(0.15) + f32(0.5)
                du, dv = uvb[U, p + i] - uvb[U, q + i], uvb[V, p + i] - uvb[V, q + i]
                colour = np.sqrt(du * du + dv * dv)
                inputs[4, i] = f32(2) * colour / (colour + f32(0.1)) - f32(1)
            for cue in range(len(cues)):
                slot = _FIRST_CUE + cue
                if cue < _ON_LINE:
                    for i in range(size):
                        inputs[slot, i] = max(cues[cue, p + i], cues[cue, q + i])
                    for point in range(line_starts[k] + 1, line_starts[k + 1] - 1):
                        between = index(tiles[tile] + line_points[point])
                        for i in range(size):
                            inputs[slot, i] = max(inputs[slot, i], cues[cue, between + i])
                else:
                    for i in range(size):
                        inputs[slot, i] = f32(0.5) * (cues[cue, p + i] + cues[cue, q + i])
                if cue >= _FIRST_SIDED:
                    slot += CUES - _FIRST_SIDED
                    for i in range(size):
                        inputs[slot, i] = f32(0.5) * signs[i] * (cues[cue, p + i] - cues[cue, q + i])
            if len(guide):
                for i in range(size):
                    light = guide[0, p + i] - guide[0, q + i]
                    paint = uvb[BRIGHTNESS, p + i] - uvb[BRIGHTNESS, q + i] - light
                    inputs[_VARYING, i] = f32(2) * signs[i] * paint / (abs(paint) + f32(0.2))
                    inputs[_VARYING + 1, i] = f32(2) * signs[i] * light / (abs(light) + f32(0.2))
                for i in range(size):
                    apart = abs(uvb[SHIFTED, p + i] - uvb[SHIFTED, q + i] - guide[0, p + i] + guide[0, q + i])
                    inputs[_VARYING + 2, i] = f32(2) * apart / (apart + f32(0.2)) - f32(1)
                for plane in range(1, len(guide)):
                    for i in range(size):
                        inputs[_VARYING + 2 + plane, i] = min(guide[plane, p + i], guide[plane, q + i])

            for h in range(units):
                for j in range(0, varying, 5):
                    a, b, c, d, e = (
                        hidden[h, j],
                        hidden[h, j + 1],
                        hidden[h, j + 2],
                        hidden[h, j + 3],
                        hidden[h, j + 4],
                    )
                    constant = constants[k, h]
                    for i in range(size):
                        total = (unit[i] if j else constant) + a * inputs[j, i] + b * inputs[j + 1, i]
                        unit[i] = total + c * inputs[j + 2, i] + d * inputs[j + 3, i] + e * inputs[j + 4, i]
                for method in range(len(output)):
                    share, constant = output[method, h], output[method, units]
                    for i in range(size):
                        logits[method, i] = (logits[method, i] if h else constant) + share * max(
                            unit[i], f32(0)
                        )
            for method in range(len(output)):
                for i in range(size):
                    confidence = f32(1) / (f32(1) + exp(-logits[method, i])) + f32(LEAST_CONFIDENCE)
                    codes[i] = (codes[i] if method else np.uint32(0)) | pack(confidence, method)
            for i in range(size):
                row, column = rows[p + i], rows[q + i]
                if row >= 0:
                    if column >= 0:
                        packed[index(row), k] = packed[index(column), width - 1 - k] = codes[i] & enabled
                    else:
                        packed[index(row), k] = 0
                    if rows[back + i] < 0:  # No tile starts out there to write this entry.
                        packed[index(row), width - 1 - k] = 0
