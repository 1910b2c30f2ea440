"""The loss of the scene level's model on one example, and its gradient."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch.nn import functional

from .._method.colour.uvb import SHIFTED, uvb_basis
from .._networks.layers import mean
from .._networks.scene.depth_features import RELIEF_CUES
from .._networks.scene.features import SceneFeatures
from .._networks.scene.network import Scene, fuse_cells
from .._networks.shadows import fuse_shadow_gain
from .._runtime.arrays import Floats
from .descent import Coefficients, Draw, Gradient
from .errors import draw_pairs, in_rgb, paint_errors
from .example_sets import example_with_seed
from .examples import CellExample, Truth, load_cell_example
from .fit_shadows import shadow_loss
from .gradients import TorchOperations, differentiate

SCAFFOLD = "scaffold"
"""A fusion of missing light is fitted along, so that the features come to show shadows. It is not kept."""

_PAIRS = 8000
_PART = 48, 56
_STEADINESS = 3.0
_WITH_SHADOWS = {"shadow": 1, "ground": 1, "table": 0.9, "flat": 0.15, "object": 0.15, "patch": 0}


def new_scene_coefficients(folder: Path, number: int) -> Coefficients:
    """Drawn by running every part of the model once."""
    example, operations = load_cell_example(folder, number)[0], TorchOperations({})
    relief = np.zeros((RELIEF_CUES, *example.survey.inside.shape[1:]), np.float32)
    survey: Any = SceneFeatures._make(map(torch.from_numpy, example.survey._replace(relief=relief)))
    fuse_shadow_gain(operations.within(SCAFFOLD), survey, fuse_cells(operations, survey), survey.inside)
    return {name: values.numpy() for name, values in operations.coefficients.items()}


def cell_gradient(folder: Path, coefficients: Coefficients, draw: Draw) -> Gradient:
    return differentiate(lambda operations: sum(cell_losses(operations, folder, draw).values()), coefficients)


def cell_losses(operations: TorchOperations, folder: Path, draw: Draw) -> dict[str, Any]:
    random, kind, twins = (
        draw.random(),
        example_with_seed(draw.number).kind,
        load_cell_example(folder, draw.number),
    )
    if not draw.whole:
        twins = [_part(twins[random.integers(len(twins))], random)]
    losses: dict[str, Any] = {}
    errors = []
    for twin in twins:
        survey: Any = SceneFeatures._make(map(torch.from_numpy, twin.survey))
        truth: Any = Truth._make(map(torch.from_numpy, twin.truth))
        scene = fuse_cells(operations, survey)
        terms, error = _layer_losses(scene, survey, truth, twin.direction, kind == "flat", random)
        losses = {name: losses.get(name, 0) + term / len(twins) for name, term in terms.items()}
        errors.append(error)
    if len(twins) > 1:
        losses["steadiness"] = _STEADINESS * _disagreement(twins, errors)
    if random.random() < _WITH_SHADOWS.get(kind, 0.5):
        losses["shadows"] = shadow_loss(operations.within(SCAFFOLD), scene, twin, draw)
    return losses


def _part(example: CellExample, random: np.random.Generator) -> CellExample:
    spare = np.subtract(example.survey.inside.shape[1:], _PART).clip(0)
    top, left = random.integers(spare + 1)
    part = np.s_[:, top : top + _PART[0], left : left + _PART[1]]
    if example.survey.inside[part].mean() < 0.1:
        return example
    survey, truth = ([np.ascontiguousarray(planes[part]) for planes in group] for group in example[:2])
    return example._replace(survey=SceneFeatures(*survey), truth=Truth(*truth))


def _layer_losses(
    scene: Scene, survey: Any, truth: Any, direction: Floats, flat: bool, random: np.random.Generator
) -> tuple[dict[str, Any], Any]:
    """The terms of the loss, and the error of the grey reflectance."""
    known, colour = truth.known**2 + 1e-6, scene.colour.at(scene.brightness)
    photo = torch.tensordot(torch.from_numpy(uvb_basis(direction).T), survey.layers[:SHIFTED], 1)
    # The paint's lightness is judged under the true white balance.
    miss = colour - truth.colour
    balance = mean(miss, known)
    found = photo - in_rgb(torch.cat([colour - balance, scene.brightness]), direction)
    found = found - mean(found - truth.albedo, known)
    grey, true_grey = found.logsumexp(0), truth.albedo.logsumexp(0)
    errors = paint_errors(
        grey, true_grey, known[0], draw_pairs(known[0].numpy(), _PAIRS, random), photo.logsumexp(0)
    )
    tint = mean((((miss - balance) ** 2).sum(0) + 1e-5).sqrt()[None], known * truth.lit.clip(1e-4, 0.1))
    detail = (scene.detail - truth.detail[:2]) ** 2
    # Square roots make a gain on an easy picture count like one on a hard one.
    terms = {
        "log": (errors["log"] + 0.02).sqrt(),
        "mse": (errors["mse"] + 0.003).sqrt(),
        "edge": (6 if flat else 2) * errors["edge"],
        "tint": 1.5 * (tint.sum() + 0.005).sqrt(),
        "detail": 0.3 * mean(detail[:1] * truth.detail[2:] + detail[1:] / 2, known).sum(),
    }
    if not flat:  # All the paint of a flat subject is to stay, alike or not.
        terms |= {"order": errors["order"], "plain": 0.6 * (errors["split"] + errors["merged"])}
    return terms, grey - true_grey


def _disagreement(twins: list[CellExample], errors: Sequence[Any]) -> Any:
    """How much the result depends on where the grid lies, on which pixels were sampled, and on a lamp."""
    low, high = np.sort([twin.edges for twin in twins]).transpose(2, 0, 1)
    places = np.linspace(low.max(axis=0), high.min(axis=0), 60)
    seen = []
    for twin, error in zip(twins, errors, strict=True):
        y, x = (2 * (places - twin.edges[:, 0]) / np.diff(twin.edges)[:, 0] - 1).T
        grid = torch.from_numpy(np.dstack(np.meshgrid(x, y)).astype(np.float32))[None]
        planes = torch.stack([error, torch.from_numpy(twin.truth.known[0])])[None]
        seen.append(functional.grid_sample(planes, grid, padding_mode="border", align_corners=False)[0])
    change, weight = seen[0][0] - seen[1][0], (seen[0][1] * seen[1][1]).detach() ** 2 + 1e-6
    change = change - (change * weight).sum() / weight.sum()
    return ((change**2 * weight).sum() / weight.sum() + 1e-5).sqrt()
