"""From the cells back to the pixels: a shading for their fusion to hold on to, and the light's colour."""

from typing import NamedTuple

import numpy as np
from numba import prange

from .._imaging.fill import filled_outside
from .._imaging.resample import Taps, resample, spans, taps, widened
from .._method.colour.light import Light, coloured_light
from .._method.colour.uvb import SHIFTED
from .._method.fusion.graph import Anchor
from .._method.problem import Problem
from .._networks.layers import mean
from .._networks.operations import Operations
from .._networks.pixels.confidences import Model, shipped_model
from .._networks.scene.features import Survey, survey_scene
from .._networks.scene.network import Scene, fuse_cells
from .._networks.shadows import evenly_lit
from .._networks.weights import shipped_weights
from .._runtime import kernel
from .._runtime.arrays import Floats
from .._runtime.maths import f32
from .working_size import local_slopes

ANCHOR_WEIGHT = 0.01
"""Against a fully confident neighbourhood. The guided confidences are fitted for it."""
_FIRMLY = 5.0


class Cells(NamedTuple):
    """What the scene level found."""

    survey: Survey
    scene: Scene
    box: tuple[slice, slice]
    """The part of the photo that the cells cover."""

    def filled(self, planes: Floats) -> Floats:
        """`planes`, in which the cells outside the mask repeat those inside."""
        inside = self.survey.inside[0] >= min(0.3, self.survey.inside.max())
        return np.ascontiguousarray(filled_outside(planes.transpose(1, 2, 0), inside).transpose(2, 0, 1))

    def for_pixels(self) -> Floats:
        """The shading's brightness, the photo's UVB, and the two planes of detail."""
        return self.filled(
            np.concatenate([self.scene.brightness, self.survey.layers[:SHIFTED], self.scene.detail])
        )


class SceneLevel:
    """The fusion among cells, as the prior of that among pixels. It leaves its guide in the problem."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        with problem.monitor.stage("scene", 0.17):
            self.cells = solve_cells(problem, shipped_model(), Operations(shipped_weights("scene")))
            problem.guide = guide_pixels(problem, self.cells.for_pixels())
            self.anchor = guide_anchor(problem)

    def light(self, lit: float) -> Light:
        """For brightness that is counted from `lit`. Where it is well lit, the light is on average white."""
        problem, (brightness, colour, *_) = self._problem, self.cells.scene
        # A bell, so that neither the shadows nor a lamp or a highlight set the white balance.
        well_lit = self.cells.survey.inside * (np.exp(-((brightness - f32(lit) + f32(0.5)) ** 2)) + f32(1e-9))
        tint = colour.at(f32(lit)) - mean(colour.at(brightness), well_lit)
        return coloured_light(
            problem.direction, colour.slope, tint, problem.canvas.extent(problem.photo.mask.shape)
        )


def solve_cells(problem: Problem, first_model: Model, operations: Operations) -> Cells:
    survey = survey_scene(problem, first_model)
    problem.monitor.checkpoint()
    scene = fuse_cells(operations, survey, problem.settings.methods)
    if problem.settings.flat:
        scene = evenly_lit(Operations(shipped_weights("flat")), survey, scene)
    return Cells(survey, scene, problem.canvas.box)


def guide_pixels(problem: Problem, cells: Floats) -> Floats:
    """`cells` are as `Cells.for_pixels` gives them."""
    guide, axes = problem.workspace.guide.take(3, *problem.canvas.shape), _enlarging(problem, cells)
    resample(cells[-2:], *axes, out=guide[1:])
    if problem.settings.flat:  # Its edges are those of its print.
        resample(cells[:1], *axes, out=guide[:1])
    else:
        along_edges(problem, cells[: 1 + SHIFTED], guide[0])
    return guide


def guide_anchor(problem: Problem) -> Anchor:
    """Firm where the pixels have little to add.

    On a flat subject they would take some print and grain for light. Without a scene level the guide is their
    own shading, corrected by hints, and they would undo a part of that.
    """
    assert problem.guide is not None
    firm = problem.settings.flat or not problem.settings.scene
    return Anchor.of(problem, _FIRMLY if firm else ANCHOR_WEIGHT, problem.guide[0])


def along_edges(problem: Problem, cells: Floats, out: Floats) -> Floats:
    """Plane 0 of `cells` on the canvas. Near each cell it is a linear function of the others, UVB."""
    slopes, (rows, columns) = local_slopes(cells), _enlarging(problem, cells)
    model = np.concatenate([cells[:1] - (slopes * cells[1:]).sum(axis=0), slopes])
    _follow(widened(model, columns), rows, problem.uvb, out)
    return out


def _enlarging(problem: Problem, cells: Floats) -> tuple[Taps, Taps]:
    canvas = problem.canvas
    rows, columns = map(taps, [(0, side) for side in cells.shape[1:]], canvas.shape, spans(canvas.interior))
    return rows, columns


@kernel
def _follow(model: Floats, rows: Taps, uvb: Floats, out: Floats) -> None:
    """`model` is a constant and three slopes, already as wide as the canvas."""
    sources, shares = rows
    for y in prange(len(out)):
        for tap in range(len(sources)):
            n, share = sources[tap, y], shares[tap, y]
            for x in range(out.shape[1]):
                value = model[0, n, x] + model[1, n, x] * uvb[0, y, x]
                value += model[2, n, x] * uvb[1, y, x] + model[3, n, x] * uvb[2, y, x]
                out[y, x] = (out[y, x] if tap else f32(0)) + share * value
