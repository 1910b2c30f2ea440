"""The steps that the scene level's model is made of, on stacks of planes."""

import copy
import functools
import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numba import prange

from .._imaging.planes import lines_of, mix_planes
from .._imaging.resample import Taps, resample, resized
from .._runtime import inline, kernel
from .._runtime.arrays import Array, Floats
from .._runtime.maths import exp, f32, i64, index
from .grid_solver import tied_solver
from .operations import Orders

_RUN = 128  # The cells that a kernel takes at a time.


class NumpyOperations:
    def __init__(self, weights: Mapping[str, Any]) -> None:
        self.weights, self.prefix = weights, ""

    def within(self, part: str) -> "NumpyOperations":
        """The same, for a part of the model whose weights have names of their own."""
        inner = copy.copy(self)
        inner.prefix += f"{part}."
        return inner

    exp: Any = staticmethod(np.exp)
    tanh: Any = staticmethod(np.tanh)
    ones: Any = staticmethod(np.ones_like)

    def relu(self, planes: Any) -> Any:
        return np.maximum(planes, 0)

    def join(self, *stacks: Any) -> Any:
        return np.concatenate(stacks, dtype=np.float32)

    def split(self, planes: Any, widths: list[int]) -> Any:
        return [planes[start:stop] for start, stop in itertools.pairwise([0, *itertools.accumulate(widths)])]

    def constants(self, values: Sequence[float]) -> Any:
        """As planes of one cell."""
        return np.array(values, np.float32).reshape(-1, 1, 1)

    def numbers(self, name: str, count: int) -> Any:
        """`count` fitted numbers, as planes of one cell."""
        return self.weights[self.prefix + name].reshape(count, 1, 1)

    def conv1x1(
        self, name: str, planes: Any, width: int, start: float = 1, onto: Any = None, rectified: bool = False
    ) -> Any:
        """`onto` plus `width` fitted sums of the planes and a constant.

        `rectified` planes count only where they are positive. `start` scales where fitting begins.
        """
        floors = 0.0 if rectified else -np.inf, -np.inf
        return mix_planes(self.weights[self.prefix + name], planes, onto=onto, floors=floors)

    def conv1x1_relu(self, name: str, planes: Any, width: int) -> Any:
        """`conv1x1` where it is positive."""
        return mix_planes(self.weights[self.prefix + name], planes, floors=(-np.inf, 0.0))

    def with_contrasts(self, planes: Any) -> Any:
        """The planes where positive, the sum of the steps to the four adjacent cells, and of their sizes."""
        out = np.empty((3 * len(planes), *planes.shape[1:]), np.float32)
        _with_contrasts(lines_of(planes), planes.shape[2], lines_of(out))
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

    def attend(self, queries: Any, keys: Any, values: Any) -> Any:
        """For each cell of `queries`, the sum of the `values` times exp(query . key), which is at most 1."""
        out = np.empty((len(values), *queries.shape[1:]), np.float32)
        _attend(lines_of(queries), lines_of(keys), lines_of(values), _RUN, lines_of(out))
        return out

    def embed(self, down: Orders, across: Orders, anchor: Orders, ties: Any = ()) -> Any:
        """The planes that agree best with the orders. `ties` are as for `tied_solver`."""
        solve = tied_solver(down.weight[0], across.weight[0], anchor.weight[0], ties)
        return solve(net_pull(down.weighted_order, across.weighted_order, anchor.weighted_order))


def net_pull(down: Floats, across: Floats, anchor: Floats) -> Array:
    load = anchor.astype(np.float64)
    load[:, :-1] += down
    load[:, 1:] -= down
    load[..., :-1] += across
    load[..., 1:] -= across
    return load


@functools.lru_cache(maxsize=16)
def _halving(count: int) -> Taps:
    sources = (np.arange(-1, 3)[:, None] + np.arange(0, count, 2)).clip(0, count - 1).astype(np.uint32)
    return Taps(sources, np.outer([1, 3, 3, 1], np.full(sources.shape[1], 1 / 8)).astype(np.float32))


@inline
def steps_to_next(plane: Floats, width: int) -> tuple[Floats, Floats]:
    """Each cell less the one below it, and less the one to its right, after a line of zeros."""
    cells, line = len(plane), index(width)
    down, across = np.zeros(cells + width, np.float32), np.zeros(cells + width, np.float32)
    for i in range(index(cells - width)):
        down[line + i] = plane[i] - plane[line + i]
    for i in range(index(cells - 1)):
        across[line + i] = plane[i] - plane[i + index(1)]
    for last in range(width - 1, cells, width):
        across[width + last] = 0
    return down, across


@kernel
def _with_contrasts(planes: Floats, width: int, out: Floats) -> None:
    count, cells = planes.shape
    for task in prange(count):
        plane, line, left = i64(task), index(width), index(width - 1)
        down, across = steps_to_next(planes[plane], width)
        for i in range(index(cells)):
            out[plane, i] = max(planes[plane, i], f32(0))
        for i in range(index(cells)):
            out[count + plane, i] = f32(0.5) * (
                down[line + i] - down[i] + across[line + i] - across[left + i]
            )
        for i in range(index(cells)):
            sizes = abs(down[line + i]) + abs(down[i]) + abs(across[line + i]) + abs(across[left + i])
            out[2 * count + plane, i] = f32(0.5) * sizes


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
