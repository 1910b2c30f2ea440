"""`Operations` on PyTorch tensors, so that the networks on the grid can be differentiated."""

from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

from .._networks.operations import Operations, Orders
from .._networks.weights import Weights
from .autograd import NUMPY, Attend, Conv1x1, Embed, LinearMap, WithContrasts
from .gradients import Gradient
from .records import map_planes


class TorchOperations(Operations[Tensor]):
    """See `Operations` for what each does. A layer that has no weights yet gets random ones."""

    def __init__(self, weights: dict[str, Tensor]) -> None:
        super().__init__(weights)
        self._random = torch.Generator().manual_seed(0)

    def exp(self, planes: Tensor) -> Tensor:
        return torch.exp(planes)

    def tanh(self, planes: Tensor) -> Tensor:
        return torch.tanh(planes)

    def relu(self, planes: Tensor) -> Tensor:
        return torch.relu(planes)

    def ones_like(self, planes: Tensor) -> Tensor:
        return torch.ones_like(planes)

    def concat(self, *stacks: Tensor) -> Tensor:
        return torch.cat(stacks)

    def split(self, planes: Tensor, channels: list[int]) -> Sequence[Tensor]:
        return planes.split(channels)

    def constants(self, values: Sequence[float]) -> Tensor:
        return torch.from_numpy(NUMPY.constants(values))

    def parameter(self, name: str, channels: int) -> Tensor:
        return self.weights.setdefault(self.prefix + name, torch.zeros(channels, 1))[..., None]

    def conv1x1(
        self,
        name: str,
        planes: Tensor,
        channels: int,
        *,
        init_scale: float = 1,
        residual: Tensor | None = None,
        relu_input: bool = False,
    ) -> Tensor:
        name = self.prefix + name
        if name not in self.weights:
            matrix = (
                torch.randn(channels, len(planes), generator=self._random) * init_scale / len(planes) ** 0.5
            )
            self.weights[name] = functional.pad(matrix, (0, 1))  # The bias starts at zero.
        result = Conv1x1.apply(self.weights[name], planes.relu() if relu_input else planes)
        return result if residual is None else residual + result

    def conv1x1_relu(self, name: str, planes: Tensor, channels: int) -> Tensor:
        return torch.relu(self.conv1x1(name, planes, channels))

    def with_contrasts(self, planes: Tensor) -> Tensor:
        return WithContrasts.apply(planes)

    def average_pool4(self, planes: Tensor) -> Tensor:
        return functional.avg_pool2d(planes, 4)

    def downsample(self, planes: Tensor) -> Tensor:
        return LinearMap.apply(planes, NUMPY.downsample, lambda gradient: NUMPY.upsample(gradient / 4))

    def upsample(self, planes: Tensor) -> Tensor:
        return LinearMap.apply(planes, NUMPY.upsample, lambda gradient: 4 * NUMPY.downsample(gradient))

    def coordinates(self, like: Tensor) -> Tensor:
        return torch.from_numpy(NUMPY.coordinates(like.detach().numpy()))

    def attend(self, queries: Tensor, keys: Tensor, values: Tensor) -> Tensor:
        sums = Attend.apply(queries.flatten(1), keys.flatten(1), values.flatten(1))
        return sums.view(len(values), *queries.shape[1:])

    def embed(
        self, down: Orders[Tensor], across: Orders[Tensor], anchor: Orders[Tensor], ties: Tensor | None = None
    ) -> Tensor:
        return Embed.apply(
            down.weight,
            down.weighted_order,
            across.weight,
            across.weighted_order,
            anchor.weight,
            anchor.weighted_order,
            None if ties is None else ties.numpy(),
        )


def to_tensors(record: Any) -> Any:
    """An array, or a list or a dataclass of them, with tensors in the same memory in their place."""
    return map_planes(torch.from_numpy, record)


def initial_weights(network: Callable[[TorchOperations], object]) -> Weights:
    """Random weights for all the layers that one call of `network` uses. They are the same every time."""
    operations = TorchOperations({})
    network(operations)
    return {name: matrix.numpy() for name, matrix in operations.weights.items()}


def differentiate(loss_of: Callable[[TorchOperations], Tensor], weights: Weights) -> Gradient:
    """The scalar that `loss_of` gives with these `weights`, and its gradient by them."""
    tensors = {name: torch.from_numpy(matrix).requires_grad_() for name, matrix in weights.items()}
    loss = loss_of(TorchOperations(tensors))
    loss.backward()
    return Gradient(loss.item(), {name: x.grad.numpy() for name, x in tensors.items() if x.grad is not None})
