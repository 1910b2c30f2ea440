"""The operations whose backward pass is written out, since PyTorch has none or a slower one on a CPU.

Here ``by_x`` is the gradient of the loss by x, and `gradient` that by the operation's result.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from numba import prange
from torch import Tensor

from .._imaging.planes import lines_of
from .._networks.grid import ACROSS, DOWN
from .._networks.grid_solver import grid_solver, right_hand_side
from .._networks.numpy_operations import LEAST_LOGIT, NumpyOperations, forward_differences
from .._networks.planes import Planes, channel_sum
from .._runtime import kernel
from .._runtime.arrays import Array, Floats
from .._runtime.maths import exp, f32, i64, index

NUMPY = NumpyOperations({})
"""For the operations that have no weights."""

# Where the processor has bfloat16, products of more multiplications and channels than these take half the
# time in it.
_FAST_TYPE = torch.bfloat16 if torch.cpu._is_avx512_bf16_supported() else torch.float32
_LARGE_PRODUCT = 1_500_000
_MANY_CHANNELS = 20

# `_attend_backward` takes a chunk of queries at a time, and has constant counts, so that each of its passes
# stays in registers. Then the rows of its buffer, after those of the queries.
_CHUNK = 256
_KEY_CHANNELS = 10
_VALUE_CHANNELS = 2
_GRADIENT = _KEY_CHANNELS
_BY_QUERIES = _GRADIENT + _VALUE_CHANNELS
_SCORE = _BY_QUERIES + _KEY_CHANNELS
_BY_LOGIT = _SCORE + 1


def _array(tensor: Tensor) -> Array:
    return tensor.detach().numpy()


class LinearMap(torch.autograd.Function):
    """A linear function of a NumPy array, given with its transpose."""

    @staticmethod
    def forward(
        context: Any, planes: Tensor, function: Callable[[Array], Array], transpose: Callable[[Array], Array]
    ) -> Tensor:
        context.transpose = transpose
        return torch.from_numpy(function(_array(planes)))

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        return torch.from_numpy(context.transpose(_array(gradient))), None, None


class Conv1x1(torch.autograd.Function):
    """An (outputs, inputs + 1) matrix, with the bias last, on (inputs, rows, columns) planes."""

    @staticmethod
    def forward(context: Any, matrix: Tensor, planes: Tensor) -> Tensor:
        large = len(matrix) * planes.numel() > _LARGE_PRODUCT and len(matrix) > _MANY_CHANNELS
        dtype = _FAST_TYPE if large else torch.float32
        context.factors = matrix[:, :-1].to(dtype)
        context.inputs = planes.flatten(1).to(dtype)
        result = (context.factors @ context.inputs).float().add_(matrix[:, -1:])
        return result.view(-1, *planes.shape[1:])

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, Tensor | None]:
        by_result = gradient.flatten(1).to(context.inputs.dtype)
        by_factors = (by_result @ context.inputs.T).float()
        by_matrix = torch.cat([by_factors, gradient.sum((1, 2))[:, None]], dim=1)
        _, planes_need_gradient = context.needs_input_grad
        if not planes_need_gradient:
            return by_matrix, None
        return by_matrix, (context.factors.T @ by_result).float().view(-1, *gradient.shape[1:])


class WithContrasts(torch.autograd.Function):
    """`Operations.with_contrasts`."""

    @staticmethod
    def forward(context: Any, planes: Tensor) -> Tensor:
        context.planes = _array(planes.contiguous())
        return torch.from_numpy(NUMPY.with_contrasts(context.planes))

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> Tensor:
        planes = context.planes
        by_planes = np.empty_like(planes)
        _contrasts_backward(
            lines_of(planes), planes.shape[2], lines_of(_array(gradient)), lines_of(by_planes)
        )
        return torch.from_numpy(by_planes)


@kernel
def _contrasts_backward(planes: Floats, width: int, gradient: Floats, by_planes: Floats) -> None:
    """The backward pass of `with_contrasts`. The Laplacian is its own transpose.

    Parameters
    ----------
    planes : (C, cells) float32
    width : int
        The cells in a row of the grid.
    gradient : (3 C, cells) float32
    by_planes : (C, cells) float32
        Output.
    """
    channels, cells = planes.shape
    for task in prange(channels):
        channel = i64(task)
        own = index(width)
        left = index(width - 1)
        by_sizes = gradient[2 * channels + channel]
        down, across = forward_differences(planes[channel], width)
        by_down, by_across = forward_differences(gradient[channels + channel], width)
        for i in range(index(cells - width)):
            sign = f32(down[own + i] > 0) - f32(down[own + i] < 0)
            by_down[own + i] += sign * (by_sizes[i] + by_sizes[own + i])
        for i in range(index(cells - 1)):
            sign = f32(across[own + i] > 0) - f32(across[own + i] < 0)
            by_across[own + i] += sign * (by_sizes[i] + by_sizes[i + index(1)])
        for i in range(index(cells)):
            steps = by_down[own + i] - by_down[i] + by_across[own + i] - by_across[left + i]
            by_planes[channel, i] = f32(0.5) * steps + f32(planes[channel, i] > 0) * gradient[channel, i]


class Attend(torch.autograd.Function):
    """`Operations.attend` on flat planes. It never stores the matrix of all scores."""

    @staticmethod
    def forward(context: Any, queries: Tensor, keys: Tensor, values: Tensor) -> Tensor:
        if len(keys) != _KEY_CHANNELS or len(values) != _VALUE_CHANNELS:
            raise ValueError(
                f"Attention is fitted only for keys of {_KEY_CHANNELS} and values of {_VALUE_CHANNELS}."
            )
        context.inputs = [_array(tensor.contiguous()) for tensor in (queries, keys, values)]
        return torch.from_numpy(NUMPY.attend(*context.inputs))

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, ...]:
        queries, keys, values = context.inputs
        chunks = (queries.shape[1] + _CHUNK - 1) // _CHUNK
        by_queries = np.empty_like(queries)
        by_keys = np.empty((chunks, *keys.shape), np.float32)
        by_values = np.empty((chunks, *values.shape), np.float32)
        _attend_backward(
            queries, keys, values, lines_of(_array(gradient)), _CHUNK, by_queries, by_keys, by_values
        )
        return tuple(map(torch.from_numpy, (by_queries, by_keys.sum(axis=0), by_values.sum(axis=0))))


@kernel
def _attend_backward(
    queries: Floats,
    keys: Floats,
    values: Floats,
    gradient: Floats,
    chunk_size: int,
    by_queries: Floats,
    by_keys: Floats,
    by_values: Floats,
) -> None:
    """The backward pass of `attend`.

    Parameters
    ----------
    queries, keys, values : (10, cells), (10, N) and (2, N) float32
    gradient : (2, cells) float32
    chunk_size : int
        _CHUNK.
    by_queries : (10, cells) float32
        Output.
    by_keys, by_values : (chunks, 10, N) and (chunks, 2, N) float32
        Output: each chunk's share.
    """
    for task in prange(len(by_keys)):
        start = index(i64(task) * chunk_size)
        size = index(min(chunk_size, queries.shape[1] - i64(start)))
        w = np.zeros((_BY_LOGIT + 1, _CHUNK), np.float32)
        for j in range(_BY_QUERIES):
            for i in range(size):
                w[j, i] = queries[j, start + i] if j < _GRADIENT else gradient[j - _GRADIENT, start + i]
        for key in range(keys.shape[1]):
            k0, k1, k2, k3, k4 = keys[0, key], keys[1, key], keys[2, key], keys[3, key], keys[4, key]
            k5, k6, k7, k8, k9 = keys[5, key], keys[6, key], keys[7, key], keys[8, key], keys[9, key]
            v0, v1 = values[0, key], values[1, key]
            for i in range(size):
                logit = k0 * w[0, i] + k1 * w[1, i] + k2 * w[2, i] + k3 * w[3, i] + k4 * w[4, i]
                logit += k5 * w[5, i] + k6 * w[6, i] + k7 * w[7, i] + k8 * w[8, i] + k9 * w[9, i]
                w[_SCORE, i] = exp(min(max(logit, f32(LEAST_LOGIT)), f32(0)))
                w[_BY_LOGIT, i] = w[_SCORE, i] * (v0 * w[_GRADIENT, i] + v1 * w[_GRADIENT + 1, i])
            for j in range(_VALUE_CHANNELS):
                total = f32(0)
                for i in range(size):
                    total += w[_SCORE, i] * w[_GRADIENT + j, i]
                by_values[task, j, key] = total
            for j in range(_KEY_CHANNELS):
                total = f32(0)
                component = keys[j, key]
                for i in range(size):
                    total += w[_BY_LOGIT, i] * w[j, i]
                    w[_BY_QUERIES + j, i] += component * w[_BY_LOGIT, i]
                by_keys[task, j, key] = total
        for j in range(_KEY_CHANNELS):
            for i in range(size):
                by_queries[j, start + i] = w[_BY_QUERIES + j, i]


class Embed(torch.autograd.Function):
    """`Operations.embed`, differentiated implicitly.

    One more solve with the same factors, for `gradient`, gives an adjoint a. For the solution s, the gradient
    by a pair's weighted order is a_p - a_q, and that by its weight is -(a_p - a_q)(s_p - s_q).
    """

    @staticmethod
    def forward(
        context: Any,
        down_weight: Tensor,
        down_weighted_order: Tensor,
        across_weight: Tensor,
        across_weighted_order: Tensor,
        anchor_weight: Tensor,
        anchor_weighted_order: Tensor,
        ties: Floats | None,
    ) -> Tensor:
        context.solve = grid_solver(
            _array(down_weight)[0], _array(across_weight)[0], _array(anchor_weight)[0], ties
        )
        sums = right_hand_side(
            _array(down_weighted_order), _array(across_weighted_order), _array(anchor_weighted_order)
        )
        context.solution = context.solve(sums)
        return torch.from_numpy(context.solution)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        adjoint = context.solve(_array(gradient))
        gradients = []
        for difference in (DOWN.difference, ACROSS.difference, _against_anchor):
            by_weighted_order = difference(adjoint)
            by_weight = -channel_sum(by_weighted_order * difference(context.solution))
            gradients += [torch.from_numpy(by_weight), torch.from_numpy(by_weighted_order)]
        return *gradients, None


def _against_anchor(planes: Planes) -> Planes:
    """Each cell's difference from the anchor, which is zero."""
    return planes
