"""From the cells back to the pixels: a shading for their fusion to hold on to, and the light's colour."""

from typing import NamedTuple

import numpy as np

from .._imaging.fill import filled_planes
from .._imaging.guided import apply_to_planes, fit_local_linear
from .._imaging.resample import Taps, resample, spans, taps
from .._method.colour.light import Light
from .._method.colour.uvb import SHIFTED
from .._method.problem import Problem
from .._networks.planes import weighted_mean
from .._networks.scene.features import SceneFeatures
from .._networks.scene.network import SceneOutput
from .._runtime.arrays import Floats, Mask
from .._runtime.maths import f32
from .coloured_light import coloured_light

_LEAST_COVERAGE = 0.3  # A cell with less of it inside the mask takes its values from its neighbours.
_WELL_LIT_BELOW = 0.5  # In brightness, under the fully lit level: the cells that set the white balance.


class Cells(NamedTuple):
    """What the scene level saw and found, on a grid of (rows, columns) cells."""

    features: SceneFeatures
    scene: SceneOutput
    box: tuple[slice, slice]
    """The rows and the columns of the photo that the cells cover."""

    def filled(self, planes: Floats) -> Floats:
        """(N, rows, columns) `planes`, in which the cells outside the mask repeat the nearest inside."""
        return filled_planes(planes, cells_inside(self.features.inside))

    def for_pixels(self) -> list[Floats]:
        """Three `filled` stacks: the shading's brightness, the photo's UVB, and the two planes of detail."""
        planes = np.concatenate([self.scene.brightness, self.features.uvb[:SHIFTED], self.scene.detail])
        return np.split(self.filled(planes), [1, 1 + SHIFTED])

    def light(self, problem: Problem, lit: float) -> Light:
        """The light, for an S^b that is counted from `lit`. Where it is well lit, it is on average white."""
        brightness = self.scene.brightness
        colour = self.scene.colour
        # A Gaussian, so that neither the shadows nor a lamp or a highlight set the white balance.
        gaussian = np.exp(-((brightness - f32(lit) + f32(_WELL_LIT_BELOW)) ** 2))
        well_lit = self.features.inside * (gaussian + f32(1e-9))
        tint = colour.at(f32(lit)) - weighted_mean(colour.at(brightness), well_lit)
        return coloured_light(problem.direction, colour.slope, tint, problem.canvas.extent)


def cells_inside(coverage: Floats) -> Mask:
    """(rows, columns): the cells that count, by their (1, rows, columns) `coverage` by the mask. Some do."""
    return coverage[0] >= min(_LEAST_COVERAGE, coverage.max())


def interpolate_cells(problem: Problem, planes: Floats, out: Floats) -> Floats:
    """(N, rows, columns) `planes` of cells, interpolated into (N, *canvas.shape) `out`."""
    rows, columns = _cells_to_canvas(problem, planes)
    return resample(planes, rows, columns, out=out)


def upsample_cells(problem: Problem, plane: Floats, uvb: Floats, out: Floats) -> Floats:
    """Bring a plane of cells to the canvas by guided upsampling, along the edges of the problem's photo.

    Parameters
    ----------
    problem : Problem
    plane : (1, rows, columns) float32
    uvb : (3, rows, columns) float32
        The photo on the cells.
    out : plane of the canvas
        Receives the result, and is returned.
    """
    rows, columns = _cells_to_canvas(problem, plane)
    return apply_to_planes(fit_local_linear(plane[0], uvb), rows, columns, problem.uvb[:SHIFTED], out)


def _cells_to_canvas(problem: Problem, cells: Floats) -> tuple[Taps, Taps]:
    height, width = problem.canvas.shape
    box_rows, box_columns = spans(problem.canvas.interior)
    return taps((0, cells.shape[1]), height, box_rows), taps((0, cells.shape[2]), width, box_columns)
