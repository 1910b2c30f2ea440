"""Hints as the prior of the fusion among pixels.

One more fusion among the cells finds the change that hints ask of a shading. The corrected shading then
guides the pixels, and those under a stroke are held firmly.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._imaging.fill import filled_planes
from ..._imaging.opponent import from_log_rgb, to_log_rgb
from ..._imaging.resample import resized
from ..._method.canvas import REACH
from ..._method.colour.light import DIRECTION, TINT, Light
from ..._method.colour.uvb import BRIGHTNESS, SHIFTED, uvb_basis
from ..._method.problem import Problem
from ..._networks.hints import HintOrders, fuse_correction
from ..._networks.numpy_operations import NumpyOperations
from ..._networks.operations import Orders
from ..._networks.planes import weighted_mean
from ..._networks.weights import shipped_weights
from ..._runtime.arrays import Array, Floats
from ..priors import Prior
from ..scene_level import Cells, cells_inside, upsample_cells
from ..tiling import seam_ties
from .earlier_result import Recognition, recognise
from .low_resolution import Layers, LowResolution
from .strokes import CERTAIN, Strokes

LIKE_WEIGHT = 10.0
"""The weight of a cell that an earlier result shows for certain. The hints' network is fitted for it."""
_STROKE_WEIGHT = 5.0  # A marked pixel's weight against the anchor, in fully confident neighbourhoods.


@dataclass(frozen=True, eq=False)
class Hints:
    """What the user knows of a photo at the working size. It is false if there is no hint."""

    same_paint: Array | None = None
    """(H, W) labels, 0 where there is no stroke. The pixels under one label have one reflectance."""
    same_light: Array | None = None
    """Likewise, for one shading."""
    like: LowResolution | None = None
    """An earlier result, whose reflectance is to be kept."""

    def __bool__(self) -> bool:
        return self.same_paint is not None or self.same_light is not None or self.like is not None

    def count_labels(self) -> int:
        """At least the number of strokes, of both kinds."""
        return sum(int(labels.max()) for labels in (self.same_paint, self.same_light) if labels is not None)


class Correction(NamedTuple):
    """The change that hints make to a shading. Its median is zero."""

    cell_log_rgb: Floats
    """(3, rows, columns): the change of each cell's shading."""
    cell_brightness: Floats
    """(1, rows, columns): the same, along the brightening direction."""
    brightness: Floats
    """A plane of the canvas: that change of S^b, upsampled."""
    shading: Floats
    """A plane of the canvas: the S^b that it is to be added to."""
    strokes: Strokes | None
    """In the mask's bounding box."""
    recognition: Recognition | None
    """What was recognised of an earlier result."""

    def applied_to(self, problem: Problem, prior: Prior) -> Prior:
        """`prior` with the corrected shading as its guide, and a firm order for each pixel under a stroke."""
        guide = self.shading + self.brightness
        if self.strokes is None:
            return prior.guided_by(problem, guide)
        marked = _positions(problem, self.strokes)
        photo = problem.uvb[BRIGHTNESS].take(marked)
        residuals = self.strokes.residuals(photo[None], guide.take(marked)[None])[0]
        # A pixel under both kinds of stroke takes the mean of what they ask.
        np.add.at(guide.reshape(-1), marked, (residuals / np.bincount(marked)[marked]).astype(np.float32))
        corrected = prior.guided_by(problem, guide)
        corrected.anchor.weights[marked] += _STROKE_WEIGHT * len(problem.pairs.offsets)
        return corrected

    def recoloured(self, problem: Problem, light: Light) -> Light:
        """`light`, with the change of colour that the change of brightness does not bring by itself."""
        planes = resized(light.planes, self.cell_log_rgb.shape[1:])
        planes[TINT] += self.cell_log_rgb - planes[DIRECTION] * self.cell_brightness
        return Light(planes, problem.canvas.extent)


