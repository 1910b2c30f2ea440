"""The losses of the two models among pixels on one example, and their gradients through the embedding.

The shading s solves a linear system. One more solve, for the loss's gradient, gives an adjoint a, and the
loss changes with a method's share of a pair by (a_p - a_q)(order - s_p + s_q).
"""

import functools
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch

from .._imaging.resample import resized
from .._method.colour.uvb import BRIGHTNESS, SHIFTED, uvb_basis
from .._method.fusion.coarse import CoarseGraph
from .._method.fusion.embedding import FastEmbedding
from .._method.fusion.graph import Anchor, brightness_anchor
from .._method.fusion.refine import LeastSquares
from .._method.fusion.robust import RobustSelection
from .._method.problem import Problem
from .._networks.pixels.confidences import GUIDED_INPUTS, INPUTS, Model, fill_fitted, preferring_bob
from .._networks.pixels.cues import pixel_cues
from .._pipeline.photo import Photo
from .._pipeline.scene_level import ANCHOR_WEIGHT, guide_pixels
from .._runtime.arrays import Array
from .._settings import Settings
from .descent import Coefficients, Draw, Gradient
from .errors import draw_pairs, local_error, paint_errors
from .examples import load_pixel_example, posed
from .patch_loss import patch_loss
from .pixel_model import model_gradient, pair_inputs
from .rendering.patches import PATCH_SIDE, render_patch

_SHAPES = {"pixels": (16, INPUTS), "guided": (8, GUIDED_INPUTS)}  # Of the hidden layer.
# A weak prior leaves the work to the confidences.
_UNGUIDED = Settings(anchor_weight=1e-5, anchor_share=0.7, bob_preference=0, scene=False)
_ROWS_A_STEP = 900  # The gradient is taken on this many pairs of each step of the window.
_PAIRS = 20_000

_patch = functools.cache(render_patch)


def new_pixel_coefficients(model: str, seed: int) -> Coefficients:
    random, (units, inputs) = np.random.default_rng(seed), _SHAPES[model]
    output = np.column_stack([random.normal(0, 0.1, (3, units)), np.full(3, -2)])
    hidden = random.normal(0, 0.5, (units, inputs))
    return {"hidden": hidden.astype(np.float32), "output": output.astype(np.float32)}


def patch_gradient(coefficients: Coefficients, draw: Draw) -> Gradient:
    """For the model without a guide."""
    patch = _patch(draw.number)
    problem = posed(Photo(patch.image, np.ones((PATCH_SIDE, PATCH_SIDE), bool), None, None), _UNGUIDED)

    def loss(shading: Array) -> tuple[float, Array]:
        value, gradient = patch_loss(patch, shading / 3**0.5)
        return value, gradient / 3**0.5

    return _gradient(coefficients, problem, brightness_anchor(problem), loss, draw.random())


def guided_gradient(folder: Path, coefficients: Coefficients, draw: Draw) -> Gradient:
    random, (problem, cells, truth, known) = draw.random(), load_pixel_example(folder, draw.number)
    flat = problem.settings.flat
    # The views are small. In a photo a cell is twice as many pixels wide, and its guide that much coarser.
    scale = random.uniform(0.7, 1) if flat else random.uniform(0.45, 0.8)
    cells = resized(cells, (max(round(cells.shape[1] * scale), 2), max(round(cells.shape[2] * scale), 2)))
    paint = problem.uvb[(slice(SHIFTED), *problem.canvas.interior)].copy()
    to_rgb = uvb_basis(problem.direction).T
    paint = np.tensordot(to_rgb, paint, 1)
    paint -= ((paint - truth) * known).sum(axis=(1, 2), keepdims=True) / (known.sum() + 1)

    def loss(shading: Array) -> tuple[float, Array]:
        variable = torch.from_numpy(shading.copy()).requires_grad_()
        found = torch.from_numpy(paint) - torch.from_numpy(to_rgb[:, BRIGHTNESS, None, None]) * variable
        true, weight = torch.from_numpy(truth).logsumexp(0), torch.from_numpy(known + 1e-6)
        found, photo = found.logsumexp(0), torch.from_numpy(paint).logsumexp(0)
        errors = paint_errors(found, true, weight, draw_pairs(known, _PAIRS, random), photo)
        local = local_error(found, true, weight) + local_error(photo - found, photo - true, weight)
        value = (errors["log"] + 0.02).sqrt() + 2.5 * (local + 0.002).sqrt()
        value = value + (4 * errors["edge"] if flat else 1.6 * errors["order"])
        return value.item(), torch.autograd.grad(value, variable)[0].numpy()

    problem.guide = guide_pixels(problem, cells)
    return _gradient(coefficients, problem, Anchor.of(problem, ANCHOR_WEIGHT, problem.guide[0]), loss, random)


def _gradient(
    coefficients: Coefficients,
    problem: Problem,
    anchor: Anchor,
    loss: Callable[[Array], tuple[float, Array]],
    random: np.random.Generator,
) -> Gradient:
    """`loss` takes the shading on the mask's bounding box, and gives its value and gradient."""
    canvas, pairs, carry_on = problem.canvas, problem.pairs, problem.monitor.checkpoint
    model = preferring_bob(Model(**coefficients), problem.settings.bob_preference)
    around = (
        pixel_cues(problem.uvb, problem.workspace.confidences) if problem.guide is None else problem.guide
    )
    confidences = np.empty(pairs.shape, np.uint32)
    fill_fitted(problem, around, model, confidences)
    graph, shading = FastEmbedding(problem).empty_graph(anchor), anchor.orders.copy()
    selection = RobustSelection(problem, confidences, graph)
    number = selection.rounds.start
    selection.select(shading, number)
    refiner, coarse = (
        LeastSquares(pairs, graph, problem.workspace.vectors),
        CoarseGraph(pairs, graph, shading),
    )
    refiner.solve(refiner.load, shading, coarse, 3e-4, 14, carry_on)

    value, gradient = loss(shading.reshape(canvas.shape)[canvas.interior])
    load, adjoint = np.zeros((2, len(shading)), np.float32)
    load[pairs.positions] = gradient[canvas.inside[canvas.interior]]
    refiner.solve(load, adjoint, coarse, 0, 8, carry_on)

    inputs, by_confidence, stride = [], [], max(len(confidences) // _ROWS_A_STEP, 1)
    for k in range(len(pairs.offsets) // 2, len(pairs.offsets)):
        rows = np.arange(random.integers(stride), len(confidences), stride)
        rows = rows[confidences[rows, k] > 0]
        p = pairs.positions[rows]
        q = p + pairs.offsets[k]
        bo, bob = (
            plane[p] - plane[q] for plane in (selection.evidence.brightness, selection.evidence.shifted)
        )
        orders = np.array([bo, bob, np.zeros_like(bo)])
        kept = 1 / (
            1 + number * problem.settings.error_gain * (orders - anchor.orders[p] + anchor.orders[q]) ** 2
        )
        by_confidence.append((adjoint[p] - adjoint[q]) * (orders - shading[p] + shading[q]) * kept * stride)
        inputs.append(pair_inputs(problem, around, rows, k))
    return value, model_gradient(model, np.hstack(inputs), np.hstack(by_confidence))._asdict()
