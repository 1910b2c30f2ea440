"""`Operations` on NumPy arrays, in compiled kernels. This is how the networks run outside training."""

import functools
import itertools
from collections.abc import Callable, Sequence

import numpy as np
from numba import prange

from .._imaging.planes import lines_of, mix_planes
from .._imaging.resample import Taps, resample, resized
from .._runtime import inline, kernel
from .._runtime.arrays import Array, Floats
from .._runtime.maths import exp, f32, i64, index
from .grid_solver import grid_solver, right_hand_side
from .operations import Operations, Orders

LEAST_LOGIT = -30.0
"""Attention clips its products here, which keeps slow subnormal numbers out."""
_CHUNK = 128  # The queries that a thread takes at a time.


class NumpyOperations(Operations[Array]):
    """See `Operations` for what each does. Given ``shipped_weights(name)``, it runs that network.

    `checkpoint` is called again and again during a long solve, and may raise to stop it.
    """

    def __init__(self, weights: dict[str, Array], checkpoint: Callable[[], None] = lambda: None) -> None:
        super().__init__(weights)
        self._checkpoint = checkpoint

    def exp(self, planes: Array) -> Array:
        return np.exp(planes)

    def tanh(self, planes: Array) -> Array:
        return np.tanh(planes)

    def relu(self, planes: Array) -> Array:
        return np.maximum(planes, 0)

    def ones_like(self, planes: Array) -> Array:
        return np.ones_like(planes)

    def concat(self, *stacks: Array) -> Array:
        return np.concatenate(stacks, dtype=np.float32)

    def split(self, planes: Array, channels: list[int]) -> Sequence[Array]:
        bounds = [0, *itertools.accumulate(channels)]
        return [planes[start:stop] for start, stop in itertools.pairwise(bounds)]

    def constants(self, values: Sequence[float]) -> Array:
        return np.array(values, np.float32).reshape(-1, 1, 1)

    def parameter(self, name: str, channels: int) -> Array:
        return self.weights[self.prefix + name].reshape(channels, 1, 1)

    def conv1x1(
        self,
        name: str,
        planes: Array,
        channels: int,
        *,
        init_scale: float = 1,
        residual: Array | None = None,
        relu_input: bool = False,
    ) -> Array:
        least_input = 0.0 if relu_input else -np.inf
        return mix_planes(
            self.weights[self.prefix + name], planes, residual=residual, floors=(least_input, -np.inf)
        )

    def conv1x1_relu(self, name: str, planes: Array, channels: int) -> Array:
        return mix_planes(self.weights[self.prefix + name], planes, floors=(-np.inf, 0.0))

    def with_contrasts(self, planes: Array) -> Array:
        channels, rows, columns = planes.shape
        out = np.empty((3 * channels, rows, columns), np.float32)
        _with_contrasts(lines_of(planes), columns, lines_of(out))
        return out

    def average_pool4(self, planes: Array) -> Array:
        _, rows, columns = planes.shape
        return resized(planes, (rows // 4, columns // 4))

    def downsample(self, planes: Array) -> Array:
        _, rows, columns = planes.shape
        return resample(planes, _halving_taps(rows), _halving_taps(columns))

    def upsample(self, planes: Array) -> Array:
        _, rows, columns = planes.shape
        return resized(planes, (2 * rows, 2 * columns))

    def coordinates(self, like: Array) -> Array:
        _, rows, columns = like.shape
        middle = (np.array([rows, columns]) - 1) / 2
        offsets = np.indices((rows, columns)) - middle[:, None, None]
        return (offsets / (rows * columns) ** 0.5).astype(np.float32)

    def attend(self, queries: Array, keys: Array, values: Array) -> Array:
        out = np.empty((len(values), *queries.shape[1:]), np.float32)
        _attend(lines_of(queries), lines_of(keys), lines_of(values), _CHUNK, lines_of(out))
        return out

    def embed(
        self, down: Orders[Array], across: Orders[Array], anchor: Orders[Array], ties: Array | None = None
    ) -> Array:
        solve = grid_solver(down.weight[0], across.weight[0], anchor.weight[0], ties, self._checkpoint)
        return solve(right_hand_side(down.weighted_order, across.weighted_order, anchor.weighted_order))


@functools.lru_cache(maxsize=16)
def _halving_taps(length: int) -> Taps:
    """The filter [1, 3, 3, 1] / 8 at a stride of 2, along an axis of this `length`."""
    sources = np.arange(-1, 3)[:, None] + np.arange(0, length, 2)
    shares = np.outer([1, 3, 3, 1], np.full(sources.shape[1], 1 / 8))
    return Taps(sources.clip(0, length - 1).astype(np.uint32), shares.astype(np.float32))


@inline
def forward_differences(plane: Floats, width: int) -> tuple[Floats, Floats]:
    """Each cell less the one below it, and less the one to its right. Past the border both are zero.

    `plane` is flat, with rows of `width` cells. Both results start with one more row, of zeros: cell i stands
    at ``width + i``, so that its upper and its left neighbour can be read without a test.
    """
    cells = len(plane)
    row = index(width)
    down = np.zeros(cells + width, np.float32)
    across = np.zeros(cells + width, np.float32)
    for i in range(index(cells - width)):
        down[row + i] = plane[i] - plane[row + i]
    for i in range(index(cells - 1)):
        across[row + i] = plane[i] - plane[i + index(1)]
    for last in range(width - 1, cells, width):
        across[width + last] = 0
    return down, across


@kernel
def _with_contrasts(planes: Floats, width: int, out: Floats) -> None:
    """`Operations.with_contrasts`.

    Parameters
    ----------
    planes : (C, cells) float32
    width : int
        The cells in a row of the grid.
    out : (3 C, cells) float32
    """
    channels, cells = planes.shape
    for task in prange(channels):
        channel = i64(task)
        own = index(width)
        left = index(width - 1)
        down, across = forward_differences(planes[channel], width)
        for i in range(index(cells)):
            out[channel, i] = max(planes[channel, i], f32(0))
        for i in range(index(cells)):
            laplacian = down[own + i] - down[i] + across[own + i] - across[left + i]
            out[channels + channel, i] = f32(0.5) * laplacian
        for i in range(index(cells)):
            sizes = abs(down[own + i]) + abs(down[i]) + abs(across[own + i]) + abs(across[left + i])
            out[2 * channels + channel, i] = f32(0.5) * sizes


@inline
def _attend_to_chunk(
    chunk: int, queries: Floats, keys: Floats, values: Floats, chunk_size: int, out: Floats
) -> None:
    """`_attend` for the queries of chunk number `chunk`."""
    cells = queries.shape[1]
    start = index(chunk * chunk_size)
    size = index(min(chunk_size, cells - i64(start)))
    scores = np.empty(chunk_size, np.float32)
    sums = np.zeros((len(values), chunk_size), np.float32)
    for key in range(keys.shape[1]):
        for j in range(0, len(keys), 5):
            a = keys[j, key]
            b = keys[j + 1, key]
            c = keys[j + 2, key]
            d = keys[j + 3, key]
            e = keys[j + 4, key]
            for i in range(size):
                at = start + i
                part = (scores[i] if j else f32(0)) + a * queries[j, at] + b * queries[j + 1, at]
                scores[i] = part + c * queries[j + 2, at] + d * queries[j + 3, at] + e * queries[j + 4, at]
        for i in range(size):
            scores[i] = exp(min(max(scores[i], f32(LEAST_LOGIT)), f32(0)))
        for j in range(len(values)):
            value = values[j, key]
            for i in range(size):
                sums[j, i] += value * scores[i]
    for j in range(len(values)):
        for i in range(size):
            out[j, start + i] = sums[j, i]


@kernel
def _attend(queries: Floats, keys: Floats, values: Floats, chunk_size: int, out: Floats) -> None:
    """`Operations.attend`.

    Parameters
    ----------
    queries : (D, cells) float32
        D is a multiple of 5: the products are summed five terms at a time, which stay in registers.
    keys : (D, N) float32
    values : (C, N) float32
    chunk_size : int
        The queries that a thread takes at a time.
    out : (C, cells) float32
    """
    cells = queries.shape[1]
    for task in prange((cells + chunk_size - 1) // chunk_size):
        _attend_to_chunk(i64(task), queries, keys, values, chunk_size, out)
