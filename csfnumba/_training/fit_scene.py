"""The loss of the scene level's model on one example, and its gradient."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch.nn import functional

from .._method.colour.uvb import SHIFTED
from .._method.scene.network import Leaning, fuse_cells
from .._method.scene.survey import Survey
from .descent import Coefficients, Gradient
from .errors import draw_pairs, paint_errors, tint_error
from .examples import CellExample, load_cell_example
from .gradients import TorchOperations, differentiate

_PAIRS = 8000
_WITH_DEPTH = 0.4
_STEADINESS = 3.0


def cell_gradient(
    folder: Path, flat: bool, evenness: float, coefficients: Coefficients, draw: tuple[int, int]
) -> Gradient:
    """`draw` is the number of an example, and a seed. `evenness` weighs the wish for few paints."""
    random, twins = np.random.default_rng(draw), load_cell_example(folder, draw[0])
    if random.random() > _WITH_DEPTH:
        for twin in twins:
            twin.survey.geometry[:] = 0

    def loss(operations: TorchOperations) -> Any:
        losses, errors = zip(
            *(_loss(operations, twin, flat, evenness, random) for twin in twins), strict=True
        )
        return losses[0] if flat else sum(losses) / 2 + _STEADINESS * _disagreement(twins, errors)

    return differentiate(loss, coefficients)


def _loss(
    operations: TorchOperations,
    example: CellExample,
    flat: bool,
    evenness: float,
    random: np.random.Generator,
) -> tuple[Any, Any]:
    """The loss of one twin, and the error of its grey reflectance."""
    truth, known = torch.from_numpy(example.truth[:3]), torch.from_numpy(example.truth[3] ** 2 + 1e-6)
    survey: Any = Survey._make(map(torch.from_numpy, example.survey))
    shading = fuse_cells(operations, survey, flat, Leaning()).shading
    found = torch.tensordot(torch.from_numpy(example.basis.T), survey.layers[:SHIFTED] - shading, 1)
    # The paint's lightness is judged under the true white balance.
    found = found - ((found - truth) * known).sum((1, 2), keepdim=True) / known.sum()
    grey, true_grey = found.logsumexp(0), truth.logsumexp(0)
    errors = paint_errors(grey, true_grey, known, draw_pairs(example.truth[3], _PAIRS, random))
    # Square roots make a gain on an easy picture count like one on a hard one.
    loss = (errors["log"] + 0.02).sqrt() + (errors["mse"] + 0.003).sqrt()
    # All the paint of a flat subject is to stay, alike or not.
    loss = loss + (6 * errors["edge"] if flat else evenness * errors["order"] + 2 * errors["edge"])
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
