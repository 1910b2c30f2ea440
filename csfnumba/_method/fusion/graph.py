"""What a selection hands to an embedding: one order and one weight for each pair."""

from typing import NamedTuple

from ..._runtime.arrays import Floats
from ..._runtime.maths import f32
from ..colour.uvb import BRIGHTNESS, SHIFTED
from ..problem import Problem

_SAMPLES_FOR_MEAN = 1000


class Anchor(NamedTuple):
    """Each pixel's order against one more node, the *anchor*, whose shading is zero.

    The paper has none. It carries a prior on the shading itself, and it ties the pieces of a mask together,
    each of which would otherwise have an eigenvector of its own. Both planes are zero outside the mask.
    """

    weights: Floats
    """A flat plane: the weight of each pixel's order."""
    orders: Floats
    """A flat plane: the S^b that the prior expects."""

    @staticmethod
    def of(problem: Problem, weight: float, orders: Floats) -> "Anchor":
        """The anchor that holds every pixel to a plane of `orders` on the canvas.

        A `weight` of 1 counts as much as all K pairs of a pixel at full confidence.
        """
        inside = problem.canvas.inside.ravel()
        return Anchor(inside * f32(weight * len(problem.pairs.offsets)), inside * orders.ravel())


class Graph(NamedTuple):
    """The C and O of equation 20. Each pair stands once, in the row that it runs forwards from."""

    weights: Floats
    """(n, K / 2): the weighted confidence W(p, q) C(p, q, M), as the mean of what p and q selected."""
    weighted_orders: Floats
    """(n, K / 2): that weight times the order O(p, q), which estimates S^b(p) - S^b(q)."""
    anchor_weights: Floats
    """`Anchor.weights`. Kernels cannot take one named tuple within another."""
    anchor_orders: Floats
    """`Anchor.orders`."""


def brightness_anchor(problem: Problem) -> Anchor:
    """The prior that the fraction `anchor_share` of the brightness, less any bias in use, is shading."""
    settings = problem.settings
    brightness = problem.uvb[SHIFTED if "BOB" in settings.methods else BRIGHTNESS].ravel()
    mean = brightness.take(problem.canvas.sample(_SAMPLES_FOR_MEAN)).mean()
    return Anchor.of(problem, settings.anchor_weight, (brightness - mean) * f32(settings.anchor_share))
