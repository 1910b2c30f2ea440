"""The scene network's loss."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ..._method.colour.uvb import SHIFTED, uvb_basis
from ..._networks.planes import channel_sum, weighted_mean
from ..._networks.scene.depth_features import DEPTH_CUES, DepthFeatures
from ..._networks.scene.network import SceneOutput, fuse_cells
from ..._networks.shadows import fuse_shadow_gain
from ..._networks.weights import Weights
from ..._runtime.arrays import Array
from ..cell_examples import CellExample, load_cell_example, load_twin
from ..example_sets import example_with_seed
from ..gradients import AUXILIARY, Draw, Gradient
from ..records import map_planes
from ..torch_operations import TorchOperations, differentiate, initial_weights, to_tensors
from .errors import in_log_rgb, pair_errors, plane_errors
from .shadows import shadow_loss

LEAST_CROP_INSIDE = 0.1
"""A crop with less of it inside the mask gives way to the whole example."""
NEGLIGIBLE_LOG_ERROR = 0.02
NEGLIGIBLE_MSE = 0.003

_PAIRS = 8000
_CROP = (48, 56)  # In cells.
_COMPARED_POINTS = 60  # Along each side of the part that twins share.
_STEADINESS_WEIGHT = 3.0
# A shadow network is fitted along, so that the hidden features come to show shadows. These are the chances
# that an example of some kind gets its loss too.
_SHADOW_CHANCES = {"shadow": 1, "ground": 1, "table": 0.9, "flat": 0.15, "object": 0.15, "patch": 0}
_OTHER_SHADOW_CHANCE = 0.5


class LayerLoss(NamedTuple):
    """Of one crop."""

    terms: dict[str, Tensor]
    """Scalars, already weighted."""
    error: Tensor
    """(rows, columns): that of the grey log reflectance."""


def initial_scene_weights(folder: Path, seed: int) -> Weights:
    """Random weights, with the auxiliary ones. The example of this `seed` in `folder` gives their shapes."""
    features = to_tensors(load_cell_example(folder, seed).features)
    zero = 0 * features.inside
    # With a depth map, so that its branch runs too.
    depth = DepthFeatures(zero.repeat(3, 1, 1), zero, zero, zero.repeat(DEPTH_CUES, 1, 1))
    features = replace(features, depth=depth)
    return initial_weights(
        lambda ops: fuse_shadow_gain(ops.scope(AUXILIARY), features, fuse_cells(ops, features), zero)
    )


def scene_gradient(folder: Path, weights: Weights, draw: Draw) -> Gradient:
    """With the `folder` of `save_cell_example` bound, a `GradientFunction`."""
    return differentiate(lambda ops: torch.stack([*scene_losses(ops, folder, draw).values()]).sum(), weights)


def scene_losses(ops: TorchOperations, folder: Path, draw: Draw) -> dict[str, Tensor]:
    """The weighted terms of the loss on one example from `folder`, by name."""
    random = draw.random()
    example = example_with_seed(draw.seed)
    crops = [load_cell_example(folder, draw.seed)]
    twin = load_twin(folder, draw.seed)
    if twin is not None:
        crops.append(twin)
    if draw.cropped:
        crops = [_random_crop(crops[random.integers(len(crops))], random)]

    scenes = [fuse_cells(ops, to_tensors(crop.features)) for crop in crops]
    losses = [
        layer_loss(scene, crop, example.is_flat, random) for scene, crop in zip(scenes, crops, strict=True)
    ]
    terms = {name: torch.stack([loss.terms[name] for loss in losses]).mean() for name in losses[0].terms}
    if len(crops) > 1:
        terms["steadiness"] = _STEADINESS_WEIGHT * _disagreement(crops, [loss.error for loss in losses])
    if random.random() < _SHADOW_CHANCES.get(example.kind, _OTHER_SHADOW_CHANCE):
        terms["shadows"] = shadow_loss(ops.scope(AUXILIARY), scenes[-1], crops[-1], draw)
    return terms


def layer_loss(
    scene: SceneOutput[Tensor], example: CellExample, flat: bool, random: np.random.Generator
) -> LayerLoss:
    """How wrong a `scene` is for its `example`, whose subject may be `flat`. `random` gives the pairs."""
    truth = to_tensors(example.truth)
    weight = truth.albedo_weight**2 + 1e-6
    to_rgb = torch.from_numpy(uvb_basis(example.direction).T)
    photo = torch.tensordot(to_rgb, torch.from_numpy(example.features.uvb[:SHIFTED]), 1)
    # No photo tells its white balance, so the reflectance is judged under the true one.
    chroma = scene.colour.at(scene.brightness)
    chroma_error = chroma - truth.light_chroma
    balance = weighted_mean(chroma_error, weight)
    reflectance = photo - in_log_rgb(torch.cat([chroma - balance, scene.brightness]), example.direction)
    reflectance = reflectance - weighted_mean(reflectance - truth.log_albedo, weight)
    grey = reflectance.logsumexp(0)
    true_grey = truth.log_albedo.logsumexp(0)

    errors = plane_errors(grey, true_grey, weight[0])
    pairs = pair_errors(grey, true_grey, weight[0], photo.logsumexp(0), _PAIRS, random)
    chroma_distance = (channel_sum((chroma_error - balance) ** 2) + 1e-5).sqrt()
    visible = weight * truth.shadow_free.clip(1e-4, 0.1)  # The light's colour hardly shows in the dark.
    share_error, uniformity_error = (scene.detail - truth.detail) ** 2
    detail_error = share_error * truth.detail_weight + uniformity_error / 2
    # The factors balance the terms. Square roots make a gain on an easy picture count like one on a hard
    # one, and the constants under them are errors that are too small to matter.
    terms = {
        "log": (errors.log + NEGLIGIBLE_LOG_ERROR).sqrt(),
        "mse": (errors.mse + NEGLIGIBLE_MSE).sqrt(),
        "edge": (6 if flat else 2) * errors.edge,
        "colour": 1.5 * (weighted_mean(chroma_distance, visible).sum() + 0.005).sqrt(),
        "detail": 0.3 * weighted_mean(detail_error, weight).sum(),
    }
    if not flat:  # All the print of a flat subject is to stay, however faint.
        terms["order"] = pairs.order
        terms["obvious"] = 0.6 * (pairs.split + pairs.merged)
    return LayerLoss(terms, grey - true_grey)


def _random_crop(example: CellExample, random: np.random.Generator) -> CellExample:
    """Its `extent` is left as it was, since a crop is compared with no twin."""
    height, width = _CROP
    spare = np.subtract(example.features.inside.shape[1:], _CROP).clip(0)
    top, left = random.integers(spare + 1)

    def crop(planes: Array) -> Array:
        return np.ascontiguousarray(planes[:, top : top + height, left : left + width])

    if crop(example.features.inside).mean() < LEAST_CROP_INSIDE:
        return example
    return example._replace(
        features=map_planes(crop, example.features), truth=map_planes(crop, example.truth)
    )


def _disagreement(twins: list[CellExample], errors: list[Tensor]) -> Tensor:
    """The standard deviation of the difference between two twins' `errors`, where they overlap.

    That is how much the result depends on where the grid lies, on which way is up, and on a lamp.
    """
    lows = np.max([twin.extent.min(axis=1) for twin in twins], axis=0)
    highs = np.min([twin.extent.max(axis=1) for twin in twins], axis=0)
    rows, columns = np.linspace(lows, highs, _COMPARED_POINTS).T
    first, second = twins
    first_error, second_error = errors
    change = sample_cells(first, first_error, rows, columns) - sample_cells(
        second, second_error, rows, columns
    )
    first_weight = sample_cells(first, torch.from_numpy(first.truth.albedo_weight[0]), rows, columns)
    second_weight = sample_cells(second, torch.from_numpy(second.truth.albedo_weight[0]), rows, columns)
    weight = (first_weight * second_weight) ** 2 + 1e-6
    change = change - (change * weight).sum() / weight.sum()
    return ((change**2 * weight).sum() / weight.sum() + 1e-5).sqrt()


def sample_cells(example: CellExample, plane: Tensor, rows: Array, columns: Array) -> Tensor:
    """(len(rows), len(columns)): a `plane` of the example's cells, at some rows and columns of the photo."""
    (top, bottom), (left, right) = example.extent
    y = 2 * (rows - top) / (bottom - top) - 1
    x = 2 * (columns - left) / (right - left) - 1
    grid = torch.from_numpy(np.dstack(np.meshgrid(x, y)).astype(np.float32))
    sampled = functional.grid_sample(
        plane[None, None], grid[None], padding_mode="border", align_corners=False
    )
    return sampled[0, 0]
