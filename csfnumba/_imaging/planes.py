"""Weighted sums of a stack's planes, on all threads: a change of colour space, or a 1x1 convolution."""

import numpy as np
from numba import prange

from .._runtime import kernel
from .._runtime.arrays import Floats
from .._runtime.maths import f32, i64, index
from .._runtime.products import affine

_CHUNK = 64  # Pixels at a time: a multiple of the 32 that `affine` needs, and few enough to stay in cache.
_NO_RESIDUAL = np.empty((0, 0), np.float32)


def mix_planes(
    matrix: Floats,
    planes: Floats,
    out: Floats | None = None,
    residual: Floats | None = None,
    floors: tuple[float, float] = (-np.inf, -np.inf),
) -> Floats:
    """Multiply the vector of values at each pixel by a matrix.

    Parameters
    ----------
    matrix : (M, N) or (M, N + 1) float32
        A last, further column holds biases.
    planes : (N, H, W) float32
    out : (M, H, W) float32, contiguous, optional
        Receives the result.
    residual : (M, H, W) float32, optional
        Added last.
    floors : (float, float)
        The lower bounds of the inputs, and of the products. 0 makes a ReLU.

    Returns
    -------
    (M, H, W) float32
    """
    out = np.empty((len(matrix), *planes.shape[1:]), np.float32) if out is None else out
    added = _NO_RESIDUAL if residual is None else lines_of(residual)
    input_floor, output_floor = floors
    _mix(matrix, lines_of(planes), added, input_floor, output_floor, lines_of(out))
    return out


def lines_of(planes: Floats) -> Floats:
    """(N, H, W) `planes` as (N, H * W): a view if they are contiguous, and else a copy."""
    return np.ascontiguousarray(planes).reshape(len(planes), -1)


@kernel
def _mix(
    matrix: Floats, inputs: Floats, residual: Floats, input_floor: float, output_floor: float, out: Floats
) -> None:
    """Write ``max(matrix @ max(inputs, input_floor) + biases, output_floor) + residual``.

    Parameters
    ----------
    matrix : (M, N) or (M, N + 1) float32
        With the biases as its last column, if there are any.
    inputs : (N, pixels) float32
    residual : (M, pixels) float32, or empty
    input_floor, output_floor : float
    out : (M, pixels) float32
        Output.
    """
    count, pixels = inputs.shape
    for task in prange((pixels + _CHUNK - 1) // _CHUNK):
        start = index(i64(task) * _CHUNK)
        length = index(min(_CHUNK, pixels - i64(start)))
        least = f32(input_floor)
        biases = np.empty(len(out), np.float32)
        chunk = np.empty((count, _CHUNK), np.float32)
        sums = np.empty((len(out), _CHUNK), np.float32)
        for row in range(len(out)):
            biases[row] = matrix[row, count] if matrix.shape[1] > count else 0
        for plane in range(count):
            for i in range(length):
                chunk[plane, i] = max(inputs[plane, start + i], least)
            for i in range(length, index(_CHUNK)):
                chunk[plane, i] = 0
        affine(matrix, biases, chunk, f32(output_floor), sums)
        for row in range(len(out)):
            for i in range(length):
                out[row, start + i] = sums[row, i] + (residual[row, start + i] if len(residual) else f32(0))
