"""The one place that reads the modes of `Settings`, and picks a part for each stage.

All other code in `_pipeline`, `_networks` and `_method` reads only constants from the settings. To add a
part, list it here and among its setting's choices.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._method.bias.categories import Categories
from .._method.bias.field import subtract_field
from .._method.bias.votes import subtract_cluster_biases
from .._method.canvas import Canvas
from .._method.colour.direction import least_entropy_direction
from .._method.colour.edge_direction import soft_edge_direction
from .._method.fusion.embedding import FastEmbedding, FullEmbedding
from .._method.fusion.graph import Graph
from .._method.fusion.lagrangian import ADMM, EXACT, LagrangianSelection
from .._method.fusion.robust import RobustSelection
from .._method.fusion.selection import Selection
from .._method.pairs.depth_cues import Geometry, apply_depth
from .._method.pairs.noisy_or import noisy_or_confidences
from .._method.pairs.structure import ADJACENT, WINDOW, WINDOW_SAMPLE, Neighbourhood
from .._method.problem import Problem
from .._networks.pixels.confidences import guided_confidences, pixel_confidences
from .._networks.pixels.depth import adjust_for_depth
from .._runtime.arrays import Array, Floats
from .._settings import Settings
from .priors import Prior, encoder_prior, flat_prior, plain_prior, scene_prior
from .relighting.by_network import shadows_by_network
from .relighting.by_rules import shadows_by_rules
from .relighting.shadows import ShadowFinder

FindDirection = Callable[[Floats, Canvas, Settings, Floats], Array]
FindConfidences = Callable[[Problem, Prior], Array]
ApplyDepth = Callable[[Problem, Array, Geometry], None]


class Parts(NamedTuple):
    """What a call runs, in about that order."""

    wrap: bool
    """Whether the photo is a tile, whose opposite sides meet."""
    smooth_photo: bool
    """Whether the photo is flattened before the method."""
    direction: FindDirection
    """As `least_entropy_direction`."""
    bias: Callable[[Floats, Canvas, Settings], Categories]
    """As `subtract_cluster_biases`."""
    neighbourhood: Neighbourhood
    """Of the pairs at the working size."""
    prior: Callable[[Problem], Prior]
    confidences: FindConfidences
    """Gives the packed confidences of the problem's pairs."""
    depth_cues: ApplyDepth | None
    """Changes those where there is a depth map. None if that would gain nothing."""
    selection: Callable[[Problem, Array, Graph, int], Selection]
    embedding: type[FastEmbedding]
    smooth_reflectance: bool
    """Whether the reflectance is flattened after the method."""
    flat_subject: bool
    """Whether the subject has no relief and shows no lamp, so that all its uneven light is unwanted."""
    find_shadows: ShadowFinder
    """For `remove_shadows`."""
    runs_encoder: bool
    """Whether the prior needs the pretrained encoder, which is loaded before the work starts."""

    # For the estimate of memory.
    runs_scene_level: bool
    full_size_cues: bool
    """Whether the pixel network's cues are found at the working size."""
    keeps_connections: bool
    """Whether the selection stores W between rounds."""


def choose_parts(settings: Settings) -> Parts:
    """The parts that `settings` ask for."""
    fitted = settings.confidence == "fitted"
    confidences, depth_cues = _choose_confidences(fitted, settings.scene)
    find_shadows: ShadowFinder
    if settings.flat:
        prior = flat_prior
        find_shadows = partial(shadows_by_network, "flat")
    elif settings.encoder:
        prior = encoder_prior
        find_shadows = partial(shadows_by_network, "shadows")
    elif settings.scene:
        prior = scene_prior
        find_shadows = partial(shadows_by_network, "shadows")
    else:
        prior = plain_prior
        find_shadows = shadows_by_rules
    return Parts(
        wrap=settings.wrap,
        # With noisy-or, smoothing first would turn gradients into steps, which FS takes for reflectance.
        smooth_photo=settings.smoothing and fitted,
        direction=_choose_direction(settings.direction),
        bias=subtract_field if settings.bias == "field" else subtract_cluster_biases,
        neighbourhood=_choose_neighbourhood(settings),
        prior=prior,
        confidences=confidences,
        depth_cues=depth_cues,
        selection=_SELECTIONS[settings.weights],
        embedding=FastEmbedding if settings.embedding == "fast" else FullEmbedding,
        smooth_reflectance=settings.smoothing and not fitted,
        flat_subject=settings.flat,
        find_shadows=find_shadows,
        runs_encoder=settings.encoder,
        runs_scene_level=settings.scene,
        full_size_cues=fitted and not settings.scene,
        keeps_connections=settings.weights != "robust" and settings.rounds > 2,
    )


_SELECTIONS: dict[str, Callable[[Problem, Array, Graph, int], Selection]] = {
    "robust": RobustSelection,
    "exact": partial(LagrangianSelection, solver=EXACT),
    "admm": partial(LagrangianSelection, solver=ADMM),
}


def _choose_direction(direction: str | tuple[float, float, float]) -> FindDirection:
    if direction == "edges":
        return soft_edge_direction
    if direction == "entropy":
        return least_entropy_direction
    given = np.ones(3) if direction == "white" else np.array(direction)
    given /= given.max()  # Or its norm could overflow.
    return lambda *_: given / np.linalg.norm(given)


def _choose_neighbourhood(settings: Settings) -> Neighbourhood:
    if settings.pairs == "window":
        return WINDOW
    # A scene level has already used longer steps, on a smaller photo.
    return ADJACENT if settings.scene else WINDOW_SAMPLE


def _choose_confidences(fitted: bool, scene: bool) -> tuple[FindConfidences, ApplyDepth | None]:
    if not fitted:
        return lambda problem, _: noisy_or_confidences(problem), apply_depth
    if not scene:
        return lambda problem, _: pixel_confidences(problem), adjust_for_depth
    # The scene level has seen the depth map.
    return _guided_confidences, None


def _guided_confidences(problem: Problem, prior: Prior) -> Array:
    assert prior.guide is not None
    assert prior.detail is not None
    return guided_confidences(problem, prior.guide, prior.detail)
