"""Photos with their true albedo, drawn from the rendered views. An example depends on its number alone."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._method.bias.field import subtract_field
from .._method.canvas import build_canvas
from .._method.colour.uvb import uvb_basis
from .._method.pairs.fitted import Model
from .._method.pairs.structure import build_pairs
from .._method.problem import Photo, Problem
from .._method.recipe import pose_problem
from .._method.resample import resized
from .._method.scene.guide import solve_cells
from .._method.scene.operations import Operations
from .._method.scene.survey import Survey, survey_scene
from .._runtime.arrays import Floats
from .._runtime.monitor import Monitor
from .._runtime.scratch import Scratch, Workspace
from .._settings import Settings
from .archive import load_arrays, save_arrays
from .descent import Coefficients
from .rendering.camera import SPARE, Camera, Exposure, patch_view
from .rendering.view import View, load_views

KINDS = ("room", "shadow", "room", "object", "room", "yard", "patch", "room", "table", "shadow", "room")
_ASIDE = 13  # One set in so many is kept aside, and one example in so many is made of those.
_NEW_PHOTOS = 10_000 * _ASIDE * len(KINDS)  # Added to a number, it gives another photo of its kind and side.
_PATCH_SIDE = 240
_WORKSPACE = Workspace(Scratch(), Scratch())


class CellExample(NamedTuple):
    survey: Survey
    truth: Floats
    """The log albedo's three planes, and how much of each cell it is known for."""
    basis: Floats
    """From log RGB to UVB."""
    edges: Floats
    """Where in the photo the grid starts and stops: 2 x 2, for its rows and its columns."""


def kind_of(number: int) -> str:
    return KINDS[number % len(KINDS)]


def is_aside(number: int) -> bool:
    return number % _ASIDE == _ASIDE - 1


def expose(views: Path, number: int) -> Exposure:
    camera, kind = Camera([1, number]), kind_of(number)
    files = sorted(views.glob(f"*-{kind}.npz"))
    files = [file for file in files if is_aside(int(file.name[:5])) == is_aside(number)] or files

    def draw() -> list[View]:
        return load_views(camera.pick(files)) if files else []

    view = camera.pick(draw() or draw() or [patch_view(10_000 + number, _PATCH_SIDE)])
    kind = kind if view.depth.any() else "patch"
    if kind == "shadow" and camera.chance(0.6):  # Flat ground can take any shadow.
        shadowed = max(draw() or [view], key=lambda other: other.light[::4, ::4].std() * camera.uniform())
        view = view._replace(light=shadowed.light[::-1])
    return camera.photograph(view, kind)


def posed(photo: Photo, settings: Settings) -> Problem:
    problem = pose_problem(photo, settings, Monitor(), _WORKSPACE)[0]
    subtract_field(problem)
    return problem


def save_cell_example(views: Path, pixels: Coefficients, folder: Path, number: int) -> None:
    """Twins: two crops of one photo, a little apart, and the second upside down."""
    path = folder / f"{number}.npz"
    if path.exists():
        return
    (photo, albedo, known), arrays = expose(views, number), []
    corners = np.random.default_rng(number).integers(SPARE + 1, size=(2, 2))
    for step, corner in zip((1, -1), corners, strict=True):
        lines = [
            start + np.arange(side - SPARE)[::step] for start, side in zip(corner, known.shape, strict=True)
        ]
        crop = np.ix_(*lines)
        depth = None if photo.depth is None else photo.depth[crop]
        problem = posed(Photo(photo.linear[crop], photo.mask[crop], depth, photo.intrinsics), Settings())
        survey, box = survey_scene(problem, Model(**pixels)), problem.canvas.box
        truth = resized(np.vstack([albedo, known[None]])[(..., *crop)], survey.inside.shape[1:], box)
        edges = [line[side][[0, -1]] + (-step / 2, step / 2) for line, side in zip(lines, box, strict=True)]
        survey = survey._replace(cues=survey.cues.astype(np.float16))
        arrays += [*survey, truth, uvb_basis(problem.direction), np.array(edges)]
    save_arrays(path, arrays)


def load_cell_example(folder: Path, number: int) -> list[CellExample]:
    arrays = load_arrays(folder / f"{number}.npz")
    twins = arrays[: len(arrays) // 2], arrays[len(arrays) // 2 :]
    return [CellExample(Survey(*survey), truth, basis, edges) for *survey, truth, basis, edges in twins]


def save_pixel_example(
    views: Path, pixels: Coefficients, scene: Coefficients, folder: Path, number: int
) -> None:
    """Always made anew, since it holds what `scene` finds."""
    exposure = expose(views, number + _NEW_PHOTOS)
    problem = posed(exposure.photo._replace(depth=None), Settings())
    box = problem.canvas.box
    cells = solve_cells(problem, survey_scene(problem, Model(**pixels)), Operations(scene))
    truth = exposure.albedo[(..., *box)], exposure.known[box]
    save_arrays(
        folder / f"{number}.npz", [problem.photo.mask[box], problem.uvb, problem.direction, cells, *truth]
    )


def load_pixel_example(folder: Path, number: int) -> tuple[Problem, Floats, Floats, Floats]:
    """The problem, what the scene level found, the log albedo, and where that is known."""
    mask, uvb, direction, cells, truth, known = load_arrays(folder / f"{number}.npz")
    canvas, settings = build_canvas(mask > 0), Settings()
    photo, pairs = Photo(np.empty(0, np.float32), mask > 0, None, None), build_pairs(canvas, settings.pairs)
    return Problem(photo, canvas, pairs, uvb, direction, settings, Monitor(), _WORKSPACE), cells, truth, known
