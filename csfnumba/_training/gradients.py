"""The scene level's operations in PyTorch, so that its model can be differentiated."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from numba import prange
from torch.nn import functional

from .._networks.grid_solver import tied_solver
from .._networks.operations import Operations, Orders, net_pull, steps_to_next
from .._runtime import kernel
from .._runtime.arrays import Floats
from .._runtime.maths import exp, f32, i64, index
from .descent import Coefficients, Gradient

_COMPILED = Operations({})
_RUN = 256
# Where the processor has them, large products in 16 bits take half the time.
_BRIEF = torch.bfloat16 if torch.cpu._is_avx512_bf16_supported() else torch.float32
_LARGE = 1_500_000  # Multiplications.


class TorchOperations(Operations):
    """A coefficient that is asked for and missing is drawn, so one run of the model makes a new one."""

    exp, tanh, ones = staticmethod(torch.exp), staticmethod(torch.tanh), staticmethod(torch.ones_like)

    def __init__(self, coefficients: dict[str, torch.Tensor]) -> None:
        super().__init__(coefficients)
        self.coefficients: dict[str, torch.Tensor]
        self._random = torch.Generator().manual_seed(0)

    def relu(self, planes: Any) -> Any:
        return torch.relu(planes)

    def join(self, *stacks: Any) -> Any:
        return torch.cat(stacks)

    def split(self, planes: Any, widths: list[int]) -> Any:
        return planes.split(widths)

    def constants(self, values: Sequence[float]) -> Any:
        return torch.from_numpy(super().constants(values))

    def numbers(self, name: str, count: int) -> Any:
        return self.coefficients.setdefault(self.prefix + name, torch.zeros(count, 1))[..., None]

    def dense(
        self, name: str, planes: Any, width: int, start: float = 1, onto: Any = None, rectified: bool = False
    ) -> Any:
        if self.prefix + name not in self.coefficients:
            drawn = torch.randn(width, len(planes), generator=self._random) * start / len(planes) ** 0.5
            self.coefficients[self.prefix + name] = functional.pad(drawn, (0, 1))
        sums = _Dense.apply(self.coefficients[self.prefix + name], planes.relu() if rectified else planes)
        return sums if onto is None else onto + sums

    def units(self, name: str, planes: Any, width: int) -> Any:
        return torch.relu(self.dense(name, planes, width))

    def with_contrasts(self, planes: Any) -> Any:
        return _WithContrasts.apply(planes)

    def blocks(self, planes: Any) -> Any:
        return functional.avg_pool2d(planes, 4)

    def halve(self, planes: Any) -> Any:
        return _Resize.apply(planes, _COMPILED.halve, lambda gradient: _COMPILED.double(gradient / 4))

    def double(self, planes: Any) -> Any:
        return _Resize.apply(planes, _COMPILED.double, lambda gradient: 4 * _COMPILED.halve(gradient))

    def places(self, like: Any) -> Any:
        return torch.from_numpy(_COMPILED.places(like))

    def attend(self, queries: Any, keys: Any, values: Any) -> Any:
        return _Attend.apply(queries.flatten(1), keys.flatten(1), values.flatten(1)).view(
            -1, *queries.shape[1:]
        )

    def embed(self, down: Orders, across: Orders, anchor: Orders, ties: Any = ()) -> Any:
        planes = down.weight, down.pull, across.weight, across.pull, anchor.weight, anchor.pull
        return _Embed.apply(np.asarray(ties), *planes)


def differentiate(loss: Callable[[TorchOperations], Any], coefficients: Coefficients) -> Gradient:
    """The gradient leaves out the coefficients that the loss did not use."""
    tensors = {name: torch.from_numpy(value).requires_grad_() for name, value in coefficients.items()}
    value = loss(TorchOperations(tensors))
    found = zip(tensors, torch.autograd.grad(value, list(tensors.values()), allow_unused=True), strict=True)
    return value.item(), {name: slope.numpy() for name, slope in found if slope is not None}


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


class _Dense(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, matrix: Any, planes: Any) -> Any:
        kind = _BRIEF if len(matrix) * planes.numel() > _LARGE and len(matrix) > 20 else torch.float32
        context.saved = factors, lines = matrix[:, :-1].to(kind), planes.flatten(1).to(kind)
        return (factors @ lines).float().add_(matrix[:, -1:]).view(-1, *planes.shape[1:])

    @staticmethod
    def backward(context: Any, gradient: Any) -> Any:
        factors, lines = context.saved
        brief = gradient.flatten(1).to(lines.dtype)
        by_matrix = torch.cat([(brief @ lines.T).float(), gradient.sum((1, 2))[:, None]], 1)
        if not context.needs_input_grad[1]:
            return by_matrix, None
        return by_matrix, (factors.T @ brief).float().view(-1, *gradient.shape[1:])


class _WithContrasts(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, planes: Any) -> Any:
        context.planes = planes.detach().contiguous().numpy()
        return torch.from_numpy(_COMPILED.with_contrasts(context.planes))

    @staticmethod
    def backward(context: Any, gradient: Any) -> Any:
        planes, by_planes = context.planes, np.empty_like(context.planes)
        lines = (x.reshape(len(x), -1) for x in (planes, gradient.contiguous().numpy(), by_planes))
        _contrasts_backward(planes.shape[2], *lines)
        return torch.from_numpy(by_planes)


@kernel
def _contrasts_backward(width: int, planes: Floats, gradient: Floats, by_planes: Floats) -> None:
    count, cells = planes.shape
    for task in prange(count):
        plane, line, left = i64(task), index(width), index(width - 1)
        by_sizes = gradient[2 * count + plane]
        down, across = steps_to_next(planes[plane], width)
        by_down, by_across = steps_to_next(gradient[count + plane], width)
        for i in range(index(cells - width)):
            sign = f32(down[line + i] > 0) - f32(down[line + i] < 0)
            by_down[line + i] += sign * (by_sizes[i] + by_sizes[line + i])
        for i in range(index(cells - 1)):
            sign = f32(across[line + i] > 0) - f32(across[line + i] < 0)
            by_across[line + i] += sign * (by_sizes[i] + by_sizes[i + index(1)])
        for i in range(index(cells)):
            steps = by_down[line + i] - by_down[i] + by_across[line + i] - by_across[left + i]
            by_planes[plane, i] = f32(0.5) * steps + f32(planes[plane, i] > 0) * gradient[plane, i]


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
    """For ten traits and two values: with constant counts, each pass stays in registers."""
    for task in prange(len(by_keys)):
        start = np.int64(task) * run
        size = index(min(run, queries.shape[1] - start))
        w = np.zeros((26, _RUN), np.float32)  # The queries, the gradient, the sums, and two for the bells.
        for j in range(12):
            for i in range(size):
                w[j, i] = queries[j, index(start) + i] if j < 10 else gradient[j - 10, index(start) + i]
        for key in range(keys.shape[1]):
            k0, k1, k2, k3, k4 = keys[0, key], keys[1, key], keys[2, key], keys[3, key], keys[4, key]
            k5, k6, k7, k8, k9 = keys[5, key], keys[6, key], keys[7, key], keys[8, key], keys[9, key]
            v0, v1 = values[0, key], values[1, key]
            for i in range(size):
                odds = k0 * w[0, i] + k1 * w[1, i] + k2 * w[2, i] + k3 * w[3, i] + k4 * w[4, i]
                odds += k5 * w[5, i] + k6 * w[6, i] + k7 * w[7, i] + k8 * w[8, i] + k9 * w[9, i]
                w[24, i] = exp(min(max(odds, f32(-30)), f32(0)))
                w[25, i] = w[24, i] * (v0 * w[10, i] + v1 * w[11, i])
            for j in range(2):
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
    def forward(context: Any, ties: Floats, *inputs: Any) -> Any:
        down, down_pull, across, across_pull, anchor, pull = _arrays(*inputs)
        context.solve = tied_solver(down[0], across[0], anchor[0], ties)
        context.found = context.solve(net_pull(down_pull, across_pull, pull))
        return torch.from_numpy(context.found)

    @staticmethod
    def backward(context: Any, gradient: Any) -> Any:
        adjoint, found = context.solve(gradient.numpy()), context.found
        pairs = [(-np.diff(adjoint, axis=axis), -np.diff(found, axis=axis)) for axis in (1, 2)]
        by = [(-(a * s).sum(axis=0, keepdims=True), a) for a, s in [*pairs, (adjoint, found)]]
        return None, *(torch.from_numpy(part) for both in by for part in both)
