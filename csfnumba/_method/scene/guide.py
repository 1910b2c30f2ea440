"""From the cells back to the pixels: a shading for their fusion to hold on to, and the light's colour."""

from typing import NamedTuple

import numpy as np

from ..._coefficients import shipped_coefficients
from ..._runtime.arrays import Floats
from ..._runtime.maths import f32
from ..canvas import filled_outside
from ..colour.blur import blur
from ..colour.light import Light
from ..colour.uvb import BRIGHTNESS, SHIFTED, uvb_basis
from ..fusion.graph import Anchor
from ..pairs.fitted import Model, shipped_model
from ..problem import Problem
from ..resample import resample, spans, taps
from ..resize import local_slopes
from .network import ORDERS, Leaning, fuse_cells
from .operations import Operations
from .survey import Survey, survey_scene

_ANCHOR_WEIGHT = 0.01  # Against a fully confident neighbourhood. The guided confidences are fitted for it.
_EVEN_LIGHT = 0.03  # Where the shading's variance is well below this, it says nothing of a shadow's colour.
_STEEPEST_TINT = 0.4
# Photos are less like the renderings than those are like each other, so the model is too sure of itself on
# them. It leans back towards the first shading, and takes one more round to settle on few paints.
_ON_PHOTOS = Leaning(trust=(1.5, 1, 1, 4), boldness=0.9, repeats=1)


class Cells(NamedTuple):
    """What the scene level found. Its cells outside the mask repeat those inside."""

    survey: Survey
    planes: Floats
    """The photo's UVB, the shading's, and the two planes of plainness."""
    box: tuple[slice, slice]
    """The part of the photo that the cells cover."""

    @property
    def shading(self) -> Floats:
        return self.planes[SHIFTED : 2 * SHIFTED]

    def filled(self, planes: Floats) -> Floats:
        inside = self.survey.inside[0] >= min(0.3, self.survey.inside.max())
        return np.ascontiguousarray(filled_outside(planes.transpose(1, 2, 0), inside).transpose(2, 0, 1))


class SceneLevel:
    """The fusion among cells, as the prior of that among pixels. It leaves its guide in the problem."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        with problem.monitor.stage("scene", 0.17):
            operations = Operations(shipped_coefficients("flat" if problem.settings.flat else "scene"))
            self.cells = solve_cells(problem, shipped_model(), operations)
            self.anchor = guide_pixels(problem, self.cells.planes)

    def light(self, lit: float) -> Light:
        """For brightness that is counted from `lit`. Where it is fully lit, the light is on average white."""
        problem, shading = self._problem, self.cells.shading
        colour, brightness = shading[:BRIGHTNESS], shading[BRIGHTNESS] - f32(lit)
        weights = np.exp(2 * (brightness - brightness.max()), dtype=np.float64)
        colour = colour - (colour * weights).sum(axis=(1, 2), keepdims=True) / weights.sum()
        # Regressed on the brightness, the colour changes just where the pixels' own shadows begin.
        planes = np.concatenate([colour, colour * brightness, [brightness, brightness**2]], dtype=np.float32)
        means, products, (level, square) = np.split(blur(planes, 1.0), 3)
        slopes = (products - means * level) / ((square - level**2).clip(0) + _EVEN_LIGHT)
        slopes = slopes.clip(-_STEEPEST_TINT, _STEEPEST_TINT)
        to_rgb = uvb_basis(problem.direction).T
        direction = np.tensordot(to_rgb[:, :BRIGHTNESS], slopes, 1) + to_rgb[:, BRIGHTNESS, None, None]
        tint = np.tensordot(to_rgb[:, :BRIGHTNESS], colour - slopes * brightness, 1)
        rows, columns = (
            np.divide(*pair) for pair in zip(spans(problem.canvas.box), problem.photo.mask.shape, strict=True)
        )
        return Light(np.concatenate([direction, tint], dtype=np.float32), (tuple(rows), tuple(columns)))


def solve_cells(problem: Problem, first_model: Model, operations: Operations) -> Cells:
    survey, settings = survey_scene(problem, first_model), problem.settings
    problem.monitor.checkpoint()
    leaning, enabled = Leaning() if settings.flat else _ON_PHOTOS, (*settings.methods, "first")
    trust = tuple(factor * (order in enabled) for order, factor in zip(ORDERS, leaning.trust, strict=True))
    scene = fuse_cells(operations, survey, settings.flat, leaning._replace(trust=trust))
    cells = Cells(survey, np.concatenate([survey.layers[:SHIFTED], *scene]), problem.canvas.box)
    return cells._replace(planes=cells.filled(cells.planes))


def guide_pixels(problem: Problem, cells: Floats) -> Anchor:
    """Near each cell its shading is taken as a linear function of UVB, to follow the photo's edges."""
    canvas, (photo, shading, plainness) = problem.canvas, np.split(cells, [SHIFTED, 2 * SHIFTED])
    # The edges of a flat subject are those of its print.
    slopes = (
        photo[:0] if problem.settings.flat else local_slopes(np.concatenate([shading[BRIGHTNESS:], photo]))
    )
    offset = shading[BRIGHTNESS] - (slopes * photo[: len(slopes)]).sum(axis=0)
    enlarging = list(map(taps, [(0, side) for side in offset.shape], canvas.shape, spans(canvas.interior)))
    problem.guide = resample(np.concatenate([[offset], plainness]), *enlarging)
    for slope, plane in zip(slopes, problem.uvb, strict=False):
        term = resample(slope[None], *enlarging)[0]
        problem.guide[0] += np.multiply(term, plane, out=term)
    return Anchor(
        f32(_ANCHOR_WEIGHT * len(problem.pairs.offsets)), (problem.guide[0] * canvas.inside).ravel()
    )
