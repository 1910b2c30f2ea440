"""The type of a stack of planes, and arithmetic that needs no `NumpyOperations`."""

from typing import Any

Planes = Any


def softsign(value: Planes, half: float) -> Planes:
    return value / (abs(value) + half)


def weighted_mean(planes: Planes, weight: Planes) -> Planes:
    return (planes * (weight / weight.sum())).sum((1, 2))[:, None, None]
