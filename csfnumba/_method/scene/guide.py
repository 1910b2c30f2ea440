"""From the cells back to the pixels: a shading for their fusion to hold on to, and the light's colour."""

from typing import NamedTuple

import numpy as np

from ..._coefficients import shipped_coefficients
from ..._runtime.arrays import Floats
from ..._runtime.maths import f32
from ..canvas import filled_outside
from ..colour.light import Light, coloured_light
from ..colour.uvb import SHIFTED
from ..fusion.graph import Anchor
from ..pairs.fitted import Model, shipped_model
from ..problem import Problem
from ..resample import resample, spans, taps
from ..working_size import local_slopes
from .features import mean
from .network import Scene, fuse_cells
from .operations import Operations
from .survey import Survey, survey_scene

ANCHOR_WEIGHT = 0.01
"""Against a fully confident neighbourhood. The guided confidences are fitted for it."""
_ON_FLAT = 5.0  # There all fine detail is paint. With less, the pixels take some print and grain for light.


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
            self.cells = solve_cells(problem, shipped_model(), Operations(shipped_coefficients("scene")))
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
    return Cells(survey, fuse_cells(operations, survey, problem.settings.methods), problem.canvas.box)


def guide_pixels(problem: Problem, cells: Floats) -> Floats:
    """`cells` are as `Cells.for_pixels` gives them."""
    guide = _enlarged(problem, cells[[0, -2, -1]])
    if not problem.settings.flat:  # The edges of a flat subject are those of its print.
        guide[0] = along_edges(problem, cells[: 1 + SHIFTED])
    return guide


def guide_anchor(problem: Problem) -> Anchor:
    assert problem.guide is not None
    return Anchor.of(problem, _ON_FLAT if problem.settings.flat else ANCHOR_WEIGHT, problem.guide[0])


def along_edges(problem: Problem, cells: Floats) -> Floats:
    """Plane 0 of `cells` on the canvas. Near each cell it is a linear function of the others, UVB."""
    slopes = local_slopes(cells)
    plane = _enlarged(problem, cells[:1] - (slopes * cells[1:]).sum(axis=0))[0]
    for slope, photo in zip(slopes, problem.uvb, strict=False):
        term = _enlarged(problem, slope[None])[0]
        plane += np.multiply(term, photo, out=term)
    return plane


def _enlarged(problem: Problem, cells: Floats) -> Floats:
    canvas = problem.canvas
    return resample(
        cells, *map(taps, [(0, side) for side in cells.shape[1:]], canvas.shape, spans(canvas.interior))
    )
