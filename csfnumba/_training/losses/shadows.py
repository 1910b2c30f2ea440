"""The shadow network's loss."""

from typing import NamedTuple

import numpy as np
import torch
from scipy import ndimage
from torch import Tensor

from ..._method.colour.uvb import SHIFTED, uvb_basis
from ..._networks.operations import Operations
from ..._networks.planes import centred
from ..._networks.scene.network import SceneOutput
from ..._networks.shadows import fuse_shadow_gain
from ..._networks.weights import Weights
from ..._runtime.arrays import Floats
from ..cell_examples import CellExample
from ..example_sets import example_with_seed
from ..gradients import Draw, Gradient
from ..scene_outputs import SceneCache
from ..torch_operations import differentiate, initial_weights, to_tensors
from .errors import in_log_rgb

_MARKS_CHANCE = 0.15  # That an example comes with a rough mask of its shadows.
_MARKED_SHARE = 0.75  # Of the shadows. The others are then to stay.
_LEAST_SHADOW = 0.1  # In log gain.
_GAMMA = 2.2
_FAINT_SHADOWS = 0.065  # The error counts against the shadows' own visible size, plus this.
_EDGE_WEIGHT = 3


class _Round(NamedTuple):
    share: float
    """Of the loss."""
    false_light_cost: float
    """What light that is added outside the shadows counts, against light that is left missing."""


# The first round is to propose every shadow, and the second to keep only the true ones.
_ROUNDS = (_Round(share=0.3, false_light_cost=0.7), _Round(share=1.0, false_light_cost=1.6))


def initial_shadow_weights(cache: SceneCache, seed: int) -> Weights:
    """Random weights. The example of this `seed` gives their shapes."""
    features = to_tensors(cache.example(seed).features)
    scene = to_tensors(cache.output(seed))
    return initial_weights(lambda ops: fuse_shadow_gain(ops, features, scene, 0 * features.inside))


def shadow_gradient(cache: SceneCache, weights: Weights, draw: Draw) -> Gradient:
    """With the `cache` bound, a `GradientFunction`."""
    scene = to_tensors(cache.output(draw.seed))
    return differentiate(lambda ops: shadow_loss(ops, scene, cache.example(draw.seed), draw), weights)


def shadow_loss(
    ops: Operations[Tensor], scene: SceneOutput[Tensor], example: CellExample, draw: Draw
) -> Tensor:
    """The loss of the shadow network in `ops` on a `draw` of an `example`, for which `scene` was found.

    The target is the gain that removes the cast shadows, or with marks the marked ones. For a flat subject
    without marks it is the gain that removes all the shading, up to a constant.
    """
    random = draw.random()
    truth = example.truth
    features = to_tensors(example.features)
    # How much a change in the log shows in the encoded image: the slope of the gamma curve.
    visibility = torch.from_numpy(truth.shadow_free.clip(0.02, 1) ** (1 / _GAMMA) / _GAMMA)
    has_marks = random.random() < _MARKS_CHANCE
    removes_all = not has_marks and example_with_seed(draw.seed).is_flat
    marks = np.zeros_like(truth.shadow_free)
    if removes_all:
        weight = torch.from_numpy(truth.albedo_weight**2 + 1e-6)
        photo = np.tensordot(uvb_basis(example.direction).T, example.features.uvb[:SHIFTED], 1)
        target = centred(torch.from_numpy(truth.log_albedo - photo), weight * visibility**2)
    else:
        weight = features.inside
        true_gain = truth.log_shadow_gain
        if has_marks:
            true_gain = _some_shadows(truth.log_shadow_gain, random)
            marks = _rough_marks(true_gain, truth.log_shadow_gain, random)
        target = torch.from_numpy(true_gain)
    shares = weight / weight.sum() / len(target)

    def visible_rms(log_rgb: Tensor) -> Tensor:
        return (((visibility * log_rgb) ** 2 * shares).sum() + 1e-5).sqrt()

    loss = torch.zeros(())
    gains = fuse_shadow_gain(ops, features, scene, torch.from_numpy(marks))
    for gain, this_round in zip(gains, _ROUNDS, strict=True):
        error = in_log_rgb(gain, example.direction) - target
        edges = abs((error * weight).diff(dim=1)).mean() + abs((error * weight).diff(dim=2)).mean()
        if removes_all:
            error = 2 * centred(error, weight * visibility**2)  # Errors show more on a page than in a scene.
        else:
            false_light = (error > 0) & (target < _LEAST_SHADOW)
            error = torch.where(false_light, this_round.false_light_cost * error, error)
        # A shadow that was plain to see may leave more behind.
        relative = visible_rms(error) / (visible_rms(target) + _FAINT_SHADOWS)
        loss = loss + this_round.share * (relative + (abs(error) * shares).sum() + _EDGE_WEIGHT * edges)
    return loss


def _some_shadows(gain: Floats, random: np.random.Generator) -> Floats:
    """A (3, rows, columns) log `gain` with some of its connected shadows left out, penumbra and all."""
    labels, count = ndimage.label(gain.mean(axis=0) > _LEAST_SHADOW)
    nearest = ndimage.distance_transform_edt(labels == 0, return_distances=False, return_indices=True)
    kept = random.random(count + 1) < _MARKED_SHARE
    return gain * kept[labels[tuple(nearest)]]


def _rough_marks(marked_gain: Floats, whole_gain: Floats, random: np.random.Generator) -> Floats:
    """(1, rows, columns), -1 to 1: a mask of the marked shadows, a little too large, small or shifted."""
    umbra = ndimage.maximum_filter(whole_gain.mean(axis=0), 9).clip(0)
    cover = (marked_gain.mean(axis=0) / (umbra + 0.05)).clip(0, 1)
    cover = ndimage.gaussian_filter(cover, 0.6)
    cover = ndimage.shift(cover, random.normal(0, 0.4, 2), order=1, mode="nearest")
    threshold = random.uniform(0.12, 0.75)
    return ((cover - threshold) * 8).clip(-1, 1)[None].astype(np.float32)
