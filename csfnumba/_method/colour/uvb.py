"""The UVB space (equations 5 to 7): log RGB, turned so that its third axis is the brightening direction."""

import numpy as np
from numba import prange

from ..._imaging.fill import filled_outside
from ..._imaging.planes import mix_planes
from ..._runtime import kernel
from ..._runtime.arrays import Array, Floats
from ..._runtime.maths import f32, i64, index, log
from ..canvas import REACH, Canvas

U, V, BRIGHTNESS, SHIFTED = range(4)
"""The planes of a UVB stack. SHIFTED is the brightness less the reflectance bias."""
CHROMA = (np.array([[1, 0, -1], [-1, 2, -1]]) / np.sqrt([[2], [6]])).astype(np.float32)
"""Warmth and tint: two unit rows in log RGB, across white."""

_WHITE_PERCENTILE = 99
_WHITE_SAMPLES = 5000
_BRIGHTEST = 1e4  # Times white. Keeps a light source in a float image from overflowing anything.


def sampled(linear: Floats, pixels: Array) -> Floats:
    """N x 3, from 2 x N rows and columns."""
    return linear.reshape(-1, 3).take(pixels[0] * linear.shape[1] + pixels[1], axis=0)


def white_level(linear: Floats, canvas: Canvas) -> float:
    """A bright value of the photo. Dividing by it makes every later stage blind to exposure."""
    grey = sampled(linear, canvas.sample_pixels(_WHITE_SAMPLES)) @ np.full(3, 1 / 3)
    return max(float(np.percentile(grey, _WHITE_PERCENTILE)) or float(grey.max()) or 1.0, 1e-30)


def log_rgb(
    linear: Floats, canvas: Canvas, white: float, black_level: float, out: Floats | None = None
) -> Floats:
    """``log(linear / white + black_level)`` as three planes of the canvas.

    Outside the mask the nearest pixel inside is repeated, so that filters see nothing else.
    """
    linear = filled_outside(linear[canvas.box], canvas.inside[canvas.interior])
    planes = np.empty((3, *canvas.shape), np.float32) if out is None else out
    lines = np.ascontiguousarray(linear).reshape(len(linear), -1)
    _take_logs(lines, f32(1 / white), f32(black_level), planes)
    return planes


def uvb_basis(direction: Array) -> Floats:
    """The rows u, v, n: the transpose of the paper's H. Takes one direction or a stack of them."""
    n = direction / np.linalg.norm(direction, axis=-1, keepdims=True)
    u = np.array([1.0, 0.0, -1.0]) - n * (n[..., :1] - n[..., 2:])
    u /= np.linalg.norm(u, axis=-1, keepdims=True)
    return np.stack([u, np.cross(n, u), n], axis=-2).astype(np.float32)


def to_uvb(logs: Floats, direction: Array, out: Floats | None = None) -> Floats:
    """A UVB stack whose SHIFTED plane is still to be filled."""
    uvb = np.empty((4, *logs.shape[1:]), np.float32) if out is None else out
    mix_planes(uvb_basis(direction), logs, uvb[:SHIFTED])
    return uvb


@kernel
def _take_logs(lines: Floats, gain: float, black_level: float, planes: Floats) -> None:
    height, width = lines.shape[0], lines.shape[1] // 3
    for y in prange(planes.shape[1]):
        source = min(max(i64(y) - REACH, 0), height - 1)
        logs = np.empty(3 * width, np.float32)
        for i in range(3 * width):
            logs[i] = log(min(lines[source, i] * gain, f32(_BRIGHTEST)) + black_level)
        for channel in range(3):
            line = planes[channel, y]
            for x in range(len(line) - width):
                line[x + width * (x >= REACH)] = logs[channel + 3 * (width - 1) * (x >= REACH)]
        for x in range(index(width)):
            for channel in range(3):
                planes[channel, y, index(REACH) + x] = logs[index(3) * x + index(channel)]
