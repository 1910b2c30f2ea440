"""The colour of the light, as a linear function of the shading's brightness that varies slowly in space.

So a shadow has its colour out to its very edge, and neither a highlight nor a material can leave its own.
"""

from dataclasses import dataclass
from typing import Generic

from ..grid import ACROSS, DOWN, LEAST_INSIDE, CellPairs
from ..layers import bounded_exp, heads
from ..operations import Operations, Orders
from ..planes import Planes, absolute, centred, softsign, weighted_mean
from .features import SceneFeatures

_MOST_SLOPE = 0.1  # In chroma for each unit of brightness.
_LEAST_SMOOTHNESS = 0.3  # The least weight of FS, also outside the mask.


@dataclass(frozen=True)
class LightColour(Generic[Planes]):
    """The shading's chroma is ``offset + slope * S^b``. Both are (2, rows, columns)."""

    offset: Planes
    slope: Planes

    def at(self, brightness: Planes | float) -> Planes:
        """(2, rows, columns): the chroma of a shading of this `brightness`, one plane or a number."""
        return self.offset + self.slope * brightness


def fuse_colour(
    ops: Operations[Planes], features: SceneFeatures[Planes], coarse_hidden: list[Planes], shading: Planes
) -> LightColour[Planes]:
    """Regress the slope on a grid of a quarter of the side, and fuse the offset on one of half the side.

    Parameters
    ----------
    ops : Operations
    features : SceneFeatures
    coarse_hidden : list of stacks
        The U-Net's hidden features, from half the side on.
    shading : (1, rows, columns)
        S^b so far.
    """
    half_hidden, quarter_hidden, *_ = coarse_hidden
    chroma = centred(features.chroma, features.inside)
    # A grey photo keeps a grey light.
    colourfulness = softsign(weighted_mean(absolute(chroma), features.inside).sum(), 0.01)
    slope = ops.tanh(ops.conv1x1("slope", quarter_hidden, 2, init_scale=0.1))
    slope = ops.upsample(_MOST_SLOPE * colourfulness * slope)
    mean_shading = weighted_mean(shading, features.inside)
    inside = ops.downsample(features.inside)
    # What the slope leaves of the photo's chroma: the reflectance's, plus the offset.
    residual = ops.downsample(chroma) - slope * (ops.downsample(shading) - mean_shading)

    hidden = ops.conv1x1_relu(
        "cell", ops.concat(half_hidden, 4 * residual, ops.with_contrasts(8 * residual)), 24
    )
    outputs = heads(ops, "orders", hidden, offset=2, share=1, log_weight=1, bo=1, fs=1)
    order = 0.2 * colourfulness * outputs["offset"] + outputs["share"] * residual
    anchor = Orders.of(order, bounded_exp(ops, 2 * outputs["log_weight"] - 3) * (inside + LEAST_INSIDE))

    def pair_orders(pairs: CellPairs) -> Orders[Planes]:
        """BO gives the pair's step in chroma to the light, and fades as that grows. FS gives it none."""
        step = pairs.difference(residual)
        bo = bounded_exp(ops, outputs["bo"][pairs.p] + outputs["bo"][pairs.q])
        bo = bo / (1 + 1000 * (step * step).sum(0)) * inside[pairs.p] * inside[pairs.q]
        fs = _LEAST_SMOOTHNESS + bounded_exp(ops, outputs["fs"][pairs.p] + outputs["fs"][pairs.q])
        return Orders(bo + fs, bo * step)

    at_mean_shading = ops.upsample(ops.embed(pair_orders(DOWN), pair_orders(ACROSS), anchor))
    slope = ops.upsample(slope)
    return LightColour(offset=at_mean_shading - slope * mean_shading, slope=slope)
