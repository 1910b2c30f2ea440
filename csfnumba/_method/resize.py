"""Large photos: shrinking one to the working size, and lifting its shading back along its edges."""

import numpy as np
from numba import prange

from .._runtime import kernel
from .._runtime.arrays import Array, Floats, Mask
from .._runtime.maths import f32, index, log
from .canvas import filled_outside
from .colour.blur import blur
from .problem import Photo

_FLAT = 2e-3  # A variance of log RGB well below this is noise and texture, and moves no shading.


def shrink(photo: Photo, shape: tuple[int, int]) -> Photo:
    """`photo` at a smaller `shape`, each pixel the mean over its area of those inside the mask."""
    if shape == photo.mask.shape:
        return photo
    linear, mask = np.empty((*shape, 3), np.float32), np.empty(shape, bool)
    _average(photo.linear, np.require(photo.mask, requirements=["C", "W"]), linear, mask)
    if photo.depth is None or photo.intrinsics is None:
        return Photo(linear, mask, None, None)
    # Depth is picked, not averaged: a mean across a jump would be a surface that is not there.
    down, across = (small / large for small, large in zip(shape, photo.mask.shape, strict=True))
    rows, columns = (
        ((np.arange(n) + 0.5) / scale).astype(int) for n, scale in ((shape[0], down), (shape[1], across))
    )
    fx, fy, cx, cy = photo.intrinsics
    camera = fx * across, fy * down, (cx + 0.5) * across - 0.5, (cy + 0.5) * down - 0.5
    return Photo(linear, mask, photo.depth[np.ix_(rows, columns)], camera)


def lift(values: Floats, small: Photo, photo: Photo, black: float) -> Floats:
    """A plane of `small`, at the size of `photo`, and zero outside its mask.

    Near each small pixel the plane is fitted as a linear function of log RGB. The detail that the full photo
    has over the small one passes through that function, so a shadow's edge is as sharp as the photo's and
    paint, which did not move the plane, adds nothing. `black` is added before the logarithm.
    """
    if small is photo:
        return values
    model = np.empty((7, *values.shape), np.float32)
    model[0] = filled_outside(values, small.mask)
    np.log(filled_outside(small.linear, small.mask).transpose(2, 0, 1) + f32(black), out=model[1:4])
    model[4:] = local_slopes(model[:4])
    lifted = np.empty(photo.mask.shape, np.float32)
    rows, columns = map(_neighbours, values.shape, lifted.shape)
    _lift(model, rows, columns, photo.linear.reshape(len(lifted), -1), f32(black), lifted)
    lifted *= photo.mask
    return lifted


def local_slopes(planes: Floats) -> Floats:
    """How plane 0 changes with each of the three others, around each pixel."""
    slopes = np.empty((3, *planes.shape[1:]), np.float32)
    _fit_slopes(np.ascontiguousarray(planes), slopes)
    return blur(slopes, 1.0)


def _neighbours(small: int, large: int) -> tuple[Array, Array, Floats]:
    """For each large pixel, the two small ones around its centre and the second one's share."""
    place = ((np.arange(large) + 0.5) * small / large - 0.5).clip(0, small - 1)
    first = place.astype(np.uint32)
    return first, np.minimum(first + 1, small - 1).astype(np.uint32), (place - first).astype(np.float32)


@kernel
def _average(linear: Floats, mask: Mask, small: Floats, small_mask: Mask) -> None:
    height, width = mask.shape
    tall, wide = height / small.shape[0], width / small.shape[1]
    for y in prange(small.shape[0]):
        sums = np.empty((4, width), np.float32)
        for plane in range(4):
            for x in range(width):
                sums[plane, x] = 0
        top, bottom = y * tall, (y + 1) * tall
        for line in range(int(top), min(int(np.ceil(bottom)), height)):
            share = f32((min(line + 1, bottom) - max(line, top)) / tall)
            for x in range(width):
                weight = share if mask[line, x] else f32(0)
                sums[3, x] += weight
                for channel in range(3):
                    sums[channel, x] += weight * linear[line, x, channel]
        for x in range(small.shape[1]):
            left, right = x * wide, (x + 1) * wide
            red = green = blue = area = 0.0
            for column in range(int(left), min(int(np.ceil(right)), width)):
                part = min(column + 1, right) - max(column, left)
                red += part * sums[0, column]
                green += part * sums[1, column]
                blue += part * sums[2, column]
                area += part * sums[3, column]
            small_mask[y, x] = area > 0
            area = area if area > 0 else 1.0
            small[y, x, 0], small[y, x, 1], small[y, x, 2] = red / area, green / area, blue / area


@kernel
def _fit_slopes(model: Floats, slopes: Floats) -> None:
    """The ridge regression of plane 0 on planes 1 to 3, over each pixel's 3x3 window."""
    height, width = model.shape[1:]
    for line in prange(height):
        y = np.int64(line)
        window, c = np.empty((4, 9)), np.empty((4, 4))
        for x in range(width):
            for plane in range(4):
                mean = 0.0
                for i in range(9):
                    near_y, near_x = (
                        min(max(y + i // 3 - 1, 0), height - 1),
                        min(max(x + i % 3 - 1, 0), width - 1),
                    )
                    window[plane, i] = model[plane, index(near_y), index(near_x)]
                    mean += window[plane, i] / 9
                for i in range(9):
                    window[plane, i] -= mean
                for other in range(plane + 1):
                    total = _FLAT if other == plane else 0.0
                    for i in range(9):
                        total += window[plane, i] * window[other, i] / 9
                    c[plane, other] = total
            rr, gg, bb, rg, rb, gb = c[1, 1], c[2, 2], c[3, 3], c[2, 1], c[3, 1], c[3, 2]
            a_rr, a_gg, a_bb = gg * bb - gb * gb, rr * bb - rb * rb, rr * gg - rg * rg  # The adjugate.
            a_rg, a_rb, a_gb = rb * gb - rg * bb, rg * gb - rb * gg, rg * rb - rr * gb
            determinant = rr * a_rr + rg * a_rg + rb * a_rb
            slopes[0, y, x] = (a_rr * c[1, 0] + a_rg * c[2, 0] + a_rb * c[3, 0]) / determinant
            slopes[1, y, x] = (a_rg * c[1, 0] + a_gg * c[2, 0] + a_gb * c[3, 0]) / determinant
            slopes[2, y, x] = (a_rb * c[1, 0] + a_gb * c[2, 0] + a_bb * c[3, 0]) / determinant


@kernel
def _lift(
    model: Floats,
    rows: tuple[Array, Array, Floats],
    columns: tuple[Array, Array, Floats],
    lines: Floats,
    black: float,
    lifted: Floats,
) -> None:
    above, below, down = rows
    left, right, across = columns
    width = lifted.shape[1]
    for y in prange(len(lifted)):
        narrow, wide = np.empty(model.shape[2], np.float32), np.empty((7, width), np.float32)
        logs = np.empty(3 * width, np.float32)
        for plane in range(7):
            for x in range(len(narrow)):
                upper = model[plane, above[y], x]
                narrow[x] = upper + down[y] * (model[plane, below[y], x] - upper)
            for x in range(width):
                wide[plane, x] = narrow[left[x]] + across[x] * (narrow[right[x]] - narrow[left[x]])
        for i in range(3 * width):
            logs[i] = log(lines[y, i] + black)
        for x in range(width):
            value = wide[0, x]
            for channel in range(3):
                value += wide[4 + channel, x] * (logs[index(3 * x + channel)] - wide[1 + channel, x])
            lifted[y, x] = value
