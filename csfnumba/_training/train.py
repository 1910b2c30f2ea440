"""Gradient descent on the coefficients, through the embedding.

The first round's shading s solves a linear system. One more solve, for the loss's gradient, gives an
adjoint a, and the loss changes with a method's confidence for a pair by (a_p - a_q)(order - s_p + s_q).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._method.bias.field import subtract_field
from .._method.fusion.coarse import CoarseGraph
from .._method.fusion.graph import brightness_anchor
from .._method.fusion.refine import Refiner
from .._method.fusion.robust import RobustSelection
from .._method.pairs.cues import pixel_cues
from .._method.pairs.fitted import INPUTS, Model, fill_fitted
from .._method.problem import Photo, Problem
from .._method.recipe import pose_problem
from .._runtime.arrays import Floats
from .._runtime.monitor import Monitor
from .._runtime.scratch import Scratch, Workspace
from .._settings import Settings
from .loss import patch_loss
from .model import model_gradient, pair_inputs
from .rendering.patches import SIDE, Patch, render_patch

_UNITS = 16
_SETTINGS = Settings(anchor_weight=1e-5, anchor_share=0.7)  # A weak prior leaves the work to the confidences.
_WORKSPACE = Workspace(Scratch(), Scratch())
_ROWS_A_STEP = 900  # The gradient is taken on this many pairs of each step of the window.
_BATCH = 2
_LEARNING_RATE, _WEIGHT_DECAY = 0.03, 0.01


class Example(NamedTuple):
    patch: Patch
    problem: Problem
    cues: Floats


def make_example(seed: int) -> Example:
    patch = render_patch(seed)
    photo = Photo(patch.image, np.ones((SIDE, SIDE), bool), None, None)
    problem = pose_problem(photo, _SETTINGS, Monitor(), _WORKSPACE)[0]
    subtract_field(problem)
    return Example(patch, problem, pixel_cues(problem.uvb, Scratch()).copy())


def loss_and_gradient(model: Model, example: Example, random: np.random.Generator) -> tuple[float, Model]:
    patch, problem, cues = example
    uvb, canvas, pairs = problem.uvb, problem.canvas, problem.pairs
    confidences, anchor = np.empty(pairs.shape, np.uint32), brightness_anchor(problem)
    fill_fitted(problem, cues, model, confidences)
    selection, shading = RobustSelection(problem, confidences, anchor), anchor.orders.copy()
    evidence, graph, count = selection.evidence, selection.graph, len(confidences)
    selection.select(shading, 0)
    refiner = Refiner(pairs, graph, CoarseGraph(pairs, graph, shading))
    refiner.solve(refiner.load, shading, 0, 14, _carry_on)

    loss, gradient = patch_loss(patch, shading.reshape(canvas.shape)[canvas.interior] / 3**0.5)
    load, adjoint = np.zeros((2, len(shading)), np.float32)
    load[pairs.positions] = gradient.ravel() / 3**0.5
    refiner.solve(load, adjoint, 0, 10, _carry_on)

    inputs, by_confidence = [], []
    for k in range(len(pairs.offsets) // 2, len(pairs.offsets)):
        rows = np.arange(random.integers(count // _ROWS_A_STEP), count, count // _ROWS_A_STEP)
        rows = rows[confidences[rows, k] > 0]
        p = pairs.positions[rows]
        q = p + pairs.offsets[k]
        orders = [plane[p] - plane[q] for plane in (evidence.brightness, evidence.shifted)]
        errors = np.array([*orders, np.zeros_like(orders[0])]) - (shading[p] - shading[q])
        by_confidence.append((adjoint[p] - adjoint[q]) * errors * (count // _ROWS_A_STEP))
        inputs.append(pair_inputs(uvb, cues, pairs, rows, k))
    return loss, model_gradient(model, np.hstack(inputs), np.hstack(by_confidence))


def train(examples: list[Example], steps: int, seed: int) -> Iterator[tuple[float, Model]]:
    """Adam with clipped gradients. Yields each step's loss and the model after it."""
    random = np.random.default_rng(seed)
    output = np.column_stack([random.normal(0, 0.1, (3, _UNITS)), np.full(3, -2)])
    values = np.append(random.normal(0, 0.5, (_UNITS, INPUTS)), output)
    mean, square, usual_norm = np.zeros_like(values), np.zeros_like(values), 1.0
    for step in range(1, steps + 1):
        total, mean_loss = np.zeros_like(values), 0.0
        for chosen in random.integers(len(examples), size=_BATCH):
            loss, parts = loss_and_gradient(_as_model(values), examples[chosen], random)
            gradient = np.append(*parts)
            norm = float(np.linalg.norm(gradient)) + 1e-12
            usual_norm += 0.05 * (min(norm, 3 * usual_norm) - usual_norm)
            total += gradient * min(1, 2 * usual_norm / norm)
            mean_loss += loss / _BATCH
        mean += 0.1 * (total - mean)
        square += 0.01 * (total**2 - square)
        change = mean / (1 - 0.9**step) / (np.sqrt(square / (1 - 0.99**step)) + 1e-8)
        values -= _LEARNING_RATE * min(1, 1.5 * (1 - step / steps) + 0.01) * (change + _WEIGHT_DECAY * values)
        yield mean_loss, _as_model(values)


def _as_model(values: np.ndarray) -> Model:
    hidden, output = np.split(values.astype(np.float32), [_UNITS * INPUTS])
    return Model(hidden.reshape(_UNITS, INPUTS), output.reshape(3, _UNITS + 1))


def _carry_on() -> None:
    """A checkpoint that never stops the work."""
