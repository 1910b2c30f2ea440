"""Confidences for BO, BOB and FS from a few hundred coefficients, fitted on rendered scenes.

A pair's inputs pass through one layer of rectified units and a logistic output for each method.
`csfnumba._training` makes the coefficients, and holds the same model in plain NumPy.
"""

from typing import NamedTuple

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
INPUTS = _VARYING + 2


class Model(NamedTuple):
    hidden: Floats
    """(units, INPUTS)."""
    output: Floats
    """(3, units + 1); the last column is the constant."""


def shipped_model() -> Model:
    return Model(**shipped_coefficients("pixels"))


def fitted_confidences(problem: Problem) -> Array:
    """The packed confidences, in the workspace."""
    model, (packed, stages) = shipped_model(), problem.workspace
    # Photos repeat their paints more than the rendered patches do.
    output = model.output.copy()
    output[BOB, -1] += problem.settings.bob_preference
    confidences = packed.take(*problem.pairs.shape).view(np.uint32)
    stages.take(2, *problem.pairs.shape)  # Grow once, to what the graph will need.
    fill_fitted(problem, pixel_cues(problem.uvb, stages), model._replace(output=output), confidences)
    return confidences


def step_lengths(pairs: Pairs) -> Floats:
    """The input that tells how long each step is."""
    return (np.log(np.hypot(*pairs.steps.T)) / 2.6 - 0.5).astype(np.float32)


def fill_fitted(problem: Problem, cues: Floats, model: Model, packed: Array) -> None:
    """Write the confidences, the same for a pair and its reverse, into `packed`."""
    uvb, pairs, methods = problem.uvb, problem.pairs, problem.settings.methods
    planes = uvb.reshape(len(uvb), -1), cues.reshape(len(cues), -1)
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
    planes: tuple[Floats, Floats],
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
    uvb, cues = planes
    line_starts, line_points = lines
    hidden, output = model
    width, units = len(offsets), len(hidden)
    for tile in prange(len(tiles)):
        inputs = np.empty((_VARYING, tile_size), np.float32)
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

            for h in range(units):
                for j in range(0, _VARYING, 5):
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
