"""The building blocks that the networks on the grid share."""

from collections.abc import Sequence
from typing import Generic, NamedTuple

from .grid import CellPairs
from .operations import Operations
from .planes import Planes, absolute, softsign, weighted_mean

COLOUR_SCALES = (4, 4, 1)
"""Bring the chroma and the brightness of a colour stack to about one size, as inputs."""

_MOST_LOG_WEIGHT = 8


class Level(NamedTuple):
    """One resolution of a U-Net."""

    channels: int
    encoder_blocks: int
    decoder_blocks: int


def u_net(
    ops: Operations[Planes],
    planes: Planes,
    inside: Planes,
    levels: Sequence[Level],
    side_inputs: Sequence[Planes] = (),
) -> list[Planes]:
    """A U-Net of residual blocks, whose skip connections add. It has no normalisation.

    On the two coarsest levels, each block of the decoder also gets the mean features of the whole picture.

    Parameters
    ----------
    ops : Operations
    planes : (levels[0].channels, rows, columns)
    inside : (1, rows, columns)
        The share of each cell that is inside the mask.
    levels : sequence of Level
        From the grid of `planes` on, each of half the side of the one before.
    side_inputs : sequence of stacks
        Empty, or another network's hidden features for each level but the first.

    Returns
    -------
    list of stacks
        The hidden features of each level, after a ReLU, from fine to coarse.
    """
    level, *coarser = levels
    for block in range(level.encoder_blocks):
        planes = _residual_block(ops, f"down{block}", planes)
    below: list[Planes] = []
    if coarser:
        inputs = ops.conv1x1("enter", ops.downsample(ops.relu(planes)), coarser[0].channels)
        if side_inputs:
            inputs = ops.conv1x1("given", side_inputs[0], len(inputs), init_scale=0.5, residual=inputs)
        below = u_net(ops.scope("half"), inputs, ops.downsample(inside), coarser, side_inputs[1:])
        planes = planes + ops.upsample(ops.conv1x1("leave", below[0], level.channels, init_scale=0.5))
    for block in range(level.decoder_blocks):
        if len(coarser) < 2:
            pooled = weighted_mean(ops.relu(planes), inside)
            planes = planes + ops.conv1x1(f"whole{block}", pooled, level.channels, init_scale=0.5)
        planes = _residual_block(ops, f"up{block}", planes)
    return [ops.relu(planes), *below]


def _residual_block(ops: Operations[Planes], name: str, planes: Planes) -> Planes:
    """`planes`, plus a ReLU, a 1x1 convolution, the 3x3 contrasts and another 1x1 convolution of them."""
    mixed = ops.conv1x1(f"{name}.own", planes, len(planes), relu_input=True)
    return ops.conv1x1(
        f"{name}.around", ops.with_contrasts(mixed), len(planes), init_scale=0.4, residual=planes
    )


def heads(
    ops: Operations[Planes], name: str, hidden: Planes, *, init_scale: float = 0.1, **channels: int
) -> dict[str, Planes]:
    """Several linear heads on the same `hidden` features, as one `conv1x1` of that `name` and `init_scale`.

    Each further keyword names an output and gives its channels. Their order is that of the weights' rows.
    """
    outputs = ops.conv1x1(name, hidden, sum(channels.values()), init_scale=init_scale)
    return dict(zip(channels, ops.split(outputs, list(channels.values())), strict=True))


class PairHead(Generic[Planes]):
    """A two-layer perceptron that gives adjacent cells a confidence in each of some orders.

    It sees only sums and absolute differences, so a pair and its reverse get the same.

    Parameters
    ----------
    ops : Operations
    hidden : (channels, rows, columns)
        The cells' hidden features.
    orders : int
        How many confidences a pair gets.
    """

    def __init__(self, ops: Operations[Planes], hidden: Planes, orders: int) -> None:
        self._ops: Operations[Planes] = ops
        self._ends: dict[str, Planes] = heads(ops, "ends", hidden, init_scale=1, summed=12, compared=6)
        self._orders = orders

    def confidences(self, pairs: CellPairs, differences: Planes) -> Planes:
        """A positive plane for each order, given any number of planes of the `pairs`' own `differences`."""
        ops = self._ops
        summed = self._ends["summed"]
        inputs = ops.concat(
            summed[pairs.p] + summed[pairs.q],
            absolute(pairs.difference(self._ends["compared"])),
            3 * softsign(absolute(differences), 0.25),
        )
        hidden = ops.conv1x1_relu("pair", inputs, 24)
        return bounded_exp(ops, 2 * ops.conv1x1("confidence", hidden, self._orders, init_scale=0.3))


def bounded_exp(ops: Operations[Planes], log_weight: Planes) -> Planes:
    """A weight from its logarithm, which is first clipped softly to between -8 and 8."""
    return ops.exp(_MOST_LOG_WEIGHT * ops.tanh(log_weight / _MOST_LOG_WEIGHT))


def soft_clip(ops: Operations[Planes], planes: Planes) -> Planes:
    """`planes` as they are near zero, and never beyond -2 or 2."""
    return 2 * ops.tanh(planes / 2)
