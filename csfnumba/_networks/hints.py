"""The hints network: a fusion among the cells, for the correction that hints ask of a shading.

The hints are its certain orders. The others say that the correction is alike in adjacent cells, alike in
cells that look similar however far apart they lie, and faintly that it is zero. Where the hints ask for
nothing, every order is zero. It needs only the photo and a shading, so it serves every preset.

The first round has a perceptron's confidences. The second has a U-Net's, which sees what the first changed.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Generic

from .._method.colour.uvb import BRIGHTNESS
from .far_pairs import similar_block_orders
from .grid import ACROSS, DOWN, LEAST_INSIDE, CellPairs
from .layers import COLOUR_SCALES, Level, PairHead, bounded_exp, heads, soft_clip, u_net
from .operations import Operations, Orders
from .planes import Planes, centred, channel_sum, softsign

_LEVELS = (Level(16, 0, 1), Level(32, 1, 1), Level(40, 1, 1), Level(40, 1, 1))
_SECOND_ROUND_ORDERS = 4  # No change, the first round's, that which leads to BO, and that which leads to FS.


@dataclass(frozen=True)
class HintOrders(Generic[Planes]):
    """What hints ask of the correction, on the grid of cells."""

    anchor: Orders[Planes]
    """Each cell's order against the anchor, for a colour stack."""
    ties: Planes
    """(T, rows, columns): for each stroke, how firmly each cell is tied to that stroke's unknown level."""
    seam_ties: int = 0
    """So many of the first `ties` are no strokes: they join the opposite sides of a photo that wraps."""


@dataclass(frozen=True)
class _Inputs(Generic[Planes]):
    """What both rounds are given."""

    reflectance: Planes
    """A colour stack, about its mean."""
    shading: Planes
    """One plane of brightness, about its mean."""
    inside: Planes
    layers: Planes
    """The first two, scaled and clipped as inputs."""
    hidden: Planes
    """Each cell's features, from those and from the scene network's."""


def fuse_correction(
    ops: Operations[Planes],
    photo: Planes,
    shading: Planes,
    inside: Planes,
    scene_hidden: Sequence[Planes],
    hints: HintOrders[Planes],
) -> Iterator[Planes]:
    """Find what to add to a shading so that it meets the hints. A round runs only when it is asked for.

    Parameters
    ----------
    ops : Operations
        With the weights "hints".
    photo, shading : (3, rows, columns)
        Colour stacks, in logarithms.
    inside : (1, rows, columns)
        The share of each cell that is inside the mask.
    scene_hidden : sequence of stacks
        `SceneOutput.hidden`, or none if the scene network has not run.
    hints : HintOrders

    Yields
    ------
    (3, rows, columns)
        The correction after the first round, as a colour stack.
    (1, rows, columns)
        Its brightness after the second.
    """
    reflectance = centred(photo - shading, inside)
    brightness = centred(shading, inside)[BRIGHTNESS:]
    layers = soft_clip(ops, ops.concat(ops.constants(COLOUR_SCALES) * reflectance, brightness))
    hidden = ops.conv1x1("look", ops.concat(layers, ops.with_contrasts(2 * layers)), 20)
    if scene_hidden:
        hidden = ops.conv1x1("known", scene_hidden[0], len(hidden), init_scale=0.5, residual=hidden)
    inputs = _Inputs(reflectance, brightness, inside, layers, ops.relu(hidden))

    first = _first_round(ops.scope("first"), inputs, hints)
    yield first
    yield _second_round(ops, inputs, scene_hidden[1:], hints, centred(first[BRIGHTNESS:], inside))


def _pair_inputs(ops: Operations[Planes], inputs: _Inputs[Planes], pairs: CellPairs) -> Planes:
    """Five planes: the pairs' differences in reflectance (3), in shading, and in the photo's brightness."""
    reflectance = pairs.difference(inputs.reflectance)
    shading = pairs.difference(inputs.shading)
    photo = reflectance[BRIGHTNESS:] + shading
    return 4 * ops.concat(ops.constants(COLOUR_SCALES) * reflectance, shading, photo)


def _first_round(ops: Operations[Planes], inputs: _Inputs[Planes], hints: HintOrders[Planes]) -> Planes:
    """Spread the hints over adjacent cells, whose only order is that their correction is the same."""
    inside = inputs.inside
    head = PairHead(ops, inputs.hidden, orders=1)

    def pair_orders(pairs: CellPairs) -> Orders[Planes]:
        confidence = head.confidences(pairs, _pair_inputs(ops, inputs, pairs))
        return Orders.of(ops.constants([0, 0, 0]), confidence * inside[pairs.p] * inside[pairs.q])

    down = pair_orders(DOWN)
    across = pair_orders(ACROSS)
    log_weight = ops.conv1x1("rest", inputs.hidden, 1, init_scale=0.1) - 10
    unchanged = Orders.of(0, bounded_exp(ops, log_weight) * (inside + LEAST_INSIDE))
    return ops.embed(down, across, unchanged + hints.anchor, hints.ties)


def _second_round(
    ops: Operations[Planes],
    inputs: _Inputs[Planes],
    side_inputs: Sequence[Planes],
    hints: HintOrders[Planes],
    first: Planes,
) -> Planes:
    """The correction's brightness, given that of the `first` round about its mean."""
    inside = inputs.inside
    hinted = softsign(hints.anchor.weight + channel_sum(hints.ties[hints.seam_ties :]), 1)
    request = ops.concat(2 * softsign(first, 0.3), 3 * hinted)
    cues = ops.concat(inputs.hidden, request, ops.with_contrasts(3 * request))
    hidden = u_net(ops, ops.conv1x1("cues", cues, _LEVELS[0].channels), inside, _LEVELS, side_inputs)[0]
    head = PairHead(ops, hidden, _SECOND_ROUND_ORDERS)

    def pair_orders(pairs: CellPairs) -> Orders[Planes]:
        change = pairs.difference(first)
        confidences = head.confidences(pairs, ops.concat(_pair_inputs(ops, inputs, pairs), 8 * change))
        # The corrections that would move the pair's whole step into the shading (BO), or out of it (FS).
        targets = ops.concat(
            pairs.difference(inputs.reflectance[BRIGHTNESS:]), -pairs.difference(inputs.shading)
        )
        # Each counts only as far as the first round went that way, so that no hint means no change.
        progress = softsign(ops.relu(change * targets) / (targets * targets + 0.01), 0.2)
        weights = confidences * ops.concat(ops.ones_like(targets), progress)
        weighted_orders = weights[1:] * ops.concat(change, targets)  # The first order is zero.
        return Orders(channel_sum(weights), channel_sum(weighted_orders)) * pairs.product(inside)

    down = pair_orders(DOWN)
    across = pair_orders(ACROSS)
    hidden = ops.conv1x1_relu("cell", ops.concat(hidden, inputs.hidden, inputs.layers, request), 16)
    outputs = heads(ops, "prior", hidden, gain=1, log_weight=1)
    weight = bounded_exp(ops, 2 * outputs["log_weight"] - 5) * (inside + LEAST_INSIDE)
    anchor = Orders.of((1 + 2 * outputs["gain"]) * first, weight)
    anchor += similar_block_orders(ops, hidden, inputs.reflectance, first, inside)
    anchor += Orders(hints.anchor.weight, hints.anchor.weighted_order[BRIGHTNESS:])
    return ops.embed(down, across, anchor, hints.ties)
