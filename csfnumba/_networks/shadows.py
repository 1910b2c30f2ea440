"""The shadow network: a fusion among the cells for the *shadow gain*, the log factor that relights each.

With the weights "shadows" that removes cast shadows, and with "flat" all the shading of a flat subject.

Between adjacent cells the gain undoes the step in the shading, undoes that in the photo, or is constant.
Against the anchor it is zero for a lit cell, and for another how far its shading lies below the lit ones'.
Each of two rounds has a U-Net for the confidences in these. The second also sees the photo as the first
would relight it: a true shadow leaves no edge there, and a dark material that was taken for one does.
"""

import functools
import operator
from dataclasses import dataclass, replace
from typing import Generic

from .._method.colour.uvb import BRIGHTNESS, SHIFTED
from .grid import ACROSS, DOWN, LEAST_INSIDE, CellPairs
from .layers import COLOUR_SCALES, Level, PairHead, bounded_exp, heads, soft_clip, u_net
from .operations import Operations, Orders
from .planes import Planes, absolute, centred, channel_sum, weighted_mean
from .scene.features import SceneFeatures
from .scene.light_colour import LightColour
from .scene.network import SceneOutput

_FIRST_LEVELS = (Level(24, 1, 1), Level(32, 1, 1), Level(48, 1, 1), Level(56, 1, 1))
_SECOND_LEVELS = (Level(24, 0, 1), Level(32, 1, 1), Level(40, 1, 1), Level(40, 1, 1))


@dataclass(frozen=True)
class _Layers(Generic[Planes]):
    """Two colour stacks, each counted from its mean over the well lit cells, and the mask."""

    photo: Planes
    shading: Planes
    inside: Planes


def fuse_shadow_gain(
    ops: Operations[Planes], features: SceneFeatures[Planes], scene: SceneOutput[Planes], marks: Planes
) -> list[Planes]:
    """Find each cell's shadow gain.

    Parameters
    ----------
    ops : Operations
        With the weights "shadows" or "flat".
    features : SceneFeatures
    scene : SceneOutput
        What the scene network made of those.
    marks : (1, rows, columns)
        From -1 outside a rough mask of the shadows to 1 inside it, or all 0 without one.

    Returns
    -------
    list of (3, rows, columns)
        The gain after each round, as a colour stack in logarithms: the last is the result. That of a flat
        subject without marks makes its light even, and holds only up to a constant.
    """
    inside = features.inside
    scales = ops.constants(COLOUR_SCALES)
    well_lit = inside * ops.exp(2 * ops.tanh(centred(scene.brightness, inside)))
    photo = centred(ops.concat(features.chroma, features.uvb[BRIGHTNESS:SHIFTED]), well_lit)
    shading = centred(ops.concat(scene.colour.at(scene.brightness), scene.brightness), well_lit)
    layers = _Layers(photo, shading, inside)
    clipped_layers = soft_clip(ops, ops.concat(scales * shading, scales * (photo - shading) / 2))
    has_marks = ops.ones_like(marks) * weighted_mean(absolute(marks), inside)
    inputs = ops.concat(clipped_layers, marks, has_marks)

    round_ops = ops.scope("first")
    cues = ops.concat(scene.hidden[0], features.cues, inputs)
    stem = round_ops.conv1x1("cues", cues, _FIRST_LEVELS[0].channels)
    hidden, *coarse_hidden = u_net(round_ops, stem, inside, _FIRST_LEVELS, scene.hidden[1:])
    first = _fuse_round(round_ops, layers, hidden, inputs, earlier=None)

    round_ops = ops.scope("second")
    relit = ops.concat(scales * first, scales * (photo + first))
    clipped = soft_clip(ops, relit)
    cues = ops.concat(hidden, soft_clip(ops, ops.with_contrasts(relit)), clipped)
    stem = round_ops.conv1x1("cues", cues, _SECOND_LEVELS[0].channels)
    hidden = u_net(round_ops, stem, inside, _SECOND_LEVELS, coarse_hidden)[0]
    second = _fuse_round(round_ops, layers, hidden, ops.concat(inputs, clipped), earlier=first)
    return [first, second]


def flat_subject_output(
    ops: Operations[Planes], features: SceneFeatures[Planes], scene: SceneOutput[Planes]
) -> SceneOutput[Planes]:
    """`scene` of a flat subject, with the negated shadow gain as its shading. See `fuse_shadow_gain`."""
    shading = -fuse_shadow_gain(ops, features, scene, marks=0 * features.inside)[-1]
    brightness = shading[BRIGHTNESS:]
    slope = scene.colour.slope
    colour = LightColour(offset=shading[:BRIGHTNESS] - slope * brightness, slope=slope)
    return replace(scene, brightness=brightness, colour=colour)


def _fuse_round(
    ops: Operations[Planes], layers: _Layers[Planes], hidden: Planes, inputs: Planes, earlier: Planes | None
) -> Planes:
    """One round's gain, from its U-Net's `hidden` features. The `earlier` round's is one more candidate."""
    scales = ops.constants(COLOUR_SCALES)
    # Gains whose differences are the pairs' orders. One more confidence, the last, is in an order of zero.
    candidates = [-layers.shading, -layers.photo]
    if earlier is not None:
        candidates.append(earlier)
    head = PairHead(ops, hidden, len(candidates) + 1)

    def pair_orders(pairs: CellPairs) -> Orders[Planes]:
        orders = [pairs.difference(candidate) for candidate in candidates]
        of_shading, of_photo, *of_earlier = orders
        differences = [scales * of_photo]
        for order in (of_shading, *of_earlier):
            differences += [order[BRIGHTNESS:], (of_photo - order)[BRIGHTNESS:]]
        confidences = head.confidences(pairs, ops.concat(*differences)) * pairs.product(layers.inside)
        weights = ops.split(confidences, [1] * len(confidences))
        weighted_orders = [weight * order for weight, order in zip(weights[:-1], orders, strict=True)]
        return Orders(channel_sum(confidences), functools.reduce(operator.add, weighted_orders))

    down = pair_orders(DOWN)
    across = pair_orders(ACROSS)
    hidden = ops.conv1x1_relu("cell", ops.concat(hidden, inputs), 16)
    outputs = heads(ops, "anchor", hidden, init_scale=0.3, lit=1, shadowed=1, offset=3, share=1)
    lit_weight = bounded_exp(ops, 2 * outputs["lit"] - 3)
    shadowed_weight = bounded_exp(ops, 2 * outputs["shadowed"] - 4)
    gain = -layers.shading
    if earlier is not None:
        gain = earlier + outputs["share"] * (gain - earlier)
    anchor = Orders(lit_weight + shadowed_weight, shadowed_weight * (gain + outputs["offset"] / scales))
    return ops.embed(down, across, anchor * (layers.inside + LEAST_INSIDE))
