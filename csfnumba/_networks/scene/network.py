"""The fusion among cells, with its fitted confidences.

It is written once, over `Operations`: compiled kernels run it, and `csfnumba._training` differentiates it.
Every step treats left, right, up and down alike, so a mirrored photo gets the mirrored result.
"""

from typing import NamedTuple

from ..._method.colour.uvb import BRIGHTNESS, SHIFTED
from ..far_pairs import far_pairs
from ..layers import NEIGHBOURS, heads, pair_confidences, positive, u_net
from ..numpy_operations import NumpyOperations
from ..operations import Orders
from ..planes import Planes, softsign, weighted_mean
from .features import FIRST, SceneFeatures
from .light_colour import LightColour, fuse_colour

ORDERS = ("BO", "BOB", "FS", "first")

_LEVELS = ((32, 1, 1), (48, 2, 1), (72, 2, 2), (96, 2, 2))
_ROUNDS = 3
_LEAST_INSIDE = 1e-3  # Cells outside the mask still need an order.


class SceneOutput(NamedTuple):
    brightness: Planes
    """Of the shading."""
    colour: LightColour
    detail: Planes
    """Two planes, -1 to 1: how much of the finest detail is light, and how even the paint is."""
    hidden: list[Planes]
    """What the network made of each cell and of ever larger blocks, for the fusion of missing light."""


class NearPairs(NamedTuple):
    """Of adjacent cells, a plane for each of ORDERS."""

    orders: Planes
    confidences: Planes


def fuse_cells(ops: NumpyOperations, survey: SceneFeatures, methods: tuple[str, ...] = ORDERS) -> SceneOutput:
    """`methods` are the orders in use."""
    features, *coarse_features = _describe(ops, survey)
    near = _near_pairs(ops, survey, features, methods)
    shading, colour = survey.uvb[FIRST:], None
    for number in range(_ROUNDS):
        this_round, paint = ops.within(f"round{number}"), _paint(ops, survey, shading, colour)
        hidden = _refine_features(this_round, survey, features, paint, shading)
        anchor = _prior(this_round, survey, hidden, paint)
        if number:
            anchor += far_pairs(this_round, hidden, paint, shading, survey.inside)
        gain = ops.exp(this_round.numbers("gain", len(ORDERS))) if number else 0
        down, across = (
            _select(pairs, shading[p] - shading[q], gain)
            for pairs, (p, q) in zip(near, NEIGHBOURS, strict=True)
        )
        shading = ops.embed(down, across, anchor)
        colour = colour or fuse_colour(ops.within("colour"), survey, coarse_features, shading)
    assert colour is not None
    detail = ops.tanh(ops.conv1x1("detail", ops.join(features, hidden), 2, 0.3))
    return SceneOutput(shading, colour, detail, [features, *coarse_features])


def _describe(ops: NumpyOperations, survey: SceneFeatures) -> list[Planes]:
    planes = ops.conv1x1("cues", survey.cues, _LEVELS[0][0])
    if len(survey.relief):
        planes = ops.conv1x1("relief", ops.conv1x1_relu("shape", survey.relief, 24), len(planes), onto=planes)
    return u_net(ops, planes, survey.inside, _LEVELS)


def _near_pairs(
    ops: NumpyOperations, survey: SceneFeatures, features: Planes, methods: tuple[str, ...]
) -> list[NearPairs]:
    orders, differences = [], []
    for p, q in NEIGHBOURS:
        colour, bo, bob, first = ops.split(survey.uvb[p] - survey.uvb[q], [BRIGHTNESS, 1, 1, 1])
        orders.append(ops.join(bo, bob, 0 * bo, first))
        bend = abs(survey.geometry[p] - survey.geometry[q]) * survey.geometry[4:][p] * survey.geometry[4:][q]
        differences.append(
            ops.join(4 * colour, bo, bob, first, bo - first, bend[:3].sum(0)[None], 5 * bend[3:4])
        )
    in_use = ops.constants([order in methods or order == "first" for order in ORDERS])
    confidences = pair_confidences(ops, features, differences, len(ORDERS))
    return [
        NearPairs(order, confidence * (in_use * survey.inside[p] * survey.inside[q]))
        for order, confidence, (p, q) in zip(orders, confidences, NEIGHBOURS, strict=True)
    ]


def _paint(
    ops: NumpyOperations, survey: SceneFeatures, shading: Planes, colour: LightColour | None
) -> Planes:
    """The reflectance's U, V and B so far, about their means."""
    chroma = survey.uvb[:BRIGHTNESS] if colour is None else survey.chroma - colour.at(shading)
    paint = ops.join(chroma, survey.uvb[BRIGHTNESS:SHIFTED] - shading)
    return paint - weighted_mean(paint, survey.inside)


def _refine_features(
    ops: NumpyOperations, survey: SceneFeatures, features: Planes, paint: Planes, shading: Planes
) -> Planes:
    """Each cell's features, given the result so far."""
    so_far = ops.join(3 * paint[:BRIGHTNESS], paint[BRIGHTNESS:], shading - survey.uvb[FIRST:])
    return ops.conv1x1_relu("cell", ops.join(features, so_far, ops.with_contrasts(so_far)), 24)


def _prior(ops: NumpyOperations, survey: SceneFeatures, hidden: Planes, paint: Planes) -> Orders:
    """Each cell's order against the anchor, as a change to the first shading."""
    photo, outputs = survey.uvb[:SHIFTED], heads(ops, "prior", hidden, lift=1, share_of_paint=1, odds=1)
    uneven = softsign(
        weighted_mean(abs(photo - weighted_mean(photo, survey.inside)), survey.inside).sum(), 0.02
    )
    order = survey.uvb[FIRST:] + 2 * uneven * outputs.lift + outputs.share_of_paint * paint[BRIGHTNESS:]
    return Orders.of(order, positive(ops, outputs.odds - 3) * (survey.inside + _LEAST_INSIDE))


def _select(pairs: NearPairs, current: Planes, gain: Planes) -> Orders:
    """As among pixels, an order fades as it disagrees with the `current` difference in shading."""
    shares = pairs.confidences / (1 + 10 * gain * (pairs.orders - current) ** 2)
    return Orders(shares.sum(0)[None], (shares * pairs.orders).sum(0)[None])
