"""The scene network: the fusion among cells, with a U-Net's confidences.

The U-Net runs once on the `SceneFeatures`, and a `PairHead` gives adjacent cells a confidence in each of
ORDERS. Three rounds of selection and embedding follow, as in Algorithm 1. Each has a small head of its own,
which sees the result so far and gives every cell an order against the anchor. The light's colour is found
after the first round, and the later ones also use far pairs.
"""

from dataclasses import dataclass
from typing import Generic

from ..far_pairs import far_pair_orders
from ..layers import Level, u_net
from ..operations import Operations
from ..planes import Planes
from .features import SceneFeatures
from .light_colour import LightColour, fuse_colour
from .rounds import ORDERS, anchor_orders, near_candidates, refine_features, reflectance_so_far

LEVELS = (Level(32, 1, 1), Level(48, 2, 1), Level(72, 2, 2), Level(96, 2, 2))
"""Of the U-Net."""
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
    down, across = near_candidates(ops, features, hidden, methods)

    shading = features.first_shading
    colour = None
    for number in range(_ROUNDS):
        round_ops = ops.scope(f"round{number}")
        reflectance = reflectance_so_far(ops, features, shading, colour)
        refined = refine_features(round_ops, features, hidden, reflectance, shading)
        anchor = anchor_orders(round_ops, features, refined, reflectance)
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
    stem = ops.conv1x1("cues", features.cues, LEVELS[0].channels)
    if features.depth is not None:
        from_depth = ops.conv1x1_relu("shape", features.depth.cues, 24)
        stem = ops.conv1x1("relief", from_depth, len(stem), residual=stem)
    return u_net(ops, stem, features.inside, LEVELS)
