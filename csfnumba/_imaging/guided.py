"""Guided upsampling: a small plane gets the edges of a large photo, its *guide*.

Around each small pixel, the plane is fitted as a linear function of the small guide's three channels. Each
large pixel then blends the functions around it, and applies them to its own colour, as in the fast guided
filter. So an edge that the plane shares with the guide comes out as sharp as the guide's, and one that only
the guide has adds nothing.
"""

import numpy as np
from numba import prange

from .._runtime import inline, kernel
from .._runtime.arrays import Array, Floats, Mask
from .._runtime.maths import f32, i64, index, log
from .blur import blur
from .resample import Taps

RIDGE = 2e-3
"""A variance of the guide, in log RGB, well below this is noise or texture, and gets no slope."""

_SLOPE_SIGMA = 1.0  # In small pixels. A window of nine samples gives noisy slopes.
_WINDOW = 9  # The pixels of a 3x3 window.
_BAND = 64  # Large rows in a task. They share the few small rows that are widened for them.
_NO_MASK = np.empty((0, 0), bool)


def fit_local_linear(values: Floats, guide: Floats) -> Floats:
    """Fit ``values = offset + slopes . guide`` around each pixel, by ridge regression over 3x3 windows.

    Parameters
    ----------
    values : (h, w) float32
    guide : (3, h, w) float32
        Log RGB, or a rotation of it such as UVB.

    Returns
    -------
    (4, h, w) float32
        The model: the offset and the three slopes. At each pixel's own colour it gives that pixel's value.
    """
    model = np.empty((4, *values.shape), np.float32)
    model[0] = values
    model[1:] = guide
    slopes = np.empty((3, *values.shape), np.float32)
    _fit_slopes(model, slopes)
    blur(slopes, _SLOPE_SIGMA, out=model[1:])
    products = np.multiply(model[1:], guide, out=slopes)
    model[0] -= products.sum(axis=0)
    return model


def apply_to_planes(model: Floats, rows: Taps, columns: Taps, guide: Floats, out: Floats) -> Floats:
    """Upsample along the edges of a stack of planes.

    Parameters
    ----------
    model : (4, h, w) float32
        From `fit_local_linear`.
    rows, columns : Taps
        From (h, w) to (H, W).
    guide : (3, H, W) float32, contiguous
        In the colour space that the model was fitted in.
    out : (H, W) float32
        Receives the result, and is returned.
    """
    _apply_model(model, rows, columns, guide, False, f32(0), _NO_MASK, out)
    return out


def apply_to_photo(
    model: Floats, rows: Taps, columns: Taps, linear: Floats, black: float, mask: Mask
) -> Floats:
    """Upsample along the edges of a photo, whose logarithm is taken a line at a time and never stored.

    Parameters
    ----------
    model : (4, h, w) float32
        From `fit_local_linear`, with ``log(small photo + black)`` as the guide.
    rows, columns : Taps
        From (h, w) to (H, W).
    linear : (H, W, 3) float32, contiguous
        The photo in linear RGB.
    black : float
    mask : (H, W) bool

    Returns
    -------
    (H, W) float32
        Zero outside the mask.
    """
    out = np.empty(mask.shape, np.float32)
    # Any other kind of array would compile anew.
    mask = _NO_MASK if mask.all() else np.require(mask, requirements=["C", "W"])
    _apply_model(model, rows, columns, linear, True, f32(black), mask, out)
    return out


