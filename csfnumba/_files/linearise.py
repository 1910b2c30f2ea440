"""Stored values to linear light, checked and converted in one pass."""

import functools

import numpy as np
from numba import prange

from .._runtime import inline, kernel
from .._runtime.arrays import Array, Floats
from .._runtime.bands import bands
from .._runtime.maths import f32, i32, i64, index
from .spaces import SRGB, ColourSpace

OVERSHOOT = 0.2
"""How far outside [0, 1] resampling may leave a float, as a share of white. Such values are clipped."""

_KERNEL_DTYPES = (np.uint8, np.uint16, np.float32, np.float64)
_FLOAT32_MAX = float(np.finfo(np.float32).max)
_TOP_LEVEL = 65535
# A float is rounded to 1/32 of a 16-bit level, which puts k/255 exactly on the entry that an integer k reads.
_SUBLEVEL_BITS = 5
_NO_TABLES = np.empty((0, 0), np.float32)
_NO_MATRIX = np.empty((0, 0))


def linearise(colours: Array, space: ColourSpace) -> Floats:
    """H x W x (1 or 3) bool, uint8, uint16 or float `colours` as a new H x W x 3 array of linear light."""
    height, width, channels = colours.shape
    linear = np.empty((height, width, 3), np.float32)
    dtype = _kernel_dtype(colours.dtype)
    if channels == 3 and colours.dtype == dtype and colours.flags.c_contiguous and colours.flags.aligned:
        in_range = _convert(colours, space, linear)
    else:
        in_range = True
        for rows in bands(height, width):
            in_range &= _convert(_packed(colours[rows], dtype), space, linear[rows])
    if not in_range:
        _check_floats(colours, space)
    return linear


def warm_up() -> None:
    """Compile every kernel signature that reading a picture can need."""
    for dtype in _KERNEL_DTYPES:
        linearise(np.zeros((1, 1, 3), dtype), SRGB)


def _kernel_dtype(dtype: np.dtype) -> type:
    if dtype.kind == "f":
        return np.float32 if dtype.itemsize <= 4 else np.float64
    return np.uint8 if dtype.itemsize == 1 else np.uint16


def _packed(colours: Array, dtype: type) -> Array:
    packed: Array = np.empty((*colours.shape[:2], 3), dtype)
    for channel in range(3):  # Several times faster than one copy whose inner loop has length 3.
        packed[..., channel] = colours[..., channel % colours.shape[2]]
    return packed * 255 if colours.dtype.kind == "b" else packed


def _convert(colours: Array, space: ColourSpace, linear: Floats) -> bool:
    """Fill `linear`, and say whether every value was in range."""
    rows = colours.reshape(len(colours), -1)
    rows.flags.writeable = False  # Read-only and writable input then share one signature.
    out = linear.reshape(rows.shape)
    matrix = _NO_MATRIX if space.matrix is None else space.matrix
    if rows.dtype.kind == "u":
        _look_up(rows, _tables(space, int(np.iinfo(rows.dtype).max)), matrix, out)
        return True
    tables = _NO_TABLES if space.is_linear else _tables(space, _TOP_LEVEL)
    strays = np.empty(len(rows), np.int32)
    _interpolate(rows, tables, matrix, _FLOAT32_MAX if space.is_linear else 1 + OVERSHOOT, out, strays)
    return not strays.any()


@functools.lru_cache(maxsize=4)
def _tables(space: ColourSpace, top_level: int) -> Floats:
    """Each channel's linear value at each level. The last is repeated, for interpolation to read."""
    stored = np.minimum(np.arange(top_level + 2) / top_level, 1)
    with np.errstate(all="ignore"):  # A damaged profile can describe any curve.
        tables = {curve: np.clip(np.nan_to_num(curve(stored)), 0, 1e4) for curve in set(space.curves)}
    return np.array([tables[curve] for curve in space.curves], np.float32)


