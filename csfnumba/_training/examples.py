"""Photos with their true albedo, drawn from the rendered views. An example depends on its number alone."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._method.bias.field import subtract_field
from .._method.canvas import build_canvas
from .._method.colour.uvb import uvb_basis
from .._method.pairs.fitted import Model
from .._method.pairs.structure import build_pairs, pairs_at_full_size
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
from .rendering.dice import Dice
from .rendering.flats import Draughtsman
from .rendering.view import View, load_views
from .rendering.wear import harden, weather

KINDS = ("room", "shadow", "room", "object", "room", "yard", "patch", "room", "table", "shadow", "room")
FIRST_HARD = 3500
"""From this number on, examples have hard light, worn paint, and these kinds."""
_HARD_KINDS = ("room", "shadow", "room", "yard", "shadow", "room", "patch", "room", "table", "shadow", "yard")
_SUNNY = {"room": 0.35, "shadow": 0.6, "table": 0.3, "yard": 0.5}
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


def is_aside(number: int) -> bool:
    return number % _ASIDE == _ASIDE - 1


def borrower(views: Path, number: int, dice: Dice) -> Callable[[str], View]:
    """A function that draws a view of a kind, from the sets on this example's side, or else a patch."""

    def borrow(kind: str) -> View:
        return dice.pick(_draw(views, number, kind, dice) or [patch_view(10_000 + number, _PATCH_SIDE)])

    return borrow


def _draw(views: Path, number: int, kind: str, dice: Dice) -> list[View]:
    files = sorted(views.glob(f"*-{kind}.npz"))
    files = [file for file in files if is_aside(int(file.name[:5])) == is_aside(number)] or files
    return load_views(dice.pick(files)) or load_views(dice.pick(files)) if files else []


def expose(views: Path, flat: bool, number: int) -> Exposure:
    hard = number >= FIRST_HARD
    kinds = _HARD_KINDS if FIRST_HARD <= number < _NEW_PHOTOS else KINDS
    camera, kind = Camera([1, number]), kinds[number % len(kinds)]
    borrow = borrower(views, number, camera)
    if flat:
        return camera.photograph(Draughtsman(camera.seed(), borrow).flat_view(), "flat")
    view = borrow(kind)
    kind = kind if view.depth.any() else "patch"
    if kind == "shadow" and camera.chance(0.6):  # Flat ground can take any shadow.
        others = _draw(views, number, kind, camera) or [view]
        shadowed = max(others, key=lambda other: other.light[::4, ::4].std() * camera.uniform())
        view = view._replace(light=shadowed.light[::-1])
    if hard and kind in _SUNNY:
        view = harden(view, camera.chance(_SUNNY[kind]), camera)
        view = weather(view, camera) if camera.chance(0.65) else view
    return camera.photograph(view, kind)


def posed(photo: Photo, settings: Settings) -> Problem:
    problem = pose_problem(photo, settings, Monitor(), _WORKSPACE)[0]
    subtract_field(problem)
    return problem


def save_cell_example(views: Path, flat: bool, pixels: Coefficients, folder: Path, number: int) -> None:
    """Twins: two crops of one photo, a little apart, and the second upside down. Of a flat subject, one."""
    path = folder / f"{number}.npz"
    if path.exists():
        return
    (photo, albedo, known, *_), arrays = expose(views, flat, number), []
    corners = np.random.default_rng(number).integers(SPARE + 1, size=(2, 2))
    for step, corner in zip((1,) if flat else (1, -1), corners, strict=False):
        lines = [
            start + np.arange(side - SPARE)[::step] for start, side in zip(corner, known.shape, strict=True)
        ]
        crop = np.ix_(*lines)
        depth = None if photo.depth is None else photo.depth[crop]
        problem = posed(
            Photo(photo.linear[crop], photo.mask[crop], depth, photo.intrinsics), Settings(flat=flat)
        )
        survey, box = survey_scene(problem, Model(**pixels)), problem.canvas.box
        truth = resized(np.vstack([albedo, known[None]])[(..., *crop)], survey.inside.shape[1:], box)
        edges = [line[side][[0, -1]] + (-step / 2, step / 2) for line, side in zip(lines, box, strict=True)]
        survey = survey._replace(cues=survey.cues.astype(np.float16))
        arrays += [*survey, truth, uvb_basis(problem.direction), np.array(edges)]
    save_arrays(path, arrays)


def load_cell_example(folder: Path, number: int) -> list[CellExample]:
    arrays = load_arrays(folder / f"{number}.npz")
    twins = (arrays[start : start + 7] for start in range(0, len(arrays), 7))
    return [CellExample(Survey(*survey), truth, basis, edges) for *survey, truth, basis, edges in twins]


def save_pixel_example(
    views: Path, flat: bool, pixels: Coefficients, scene: Coefficients, folder: Path, number: int
) -> None:
    """Always made anew, since it holds what `scene` finds."""
    exposure = expose(views, flat, number + _NEW_PHOTOS)
    problem = posed(exposure.photo._replace(depth=None), Settings(flat=flat))
    box = problem.canvas.box
    cells = solve_cells(problem, Model(**pixels), Operations(scene)).planes
    truth = exposure.albedo[(..., *box)], exposure.known[box]
    save_arrays(
        folder / f"{number}.npz", [problem.photo.mask[box], problem.uvb, problem.direction, cells, *truth]
    )


def load_pixel_example(folder: Path, flat: bool, number: int) -> tuple[Problem, Floats, Floats, Floats]:
    """The problem, what the scene level found, the log albedo, and where that is known."""
    mask, uvb, direction, cells, truth, known = load_arrays(folder / f"{number}.npz")
    canvas, settings = build_canvas(mask > 0), Settings(flat=flat)
    photo, pairs = (
        Photo(np.empty(0, np.float32), mask > 0, None, None),
        build_pairs(canvas, pairs_at_full_size(settings)),
    )
    return Problem(photo, canvas, pairs, uvb, direction, settings, Monitor(), _WORKSPACE), cells, truth, known