@inline
def _scatter_matrices(planes: Floats, y: int) -> Floats:
    """(4, 4, w): for each 3x3 window on row `y`, the lower triangle of nine times (covariance + ridge)."""
    count, height, width = planes.shape
    centred = np.empty((count, _WINDOW, width), np.float32)
    mean = np.empty(width, np.float32)
    scatter = np.empty((count, count, width), np.float32)
    for plane in range(count):
        for x in range(width):
            mean[x] = 0
        for tap in range(centred.shape[1]):
            source = min(max(y + tap // 3 - 1, 0), height - 1)
            shift = tap % 3 - 1
            for x in range(index(max(width - 2, 0))):
                centred[plane, tap, x + index(1)] = planes[plane, source, x + index(1 + shift)]
            for x in (0, width - 1):
                centred[plane, tap, x] = planes[plane, source, min(max(x + shift, 0), width - 1)]
            for x in range(width):
                mean[x] += centred[plane, tap, x] * f32(1 / _WINDOW)
        for tap in range(centred.shape[1]):
            for x in range(width):
                centred[plane, tap, x] -= mean[x]
        for other in range(plane + 1):
            for x in range(width):
                scatter[plane, other, x] = _WINDOW * RIDGE * (other == plane)
            for tap in range(centred.shape[1]):
                for x in range(width):
                    scatter[plane, other, x] += centred[plane, tap, x] * centred[other, tap, x]
    return scatter


@inline
def _fit_line(y: int, planes: Floats, slopes: Floats) -> None:
    """`_fit_slopes` for row `y`."""
    a = _scatter_matrices(planes, y)  # The matrix is a[1:, 1:], and the right-hand side a[1:, 0].
    for x in range(planes.shape[2]):
        factor2 = a[2, 1, x] / a[1, 1, x]
        factor3 = a[3, 1, x] / a[1, 1, x]
        a22 = a[2, 2, x] - factor2 * a[2, 1, x]
        a32 = a[3, 2, x] - factor2 * a[3, 1, x]
        a20 = a[2, 0, x] - factor2 * a[1, 0, x]
        a33 = a[3, 3, x] - factor3 * a[3, 1, x] - a32 * a32 / a22
        a30 = a[3, 0, x] - factor3 * a[1, 0, x] - a32 * a20 / a22
        slope2 = (a20 - a32 * a30 / a33) / a22
        slopes[0, y, x] = a[1, 0, x] / a[1, 1, x] - factor2 * slope2 - factor3 * a30 / a33
        slopes[1, y, x] = slope2
        slopes[2, y, x] = a30 / a33


@kernel
def _fit_slopes(planes: Floats, slopes: Floats) -> None:
    """Solve each window's normal equations by Gaussian elimination. In float32, Cramer's rule would cancel.

    Parameters
    ----------
    planes : (4, h, w) float32
        The values, and then the guide's channels 1 to 3.
    slopes : (3, h, w) float32
        Output.
    """
    for y in prange(planes.shape[1]):
        _fit_line(i64(y), planes, slopes)


@inline
def _widen_row(model: Floats, row: int, sources: Array, shares: Floats, wide: Floats) -> None:
    """Fill the (4, W) `wide` with one `row` of the model, filtered by the columns' taps."""
    for plane in range(len(model)):
        narrow = model[plane, row]
        for tap in range(len(sources)):
            for x in range(index(wide.shape[1])):
                term = shares[tap, x] * narrow[sources[tap, x]]
                wide[plane, x] = (wide[plane, x] if tap else f32(0)) + term


@inline
def _take_logs(pixels: Floats, black: float, logs: Floats) -> None:
    """Fill the (3, W) `logs` from one line of (W, 3) linear `pixels`."""
    for x in range(index(len(pixels))):
        for channel in range(3):
            logs[channel, x] = pixels[x, channel]
    for channel in range(len(logs)):
        for x in range(index(len(pixels))):
            logs[channel, x] = log(logs[channel, x] + black)


@inline
def _apply_to_band(
    band: int,
    model: Floats,
    rows: Taps,
    columns: Taps,
    guide: Floats,
    is_photo: bool,
    black: float,
    mask: Mask,
    out: Floats,
) -> None:
    """`_apply_model` for the _BAND rows of band number `band`."""
    row_sources = rows.sources
    row_shares = rows.shares
    column_sources = columns.sources
    column_shares = columns.shares
    height, width = out.shape
    slots = len(row_sources)
    # The model's rows in use, widened. Row r is kept in slot r % slots, and `held` says which is there.
    wide = np.empty((slots, len(model), width), np.float32)
    held = np.empty(slots, np.int64)
    for slot in range(slots):
        held[slot] = -1
    logs = np.empty((3, width), np.float32)
    for y in range(band * _BAND, min((band + 1) * _BAND, height)):
        if is_photo:
            _take_logs(guide[y], black, logs)
        first = logs[0] if is_photo else guide[0, y]
        second = logs[1] if is_photo else guide[1, y]
        third = logs[2] if is_photo else guide[2, y]
        for tap in range(slots):
            row = i64(row_sources[tap, y])
            slot = row % slots
            if held[slot] != row:
                _widen_row(model, row, column_sources, column_shares, wide[slot])
                held[slot] = row
            share = row_shares[tap, y]
            for x in range(width):
                value = wide[slot, 0, x] + wide[slot, 1, x] * first[x]
                value += wide[slot, 2, x] * second[x] + wide[slot, 3, x] * third[x]
                out[y, x] = (out[y, x] if tap else f32(0)) + share * value
        for x in range(mask.shape[1]):
            out[y, x] *= f32(mask[y, x])


@kernel
def _apply_model(
    model: Floats,
    rows: Taps,
    columns: Taps,
    guide: Floats,
    is_photo: bool,
    black: float,
    mask: Mask,
    out: Floats,
) -> None:
    """Interpolate the model, and apply it to the guide.

    Parameters
    ----------
    model : (4, h, w) float32
        The offset and three slopes.
    rows, columns : Taps
        From (h, w) to (H, W).
    guide : (3, H, W) or (H, W, 3) float32
    is_photo : bool
        Whether `guide` has the second form. It is then linear, and stands for ``log(guide + black)``.
    black : float32
    mask : (H, W) bool, or empty
        The result is zero outside it.
    out : (H, W) float32
        Output.
    """
    height = len(out)
    for band in prange((height + _BAND - 1) // _BAND):
        _apply_to_band(i64(band), model, rows, columns, guide, is_photo, black, mask, out)
