"""The pieces that the fitted models among cells share. Each treats left, right, up and down alike."""

from typing import Any

from .operations import Operations

Planes = Any
"""(N, rows, columns): a NumPy array, or in training a tensor."""

NEIGHBOURS = (
    ((..., slice(0, -1), slice(None)), (..., slice(1, None), slice(None))),
    ((..., slice(0, -1)), (..., slice(1, None))),
)
"""The two ends of the pairs that run down, and of those that run across."""

_STEPS = (1, 2, 2, 1)  # Of each level, the finest first.


def u_net(ops: Operations, cues: Planes, inside: Planes, widths: tuple[int, ...]) -> Planes:
    """A small U-Net, whose coarser levels also see the mean of the whole picture."""

    def mix(name: str, planes: Planes, inside: Planes, level: int) -> Planes:
        for step in range(_STEPS[level]):
            active = ops.relu(planes)
            planes = planes + ops.dense(f"{name}{level}.{step}", ops.with_detail(active), len(planes), 0.5)
        if level > 1:
            planes = planes + ops.dense(f"{name}{level}.whole", mean(active, inside), len(planes), 0.5)
        return planes

    def descend(planes: Planes, inside: Planes, level: int) -> Planes:
        planes = ops.dense(f"enter{level}", planes, widths[level])
        planes = mix("down", planes, inside, level)
        if level + 1 == len(widths):
            return planes
        coarser = descend(ops.halve(ops.relu(planes)), ops.halve(inside), level + 1)
        planes = planes + ops.double(ops.dense(f"leave{level}", ops.relu(coarser), len(planes), 0.5))
        return mix("up", planes, inside, level)

    return ops.relu(descend(cues, inside, 0))


def positive(ops: Operations, odds: Planes) -> Planes:
    return ops.exp(8 * ops.tanh(odds / 8))


def squash(value: Planes, half: float) -> Planes:
    return value / (abs(value) + half)


def mean(planes: Planes, weight: Planes) -> Planes:
    return (planes * weight).sum((1, 2))[:, None, None] / weight.sum()
