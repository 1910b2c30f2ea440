"""The scene network: the fusion among cells, with a U-Net's confidences.

The U-Net runs once on the `SceneFeatures`, and a `PairHead` gives adjacent cells a confidence in each of
ORDERS. Three rounds of selection and embedding follow, as in Algorithm 1. Each has a small head of its own,
which sees the result so far and gives every cell an order against the anchor. The light's colour is found
after the first round, and the later ones also use far pairs.
"""

from dataclasses import dataclass
from typing import Generic

from ..._method.colour.uvb import BRIGHTNESS, SHIFTED
from ..far_pairs import far_pair_orders
from ..grid import ACROSS, DOWN, LEAST_INSIDE, CellPairs
from ..layers import Level, PairHead, bounded_exp, heads, u_net
from ..operations import Operations, Orders
from ..planes import Planes, absolute, centred, channel_sum, softsign, weighted_mean
from .features import SceneFeatures
from .light_colour import LightColour, fuse_colour

ORDERS = ("BO", "BOB", "FS", "first")
"""Equations 8 to 10, and the pair's difference in the first shading."""

_LEVELS = (Level(32, 1, 1), Level(48, 2, 1), Level(72, 2, 2), Level(96, 2, 2))
_ROUNDS = 3


@dataclass(frozen=True)
class SceneOutput(Generic[Planes]):
    """What the scene network finds, on the grid of cells."""

    brightness: Planes
    """(1, rows, columns): S^b, up to a constant."""
    colour: LightColour[Planes]
    """The shading's chroma."""
    detail: Planes
    """(2, rows, columns), -1 to 1: how much of the detail within a cell is shading, and how uniform its
    reflectance is."""
    hidden: list[Planes]
    """The U-Net's hidden features, from fine to coarse. The shadow and the hints network build on them."""


@dataclass(frozen=True)
class _Candidates(Generic[Planes]):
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


def fuse_cells(
    ops: Operations[Planes], features: SceneFeatures[Planes], methods: tuple[str, ...] = ORDERS
) -> SceneOutput[Planes]:
    """Run the scene network.

    Parameters
    ----------
    ops : Operations
        With the weights "scene".
    features : SceneFeatures
    methods : tuple of str
        Of BO, BOB and FS, those that are not named get no confidence between adjacent cells.
    """
    hidden, *coarse_hidden = _backbone(ops, features)
    head = PairHead(ops, hidden, len(ORDERS))
    in_use = ops.constants([order in methods or order == "first" for order in ORDERS])
    down = _candidates(ops, features, head, in_use, DOWN)
    across = _candidates(ops, features, head, in_use, ACROSS)

    shading = features.first_shading
    colour = None
    for number in range(_ROUNDS):
        round_ops = ops.scope(f"round{number}")
        reflectance = _reflectance(ops, features, shading, colour)
        refined = _refine_features(round_ops, features, hidden, reflectance, shading)
        anchor = _anchor_orders(round_ops, features, refined, reflectance)
        error_gains = None
        if number > 0:
            anchor += far_pair_orders(round_ops, refined, reflectance, shading, features.inside)
            error_gains = 10 * ops.exp(round_ops.parameter("gain", len(ORDERS)))
        shading = ops.embed(down.select(shading, error_gains), across.select(shading, error_gains), anchor)
        if colour is None:
            colour = fuse_colour(ops.scope("colour"), features, coarse_hidden, shading)
    assert colour is not None
    detail = ops.tanh(ops.conv1x1("detail", ops.concat(hidden, refined), 2, init_scale=0.3))
    return SceneOutput(shading, colour, detail, [hidden, *coarse_hidden])


def _backbone(ops: Operations[Planes], features: SceneFeatures[Planes]) -> list[Planes]:
    """The U-Net's hidden features. A depth map's cues join the photo's through a branch of their own."""
    stem = ops.conv1x1("cues", features.cues, _LEVELS[0].channels)
    if features.depth is not None:
        from_depth = ops.conv1x1_relu("shape", features.depth.cues, 24)
        stem = ops.conv1x1("relief", from_depth, len(stem), residual=stem)
    return u_net(ops, stem, features.inside, _LEVELS)


def _candidates(
    ops: Operations[Planes],
    features: SceneFeatures[Planes],
    head: PairHead[Planes],
    in_use: Planes,
    pairs: CellPairs,
) -> _Candidates[Planes]:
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
    return _Candidates(pairs, ops.concat(bo, bob, fs, first), confidences * usable)


def _reflectance(
    ops: Operations[Planes],
    features: SceneFeatures[Planes],
    shading: Planes,
    colour: LightColour[Planes] | None,
) -> Planes:
    """The log reflectance so far, about its mean: a colour stack, or UVB until the light has a `colour`."""
    chroma = features.uvb[:BRIGHTNESS] if colour is None else features.chroma - colour.at(shading)
    return centred(ops.concat(chroma, features.uvb[BRIGHTNESS:SHIFTED] - shading), features.inside)


def _refine_features(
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


def _anchor_orders(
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
