"""The scene level's operations in PyTorch, so that its model can be differentiated."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from numba import prange
from torch.nn import functional

from .._method.scene.grid_solver import grid_solver
from .._method.scene.operations import Operations, net_pull
from .._runtime import kernel
from .._runtime.arrays import Floats
from .._runtime.maths import exp, f32, index
from .descent import Coefficients, Gradient

_COMPILED = Operations({})
_RUN = 256


class TorchOperations(Operations):
    """A coefficient that is asked for and missing is drawn, so one run of the model makes a new one."""

    exp, tanh = staticmethod(torch.exp), staticmethod(torch.tanh)

    def __init__(self, coefficients: dict[str, torch.Tensor]) -> None:
        self.coefficients: dict[str, torch.Tensor] = coefficients
        self._random = torch.Generator().manual_seed(0)

    def relu(self, planes: Any) -> Any:
        return torch.relu(planes)

    def join(self, *stacks: Any) -> Any:
        return torch.cat(stacks)

    def numbers(self, name: str, count: int) -> Any:
        return self.coefficients.setdefault(name, torch.zeros(count)).reshape(count, 1, 1)

    def dense(self, name: str, planes: Any, width: int, start: float = 1) -> Any:
        if name not in self.coefficients:
            drawn = torch.randn(width, len(planes), generator=self._random) * start / len(planes) ** 0.5
            self.coefficients[name] = functional.pad(drawn, (0, 1))
        matrix = self.coefficients[name]
        return torch.addmm(matrix[:, -1:], matrix[:, :-1], planes.flatten(1)).view(width, *planes.shape[1:])

    def with_detail(self, planes: Any) -> Any:
        return _WithDetail.apply(planes)

    def blocks(self, planes: Any) -> Any:
        return functional.avg_pool2d(planes, 4)

    def halve(self, planes: Any) -> Any:
        return _Resize.apply(planes, _COMPILED.halve, lambda gradient: _COMPILED.double(gradient / 4))

    def double(self, planes: Any) -> Any:
        return _Resize.apply(planes, _COMPILED.double, lambda gradient: 4 * _COMPILED.halve(gradient))

    def places(self, like: Any) -> Any:
        return torch.from_numpy(_COMPILED.places(like))

    def at_cells(self, down: Any, across: Any) -> Any:
        return torch.from_numpy(_COMPILED.at_cells(*_arrays(down, across)))

    def attend(self, queries: Any, keys: Any, values: Any) -> Any:
        return _Attend.apply(queries.flatten(1), keys.flatten(1), values.flatten(1)).view(
            -1, *queries.shape[1:]
        )

    def embed(self, *weights_and_pulls: Any) -> Any:  # type: ignore[override]
        return _Embed.apply(*weights_and_pulls)


def differentiate(loss: Callable[[TorchOperations], Any], coefficients: Coefficients) -> Gradient:
    """Without `coefficients`, it draws some and returns them in place of a gradient."""
    tensors = {name: torch.from_numpy(value).requires_grad_() for name, value in coefficients.items()}
    value = loss(TorchOperations(tensors))
    found = torch.autograd.grad(value, list(tensors.values())) if coefficients else tensors.values()
    return value.item(), {name: tensor.numpy() for name, tensor in zip(tensors, found, strict=True)}


def _arrays(*tensors: torch.Tensor) -> list[Any]:
    return [tensor.detach().numpy() for tensor in tensors]


class _Resize(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, planes: Any, operation: Any, transpose: Any) -> Any:
        context.transpose = transpose
        return torch.from_numpy(operation(*_arrays(planes)))

    @staticmethod
    def backward(context: Any, gradient: Any) -> Any:
        return torch.from_numpy(context.transpose(gradient.numpy())), None, None


class _WithDetail(torch.autograd.Function):
    @staticmethod
    def forward(_: Any, planes: Any) -> Any:
        return torch.from_numpy(_COMPILED.with_detail(*_arrays(planes)))

    @staticmethod
    def backward(_: Any, gradient: Any) -> Any:
        """The filter is its own transpose."""
        own, detail = np.split(gradient.numpy(), 2)
        return torch.from_numpy(own + _COMPILED.with_detail(detail)[len(own) :])


class _Attend(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, *inputs: Any) -> Any:
        context.save_for_backward(*inputs)
        return torch.from_numpy(_COMPILED.attend(*_arrays(*inputs)))

    @staticmethod
    def backward(context: Any, gradient: Any) -> Any:
        queries, keys, values = map(np.ascontiguousarray, _arrays(*context.saved_tensors))
        runs = -(-queries.shape[1] // _RUN)
        by = np.empty_like(queries), *(np.empty((runs, *x.shape), np.float32) for x in (keys, values))
        _attend_backward(queries, keys, values, gradient.contiguous().numpy(), _RUN, *by)
        return tuple(map(torch.from_numpy, (by[0], by[1].sum(axis=0), by[2].sum(axis=0))))


@kernel
def _attend_backward(
    queries: Floats,
    keys: Floats,
    values: Floats,
    gradient: Floats,
    run: int,
    by_queries: Floats,
    by_keys: Floats,
    by_values: Floats,
) -> None:
    """For ten traits and four values: with constant counts, each pass stays in registers."""
    for task in prange(len(by_keys)):
        start = np.int64(task) * run
        size = index(min(run, queries.shape[1] - start))
        w = np.zeros((26, _RUN), np.float32)  # The queries, the gradient, the sums, and two for the bells.
        for j in range(14):
            for i in range(size):
                w[j, i] = queries[j, index(start) + i] if j < 10 else gradient[j - 10, index(start) + i]
        for key in range(keys.shape[1]):
            k0, k1, k2, k3, k4 = keys[0, key], keys[1, key], keys[2, key], keys[3, key], keys[4, key]
            k5, k6, k7, k8, k9 = keys[5, key], keys[6, key], keys[7, key], keys[8, key], keys[9, key]
            v0, v1, v2, v3 = values[0, key], values[1, key], values[2, key], values[3, key]
            for i in range(size):
                odds = k0 * w[0, i] + k1 * w[1, i] + k2 * w[2, i] + k3 * w[3, i] + k4 * w[4, i]
                odds += k5 * w[5, i] + k6 * w[6, i] + k7 * w[7, i] + k8 * w[8, i] + k9 * w[9, i]
                w[24, i] = exp(min(max(odds, f32(-30)), f32(0)))
                w[25, i] = w[24, i] * (v0 * w[10, i] + v1 * w[11, i] + v2 * w[12, i] + v3 * w[13, i])
            for j in range(4):
                total = f32(0)
                for i in range(size):
                    total += w[24, i] * w[10 + j, i]
                by_values[task, j, key] = total
            for j in range(10):
                total, trait = f32(0), keys[j, key]
                for i in range(size):
                    total += w[25, i] * w[j, i]
                    w[14 + j, i] += trait * w[25, i]
                by_keys[task, j, key] = total
        for j in range(10):
            for i in range(size):
                by_queries[j, index(start) + i] = w[14 + j, i]


class _Embed(torch.autograd.Function):
    """One more solve, for the loss's gradient, gives an adjoint that every derivative follows from."""

    @staticmethod
    def forward(context: Any, *inputs: Any) -> Any:
        down, down_pull, across, across_pull, anchor, pull = _arrays(*inputs)
        context.solve = grid_solver(down[0], across[0], anchor[0])
        context.found = context.solve(net_pull(down_pull, across_pull, pull))
        return torch.from_numpy(context.found)

    @staticmethod
    def backward(context: Any, gradient: Any) -> Any:
        adjoint, found = context.solve(gradient.numpy()), context.found
        pairs = [(-np.diff(adjoint, axis=axis), -np.diff(found, axis=axis)) for axis in (1, 2)]
        by = [(-(a * s).sum(axis=0, keepdims=True), a) for a, s in [*pairs, (adjoint, found)]]
        return tuple(torch.from_numpy(part) for both in by for part in both)
