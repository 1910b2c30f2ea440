"""The type of a stack of planes, and the arithmetic on one that needs no `Operations`."""

from typing import Any, Protocol, TypeVar, overload

Planes = TypeVar("Planes", bound="Stack")
"""(channels, rows, columns) of float32, with no batch axis: a NumPy array, or in training a tensor."""


class Stack(Protocol):
    """What NumPy arrays and PyTorch tensors have in common, as far as the networks use it."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    def __len__(self) -> int: ...
    def __getitem__(self: Planes, key: Any, /) -> Planes: ...
    def __neg__(self: Planes) -> Planes: ...
    def __abs__(self: Planes) -> Planes: ...
    def __add__(self: Planes, other: Planes | float, /) -> Planes: ...
    def __radd__(self: Planes, other: float, /) -> Planes: ...
    def __sub__(self: Planes, other: Planes | float, /) -> Planes: ...
    def __rsub__(self: Planes, other: float, /) -> Planes: ...
    def __mul__(self: Planes, other: Planes | float, /) -> Planes: ...
    def __rmul__(self: Planes, other: float, /) -> Planes: ...
    def __truediv__(self: Planes, other: Planes | float, /) -> Planes: ...
    @overload
    def sum(self: Planes) -> Planes: ...
    @overload
    def sum(self: Planes, axis: int | tuple[int, ...], /) -> Planes: ...


def absolute(planes: Planes) -> Planes:
    """``abs(planes)``. Through the builtin, mypy would forget which kind of array it is."""
    return planes.__abs__()


def softsign(value: Planes, half: float) -> Planes:
    """``value / (|value| + half)``: between -1 and 1, and 1/2 at `half`."""
    return value / (absolute(value) + half)


def weighted_mean(planes: Planes, weight: Planes) -> Planes:
    """(C, 1, 1): the mean of each of C `planes`, under one plane of `weight` that is not all zero."""
    return (planes * (weight / weight.sum())).sum((1, 2))[:, None, None]


def centred(planes: Planes, weight: Planes) -> Planes:
    """`planes`, less their `weighted_mean`."""
    return planes - weighted_mean(planes, weight)


def channel_sum(planes: Planes) -> Planes:
    """(1, rows, columns): the sum of `planes`."""
    return planes.sum(0)[None]
