"""The two pixel networks' losses, and their gradients through the embedding.

The shading s solves a linear system. One more solve, for the loss's gradient, gives an adjoint a, and the
loss changes with a method's weight in a pair by (a_p - a_q)(order - s_p + s_q).
"""

import functools
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch

from ..._imaging.resample import resized
from ..._method.colour.uvb import BRIGHTNESS, SHIFTED, uvb_basis
from ..._method.fusion.coarse import CoarseGraph
from ..._method.fusion.embedding import FastEmbedding
from ..._method.fusion.graph import Anchor, brightness_anchor
from ..._method.fusion.refine import LeastSquares
from ..._method.fusion.robust import RobustSelection
from ..._method.problem import Problem
from ..._networks.pixels.confidences import GUIDE_WEIGHT, run_pixel_network
from ..._networks.pixels.cues import pixel_cues
from ..._networks.pixels.inputs import GUIDED, Context, guided_context, unguided_context
from ..._networks.weights import Weights
from ..._pipeline.photo import Photo
from ..._pipeline.scene_level import interpolate_cells, upsample_cells
from ..._runtime.arrays import Array
from ..._runtime.scratch import Scratch
from ..._settings import Settings
from ..gradients import Draw, Gradient
from ..pixel_examples import PixelExample, load_pixel_example
from ..pixel_network import ForwardPass, pair_inputs
from ..problems import training_problem
from ..rendering.patches import render_patch
from .errors import local_error, pair_errors, plane_errors
from .patches import patch_loss

# A weak anchor leaves the work to the confidences. The network is fitted with no preference for BOB, and by
# default runs with one of 1: photos repeat their materials more than the patches do, so BOB is right more
# often in them. Fitted with that preference, the network would only learn a bias that cancels it.
_UNGUIDED_SETTINGS = Settings(anchor_weight=1e-5, anchor_share=0.7, bob_preference=0, scene=False)
_PAIRS_PER_STEP = 900  # The gradient is estimated from about this many pairs of each step.
_COMPARED_PAIRS = 20_000  # For the error in order.
_TOLERANCE = 3e-4  # Of the shading, in brightness.
_ITERATIONS = 14
_ADJOINT_ITERATIONS = 8
_ROOT3 = 3**0.5  # Brightness for each unit of log intensity.
_CUES = Scratch()  # They must outlast the graph, which takes their usual place in the workspace.

_cached_patch = functools.cache(render_patch)

_Loss = Callable[[Array], tuple[float, Array]]
"""From S^b on the mask's bounding box to the loss, and its gradient by that."""


def unguided_gradient(weights: Weights, draw: Draw) -> Gradient:
    """The unguided network's `GradientFunction`, on the patch of the draw's seed."""
    patch = _cached_patch(draw.seed)
    problem = training_problem(Photo(patch.image, np.ones(patch.shading.shape, bool)), _UNGUIDED_SETTINGS)

    def loss(shading: Array) -> tuple[float, Array]:
        value, gradient = patch_loss(patch, shading / _ROOT3)
        return value, gradient / _ROOT3

    context = unguided_context(pixel_cues(problem.uvb, _CUES))
    return _through_embedding(problem, weights, context, brightness_anchor(problem), loss, draw.random())


def guided_gradient(folder: Path, weights: Weights, draw: Draw) -> Gradient:
    """With the `folder` of `save_pixel_example` bound, the guided network's `GradientFunction`."""
    random = draw.random()
    example = load_pixel_example(folder, draw.seed)
    context = _coarsened_guide(example, random)
    anchor = Anchor.of(example.problem, GUIDE_WEIGHT, context.guide)
    loss = functools.partial(_guided_loss, example, random)
    return _through_embedding(example.problem, weights, context, anchor, loss, random)


def _coarsened_guide(example: PixelExample, random: np.random.Generator) -> Context:
    """The views are small. In a photo a cell is about twice as many pixels wide, and the guide coarser."""
    problem = example.problem
    scale = random.uniform(0.7, 1) if example.flat else random.uniform(0.45, 0.8)
    _, rows, columns = example.cell_shading.shape
    shape = (max(round(rows * scale), 2), max(round(columns * scale), 2))
    shading = resized(example.cell_shading, shape)
    guide, detail = np.split(problem.workspace.guide.take(3, *problem.canvas.shape), [1])
    if example.flat:
        interpolate_cells(problem, shading, guide)
    else:
        upsample_cells(problem, shading, resized(example.cell_uvb, shape), guide[0])
    interpolate_cells(problem, resized(example.cell_detail, shape), detail)
    return guided_context(guide[0], detail)


