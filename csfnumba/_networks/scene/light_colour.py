"""The colour of the light, which changes slowly with the place and at once with the shading's brightness.

So a shadow has its colour out to its very edge, and neither a highlight nor a paint can leave its own.
"""

from typing import NamedTuple

from ..layers import NEIGHBOURS, heads, positive
from ..numpy_operations import NumpyOperations
from ..operations import Orders
from ..planes import Planes, softsign, weighted_mean
from .features import SceneFeatures


class LightColour(NamedTuple):
    """Two planes each, of `SceneFeatures.chroma`."""

    tint: Planes
    """Where the shading's brightness is zero."""
    slope: Planes

    def at(self, brightness: Planes) -> Planes:
        return self.tint + self.slope * brightness


def fuse_colour(
    ops: NumpyOperations, survey: SceneFeatures, features: list[Planes], shading: Planes
) -> LightColour:
    """A fusion on a grid of half the side, which is that of the first of `features`."""
    chroma = survey.chroma - weighted_mean(survey.chroma, survey.inside)
    colourful = softsign(
        weighted_mean(abs(chroma), survey.inside).sum(), 0.01
    )  # A grey photo keeps a grey light.
    slope = ops.double(0.1 * colourful * ops.tanh(ops.conv1x1("slope", features[1], 2, 0.1)))
    level, inside = weighted_mean(shading, survey.inside), ops.halve(survey.inside)
    rest = ops.halve(chroma) - slope * (ops.halve(shading) - level)

    hidden = ops.conv1x1_relu("cell", ops.join(features[0], 4 * rest, ops.with_contrasts(8 * rest)), 24)
    outputs = heads(ops, "orders", hidden, tint=2, share=1, odds=1, one_paint=1, one_light=1)
    order = 0.2 * colourful * outputs.tint + outputs.share * rest
    anchor = Orders.of(order, positive(ops, 2 * outputs.odds - 3) * (inside + 1e-3))
    links = []
    for p, q in NEIGHBOURS:
        step = rest[p] - rest[q]
        bo = positive(ops, outputs.one_paint[p] + outputs.one_paint[q]) / (1 + 1000 * (step * step).sum(0))
        fs = 0.3 + positive(ops, outputs.one_light[p] + outputs.one_light[q])
        links.append(Orders(bo * inside[p] * inside[q] + fs, bo * inside[p] * inside[q] * step))
    slope = ops.double(slope)
    return LightColour(ops.double(ops.embed(links[0], links[1], anchor)) - slope * level, slope)
