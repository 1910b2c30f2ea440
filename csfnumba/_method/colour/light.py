"""The colour of the light, and the way from shading brightness back to the two layers in RGB."""

from typing import NamedTuple

import numpy as np
from numba import prange

from ..._imaging.resample import Span, Taps, resample, taps, widened
from ..._runtime import kernel
from ..._runtime.arrays import Array, Floats, Mask
from ..._runtime.maths import exp, f32, index
from .uvb import CHROMA

_DEEPEST_SHADE = 30.0  # In log units; keeps the shading a normal, positive float32.


class Light(NamedTuple):
    """Log shading is ``brightness * direction + tint``: equation 7, with a colour for each place."""

    planes: Floats
    """The direction's RGB and then the tint's, on a coarse grid."""
    extent: tuple[Span, Span]
    """The rows and the columns that the grid covers, as shares of the photo."""

    def at(self, places: Array, brightness: Array) -> Array:
        """3 x N: the log shading at 2 x N `places`, which are shares of the photo, by the nearest cell."""
        y, x = (
            ((place - start) * (side / (stop - start))).astype(np.intp).clip(0, side - 1)
            for place, (start, stop), side in zip(places, self.extent, self.planes.shape[1:], strict=True)
        )
        direction, tint = np.split(self.planes.reshape(6, -1).take(y * self.planes.shape[2] + x, axis=1), 2)
        return direction * brightness + tint

    def spread(self, shape: tuple[int, ...]) -> Floats:
        """The planes on a photo of `shape`."""
        return resample(self.planes, *self.taps(shape))

    def taps(self, shape: tuple[int, ...]) -> list[Taps]:
        return [
            taps((0, old), new, (start * new, stop * new))
            for old, new, (start, stop) in zip(self.planes.shape[1:], shape, self.extent, strict=True)
        ]

    def times(self, logs: Array | float) -> "Light":
        """The light under a filter of this log RGB."""
        planes = self.planes.copy()
        planes[3:] += np.reshape(logs, (-1, 1, 1))
        return Light(planes, self.extent)


def one_light(direction: Array) -> Light:
    return Light(np.append(direction, np.zeros(3)).astype(np.float32).reshape(6, 1, 1), ((0, 1), (0, 1)))


def from_log_rgb(direction: Array) -> Floats:
    """The matrix that takes log RGB to warmth, tint and the brightness along `direction`."""
    return np.vstack([CHROMA, direction]).astype(np.float32)


def to_log_rgb(direction: Array) -> Floats:
    return np.linalg.inv(from_log_rgb(direction))


def coloured_light(direction: Array, slope: Floats, tint: Floats, extent: tuple[Span, Span]) -> Light:
    """The light whose chroma is ``tint + slope * brightness``."""
    chroma, grey = np.split(to_log_rgb(direction), [2], axis=1)
    planes = np.tensordot(chroma, slope, 1) + grey[..., None], np.tensordot(chroma, tint, 1)
    return Light(np.concatenate(planes, dtype=np.float32), extent)


def split_layers(linear: Floats, mask: Mask, brightness: Floats, light: Light) -> tuple[Floats, Floats]:
    """Reflectance and shading in RGB, from the H x W shading brightness S^b, which is zero outside `mask`.

    `linear` is overwritten: it becomes the reflectance.
    """
    shading, height = np.empty_like(linear), len(linear)
    rows, columns = light.taps(mask.shape)
    wide = widened(light.planes, columns)
    mask = np.require(mask, requirements=["C", "W"])
    _split(linear.reshape(height, -1), mask, brightness, wide, rows, shading.reshape(height, -1))
    return linear, shading


@kernel
def _split(lines: Floats, mask: Mask, brightness: Floats, wide: Floats, rows: Taps, shading: Floats) -> None:
    sources, shares = rows
    width = brightness.shape[1]
    for y in prange(len(lines)):
        logs = np.zeros((3, width), np.float32)
        for channel in range(len(logs)):
            for tap in range(len(sources)):
                source, share = index(sources[tap, y]), shares[tap, y]
                for x in range(width):
                    value = min(max(brightness[y, x], f32(-_DEEPEST_SHADE)), f32(_DEEPEST_SHADE))
                    tint = wide[3 + channel, source, x] * f32(mask[y, x])
                    logs[channel, x] += share * (value * wide[channel, source, x] + tint)
        for x in range(width):
            for channel in range(3):
                shading[y, index(3 * x + channel)] = logs[channel, x]
        for i in range(lines.shape[1]):
            # The second term keeps the reflectance of the largest floats from overflowing.
            light = max(exp(shading[y, i]), min(lines[y, i] * f32(2e-38), f32(1)))
            shading[y, i] = light
            lines[y, i] /= light
