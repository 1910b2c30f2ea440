"""The operations that the networks on the grid are written in.

`numpy_operations` runs them in kernels, and `csfnumba._training.torch_operations` differentiates them. None
prefers a side, so a network that is made of them commutes with flips and transposition.
"""

import abc
import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic

from .planes import Planes


@dataclass(frozen=True)
class Orders(Generic[Planes]):
    """Orders with their weights, of adjacent cells or of each cell against the anchor.

    Adding two gives the same least squares as keeping both. Multiplying by a factor scales the weights.
    """

    weight: Planes
    """(1, rows, columns), not negative."""
    weighted_order: Planes
    """(C, rows, columns): the weight times the order, for each of C planes to be solved for."""

    @staticmethod
    def of(order: Planes | float, weight: Planes) -> "Orders[Planes]":
        """From the `order` itself and its `weight`."""
        return Orders(weight, weight * order)

    def __add__(self, other: "Orders[Planes]") -> "Orders[Planes]":
        return Orders(self.weight + other.weight, self.weighted_order + other.weighted_order)

    def __mul__(self, factor: Planes) -> "Orders[Planes]":
        return Orders(self.weight * factor, self.weighted_order * factor)


class Operations(abc.ABC, Generic[Planes]):
    """Layers on one kind of array, with the weights of one network.

    Parameters
    ----------
    weights : dict of str to matrix
        Each layer's, by its name. A convolution's is (outputs, inputs + 1), with the bias last.
    """

    def __init__(self, weights: dict[str, Planes]) -> None:
        self.weights: dict[str, Planes] = weights
        self.prefix = ""

    def scope(self, name: str) -> "Operations[Planes]":
        """The same operations for a part of the network, whose layers' names start with `name` and a dot."""
        inner = copy.copy(self)
        inner.prefix += f"{name}."
        return inner

    @abc.abstractmethod
    def exp(self, planes: Planes) -> Planes: ...

    @abc.abstractmethod
    def tanh(self, planes: Planes) -> Planes: ...

    @abc.abstractmethod
    def relu(self, planes: Planes) -> Planes: ...

    @abc.abstractmethod
    def ones_like(self, planes: Planes) -> Planes: ...

    @abc.abstractmethod
    def concat(self, *stacks: Planes) -> Planes:
        """The channels of all `stacks`, in turn."""

    @abc.abstractmethod
    def split(self, planes: Planes, channels: list[int]) -> Sequence[Planes]:
        """The inverse of `concat`: one stack for each count of `channels`."""

    @abc.abstractmethod
    def constants(self, values: Sequence[float]) -> Planes:
        """(len(values), 1, 1): a fixed number for each channel."""

    @abc.abstractmethod
    def parameter(self, name: str, channels: int) -> Planes:
        """(channels, 1, 1): a fitted number for each channel. Fitting starts from zero."""

    @abc.abstractmethod
    def conv1x1(
        self,
        name: str,
        planes: Planes,
        channels: int,
        *,
        init_scale: float = 1,
        residual: Planes | None = None,
        relu_input: bool = False,
    ) -> Planes:
        """A 1x1 convolution with a bias.

        Parameters
        ----------
        name : str
            Of its weights.
        planes : (inputs, rows, columns)
        channels : int
            Of the result.
        init_scale : float
            Fitting starts from weights whose standard deviation is this over the root of `inputs`.
        residual : (channels, rows, columns), optional
            Added to the result.
        relu_input : bool
            Whether `planes` go through a ReLU first.
        """

    @abc.abstractmethod
    def conv1x1_relu(self, name: str, planes: Planes, channels: int) -> Planes:
        """`conv1x1`, and then a ReLU."""

    @abc.abstractmethod
    def with_contrasts(self, planes: Planes) -> Planes:
        """(3 C, rows, columns) from C planes: the fixed, isotropic stand-in for a 3x3 convolution.

        It holds their ReLU; half the sum of each cell's differences from its four neighbours, which is a
        Laplacian; and half the sum of the sizes of those differences. The border is repeated.
        """

    @abc.abstractmethod
    def average_pool4(self, planes: Planes) -> Planes:
        """The mean of each block of 4x4 cells."""

    @abc.abstractmethod
    def downsample(self, planes: Planes) -> Planes:
        """To half the side, by the filter [1, 3, 3, 1] / 8, so that it matters little where an edge falls.

        It is the transpose of `upsample`, over 4.
        """

    @abc.abstractmethod
    def upsample(self, planes: Planes) -> Planes:
        """To twice the side, bilinearly."""

    @abc.abstractmethod
    def coordinates(self, like: Planes) -> Planes:
        """(2, rows, columns): each cell's row and column from the middle, over the root of their count."""

    @abc.abstractmethod
    def attend(self, queries: Planes, keys: Planes, values: Planes) -> Planes:
        """Attention without normalisation: for each query, the sum of ``values * exp(query . key)``.

        Parameters
        ----------
        queries : (D, rows, columns)
            D is a multiple of 5, and in training just 10. A product above 0 counts as 0.
        keys : (D, other rows, other columns)
        values : (C, other rows, other columns)
            In training, C is 2.

        Returns
        -------
        (C, rows, columns)
        """

    @abc.abstractmethod
    def embed(
        self, down: Orders[Planes], across: Orders[Planes], anchor: Orders[Planes], ties: Planes | None = None
    ) -> Planes:
        """The planes that agree best with the orders, by weighted least squares.

        That is what Angular Embedding (equation 20) comes to at small angles.

        Parameters
        ----------
        down, across : Orders
            Of the pairs `grid.DOWN` and `grid.ACROSS`.
        anchor : Orders
            Of each cell against zero. The grid's sides are multiples of 4.
        ties : (T, rows, columns), optional
            For each of T more unknowns, the weight of the order that a cell equals it. They get no gradient.

        Returns
        -------
        (C, rows, columns)
        """
