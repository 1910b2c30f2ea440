"""The UVB space (equation 5): log RGB, rotated so that its third axis is the brightening direction n."""

import numpy as np
from numba import prange

from ..._imaging.fill import filled_outside
from ..._imaging.planes import mix_planes
from ..._runtime import kernel
from ..._runtime.arrays import Array, Floats
from ..._runtime.maths import f32, i64, index, log
from ..canvas import REACH, Canvas

U, V, BRIGHTNESS, SHIFTED = range(4)
"""The planes of a UVB stack: I^u, I^v, I^b, and the shifted shading brightness I^b - R^b."""
BRIGHTNESS_OF_LOG_GREY = 3**0.5
"""The brightness of the log RGB (1, 1, 1) under a white light. It turns brightness into log intensity."""

_WHITE_PERCENTILE = 99
_WHITE_SAMPLES = 5000
_LEAST_WHITE = 1e-30  # Its inverse must be a float32.
_BRIGHTEST = 1e4  # Times white. Keeps a light source in a float image from overflowing anything.


def colours_at(linear: Floats, pixels: Array) -> Floats:
    """(N, 3): the colours of an (H, W, 3) image at the (2, N) rows and columns `pixels`."""
    rows, columns = pixels
    return linear.reshape(-1, 3).take(rows * linear.shape[1] + columns, axis=0)


def white_level(intensities: Array) -> float:
    """A bright, positive value among (N,) linear `intensities`. Dividing by it cancels the exposure."""
    level = float(np.percentile(intensities, _WHITE_PERCENTILE)) or float(intensities.max()) or 1.0
    return max(level, _LEAST_WHITE)


def sample_greys(linear: Floats, canvas: Canvas) -> Array:
    """(N,): the mean of the channels of an (H, W, 3) image, at a sample of the pixels inside the mask."""
    return colours_at(linear, canvas.sample_pixels(_WHITE_SAMPLES)) @ np.full(3, 1 / 3)


def log_rgb(
    linear: Floats, canvas: Canvas, white: float, black_level: float, out: Floats | None = None
) -> Floats:
    """The paper's log I, as ``log(linear / white + black_level)``.

    Parameters
    ----------
    linear : (H, W, 3) float32
        The image, in linear RGB.
    canvas : Canvas
        That of its mask.
    white : float
        From `white_level`.
    black_level : float
        As a fraction of `white`. Black has no logarithm.
    out : (3, *canvas.shape) float32, optional

    Returns
    -------
    (3, *canvas.shape) float32
        Outside the mask the nearest pixel inside is repeated, so that filters see nothing else.
    """
    box = filled_outside(linear[canvas.box], canvas.inside[canvas.interior])
    planes = np.empty((3, *canvas.shape), np.float32) if out is None else out
    lines = np.ascontiguousarray(box).reshape(len(box), -1)
    _take_logs(lines, f32(1 / white), f32(black_level), planes)
    return planes


def uvb_basis(direction: Array) -> Floats:
    """(..., 3, 3): the rows u, v and n, the transpose of the paper's H, for (..., 3) brightening directions.

    Any u and v across n would do. Here u is the one nearest to red less blue.
    """
    n = direction / np.linalg.norm(direction, axis=-1, keepdims=True)
    u = np.array([1.0, 0.0, -1.0]) - n * (n[..., :1] - n[..., 2:])
    u /= np.linalg.norm(u, axis=-1, keepdims=True)
    return np.stack([u, np.cross(n, u), n], axis=-2).astype(np.float32)


def to_uvb(logs: Floats, direction: Array, out: Floats | None = None) -> Floats:
    """Equation 5: a (4, H, W) UVB stack from (3, H, W) log RGB and the (3,) brightening `direction`.

    It is written to `out`, if that is given. The SHIFTED plane is left for a bias to fill.
    """
    uvb = np.empty((4, *logs.shape[1:]), np.float32) if out is None else out
    mix_planes(uvb_basis(direction), logs, uvb[:SHIFTED])
    return uvb


@kernel
def _take_logs(lines: Floats, gain: float, black_level: float, planes: Floats) -> None:
    """Write ``log(gain * lines + black_level)`` to the canvas, and repeat its border across the margin.

    Parameters
    ----------
    lines : (height, 3 * width) float32
        The bounding box in linear RGB, with its channels interleaved.
    gain, black_level : float32
    planes : (3, H, W) float32
        Output. The box starts at row and column REACH.
    """
    height = lines.shape[0]
    width = lines.shape[1] // 3
    for y in prange(planes.shape[1]):
        source = min(max(i64(y) - REACH, 0), height - 1)
        logs = np.empty(3 * width, np.float32)
        for i in range(3 * width):
            logs[i] = log(min(lines[source, i] * gain, f32(_BRIGHTEST)) + black_level)
        for channel in range(3):
            line = planes[channel, y]
            for x in range(len(line) - width):  # The left margin and the right one, in one loop.
                on_the_right = x >= REACH
                line[x + width * on_the_right] = logs[channel + 3 * (width - 1) * on_the_right]
        for x in range(index(width)):
            for channel in range(3):
                planes[channel, y, index(REACH) + x] = logs[index(3) * x + index(channel)]