def _check_floats(colours: Array, space: ColourSpace) -> None:
    with np.errstate(invalid="ignore"):
        low = float(colours.min())
        high = float(colours.max())
    if not -_FLOAT32_MAX <= low <= high <= _FLOAT32_MAX:
        raise ValueError(
            "The image contains NaN or infinite values (as float32). Replace them, for example with "
            "numpy.nan_to_num(image, posinf=1, neginf=0), and leave those pixels out with a mask."
        )
    if high > 1 + OVERSHOOT and not space.is_linear:
        raise ValueError(
            f"A float image must be in the range 0..1, but this one reaches {high:g}. If it is in 0..255, "
            "divide it by 255 or convert it to uint8. If it is linear (HDR), give the encoding 'linear'."
        )
    if low < -OVERSHOOT * max(high, 1):
        raise ValueError(
            f"The image has negative values, down to {low:g}. Undo any normalisation so that black is 0 "
            "(for -1..1, pass (image + 1) / 2), or clip it at 0."
        )


@inline
def _change_primaries(out: Floats, y: int, matrix: Array) -> None:
    """Multiply each pixel of row `y` of the H x 3W `out` by the 3 x 3 `matrix`, and clip it at 0."""
    for pixel in range(out.shape[1] // 3):
        x = 3 * pixel
        red = out[y, index(x)]
        green = out[y, index(x + 1)]
        blue = out[y, index(x + 2)]
        for channel in range(3):
            mixed = matrix[channel, 0] * red + matrix[channel, 1] * green + matrix[channel, 2] * blue
            mixed = mixed if mixed > 0 else 0.0
            out[y, index(x + channel)] = mixed if mixed < _FLOAT32_MAX else _FLOAT32_MAX


@kernel
def _look_up(rows: Array, tables: Floats, matrix: Array, out: Floats) -> None:
    """Convert whole numbers to linear light.

    Parameters
    ----------
    rows : (H, 3W) uint8 or uint16
        The stored values.
    tables : (3, levels + 1) float32
        Each channel's linear value at each level.
    matrix : (3, 3) float64
        To sRGB primaries. Empty where the picture has those.
    out : (H, 3W) float32
        Receives the linear light.
    """
    for y in prange(rows.shape[0]):
        for pixel in range(rows.shape[1] // 3):
            for channel in range(3):
                x = index(3 * pixel + channel)
                out[y, x] = tables[channel, rows[y, x]]
        if matrix.shape[0]:
            _change_primaries(out, i64(y), matrix)


@kernel
def _interpolate(
    rows: Array, tables: Floats, matrix: Array, ceiling: float, out: Floats, strays: Array
) -> None:
    """Convert floats to linear light, and count those that are out of range.

    Parameters
    ----------
    rows : (H, 3W) float32 or float64
        The stored values, where 1 is white.
    tables : (3, 65537) float32
        Each channel's linear value at each 16-bit level. Empty where the values are linear already.
    matrix : (3, 3) float64
        To sRGB primaries. Empty where the picture has those.
    ceiling : float
        The largest value that is in range.
    out : (H, 3W) float32
        Receives the linear light.
    strays : (H,) int32
        Receives each row's count of values that are NaN or out of range.
    """
    for y in prange(rows.shape[0]):
        count = 0
        for x in range(rows.shape[1]):
            value = rows[y, index(x)]
            count += 0 if (value >= -OVERSHOOT) & (value <= ceiling) else 1
            out[y, index(x)] = f32(value) if value > 0 else f32(0)  # NaN becomes 0, a safe index below.
        strays[y] = count
        if tables.shape[0]:
            for pixel in range(rows.shape[1] // 3):
                for channel in range(3):
                    at = index(3 * pixel + channel)
                    clipped = out[y, at] if out[y, at] < 1 else f32(1)
                    position = i32(clipped * float(_TOP_LEVEL << _SUBLEVEL_BITS) + 0.5)
                    level = position >> _SUBLEVEL_BITS
                    share = f32(position - (level << _SUBLEVEL_BITS)) * f32(1 / (1 << _SUBLEVEL_BITS))
                    below = tables[channel, index(level)]
                    out[y, at] = below + share * (tables[channel, index(level + 1)] - below)
        if matrix.shape[0]:
            _change_primaries(out, i64(y), matrix)
