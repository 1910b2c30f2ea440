"""The steps that the scene level's model is made of, on stacks of planes."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
from numba import prange

from ..._runtime import kernel
from ..._runtime.arrays import Array, Floats
from ..._runtime.maths import exp, f32, i64, index
from ..resample import Taps, resample, resized
from .grid_solver import grid_solver

_RUN = 128  # The cells that a kernel takes at a time.


class Operations:
    def __init__(self, coefficients: Mapping[str, Any]) -> None:
        self.coefficients = coefficients

    exp: Any = staticmethod(np.exp)
    tanh: Any = staticmethod(np.tanh)

    def relu(self, planes: Any) -> Any:
        return np.maximum(planes, 0)

    def join(self, *stacks: Any) -> Any:
        return np.concatenate(stacks, dtype=np.float32)

    def numbers(self, name: str, count: int) -> Any:
        """`count` fitted numbers, as planes of one cell."""
        return self.coefficients[name].reshape(count, 1, 1)

    def dense(self, name: str, planes: Any, width: int, start: float = 1) -> Any:
        """`width` fitted sums of the planes and a constant. `start` scales where fitting begins."""
        out = np.empty((width, *planes.shape[1:]), np.float32)
        _dense(self.coefficients[name], _lines(planes), _RUN, _lines(out))
        return out

    def with_detail(self, planes: Any) -> Any:
        """The planes, and then how each cell differs from those around it."""
        out = np.empty((2 * len(planes), *planes.shape[1:]), np.float32)
        _with_detail(np.ascontiguousarray(planes), out)
        return out

    def blocks(self, planes: Any) -> Any:
        """The mean of each 4x4 cells."""
        return resized(planes, (planes.shape[1] // 4, planes.shape[2] // 4))

    def halve(self, planes: Any) -> Any:
        """With overlap, so that it matters little where an edge falls: `double` transposed, over 4."""
        return resample(planes, *map(_halving, planes.shape[1:]))

    def double(self, planes: Any) -> Any:
        return resized(planes, (planes.shape[1] * 2, planes.shape[2] * 2))

    def places(self, like: Any) -> Any:
        """Each cell's row and column from the middle, in sides of a square of the grid's area."""
        shape = np.array(like.shape[1:])
        return ((np.indices(like.shape[1:]) - (shape[:, None, None] - 1) / 2) / shape.prod() ** 0.5).astype(
            np.float32
        )

    def at_cells(self, down: Any, across: Any) -> Any:
        """The mean over the pairs of each cell. Not differentiated."""
        down, across = (
            np.pad(down, ((0, 0), (1, 1), (0, 0)), "edge"),
            np.pad(across, ((0, 0), (0, 0), (1, 1)), "edge"),
        )
        return (down[:, 1:] + down[:, :-1] + across[..., 1:] + across[..., :-1]) / 4

    def attend(self, queries: Any, keys: Any, values: Any) -> Any:
        """For each cell of `queries`, the sum of the `values` times exp(query . key), which is at most 1."""
        out = np.empty((len(values), *queries.shape[1:]), np.float32)
        _attend(_lines(queries), _lines(keys), _lines(values), _RUN, _lines(out))
        return out

    def embed(self, down: Any, down_pull: Any, across: Any, across_pull: Any, anchor: Any, pull: Any) -> Any:
        """The planes that agree best with the orders. A `pull` is a weight times its orders."""
        return grid_solver(down[0], across[0], anchor[0])(net_pull(down_pull, across_pull, pull))


def net_pull(down: Floats, across: Floats, anchor: Floats) -> Array:
    load = anchor.astype(np.float64)
    load[:, :-1] += down
    load[:, 1:] -= down
    load[..., :-1] += across
    load[..., 1:] -= across
    return load


@functools.lru_cache(maxsize=16)
def _halving(count: int) -> Taps:
    sources = (np.arange(0, count, 2)[:, None] + np.arange(-1, 3)).clip(0, count - 1)
    return Taps(sources.astype(np.uint32), np.tile(np.array([1, 3, 3, 1], np.float32) / 8, (len(sources), 1)))


def _lines(planes: Floats) -> Floats:
    return np.ascontiguousarray(planes).reshape(len(planes), -1)


@kernel
def _dense(coefficients: Floats, inputs: Floats, run: int, out: Floats) -> None:
    count, cells = inputs.shape
    for task in prange((cells + run - 1) // run):
        start = index(i64(task) * run)
        size, total = index(min(run, cells - i64(start))), np.empty(run, np.float32)
        for unit in range(len(out)):
            for i in range(size):
                total[i] = coefficients[unit, count]
            for j in range(0, count - 3, 4):
                a, b = coefficients[unit, j], coefficients[unit, j + 1]
                c, d = coefficients[unit, j + 2], coefficients[unit, j + 3]
                for i in range(size):
                    at = start + i
                    total[i] += (
                        a * inputs[j, at]
                        + b * inputs[j + 1, at]
                        + c * inputs[j + 2, at]
                        + d * inputs[j + 3, at]
                    )
            for j in range(count - count % 4, count):
                a = coefficients[unit, j]
                for i in range(size):
                    total[i] += a * inputs[j, start + i]
            for i in range(size):
                out[unit, start + i] = total[i]


@kernel
def _with_detail(planes: Floats, out: Floats) -> None:
    """The detail is three times what a 3x3 box filter takes away. The border repeats."""
    count, height, width = planes.shape
    for task in prange(count):
        plane, sums = i64(task), np.empty(width + 2, np.float32)
        for y in range(height):
            above, below = max(y - 1, 0), min(y + 1, height - 1)
            for x in range(width):
                sums[index(x + 1)] = planes[plane, above, x] + planes[plane, y, x] + planes[plane, below, x]
                out[plane, y, x] = planes[plane, y, x]
            sums[0], sums[width + 1] = sums[1], sums[width]
            for x in range(width):
                around = sums[x] + sums[index(x + 1)] + sums[index(x + 2)]
                out[count + plane, y, x] = f32(3) * planes[plane, y, x] - around * f32(1 / 3)


@kernel
def _attend(queries: Floats, keys: Floats, values: Floats, run: int, out: Floats) -> None:
    """For a multiple of five traits."""
    cells = queries.shape[1]
    for task in prange((cells + run - 1) // run):
        start = index(i64(task) * run)
        size, bell = index(min(run, cells - i64(start))), np.empty(run, np.float32)
        sums = np.zeros((len(values), run), np.float32)
        for key in range(keys.shape[1]):
            for j in range(0, len(keys), 5):
                a, b, c, d, e = (
                    keys[j, key],
                    keys[j + 1, key],
                    keys[j + 2, key],
                    keys[j + 3, key],
                    keys[j + 4, key],
                )
                for i in range(size):
                    at = start + i
                    total = (bell[i] if j else f32(0)) + a * queries[j, at] + b * queries[j + 1, at]
                    bell[i] = total + c * queries[j + 2, at] + d * queries[j + 3, at] + e * queries[j + 4, at]
            for i in range(size):
                bell[i] = exp(min(max(bell[i], f32(-30)), f32(0)))  # The floor keeps subnormal numbers out.
            for j in range(len(values)):
                value = values[j, key]
                for i in range(size):
                    sums[j, i] += value * bell[i]
        for j in range(len(values)):
            for i in range(size):
                out[j, start + i] = sums[j, i]
