"""Weighted sums of a stack's planes, on all threads."""

import numpy as np
from numba import prange

from .._runtime import kernel
from .._runtime.arrays import Floats
from .._runtime.maths import f32, i64, index
from .._runtime.products import affine

_TILE = 128
_NOTHING = np.empty((0, 0), np.float32)


def mix_planes(
    matrix: Floats,
    planes: Floats,
    out: Floats | None = None,
    onto: Floats | None = None,
    floors: tuple[float, float] = (-np.inf, -np.inf),
) -> Floats:
    """`onto` plus `matrix` times `planes`. If it has one more column, that is added too.

    `floors` are the least that a value counts as in `planes`, and in the result.
    """
    out = np.empty((len(matrix), *planes.shape[1:]), np.float32) if out is None else out
    _mix(matrix, lines_of(planes), _NOTHING if onto is None else lines_of(onto), *floors, lines_of(out))
    return out


def lines_of(planes: Floats) -> Floats:
    return np.ascontiguousarray(planes).reshape(len(planes), -1)


@kernel
def _mix(matrix: Floats, inputs: Floats, onto: Floats, least_input: float, floor: float, out: Floats) -> None:
    count, cells = inputs.shape
    for task in prange((cells + _TILE - 1) // _TILE):
        start, constants = index(i64(task) * _TILE), np.empty(len(out), np.float32)
        size, least = index(min(_TILE, cells - i64(start))), f32(least_input)
        lines, sums = np.empty((count, _TILE), np.float32), np.empty((len(out), _TILE), np.float32)
        for unit in range(len(out)):
            constants[unit] = matrix[unit, count] if matrix.shape[1] > count else 0
        for j in range(count):
            for i in range(size):
                lines[j, i] = max(inputs[j, start + i], least)
            for i in range(size, index(_TILE)):
                lines[j, i] = 0
        affine(matrix, constants, lines, f32(floor), sums)
        for unit in range(len(out)):
            for i in range(size):
                out[unit, start + i] = sums[unit, i] + (onto[unit, start + i] if len(onto) else f32(0))
