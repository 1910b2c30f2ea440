"""The loss of the fusion of missing light on one example."""

from pathlib import Path
from typing import Any

import numpy as np
import torch
from scipy import ndimage

from .._method.colour.uvb import SHIFTED, uvb_basis
from .._networks.layers import mean
from .._networks.operations import Operations
from .._networks.scene.features import SceneFeatures
from .._networks.scene.network import Scene
from .._networks.shadows import fuse_shadow_gain
from .._runtime.arrays import Floats
from .descent import Coefficients, Draw, Gradient
from .errors import in_rgb
from .example_sets import example_with_seed
from .examples import CellExample, load_cell_example
from .found_scenes import load_found_scene
from .gradients import TorchOperations, differentiate

_WITH_MARKS = 0.15
_ROUNDS = (0.3, 0.7), (1.0, 1.6)  # Each one's share of the loss, and what wrongly added light counts.


def new_shadow_coefficients(cells: Path, folder: Path, number: int) -> Coefficients:
    operations = TorchOperations({})
    _loss(operations, cells, folder, Draw(number))
    return {name: values.numpy() for name, values in operations.coefficients.items()}


def shadow_gradient(cells: Path, folder: Path, coefficients: Coefficients, draw: Draw) -> Gradient:
    return differentiate(lambda operations: _loss(operations, cells, folder, draw), coefficients)


def _loss(operations: TorchOperations, cells: Path, folder: Path, draw: Draw) -> Any:
    example = load_cell_example(cells, draw.number)[0]
    return shadow_loss(operations, load_found_scene(folder, draw.number), example, draw)


def shadow_loss(operations: Operations, scene: Scene, example: CellExample, draw: Draw) -> Any:
    survey: Any = SceneFeatures._make(map(torch.from_numpy, example.survey))
    random, lack, marks = draw.random(), example.truth.lack, np.zeros_like(example.truth.lit)
    evening = False
    if random.random() < _WITH_MARKS:
        marks, lack = _rough_mask(lack, random)
    elif evening := example_with_seed(draw.number).is_flat:
        lack = example.truth.albedo - np.tensordot(
            uvb_basis(example.direction).T, example.survey.layers[:SHIFTED], 1
        )
    # In stored values, as it is seen. A shadow that was plain to see may leave more behind.
    stored = torch.from_numpy(example.truth.lit.clip(0.02, 1) ** (1 / 2.2) / 2.2)
    known = torch.from_numpy(example.truth.known**2 + 1e-6) if evening else survey.inside
    weight, true = known / known.sum() / 3, torch.from_numpy(lack)
    if evening:
        true = true - mean(true, known * stored**2)

    def size(planes: Any) -> Any:
        return (((stored * planes) ** 2 * weight).sum() + 1e-5).sqrt()

    loss = 0
    for found, (share, harm) in zip(
        fuse_shadow_gain(operations, survey, scene, torch.from_numpy(marks)), _ROUNDS, strict=True
    ):
        miss = in_rgb(found, example.direction) - true
        outline = sum(abs((miss * known).diff(dim=axis)).mean() for axis in (1, 2))
        if evening:
            miss = 2 * (miss - mean(miss, known * stored**2))
        else:
            miss = torch.where((miss > 0) & (true < 0.1), harm * miss, miss)
        loss += share * (size(miss) / (size(true) + 0.065) + (abs(miss) * weight).sum() + 3 * outline)
    return loss


def _rough_mask(lack: Floats, random: np.random.Generator) -> tuple[Floats, Floats]:
    """Marks that are a little too large, too small or shifted, and the lack of the shadows that they name."""
    grey = lack.mean(axis=0)
    labels, count = ndimage.label(grey > 0.1)
    nearest = labels[tuple(ndimage.distance_transform_edt(labels == 0, return_indices=True)[1])]
    lack = lack * (random.random(count + 1) < 0.75)[nearest]
    cover = (lack.mean(axis=0) / (ndimage.maximum_filter(grey, 9).clip(0) + 0.05)).clip(0, 1)
    cover = ndimage.shift(
        ndimage.gaussian_filter(cover, 0.6), random.normal(0, 0.4, 2), order=1, mode="nearest"
    )
    marks = ((cover - random.uniform(0.12, 0.75)) * 8).clip(-1, 1)
    return marks[None].astype(np.float32), lack
