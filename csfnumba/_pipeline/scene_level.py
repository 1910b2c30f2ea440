"""From the cells back to the pixels: a shading for their fusion to hold on to, and the light's colour."""

from typing import NamedTuple

import numpy as np
from numba import prange

from .._imaging.fill import filled_outside
from .._imaging.resample import Taps, resample, spans, taps, widened
from .._method.colour.light import Light
from .._method.colour.uvb import SHIFTED
from .._method.problem import Problem
from .._networks.planes import weighted_mean
from .._networks.scene.features import SceneFeatures
from .._networks.scene.network import SceneOutput
from .._runtime import kernel
from .._runtime.arrays import Floats
from .._runtime.maths import f32
from .coloured_light import coloured_light
from .working_size import local_slopes


class Cells(NamedTuple):
    """What the scene level found."""

    features: SceneFeatures
    scene: SceneOutput
    box: tuple[slice, slice]
    """The part of the photo that the cells cover."""

    def filled(self, planes: Floats) -> Floats:
        """`planes`, in which the cells outside the mask repeat those inside."""
        inside = self.features.inside[0] >= min(0.3, self.features.inside.max())
        return np.ascontiguousarray(filled_outside(planes.transpose(1, 2, 0), inside).transpose(2, 0, 1))

    def for_pixels(self) -> list[Floats]:
        """Three `filled` stacks: the shading's brightness, the photo's UVB, and the two planes of detail."""
        planes = np.concatenate([self.scene.brightness, self.features.uvb[:SHIFTED], self.scene.detail])
        return np.split(self.filled(planes), [1, 1 + SHIFTED])

    def light(self, problem: Problem, lit: float) -> Light:
        """For brightness that is counted from `lit`. Where it is well lit, the light is on average white."""
        brightness = self.scene.brightness
        colour = self.scene.colour
        # A Gaussian, so that neither the shadows nor a lamp or a highlight set the white balance.
        well_lit = self.features.inside * (np.exp(-((brightness - f32(lit) + f32(0.5)) ** 2)) + f32(1e-9))
        tint = colour.at(f32(lit)) - weighted_mean(colour.at(brightness), well_lit)
        return coloured_light(problem.direction, colour.slope, tint, problem.canvas.extent)


def interpolate_cells(problem: Problem, planes: Floats, out: Floats) -> Floats:
    """(N, rows, columns) `planes` of cells, interpolated into (N, *canvas.shape) `out`."""
    return resample(planes, *_enlarging(problem, planes), out=out)


def upsample_along_edges(problem: Problem, plane: Floats, uvb: Floats, out: Floats) -> Floats:
    """One `plane` of cells on the canvas. Near each cell it is a linear function of the cells' `uvb`."""
    slopes = local_slopes(np.concatenate([plane, uvb]))
    rows, columns = _enlarging(problem, plane)
    model = np.concatenate([plane - (slopes * uvb).sum(axis=0), slopes])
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
