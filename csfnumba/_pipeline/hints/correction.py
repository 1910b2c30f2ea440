"""Hints as the prior of the fusion among pixels: a shading that they have corrected, and their own orders."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._imaging.fill import filled_outside
from ..._imaging.opponent import from_log_rgb, to_log_rgb
from ..._imaging.resample import resized
from ..._method.canvas import REACH
from ..._method.colour.light import Light
from ..._method.colour.uvb import BRIGHTNESS, SHIFTED, uvb_basis
from ..._method.problem import Problem
from ..._networks.hints import HintOrders, fuse_correction
from ..._networks.numpy_operations import NumpyOperations
from ..._networks.operations import Orders
from ..._networks.planes import weighted_mean
from ..._networks.weights import shipped_weights
from ..._runtime.arrays import Array, Floats
from ..priors import Prior
from ..scene_level import Cells, upsample_along_edges
from ..tiling import stitches
from .earlier_result import Likeness, recognise
from .low_resolution import Layers, LowResolution
from .strokes import CERTAIN, Strokes

LIKE_WEIGHT = 10.0
"""Of a cell that is recognised. The model is fitted for it."""
_UNDER_A_STROKE = 5.0  # A pixel's weight against the anchor, in fully confident neighbourhoods.


class Hints(NamedTuple):
    same_paint: Array | None = None
    """H x W labels at the working size, 0 where there is no stroke."""
    same_light: Array | None = None
    like: LowResolution | None = None

    def __bool__(self) -> bool:
        return any(hint is not None for hint in self)


def correct(
    problem: Problem, shading: Floats, light: Light, cells: Cells | None, hints: Hints, wrap: bool
) -> "Correction | None":
    """What hints ask of a `shading` on the canvas, under `light`. None if they do not concern this photo."""
    box, layers = problem.canvas.box, Layers.of(LowResolution.of(problem, shading, light).planes())
    same_paint, same_light = (None if plane is None else plane[box] for plane in hints[:2])
    strokes = Strokes.of(same_paint, same_light, problem.canvas.inside[problem.canvas.interior])
    likeness = None if hints.like is None else recognise(layers, hints.like)
    if not (strokes or likeness):
        return None
    return Correction(
        problem, shading, light, layers, cells.scene.hidden if cells else [], strokes, likeness, wrap
    )


class Correction:
    def __init__(
        self,
        problem: Problem,
        shading: Floats,
        light: Light,
        layers: Layers,
        features: list[Floats],
        strokes: Strokes | None,
        likeness: Likeness | None,
        wrap: bool,
    ) -> None:
        self._problem, self._strokes, self.likeness = problem, strokes, likeness
        self._shading = shading.reshape(problem.canvas.shape)
        self._basis = from_log_rgb(problem.direction)
        demands = self._of_strokes(light, layers, wrap)
        if self.likeness is not None:
            demands = replace(demands, anchor=demands.anchor + self._of_likeness(self.likeness, layers))
        photo, shading = (np.tensordot(self._basis, planes, 1) for planes in layers[:2])
        operations = NumpyOperations(shipped_weights("hints"))
        rounds = fuse_correction(operations, photo, shading, layers.inside, features, demands)
        change, inside = next(rounds), layers.inside[0] >= min(0.3, layers.inside.max())
        if strokes:  # An earlier result covers whole areas, and leaves little for a second round to find.
            change[BRIGHTNESS:] = next(rounds)
        change -= np.median(change[:, inside][:, ::3], axis=1)[:, None, None]
        uvb = np.tensordot(uvb_basis(problem.direction), layers.photo, 1)
        planes = filled_outside(np.concatenate([change, uvb]).transpose(1, 2, 0), inside).transpose(2, 0, 1)
        self.cells: Floats = np.tensordot(to_log_rgb(problem.direction), planes[:3], 1)
        """The change of each cell's shading, in log RGB."""
        self._brightness = planes[BRIGHTNESS:SHIFTED]
        self.pixels = upsample_along_edges(
            problem, self._brightness, planes[SHIFTED:], np.empty_like(self._shading)
        )
        """The change of the shading's brightness, on the canvas."""

    def applied_to(self, prior: Prior) -> Prior:
        """`prior` with the corrected shading as its guide, and a firm order for each pixel under a stroke."""
        problem = self._problem
        guide = self._shading + self.pixels
        if self._strokes is None:
            return prior.guided_by(problem, guide)
        at = self._positions(self._strokes)
        misses = self._strokes.misses(problem.uvb[BRIGHTNESS].take(at)[None], guide.take(at)[None])[0]
        np.add.at(guide.reshape(-1), at, (misses / np.bincount(at)[at]).astype(np.float32))
        corrected = prior.guided_by(problem, guide)
        corrected.anchor.weights[at] += _UNDER_A_STROKE * len(problem.pairs.offsets)
        return corrected

    def recoloured(self, light: Light) -> Light:
        """With the change of colour that the change of brightness does not bring by itself."""
        planes = resized(light.planes, (self.cells.shape[1], self.cells.shape[2]))
        planes[3:] += self.cells - planes[:3] * self._brightness
        return Light(planes, self._problem.canvas.extent)

    def _positions(self, strokes: Strokes) -> Array:
        return (strokes.rows + REACH) * self._problem.canvas.shape[1] + strokes.columns + REACH

    def _of_strokes(self, light: Light, layers: Layers, wrap: bool) -> HintOrders:
        problem, strokes, box = self._problem, self._strokes, self._problem.canvas.box
        if strokes is None:
            return HintOrders(Orders(0 * layers.inside, 0 * layers.photo), layers.inside[:0])
        at, sides = self._positions(strokes), problem.canvas.image_shape
        places = [
            (line + part.start + 0.5) / side
            for line, part, side in zip(strokes[1:3], box, sides, strict=True)
        ]
        photo = uvb_basis(problem.direction).T @ problem.uvb[:SHIFTED].reshape(3, -1).take(at, axis=1)
        misses = self._basis @ strokes.misses(photo, light.at(np.array(places), self._shading.take(at)))
        demands = strokes.demands(
            misses, problem.canvas.inside[problem.canvas.interior].shape, layers.inside.shape[1:]
        )
        if not wrap:
            return demands
        ties = np.float32(CERTAIN) * stitches(problem.canvas.extent, layers.inside.shape[1:])
        return HintOrders(demands.anchor, np.concatenate([ties, demands.ties]), len(ties))

    def _of_likeness(self, likeness: Likeness, layers: Layers) -> Orders:
        misses = np.tensordot(self._basis, likeness.shading - layers.shading, 1)
        return Orders.of(
            misses - weighted_mean(misses, likeness.trust), np.float32(LIKE_WEIGHT) * likeness.trust**2
        )
