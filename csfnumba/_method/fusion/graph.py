"""What selection hands to the embedding: one order and one weight for each pair."""

from typing import NamedTuple

import numpy as np

from ..._imaging.blur import blur_plane
from ..._runtime.arrays import Array, Floats
from ..._runtime.maths import f32
from ..colour.uvb import BRIGHTNESS, SHIFTED
from ..problem import Problem


class Evidence(NamedTuple):
    """All that the four orders and their confidences are computed from. Planes are flat."""

    confidences: Array
    """(rows, K), packed."""
    brightness: Floats
    """BO is its difference (equation 8)."""
    shifted: Floats
    """BOB is its difference (equation 9)."""
    slopes: Floats
    """(2, positions): the gradient of the brightness, down and across. SS carries it along the step."""
    steps: Floats
    """(2, K): the steps, down and across."""


class Anchor(NamedTuple):
    """Each pixel's order against one more node, whose shading is zero.

    The anchor carries the prior on absolute shading, and ties the pieces of a mask together.
    """

    weights: Floats
    orders: Floats
    """Both are flat planes, zero outside the mask."""

    @staticmethod
    def of(problem: Problem, weight: float, orders: Floats) -> "Anchor":
        """`weight` is counted in fully confident neighbourhoods."""
        inside = problem.canvas.inside.ravel()
        return Anchor(inside * f32(weight * len(problem.pairs.offsets)), inside * orders.ravel())


class Graph(NamedTuple):
    """The orders to embed, and the fields of an Anchor."""

    weights: Floats
    """(rows, K / 2): the paper's weighted confidence. A pair stands in the row that it runs forwards from."""
    pulls: Floats
    """(rows, K / 2): the weight times the order O, in brightness units."""
    anchor_weights: Floats
    anchor_orders: Floats


def gather_evidence(problem: Problem, confidences: Array) -> Evidence:
    uvb = problem.uvb
    # Without SS any two planes will do, since its confidence is zero.
    slopes = (
        np.array(np.gradient(blur_plane(uvb[BRIGHTNESS], 1.0)))
        if "SS" in problem.settings.methods
        else uvb[:2]
    )
    steps = np.ascontiguousarray(problem.pairs.steps.T, np.float32)
    return Evidence(confidences, uvb[BRIGHTNESS].ravel(), uvb[SHIFTED].ravel(), slopes.reshape(2, -1), steps)


def brightness_anchor(problem: Problem) -> Anchor:
    """The prior that most of the brightness, less its bias, is shading."""
    canvas, settings = problem.canvas, problem.settings
    guess = problem.uvb[SHIFTED if "BOB" in settings.methods else BRIGHTNESS].ravel()
    orders = (guess - guess.take(canvas.sample(1000)).mean()) * f32(settings.anchor_share)
    return Anchor.of(problem, settings.anchor_weight, orders)
