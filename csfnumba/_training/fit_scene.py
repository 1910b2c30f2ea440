"""The loss of the scene level's model on one example, and its gradient."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch.nn import functional

from .._method.colour.uvb import SHIFTED
from .._method.scene.network import ORDERS, fuse_cells
from .._method.scene.survey import Survey
from .descent import Coefficients, Gradient
from .errors import draw_pairs, paint_errors, tint_error
from .examples import CellExample, load_cell_example
from .gradients import TorchOperations

_PAIRS = 8000
_WITH_DEPTH = 0.3
_STEADINESS = 3.0


def new_coefficients(folder: Path, seed: int) -> Coefficients:
    operations = TorchOperations({}, seed)
    _paint(operations, load_cell_example(folder, 0)[0])
    return {name: value.numpy() for name, value in operations.coefficients.items()}


def cell_gradient(folder: Path, coefficients: Coefficients, draw: tuple[int, int]) -> Gradient:
    """`draw` is the number of an example, and a seed."""
    random, twins = np.random.default_rng(draw), load_cell_example(folder, draw[0])
    if random.random() > _WITH_DEPTH:
        for twin in twins:
            twin.survey.geometry[:] = 0
    tensors = {name: torch.from_numpy(value).requires_grad_() for name, value in coefficients.items()}
    losses, errors = zip(*(_loss(TorchOperations(tensors), twin, random) for twin in twins), strict=True)
    loss = sum(losses) / 2 + _STEADINESS * _disagreement(twins, errors)
    gradients = torch.autograd.grad(loss, list(tensors.values()))
    return loss.item(), {name: gradient.numpy() for name, gradient in zip(tensors, gradients, strict=True)}


def _paint(operations: TorchOperations, example: CellExample) -> Any:
    """The log RGB reflectance that the model finds."""
    survey: Any = Survey._make(map(torch.from_numpy, example.survey))
    shading = fuse_cells(operations, survey, torch.ones(len(ORDERS), 1, 1)).shading
    return torch.tensordot(torch.from_numpy(example.basis.T), survey.layers[:SHIFTED] - shading, 1)


def _loss(operations: TorchOperations, example: CellExample, random: np.random.Generator) -> tuple[Any, Any]:
    """The loss of one twin, and the error of its grey reflectance."""
    truth, known = torch.from_numpy(example.truth[:3]), torch.from_numpy(example.truth[3] ** 2 + 1e-6)
    found = _paint(operations, example)
    # The paint's lightness is judged under the true white balance.
    found = found - ((found - truth) * known).sum((1, 2), keepdim=True) / known.sum()
    grey, true_grey = found.logsumexp(0), truth.logsumexp(0)
    errors = paint_errors(grey, true_grey, known, draw_pairs(example.truth[3], _PAIRS, random))
    # Square roots make a gain on an easy picture count like one on a hard one.
    loss = (
        (errors["log"] + 0.02).sqrt() + (errors["mse"] + 0.003).sqrt() + errors["order"] + 2 * errors["edge"]
    )
    return loss + (tint_error(found, truth, known) + 0.01).sqrt(), grey - true_grey


def _disagreement(twins: list[CellExample], errors: Sequence[Any]) -> Any:
    """How much the result depends on where the grid lies, and on which pixels were sampled."""
    low, high = np.sort([twin.edges for twin in twins]).transpose(2, 0, 1)
    places = np.linspace(low.max(axis=0), high.min(axis=0), 60)
    seen = []
    for twin, error in zip(twins, errors, strict=True):
        y, x = (2 * (places - twin.edges[:, 0]) / np.diff(twin.edges)[:, 0] - 1).T
        grid = torch.from_numpy(np.dstack(np.meshgrid(x, y)).astype(np.float32))[None]
        planes = torch.stack([error, torch.from_numpy(twin.survey.inside[0])])[None]
        seen.append(functional.grid_sample(planes, grid, padding_mode="border", align_corners=False)[0])
    change, weight = seen[0][0] - seen[1][0], (seen[0][1] * seen[1][1]).detach() + 1e-6
    change = change - (change * weight).sum() / weight.sum()
    return ((change**2 * weight).sum() / weight.sum() + 1e-5).sqrt()
