"""The examples of the model of cast shadows, its loss on one of them, and the gradient."""

from pathlib import Path
from typing import Any

import numpy as np
import torch
from scipy import ndimage

from .._method.colour.uvb import uvb_basis
from .._method.pairs.fitted import Model
from .._method.resample import resized
from .._method.scene.guide import solve_cells
from .._method.scene.operations import Operations
from .._method.scene.survey import Survey
from .._method.shadows.network import fuse_shadows
from .._runtime.arrays import Floats
from .._settings import Settings
from .archive import load_arrays, save_arrays
from .descent import Coefficients, Gradient
from .examples import borrower, posed
from .gradients import TorchOperations, differentiate
from .rendering.camera import Camera
from .rendering.flats import Draughtsman, without_cast_shadows
from .rendering.wear import harden, weather

KINDS = ("shadow", "table", "shadow", "room", "table", "flat", "shadow", "table", "yard", "shadow", "flat")
_WITH_HINT = 0.3


def save_shadow_example(views: Path, models: dict[str, Coefficients], folder: Path, number: int) -> None:
    camera, kind = Camera([2, number]), KINDS[number % len(KINDS)]
    borrow = borrower(views, number, camera)
    draughtsman = Draughtsman(camera.seed(), borrow)
    view = draughtsman.flat_view(even=True) if kind == "flat" else borrow(kind)
    share = np.ones_like(view.light)
    if kind != "room" and view.depth.any():
        view, traced = without_cast_shadows(view, kind == "shadow", camera)
        share = traced ** camera.uniform(0.5, 1.2) if camera.chance(0.75) else share
    if view.depth.any() and camera.chance(0.6):
        view = harden(view, False, camera)
    if view.depth.any() and camera.chance(0.5):
        view = weather(view, camera)
    if camera.chance(
        {"flat": 0.85, "room": 0.3, "shadow": 0.75 if share.mean() > 0.97 else 0}.get(kind, 0.1)
    ):
        share = share * draughtsman.shadow(view.depth.shape).transpose(1, 2, 0)
    exposure = camera.photograph(view, kind, share)
    settings = Settings(flat=kind == "flat" and camera.chance(0.4))
    problem = posed(exposure.photo._replace(depth=None), settings)
    cells = solve_cells(
        problem, Model(**models["pixels"]), Operations(models["flat" if settings.flat else "scene"])
    )
    truth = resized(np.vstack([exposure.lack, exposure.lit]), cells.shading.shape[1:], cells.box)
    survey = cells.survey._replace(cues=cells.survey.cues.astype(np.float16))
    save_arrays(folder / f"{number}.npz", [*survey, cells.shading, truth, uvb_basis(problem.direction)])


def shadow_gradient(folder: Path, coefficients: Coefficients, draw: tuple[int, int]) -> Gradient:
    """`draw` is the number of an example, and a seed."""
    *survey, shading, truth, basis = load_arrays(folder / f"{draw[0]}.npz")
    random, (lack, lit) = np.random.default_rng(draw), np.split(truth, 2)
    hint = np.zeros_like(lack[:1])
    if random.random() < _WITH_HINT:
        hint, lack = _rough_mask(lack, random)
    tensors: Any = Survey._make(map(torch.from_numpy, survey))
    weight, true = tensors.inside / tensors.inside.sum(), torch.from_numpy(lack)
    stored = torch.from_numpy(lit.clip(0.02, 1) ** (1 / 2.2))

    def loss(operations: TorchOperations) -> Any:
        found = fuse_shadows(operations, tensors, torch.from_numpy(shading), torch.from_numpy(hint))
        miss = torch.tensordot(torch.from_numpy(basis.T), found, 1) - true
        # In stored values, as it is seen. A shadow that was plain to see may leave more behind.
        after, before = (((stored * x / 2.2) ** 2 * weight).sum() / 3 + 1e-5 for x in (miss, true))
        outline = sum(abs((miss * tensors.inside).diff(dim=axis)).mean() for axis in (1, 2))
        return after.sqrt() / (before.sqrt() + 0.05) + (abs(miss) * weight).sum() / 3 + 3 * outline

    return differentiate(loss, coefficients)


def _rough_mask(lack: Floats, random: np.random.Generator) -> tuple[Floats, Floats]:
    """A hint that is a little too large, too small or shifted, and the lack of the shadows that it names."""
    grey = lack.mean(axis=0)
    labels, count = ndimage.label(grey > 0.1)
    nearest = labels[tuple(ndimage.distance_transform_edt(labels == 0, return_indices=True)[1])]
    lack = lack * (random.random(count + 1) < 0.75)[nearest]
    cover = (lack.mean(axis=0) / (ndimage.maximum_filter(grey, 9) + 0.05)).clip(0, 1)
    cover = ndimage.shift(
        ndimage.gaussian_filter(cover, 0.6), random.normal(0, 0.4, 2), order=1, mode="nearest"
    )
    hint = ((cover - random.uniform(0.12, 0.75)) * 8).clip(-1, 1)
    return hint[None].astype(np.float32), lack
