"""The interchangeable parts of the method. To add one, list it here and among its setting's choices."""

from collections.abc import Callable
from typing import NamedTuple

from .._runtime.arrays import Array
from .._settings import Settings
from .bias.field import subtract_field
from .bias.votes import subtract_cluster_biases
from .fusion.embedding import FastEmbedding, FullEmbedding
from .fusion.graph import Graph
from .fusion.lagrangian import LagrangianSelection
from .fusion.robust import RobustSelection
from .fusion.selection import Selection
from .pairs.fitted import fitted_confidences
from .pairs.noisy_or import noisy_or_confidences
from .prior import PlainPrior
from .problem import Problem
from .scene.guide import SceneLevel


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
