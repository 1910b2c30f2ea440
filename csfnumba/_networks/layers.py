"""The pieces that the fitted models among cells share. Each treats left, right, up and down alike."""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

from .numpy_operations import NumpyOperations
from .planes import Planes, softsign, weighted_mean

Ends = tuple[Any, Any]

NEIGHBOURS: tuple[Ends, Ends] = (
    ((..., slice(0, -1), slice(None)), (..., slice(1, None), slice(None))),
    ((..., slice(0, -1)), (..., slice(1, None))),
)
"""The two ends of the pairs that run down, and of those that run across."""


def u_net(
    ops: NumpyOperations,
    planes: Planes,
    inside: Planes,
    levels: Sequence[tuple[int, int, int]],
    given: Sequence[Planes] = (),
) -> list[Planes]:
    """Features on the grid of `planes`, and on each coarser one.

    A level is a width, and the counts of steps on the way down and up. The first width is that of `planes`.
    `given` are more inputs, one stack for each coarser grid.
    """
    (width, down, up), *coarser = levels

    def mix(name: str, planes: Planes) -> Planes:
        own = ops.conv1x1(f"{name}.own", planes, width, rectified=True)
        return ops.conv1x1(f"{name}.around", ops.with_contrasts(own), width, 0.4, onto=planes)

    for step in range(down):
        planes = mix(f"down{step}", planes)
    below = []
    if coarser:
        entered = ops.conv1x1("enter", ops.halve(ops.relu(planes)), coarser[0][0])
        if given:
            entered = ops.conv1x1("given", given[0], len(entered), 0.5, onto=entered)
        below = u_net(ops.within("half"), entered, ops.halve(inside), coarser, given[1:])
        planes = planes + ops.double(ops.conv1x1("leave", below[0], width, 0.5))
    for step in range(up):
        if len(coarser) < 2:
            planes = planes + ops.conv1x1(f"whole{step}", weighted_mean(ops.relu(planes), inside), width, 0.5)
        planes = mix(f"up{step}", planes)
    return [ops.relu(planes), *below]


def heads(ops: NumpyOperations, name: str, planes: Planes, start: float = 0.1, **widths: int) -> Any:
    """Fitted sums of `planes`, as attributes of the given names and widths."""
    sums = ops.conv1x1(name, planes, sum(widths.values()), start)
    return SimpleNamespace(**dict(zip(widths, ops.split(sums, list(widths.values())), strict=True)))


def pair_confidences(
    ops: NumpyOperations, features: Planes, differences: list[Planes], orders: int
) -> list[Planes]:
    """For the pairs that run down and across, a confidence in each of `orders`.

    They follow from the features of both ends, and from the sizes of the pair's own `differences`.
    """
    ends = heads(ops, "ends", features, 1, shared=12, compared=6)
    confidences = []
    for (p, q), difference in zip(NEIGHBOURS, differences, strict=True):
        sizes = 3 * softsign(abs(difference), 0.25)
        inputs = ops.join(ends.shared[p] + ends.shared[q], abs(ends.compared[p] - ends.compared[q]), sizes)
        hidden = ops.conv1x1_relu("pair", inputs, 24)
        confidences.append(positive(ops, 2 * ops.conv1x1("confidence", hidden, orders, 0.3)))
    return confidences


def positive(ops: NumpyOperations, odds: Planes) -> Planes:
    return ops.exp(8 * ops.tanh(odds / 8))


def softly_bounded(ops: NumpyOperations, planes: Planes) -> Planes:
    return 2 * ops.tanh(planes / 2)
