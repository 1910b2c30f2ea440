"""The interchangeable parts of the method. To add one, list it here and among its setting's choices."""

from collections.abc import Callable
from typing import NamedTuple

from .._method.bias.field import subtract_field
from .._method.bias.votes import subtract_cluster_biases
from .._method.fusion.embedding import FastEmbedding, FullEmbedding
from .._method.fusion.graph import Graph
from .._method.fusion.lagrangian import LagrangianSelection
from .._method.fusion.robust import RobustSelection
from .._method.fusion.selection import Selection
from .._method.pairs.noisy_or import noisy_or_confidences
from .._method.problem import Problem
from .._networks.pixels.confidences import fitted_confidences
from .._runtime.arrays import Array
from .._settings import Settings
from .priors import PlainPrior
from .scene_level import SceneLevel


class Parts(NamedTuple):
    bias: Callable[[Problem], None]
    prior: Callable[[Problem], PlainPrior | SceneLevel]
    confidence: Callable[[Problem], Array]
    selection: Callable[[Problem, Array, Graph], Selection]
    embedding: Callable[[Problem], FastEmbedding]


_BIASES = {"field": subtract_field, "clusters": subtract_cluster_biases}
_CONFIDENCES = {"fitted": fitted_confidences, "noisy-or": noisy_or_confidences}
_SELECTIONS = {"robust": RobustSelection, "exact": LagrangianSelection, "admm": LagrangianSelection}
_EMBEDDINGS = {"fast": FastEmbedding, "full": FullEmbedding}


def choose_parts(settings: Settings) -> Parts:
    return Parts(
        _BIASES[settings.bias],
        SceneLevel if settings.scene else PlainPrior,
        _CONFIDENCES[settings.confidence],
        _SELECTIONS[settings.weights],
        _EMBEDDINGS[settings.embedding],
    )
