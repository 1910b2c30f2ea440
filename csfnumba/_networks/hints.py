"""One more fusion among the cells, for the correction that hints ask of a shading.

The hints are its certain orders. The others say that the correction is alike in adjacent cells, in cells
that look alike however far apart they lie, and faintly that it is zero. Where the hints ask for nothing,
every order is zero. The photo and the shading are enough for it, so it serves every preset.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from .._method.colour.uvb import BRIGHTNESS
from .far_pairs import like_blocks
from .layers import NEIGHBOURS, heads, pair_confidences, positive, softly_bounded, u_net
from .numpy_operations import NumpyOperations
from .operations import Orders
from .planes import Planes, softsign, weighted_mean

_LEVELS = ((16, 0, 1), (32, 1, 1), (40, 1, 1), (40, 1, 1))


@dataclass(frozen=True)
class HintOrders:
    """What hints ask of the correction's chroma and brightness."""

    anchor: Orders
    ties: Planes
    """A plane for each stroke: how firmly each cell is tied to that stroke's own level."""
    seam_ties: int = 0
    """So many of the first ties only join a tile's two ends."""


def fuse_correction(
    ops: NumpyOperations,
    photo: Planes,
    shading: Planes,
    inside: Planes,
    known: Sequence[Planes],
    demands: HintOrders,
) -> Iterator[Planes]:
    """Yields chroma and brightness after one round, and then the brightness after a second.

    `layers` hold chroma and brightness too. `known` are the scene level's features, if it has run.
    """
    shading, paint = (x - weighted_mean(x, inside) for x in (shading, photo - shading))
    scales = ops.constants([4, 4, 1])
    seen = softly_bounded(ops, ops.join(scales * paint, shading[BRIGHTNESS:]))
    look = ops.conv1x1("look", ops.join(seen, ops.with_contrasts(2 * seen)), 20)
    look = ops.relu(ops.conv1x1("known", known[0], len(look), 0.5, onto=look) if known else look)
    steps = []
    for p, q in NEIGHBOURS:
        of_paint, of_light = paint[p] - paint[q], shading[BRIGHTNESS:][p] - shading[BRIGHTNESS:][q]
        steps.append(ops.join(4 * scales * of_paint, 4 * of_light, 4 * (of_paint[BRIGHTNESS:] + of_light)))

    first_round = ops.within("first")
    down, across = (
        Orders.of(ops.constants([0, 0, 0]), confidence * inside[p] * inside[q])
        for confidence, (p, q) in zip(pair_confidences(first_round, look, steps, 1), NEIGHBOURS, strict=True)
    )
    rest = Orders.of(0, positive(ops, first_round.conv1x1("rest", look, 1, 0.1) - 10) * (inside + 1e-3))
    first = ops.embed(down, across, rest + demands.anchor, demands.ties)
    yield first

    change = first[BRIGHTNESS:] - weighted_mean(first[BRIGHTNESS:], inside)
    touched = softsign(demands.anchor.weight + demands.ties[demands.seam_ties :].sum(0)[None], 1)
    asked = ops.join(2 * softsign(change, 0.3), 3 * touched)
    cues = ops.conv1x1("cues", ops.join(look, asked, ops.with_contrasts(3 * asked)), _LEVELS[0][0])
    features = u_net(ops, cues, inside, _LEVELS, known[1:])[0]

    steps = [
        ops.join(step, 8 * (change[p] - change[q])) for step, (p, q) in zip(steps, NEIGHBOURS, strict=True)
    ]
    down, across = (
        _near_orders(ops, step, confidences) * (inside[p] * inside[q])
        for step, confidences, (p, q) in zip(
            steps, pair_confidences(ops, features, steps, 4), NEIGHBOURS, strict=True
        )
    )
    hidden = ops.conv1x1_relu("cell", ops.join(features, look, seen, asked), 16)
    outputs = heads(ops, "prior", hidden, share=1, odds=1)
    anchor = Orders.of(
        (1 + 2 * outputs.share) * change, positive(ops, 2 * outputs.odds - 5) * (inside + 1e-3)
    )
    anchor += like_blocks(ops, hidden, paint, change, inside)
    anchor += Orders(demands.anchor.weight, demands.anchor.weighted_order[BRIGHTNESS:])
    yield ops.embed(down, across, anchor, demands.ties)


def _near_orders(ops: NumpyOperations, step: Planes, confidences: Planes) -> Orders:
    """No change, the first round's, or that which leads to BO or to FS if the first round leans that way."""
    _, paint, light, _, change = ops.split(step, [BRIGHTNESS, 1, 1, 1, 1])
    change, whole = change / 8, ops.join(paint, -light) / 4
    leaning = softsign(ops.relu(change * whole) / (whole * whole + 0.01), 0.2)
    weights = confidences * ops.join(ops.ones(whole), leaning)
    return Orders(weights.sum(0)[None], (weights[1:] * ops.join(change, whole)).sum(0)[None])
