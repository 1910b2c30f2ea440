"""Photos with their true layers, drawn from the rendered views. An example depends on its number alone."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._imaging.opponent import CHROMA
from .._imaging.resample import resized
from .._method.bias.field import subtract_field
from .._method.canvas import build_canvas
from .._method.pairs.structure import build_pairs, pairs_at_full_size
from .._method.problem import Problem
from .._networks.operations import Operations
from .._networks.pixels.confidences import Model
from .._networks.scene.features import SceneFeatures, extract_features
from .._pipeline.photo import Photo
from .._pipeline.recipe import pose_problem
from .._pipeline.scene_level import solve_cells
from .._runtime.arrays import Array, Floats
from .._runtime.monitor import Monitor
from .._runtime.scratch import Workspace
from .._settings import Settings
from .archive import load_arrays, save_arrays
from .descent import Coefficients
from .example_sets import Augmentation, Sources, example_with_seed, synthesise_photo
from .rendering.random_source import RandomSource
from .rendering.synthetic_photo import CROP_MARGIN, SyntheticPhoto

_WITH_TWIN = 0.12
_CUE_STEP = 1 / 48  # Cues are stored in bytes.
_WORKSPACE = Workspace()


class Truth(NamedTuple):
    """Of each cell, in logarithms."""

    albedo: Floats
    known: Floats
    colour: Floats
    """The chroma of the light."""
    lack: Floats
    """The RGB that cast shadows take."""
    lit: Floats
    """The grey of the photo without them, linear."""
    detail: Floats
    """As `Scene.detail`, and then how much fine detail there is."""


class CellExample(NamedTuple):
    survey: SceneFeatures
    truth: Truth
    direction: Floats
    edges: Floats
    """Where in the photo the grid starts and stops: 2 x 2, for its rows and its columns."""


def posed(photo: Photo, settings: Settings) -> Problem:
    problem = pose_problem(photo, settings, Monitor(), _WORKSPACE)[0]
    subtract_field(problem)
    return problem


def save_cell_example(sources: Sources, pixels: Coefficients, folder: Path, number: int) -> None:
    """Some have a twin: a crop a little apart, upside down, and perhaps with a lamp that the first lacks."""
    path, dice = folder / f"{number}.npz", RandomSource([2, number])
    if path.exists():
        return
    example = example_with_seed(number)
    exposure = synthesise_photo(sources, example)
    arrays: list[Any] = []
    planes, (linear, mask, depth, camera) = _true_planes(exposure), exposure.photo
    for step in (
        (1, -1) if dice.chance(_WITH_TWIN) and example.augmentation is not Augmentation.DISTRACTORS else (1,)
    ):
        lines = [dice.integer(0, CROP_MARGIN) + np.arange(side - CROP_MARGIN) for side in mask.shape]
        crop = tuple(slice(line[0], line[-1] + 1) for line in lines)
        if step < 0 and dice.chance(0.5):
            y, x = np.indices(mask.shape) - dice.uniform(0, mask.shape)[:, None, None]
            lamp = np.hypot(y, x) < dice.log_uniform(4, 16)
            linear[lamp], planes[3, lamp] = 1, 0
        parts = [None if x is None else x[crop][::step].copy() for x in (linear, mask, depth)]
        problem = posed(Photo._make([*parts, camera]), Settings(flat=example.is_flat))
        survey, box = extract_features(problem, Model(**pixels)), problem.canvas.box
        truth = _true_cells(resized(planes[:, crop[0], crop[1]][:, ::step], survey.inside.shape[1:], box))
        edges = [
            line[::way][side][[0, -1]] + (-way / 2, way / 2)
            for line, side, way in zip(lines, box, (step, 1), strict=True)
        ]
        cues, relief = (
            np.rint(x / _CUE_STEP).clip(-127, 127).astype(np.int8) for x in (survey.cues, survey.relief)
        )
        survey = survey._replace(cues=cues, relief=relief, geometry=survey.geometry.astype(np.float16))
        arrays += [*survey, truth.astype(np.float16), problem.direction, np.array(edges)]
    save_arrays(path, arrays)


def _true_planes(exposure: SyntheticPhoto) -> Floats:
    """Those of `Truth`. In place of its detail stand three sums over the steps to the next pixels."""
    photo, paint = (
        np.log(exposure.photo.linear.mean(axis=2) + 2e-3),
        np.log(np.exp(exposure.log_albedo).mean(axis=0)),
    )
    sums = np.zeros((3, *photo.shape), np.float32)
    for axis in (0, 1):
        step, of_paint = (np.diff(x, axis=axis, append=x.take([-1], axis)) for x in (photo, paint))
        damping = 1 / (abs(step) + 0.1)  # Or one edge would speak for all of a cell.
        sums += [damping * step * (step - of_paint), damping * step * step, abs(of_paint)]
    colour, lit = (
        np.tensordot(CHROMA, exposure.log_illumination, 1),
        exposure.shadow_free.mean(axis=0).clip(max=1),
    )
    return np.concatenate(
        [exposure.log_albedo, [exposure.albedo_weight], colour, exposure.log_shadow_gain, [lit], sums]
    )


def _true_cells(means: Array) -> Array:
    of_light, energy, of_paint = means[-3:].copy()
    means[-3] = (2 * of_light / (energy + 1e-4) - 1).clip(-1, 1)
    means[-2:] = 1 - 2 * of_paint / (of_paint + 0.05), energy / (energy + 0.02)
    return means


def load_cell_example(folder: Path, number: int) -> list[CellExample]:
    arrays, count, twins = load_arrays(folder / f"{number}.npz"), len(SceneFeatures._fields) + 3, []
    for start in range(0, len(arrays), count):
        *planes, truth, direction, edges = arrays[start : start + count]
        survey = SceneFeatures(*planes)
        survey.cues[:] *= _CUE_STEP
        survey.relief[:] *= _CUE_STEP
        twins.append(CellExample(survey, Truth(*np.split(truth, [3, 4, 6, 9, 10])), direction, edges))
    return twins


def save_pixel_example(
    sources: Sources, pixels: Coefficients, scene: Coefficients, folder: Path, number: int
) -> None:
    """Always made anew, since it holds what `scene` finds."""
    example = example_with_seed(number)
    exposure = synthesise_photo(sources, example)
    problem = posed(exposure.photo._replace(depth=None), Settings(flat=example.is_flat))
    box, cells = problem.canvas.box, solve_cells(problem, Model(**pixels), Operations(scene))
    truth = exposure.log_albedo[(..., *box)], exposure.albedo_weight[box]
    save_arrays(
        folder / f"{number}.npz",
        [problem.photo.mask[box], problem.uvb, problem.direction, cells.for_pixels(), *truth],
    )


def load_pixel_example(folder: Path, number: int) -> tuple[Problem, Floats, Floats, Floats]:
    """The problem, what the scene level found, the log albedo, and where that is known."""
    mask, uvb, direction, cells, truth, known = load_arrays(folder / f"{number}.npz")
    canvas, settings = build_canvas(mask > 0), Settings(flat=example_with_seed(number).is_flat)
    photo, pairs = (
        Photo(np.empty(0, np.float32), mask > 0, None, None),
        build_pairs(canvas, pairs_at_full_size(settings)),
    )
    return Problem(photo, canvas, pairs, uvb, direction, settings, Monitor(), _WORKSPACE), cells, truth, known