def correct(
    problem: Problem, shading: Floats, light: Light, cells: Cells | None, hints: Hints, wrap: bool
) -> Correction | None:
    """Find the change that hints ask of a shading.

    Parameters
    ----------
    problem : Problem
    shading : plane of the canvas, flat or not
        The S^b so far.
    light : Light
        Its colour.
    cells : Cells or None
        From the scene level, if it ran. Its hidden features help to tell which surfaces are alike.
    hints : Hints
    wrap : bool
        Whether the photo is an unfolded tile, so that a stroke's effect is to cross the seams.

    Returns
    -------
    Correction or None
        None if the hints do not concern this photo.
    """
    canvas = problem.canvas
    shading = shading.reshape(canvas.shape)
    small = LowResolution.of(problem, shading, light)
    strokes = Strokes.of(
        None if hints.same_paint is None else hints.same_paint[canvas.box],
        None if hints.same_light is None else hints.same_light[canvas.box],
        canvas.inside[canvas.interior],
    )
    recognition = None if hints.like is None else recognise(small, hints.like, wrap)
    if strokes is None and recognition is None:
        return None
    layers = small.layers().on_cells() if recognition is None else recognition.new

    if strokes is None:
        no_ties = np.empty((0, *layers.shape), np.float32)
        orders = HintOrders(Orders(np.zeros_like(layers.inside), np.zeros_like(layers.photo)), no_ties)
    else:
        orders = _stroke_orders(problem, strokes, shading, light, layers.shape, wrap)
    if recognition is not None:
        orders = replace(orders, anchor=orders.anchor + _likeness_orders(problem, recognition))
    # An earlier result covers whole areas, and leaves little for a second round to find.
    change = _fuse_change(problem, layers, cells, orders, two_rounds=strokes is not None)

    inside = cells_inside(layers.inside)
    change -= np.median(change[:, inside][:, ::3], axis=1)[:, None, None]  # Every third cell is enough.
    uvb = np.tensordot(uvb_basis(problem.direction), layers.photo, 1)
    change, uvb = np.split(filled_planes(np.concatenate([change, uvb]), inside), 2)
    return Correction(
        cell_log_rgb=np.tensordot(to_log_rgb(problem.direction), change, 1),
        cell_brightness=change[BRIGHTNESS:],
        brightness=upsample_cells(problem, change[BRIGHTNESS:], uvb, np.empty_like(shading)),
        shading=shading,
        strokes=strokes,
        recognition=recognition,
    )


def _fuse_change(
    problem: Problem, layers: Layers, cells: Cells | None, orders: HintOrders, two_rounds: bool
) -> Floats:
    """(3, rows, columns): the change of the shading's warmth, tint and brightness, up to constants."""
    to_opponent = from_log_rgb(problem.direction)
    photo = np.tensordot(to_opponent, layers.photo, 1)
    shading = np.tensordot(to_opponent, layers.shading, 1)
    hidden = [] if cells is None else cells.scene.hidden
    operations = NumpyOperations(shipped_weights("hints"), problem.monitor.checkpoint)
    rounds = fuse_correction(operations, photo, shading, layers.inside, hidden, orders)
    change = next(rounds)
    if two_rounds:
        change[BRIGHTNESS:] = next(rounds)
    return change


def _stroke_orders(
    problem: Problem, strokes: Strokes, shading: Floats, light: Light, grid: tuple[int, int], wrap: bool
) -> HintOrders:
    canvas = problem.canvas
    marked = _positions(problem, strokes)
    rows, columns = canvas.box
    height, width = canvas.image_shape
    down = (strokes.rows + rows.start + 0.5) / height
    across = (strokes.columns + columns.start + 0.5) / width
    log_shading = light.at(np.array([down, across]), shading.take(marked))
    log_photo = uvb_basis(problem.direction).T @ problem.uvb[:SHIFTED].reshape(3, -1).take(marked, axis=1)
    residuals = from_log_rgb(problem.direction) @ strokes.residuals(log_photo, log_shading)
    orders = strokes.to_orders(residuals, canvas.inside[canvas.interior].shape, grid)
    if not wrap:
        return orders
    seams = np.float32(CERTAIN) * seam_ties(canvas.extent, grid)
    return HintOrders(orders.anchor, np.concatenate([seams, orders.ties]), len(seams))


def _likeness_orders(problem: Problem, recognition: Recognition) -> Orders:
    likeness = recognition.likeness
    residuals = np.tensordot(from_log_rgb(problem.direction), likeness.shading - recognition.new.shading, 1)
    # Their mean is the layers' scale, which `Recognition.log_gain` sets at the end.
    residuals = residuals - weighted_mean(residuals, likeness.confidence)
    return Orders.of(residuals, np.float32(LIKE_WEIGHT) * likeness.confidence**2)


def _positions(problem: Problem, strokes: Strokes) -> Array:
    """(N,): the marked pixels' positions on the canvas."""
    return (strokes.rows + REACH) * problem.canvas.shape[1] + strokes.columns + REACH
