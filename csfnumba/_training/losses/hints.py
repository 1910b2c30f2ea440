"""The hints network's loss: how much of a wrong shading's error is left after a simulated user's hints."""

import torch
from torch import Tensor

from ..._method.colour.uvb import BRIGHTNESS
from ..._networks.hints import HintOrders, fuse_correction
from ..._networks.operations import Orders
from ..._networks.weights import Weights
from ..gradients import Draw, Gradient
from ..rendering.random_source import RandomSource
from ..scene_outputs import SceneCache
from ..torch_operations import TorchOperations, differentiate, initial_weights, to_tensors
from .errors import PlaneErrors, plane_errors
from .simulated_user import draw_earlier_result, draw_situation, draw_strokes

_USER_STREAM = 3  # Keeps the user's random numbers apart from others that come from the same seed.
_EARLIER_RESULT_CHANCE = 0.1  # Otherwise the hints are strokes.
_FIRST_ROUND_SHARE = 0.2
_ROOT3 = 3**0.5  # Brightness for each unit of log intensity.


def initial_hint_weights(cache: SceneCache, seed: int) -> Weights:
    """Random weights. The scene network's output for the example of this `seed` gives their shapes."""
    scene = to_tensors(cache.output(seed))
    inside = torch.ones_like(scene.brightness)
    grey = torch.zeros(3, *inside.shape[1:])
    hints = HintOrders(Orders.of(grey, inside), ties=inside[:0])
    return initial_weights(lambda ops: list(fuse_correction(ops, grey, grey, inside, scene.hidden, hints)))


def hint_gradient(cache: SceneCache, weights: Weights, draw: Draw) -> Gradient:
    """With the `cache` bound, a `GradientFunction`."""
    return differentiate(lambda ops: _hint_loss(ops, cache, draw), weights)


def _hint_loss(ops: TorchOperations, cache: SceneCache, draw: Draw) -> Tensor:
    random = RandomSource([_USER_STREAM, draw.seed, draw.step])
    situation = draw_situation(cache.example(draw.seed), cache.output(draw.seed), random)
    draw_hints = draw_earlier_result if random.chance(_EARLIER_RESULT_CHANCE) else draw_strokes
    hints = to_tensors(draw_hints(situation, random))
    given = to_tensors(situation)
    first, second = fuse_correction(ops, given.photo, given.shading, given.inside, given.scene_hidden, hints)

    weight = given.albedo_weight**2 + 1e-6
    truth = given.albedo[BRIGHTNESS] / _ROOT3
    reflectance = (given.photo - given.shading)[BRIGHTNESS]
    before = plane_errors(reflectance / _ROOT3, truth, weight)
    after_first = plane_errors((reflectance - first[BRIGHTNESS]) / _ROOT3, truth, weight)
    after_second = plane_errors((reflectance - second[0]) / _ROOT3, truth, weight)
    return _FIRST_ROUND_SHARE * _error_left(after_first, before) + _error_left(after_second, before)


def _error_left(after: PlaneErrors, before: PlaneErrors) -> Tensor:
    """4 if nothing has changed. The constants are errors that are too small to matter."""
    log = (after.log + 0.02) / (before.log + 0.02)
    edge = (after.edge + 0.02) / (before.edge + 0.02)
    mse = (after.mse + 0.003) / (before.mse + 0.003)
    return log + edge + 2 * mse.sqrt()
