"""The colour of the shading, which turns the shading brightness S^b into log RGB."""

from typing import NamedTuple

import numpy as np

from ..._imaging.resample import Span, Taps, resample, taps
from ..._runtime.arrays import Array, Floats

DIRECTION = slice(0, 3)
"""The planes of a `Light` that hold the log RGB for each unit of S^b."""
TINT = slice(3, 6)
"""The planes of a `Light` that hold the log RGB where S^b is zero."""


class Light(NamedTuple):
    """The log RGB of the shading is ``S^b * direction + tint``.

    In the paper (equation 7) the direction is n everywhere and the tint is zero: see `uniform_light`. For a
    photo under lights of several colours, both may change slowly across the image.
    """

    planes: Floats
    """(6, rows, columns): the DIRECTION and the TINT, on a coarse grid."""
    extent: tuple[Span, Span]
    """The (top, bottom) and (left, right) of that grid, as fractions of the image's sides."""

    def at(self, places: Array, brightness: Array) -> Array:
        """(3, N): the log RGB of the shading, from the nearest point of the grid.

        `places` is (2, N), down and across as fractions of the image's sides. `brightness` is (N,), the S^b.
        """
        _, rows, columns = self.planes.shape
        y = _nearest(places[0], self.extent[0], rows)
        x = _nearest(places[1], self.extent[1], columns)
        nearest = self.planes.reshape(6, -1).take(y * columns + x, axis=1)
        return nearest[DIRECTION] * brightness + nearest[TINT]

    def on_image(self, shape: tuple[int, ...]) -> Floats:
        """(6, *shape): the planes, interpolated at each pixel of an image of `shape`."""
        return resample(self.planes, *self.taps(shape))

    def taps(self, shape: tuple[int, ...]) -> list[Taps]:
        """How the rows, and the columns, of an image of `shape` are interpolated from those of the grid."""
        return [
            taps((0, points), pixels, (start * pixels, stop * pixels))
            for points, pixels, (start, stop) in zip(self.planes.shape[1:], shape, self.extent, strict=True)
        ]

    def with_gain(self, log_gain: Array | float) -> "Light":
        """This light times a gain, whose logarithm is one number, or three for the channels."""
        planes = self.planes.copy()
        planes[TINT] += np.reshape(log_gain, (-1, 1, 1))
        return Light(planes, self.extent)


def uniform_light(direction: Array) -> Light:
    """The paper's light: the (3,) brightening `direction` everywhere, and S^u = S^v = 0."""
    planes = np.zeros((6, 1, 1), np.float32)
    planes[DIRECTION, 0, 0] = direction
    return Light(planes, ((0, 1), (0, 1)))


def _nearest(fractions: Array, span: Span, count: int) -> Array:
    """Which of `count` equal parts of `span` each of `fractions` lies in, or is nearest to."""
    start, stop = span
    return ((fractions - start) * (count / (stop - start))).astype(np.intp).clip(0, count - 1)
