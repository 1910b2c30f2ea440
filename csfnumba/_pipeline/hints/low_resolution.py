"""A photo and its shading in small: what hints are measured against, and all that `like` needs to keep."""

from typing import NamedTuple

import numpy as np

from ..._imaging.resample import resized
from ..._method.colour.light import Light
from ..._method.colour.uvb import SHIFTED, uvb_basis
from ..._method.problem import Problem
from ..._networks.grid import grid_shape
from ..._runtime.arrays import Array, Floats


class LowResolution(NamedTuple):
    """Planes on the mask's bounding box, at two by two for each cell."""

    uvb: Floats
    brightness: Floats
    """Of the shading."""
    inside: Floats
    direction: Array
    light: Light

    @staticmethod
    def of(problem: Problem, shading: Floats, light: Light) -> "LowResolution":
        """`shading` is a plane of the canvas."""
        canvas, box = problem.canvas, problem.canvas.interior
        rows, columns = grid_shape(*canvas.inside[box].shape)
        shape, shading = (2 * rows, 2 * columns), shading.reshape(1, *canvas.shape)
        if canvas.inside[box].all():
            inside, brightness = np.ones((1, *shape), np.float32), resized(shading, shape, box)
        else:
            inside = resized(canvas.inside[None], shape, box)
            brightness = resized(shading * canvas.inside, shape, box) / inside.clip(1e-6)
        return LowResolution(
            resized(problem.uvb[:SHIFTED], shape, box), brightness, inside, problem.direction, light
        )

    def planes(self) -> Floats:
        """The log RGB of the photo, that of its shading, and the share that is inside the mask."""
        direction, tint = np.split(resized(self.light.planes, (self.uvb.shape[1], self.uvb.shape[2])), 2)
        photo = np.tensordot(uvb_basis(self.direction).T, self.uvb, 1)
        return np.concatenate([photo, direction * self.brightness + tint, self.inside])


class Layers(NamedTuple):
    """Stacks of planes on the grid of cells."""

    photo: Floats
    shading: Floats
    inside: Floats

    @staticmethod
    def of(planes: Floats) -> "Layers":
        """From those of a sketch."""
        return Layers(*np.split(resized(planes, (planes.shape[1] // 2, planes.shape[2] // 2)), [3, 6]))
