"""A low-resolution decomposition: what hints are measured against, and all that ``like=`` needs to keep."""

from typing import NamedTuple

import numpy as np

from ..._imaging.blur import blur, local_mean
from ..._imaging.fill import filled_planes
from ..._imaging.resample import Span, resized
from ..._imaging.smoothstep import smoothstep
from ..._method.colour.light import DIRECTION, TINT, Light
from ..._method.colour.uvb import SHIFTED, uvb_basis
from ..._method.problem import Problem
from ..._networks.grid import grid_shape
from ..._runtime.arrays import Array, Floats, Mask

# Sigmas, in points.
_HOLE_SIGMA = 1.0  # A hole in the mask that is no larger is taken to be like what surrounds it.
_DENSITY_SIGMA = 6.0


class Layers(NamedTuple):
    """A photo and its shading in log RGB, on one grid of (h, w) points."""

    photo: Floats
    """(3, h, w), over the photo's white level."""
    shading: Floats
    """(3, h, w)."""
    inside: Floats
    """(1, h, w): the fraction of each point's area that is inside the mask."""

    @staticmethod
    def from_stack(planes: Floats) -> "Layers":
        """The inverse of `stack`."""
        return Layers(photo=planes[:3], shading=planes[3:6], inside=planes[6:])

    def stack(self) -> Floats:
        """(7, h, w): all planes in one array, with `inside` last."""
        return np.concatenate([self.photo, self.shading, self.inside])

    @property
    def shape(self) -> tuple[int, int]:
        """(h, w)."""
        return self.inside.shape[1], self.inside.shape[2]

    def on_cells(self) -> "Layers":
        """These layers, which have two by two points for each cell, on the grid of cells."""
        height, width = self.shape
        return Layers.from_stack(resized(self.stack(), (height // 2, width // 2)))


class Background(NamedTuple):
    """What a chain of results has seen, on the grid of its last. `background.py` says how it is kept."""

    first: Floats
    """(7, h, w): a `Layers.stack` of each place as it was first seen."""
    second: Floats
    """(7, h, w): likewise, of what else was seen there most often."""
    votes: Floats
    """(h / 2, w / 2): in how many more frames each cell of `second` was seen than something else."""
    visible: Mask
    """(h / 2, w / 2): False where something hid `first` in the last frame."""
    flow: Floats
    """(2, h / 2, w / 2): where the cells of the last frame lie on these planes. Within a few cells."""
    frames_hidden: int = 0
    """In how many frames in a row nothing of it has been seen."""


class LowResolution(NamedTuple):
    """Planes on the mask's bounding box, with two by two points for each cell.

    Results are pickled with it, so its fields must keep their order, and new ones need defaults.
    """

    uvb: Floats
    """(3, h, w): the photo."""
    brightness: Floats
    """(1, h, w): the shading brightness S^b."""
    inside: Floats
    """(1, h, w): the fraction of each point's area that is inside the mask."""
    direction: Array
    """(3,): the brightening direction of `uvb`."""
    light: Light
    """The shading's colour."""
    extent: tuple[Span, Span] | None = None
    """Of the bounding box, as in `Light`. None in a result of an older release."""
    background: Background | None = None
    """None unless this result was made like an earlier one."""

    @staticmethod
    def of(problem: Problem, shading: Floats, light: Light) -> "LowResolution":
        """Shrink a problem's photo, and an S^b `shading` that is a plane of its canvas, flat or not."""
        canvas = problem.canvas
        box = canvas.interior
        rows, columns = grid_shape(*canvas.inside[box].shape)
        shape = 2 * rows, 2 * columns
        shading = shading.reshape(1, *canvas.shape)
        if canvas.inside[box].all():
            inside = np.ones((1, *shape), np.float32)
            brightness = resized(shading, shape, box)
        else:
            inside = resized(canvas.inside[None], shape, box)
            brightness = resized(shading * canvas.inside, shape, box) / inside.clip(1e-6)
        uvb = resized(problem.uvb[:SHIFTED], shape, box)
        return LowResolution(uvb, brightness, inside, problem.direction, light, canvas.extent)

    def layers(self) -> Layers:
        """The same in log RGB."""
        light = resized(self.light.planes, self.uvb.shape[1:])
        photo = np.tensordot(uvb_basis(self.direction).T, self.uvb, 1)
        return Layers(photo, light[DIRECTION] * self.brightness + light[TINT], self.inside)

    def covered(self) -> tuple[Span, Span]:
        """The `extent`, or the best guess of it."""
        return self.extent or self.light.extent

    def without_holes(self) -> Layers:
        """`layers` to compare with others: a fine pattern of holes is filled, and counts as inside."""
        layers = self.layers()
        if self.inside.min() > 0.999:
            return layers
        shading = filled_planes(layers.shading, self.inside[0] > min(1e-3, self.inside.max() / 2))
        density = blur(self.inside, _HOLE_SIGMA)
        usual_density = local_mean(density, self.inside, _DENSITY_SIGMA)
        # At the border of a solid area, that ratio is a half.
        return Layers(
            layers.photo, shading, smoothstep(density / (usual_density + np.float32(1e-3)), 0.2, 0.7)
        )