def _guided_loss(example: PixelExample, random: np.random.Generator, shading: Array) -> tuple[float, Array]:
    problem = example.problem
    rows, columns = problem.canvas.interior
    to_rgb = uvb_basis(problem.direction).T
    log_rgb = np.tensordot(to_rgb, problem.uvb[:SHIFTED, rows, columns], 1)
    # The true white balance.
    known = example.albedo_weight
    log_rgb -= ((log_rgb - example.log_albedo) * known).sum(axis=(1, 2), keepdims=True) / (known.sum() + 1)

    variable = torch.from_numpy(shading.copy()).requires_grad_()
    light = torch.from_numpy(to_rgb[:, BRIGHTNESS, None, None])
    reflectance = (torch.from_numpy(log_rgb) - light * variable).logsumexp(0)
    photo = torch.from_numpy(log_rgb).logsumexp(0)
    truth = torch.from_numpy(example.log_albedo).logsumexp(0)
    weight = torch.from_numpy(known + 1e-6)
    errors = plane_errors(reflectance, truth, weight)
    pairs = pair_errors(reflectance, truth, weight, photo, _COMPARED_PAIRS, random)
    local = local_error(reflectance, truth, weight) + local_error(photo - reflectance, photo - truth, weight)
    # Square roots and factors as in the scene network's loss.
    loss = (errors.log + 0.02).sqrt() + 2.5 * (local + 0.002).sqrt()
    loss = loss + (4 * errors.edge if example.flat else 1.6 * pairs.order)
    (gradient,) = torch.autograd.grad(loss, variable)
    return loss.item(), gradient.numpy()


def _through_embedding(
    problem: Problem,
    weights: Weights,
    context: Context,
    anchor: Anchor,
    loss: _Loss,
    random: np.random.Generator,
) -> Gradient:
    """Run a network and one round of the fusion, and carry the gradient of `loss` back to the `weights`."""
    canvas = problem.canvas
    pairs = problem.pairs
    checkpoint = problem.monitor.checkpoint
    # As in the pipeline, a guide counts as a round, and the orders then fade as they disagree with it.
    round_number = 1 if context.network == GUIDED else 0
    error_gain = problem.settings.error_gain if round_number else 0
    confidences = run_pixel_network(problem, weights, context)
    shading = anchor.orders.copy()
    graph = FastEmbedding(problem).empty_graph(anchor)
    RobustSelection(problem, confidences, graph).select(shading, round_number)
    system = LeastSquares(pairs, graph, problem.workspace.vectors)
    coarse = CoarseGraph(pairs, graph, shading)
    system.solve(system.right_hand_side, shading, coarse, _TOLERANCE, _ITERATIONS, checkpoint)

    value, gradient = loss(shading.reshape(canvas.shape)[canvas.interior])
    by_shading = np.zeros_like(shading)
    by_shading[pairs.positions] = gradient[canvas.inside[canvas.interior]]
    adjoint = np.zeros_like(shading)
    system.solve(by_shading, adjoint, coarse, 0, _ADJOINT_ITERATIONS, checkpoint)

    brightness = problem.uvb[BRIGHTNESS].ravel()
    shifted = problem.uvb[SHIFTED].ravel()
    stride = max(len(confidences) // _PAIRS_PER_STEP, 1)
    inputs = []
    by_confidences = []
    for k in range(len(pairs.offsets) // 2, len(pairs.offsets)):
        rows = np.arange(random.integers(stride), len(confidences), stride)
        rows = rows[confidences[rows, k - len(pairs.offsets) // 2] > 0]  # The others leave the mask.
        p = pairs.positions[rows]
        q = p + pairs.offsets[k]
        orders = np.array(
            [brightness[p] - brightness[q], shifted[p] - shifted[q], np.zeros(len(p), np.float32)]
        )
        consistency = 1 / (1 + error_gain * (orders - anchor.orders[p] + anchor.orders[q]) ** 2)
        by_pair_weights = (adjoint[p] - adjoint[q]) * (orders - shading[p] + shading[q])
        by_confidences.append(by_pair_weights * consistency * stride)
        inputs.append(pair_inputs(problem, context, rows, k))
    network = ForwardPass(weights, np.hstack(inputs), problem.settings.bob_preference)
    return Gradient(value, network.backward(np.hstack(by_confidences)))
