"""The decoder of the preset "best": orders from the encoder's tokens, fused with the scene network's.

It has two rounds. The first is one like the scene network's own first, whose U-Net also gets the tokens. It
never sees the scene network's result, so the two make different errors. The second fuses both results with
the near and the far pairs, and starts as their mean.
"""

import dataclasses
from typing import Generic

from ..._imaging.resample import resized
from ..._runtime.arrays import Array, Floats
from ..far_pairs import far_pair_orders
from ..grid import ACROSS, DOWN, LEAST_INSIDE, CellPairs
from ..layers import PairHead, bounded_exp, heads, soft_clip, u_net
from ..operations import Operations, Orders
from ..planes import Planes, centred, channel_sum, weighted_mean
from .features import SceneFeatures
from .network import LEVELS, SceneOutput
from .rounds import ORDERS, anchor_orders, near_candidates, refine_features, reflectance_so_far

_TOKEN_CHANNELS = 96


@dataclasses.dataclass(frozen=True)
class DecoderOutput(Generic[Planes]):
    """What the decoder finds, on the grid of cells."""

    alone: Planes
    """(1, rows, columns): S^b after the first round."""
    fused: SceneOutput[Planes]
    """The scene network's output, with the second round's brightness and detail."""


def tokens_on_grid(tokens: Floats, features: SceneFeatures[Array]) -> Floats:
    """The encoder's (channels, any rows, any columns) `tokens`, on a grid of a quarter of the side."""
    _, rows, columns = features.inside.shape
    return resized(tokens, (rows // 4, columns // 4))


def decode(
    ops: Operations[Planes],
    features: SceneFeatures[Planes],
    tokens: Planes,
    scene: SceneOutput[Planes],
    has_depth: bool,
    methods: tuple[str, ...] = ORDERS,
) -> DecoderOutput[Planes]:
    """Run the decoder.

    Parameters
    ----------
    ops : Operations
        With the weights "best".
    features : SceneFeatures
        Their depth is not used: it comes in through `scene`.
    tokens : (channels, rows / 4, columns / 4)
        From `tokens_on_grid`.
    scene : SceneOutput
        The scene network's.
    has_depth : bool
        Whether that had a depth map, which makes it the more reliable.
    methods : tuple of str
        As for `fuse_cells`.
    """
    features = dataclasses.replace(features, depth=None)
    inside = features.inside
    hidden = _backbone(ops, features, tokens)
    down, across = near_candidates(ops, features, hidden, methods)

    # The first round has the scene network's names for its layers, and its fit starts from their weights.
    first = ops.scope("round0")
    reflectance = reflectance_so_far(ops, features, features.first_shading, None)
    refined = refine_features(first, features, hidden, reflectance, features.first_shading)
    anchor = anchor_orders(first, features, refined, reflectance)
    alone = ops.embed(
        down.select(features.first_shading, None), across.select(features.first_shading, None), anchor
    )

    # In the second, each cell's order against the anchor lies somewhere between the two results.
    second = ops.scope("fusion")
    gap = centred(alone - scene.brightness, inside)
    mean = scene.brightness + gap / 2
    reflectance = reflectance_so_far(ops, features, mean, scene.colour)
    compared = ops.concat(soft_clip(ops, gap), ops.with_contrasts(gap), ops.ones_like(gap) * float(has_depth))
    refined = refine_features(second, features, ops.concat(hidden, compared), reflectance, mean)
    outputs = heads(second, "prior", refined, share=1, log_weight=1)
    order = mean + ops.tanh(outputs["share"]) * gap / 2
    anchor = Orders.of(order, bounded_exp(ops, outputs["log_weight"] - 1) * (inside + LEAST_INSIDE))
    anchor += far_pair_orders(second, refined, reflectance, mean, inside)
    error_gains = 10 * ops.exp(second.parameter("gain", len(ORDERS)))
    results = ops.concat(alone, scene.brightness)
    head = PairHead(second, refined, len(results))
    fused = ops.embed(
        down.select(mean, error_gains) + _orders_of_results(head, results, inside, DOWN),
        across.select(mean, error_gains) + _orders_of_results(head, results, inside, ACROSS),
        anchor,
    )
    fused = fused - weighted_mean(fused - scene.brightness, inside)  # The light's colour goes by this level.
    detail = (
        scene.detail + ops.tanh(ops.conv1x1("detail", ops.concat(hidden, refined), 2, init_scale=0.3))
    ) / 2
    return DecoderOutput(alone, dataclasses.replace(scene, brightness=fused, detail=detail))


def _backbone(ops: Operations[Planes], features: SceneFeatures[Planes], tokens: Planes) -> Planes:
    """(channels, rows, columns): the features of a U-Net on the cues, whose coarser levels get the tokens."""
    quarter = ops.conv1x1_relu("tokens", tokens, _TOKEN_CHANNELS)
    half = ops.upsample(ops.conv1x1("tokens.half", quarter, _TOKEN_CHANNELS // 4))
    stem = ops.conv1x1("cues", features.cues, LEVELS[0].channels)
    hidden = u_net(ops, stem, features.inside, LEVELS, [half, quarter, ops.downsample(quarter)])[0]
    # A short way from the tokens to the heads, which is learnt sooner than the long one.
    return hidden + ops.upsample(ops.conv1x1("tokens.given", half, len(hidden), init_scale=0.5))


def _orders_of_results(
    head: PairHead[Planes], results: Planes, inside: Planes, pairs: CellPairs
) -> Orders[Planes]:
    """The differences of (N, rows, columns) `results` across some `pairs`, with the `head`'s confidences."""
    orders = pairs.difference(results)
    weights = head.confidences(pairs, orders) * (inside[pairs.p] * inside[pairs.q])
    return Orders(channel_sum(weights), channel_sum(weights * orders))
