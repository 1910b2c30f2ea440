"""The parts of a round among cells, which the scene network and the decoder share."""

from dataclasses import dataclass
from typing import Generic

from ..._method.colour.uvb import BRIGHTNESS, SHIFTED
from ..grid import ACROSS, DOWN, LEAST_INSIDE, CellPairs
from ..layers import PairHead, bounded_exp, heads
from ..operations import Operations, Orders
from ..planes import Planes, absolute, centred, channel_sum, softsign, weighted_mean
from .features import SceneFeatures
from .light_colour import LightColour

ORDERS = ("BO", "BOB", "FS", "first")
"""Equations 8 to 10, and the pair's difference in the first shading."""


@dataclass(frozen=True)
class Candidates(Generic[Planes]):
    """The orders of some `pairs` and the confidences in them: a plane for each of ORDERS."""

    pairs: CellPairs
    orders: Planes
    confidences: Planes

    def select(self, shading: Planes, error_gains: Planes | None) -> Orders[Planes]:
        """As `RobustSelection`: given `error_gains`, an order fades as it disagrees with the `shading`."""
        weights = self.confidences
        if error_gains is not None:
            errors = self.orders - self.pairs.difference(shading)
            weights = weights / (1 + error_gains * (errors * errors))
        return Orders(channel_sum(weights), channel_sum(weights * self.orders))


def near_candidates(
    ops: Operations[Planes], features: SceneFeatures[Planes], hidden: Planes, methods: tuple[str, ...]
) -> tuple[Candidates[Planes], Candidates[Planes]]:
    """Those of the pairs that run down, and of those that run across, from the cells' `hidden` features.

    Of BO, BOB and FS, those that `methods` does not name get no confidence.
    """
    head = PairHead(ops, hidden, len(ORDERS))
    in_use = ops.constants([order in methods or order == "first" for order in ORDERS])
    return _candidates(ops, features, head, in_use, DOWN), _candidates(ops, features, head, in_use, ACROSS)


def _candidates(
    ops: Operations[Planes],
    features: SceneFeatures[Planes],
    head: PairHead[Planes],
    in_use: Planes,
    pairs: CellPairs,
) -> Candidates[Planes]:
    """The ORDERS of some `pairs`, with the `head`'s confidences. `in_use` is 1 or 0 for each order."""
    uv, bo, bob = ops.split(pairs.difference(features.uvb), [BRIGHTNESS, 1, 1])
    fs = 0 * bo
    first = pairs.difference(features.first_shading)
    crease = jump = fs
    if features.depth is not None:
        known = features.depth.known
        crease = channel_sum(
            absolute(pairs.difference(features.depth.normals)) * known[pairs.p] * known[pairs.q]
        )
        jump = absolute(pairs.difference(features.depth.log_depth)) * known[pairs.p] * known[pairs.q]
    confidences = head.confidences(pairs, ops.concat(4 * uv, bo, bob, first, bo - first, crease, 5 * jump))
    usable = in_use * features.inside[pairs.p] * features.inside[pairs.q]
    return Candidates(pairs, ops.concat(bo, bob, fs, first), confidences * usable)


def reflectance_so_far(
    ops: Operations[Planes],
    features: SceneFeatures[Planes],
    shading: Planes,
    colour: LightColour[Planes] | None,
) -> Planes:
    """The log reflectance so far, about its mean: a colour stack, or UVB until the light has a `colour`."""
    chroma = features.uvb[:BRIGHTNESS] if colour is None else features.chroma - colour.at(shading)
    return centred(ops.concat(chroma, features.uvb[BRIGHTNESS:SHIFTED] - shading), features.inside)


def refine_features(
    ops: Operations[Planes],
    features: SceneFeatures[Planes],
    hidden: Planes,
    reflectance: Planes,
    shading: Planes,
) -> Planes:
    """One round's hidden features: from the U-Net's, and from the `reflectance` and the `shading` so far."""
    result = ops.concat(
        3 * reflectance[:BRIGHTNESS], reflectance[BRIGHTNESS:], shading - features.first_shading
    )
    return ops.conv1x1_relu("cell", ops.concat(hidden, result, ops.with_contrasts(result)), 24)


def anchor_orders(
    ops: Operations[Planes], features: SceneFeatures[Planes], hidden: Planes, reflectance: Planes
) -> Orders[Planes]:
    """Each cell's order against the anchor: the first shading, an offset, and a share of the reflectance."""
    inside = features.inside
    outputs = heads(ops, "prior", hidden, offset=1, share=1, log_weight=1)
    # A photo of one colour gets no offset, and so a constant shading.
    contrast = softsign(weighted_mean(absolute(centred(features.uvb[:SHIFTED], inside)), inside).sum(), 0.02)
    order = (
        features.first_shading
        + 2 * contrast * outputs["offset"]
        + outputs["share"] * reflectance[BRIGHTNESS:]
    )
    return Orders.of(order, bounded_exp(ops, outputs["log_weight"] - 3) * (inside + LEAST_INSIDE))
