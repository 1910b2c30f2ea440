"""Large photos: shrinking one to the working size, and lifting its shading back along its edges."""

import numpy as np
from numba import prange

from .._imaging.blur import blur
from .._imaging.fill import filled_outside
from .._runtime import inline, kernel
from .._runtime.arrays import Array, Floats, Mask
from .._runtime.maths import f32, i64, index, log
from .photo import Photo

_FLAT = 2e-3  # A variance of log RGB well below this is noise and texture, and moves no shading.


def shrink(photo: Photo, shape: tuple[int, int]) -> Photo:
    """`photo` at a smaller `shape`, each pixel the mean over its area of those inside the mask."""
    if shape == photo.mask.shape:
        return photo
    linear, mask = np.empty((*shape, 3), np.float32), np.empty(shape, bool)
    _average(
        photo.linear.reshape(len(photo.mask), -1), np.require(photo.mask, None, ["C", "W"]), linear, mask
    )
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


def shrink_labels(labels: Array, shape: tuple[int, ...]) -> Array:
    """Each pixel takes the label at its centre. Failing that it takes any, so that no thin stroke is lost."""
    if shape == labels.shape:
        return labels
    rows, columns = (
        np.arange(2 * new) * old // (2 * new) for old, new in zip(labels.shape, shape, strict=True)
    )
    centres = labels[np.ix_(rows[1::2], columns[1::2])]
    some = np.maximum.reduceat(np.maximum.reduceat(labels, rows[::2]), columns[::2], axis=1)
    return np.where(centres, centres, some)


def lift(values: Floats, small: Photo, photo: Photo, black: float) -> Floats:
    """A plane of `small`, at the size of `photo`, and zero outside its mask.

    Near each small pixel the plane is fitted as a linear function of log RGB, and a large pixel blends the
    four functions around it. So a shadow's edge is as sharp as the photo's and paint, which did not move the
    plane, adds nothing. `black` is added before the logarithm.
    """
    if small is photo:
        return values
    planes = np.empty((4, *values.shape), np.float32)
    planes[0] = filled_outside(values, small.mask)
    np.add(filled_outside(small.linear, small.mask).transpose(2, 0, 1), f32(black), out=planes[1:])
    np.log(planes[1:], out=planes[1:])
    slopes = local_slopes(planes)
    for slope, plane in zip(slopes, planes[1:], strict=True):
        planes[0] -= slope * plane
        plane[:] = slope
    lifted = np.empty(photo.mask.shape, np.float32)
    (above, _, down), columns = map(_neighbours, values.shape, lifted.shape)
    starts, mask = (
        np.searchsorted(above, np.arange(len(values) + 1)),
        np.require(photo.mask, None, ["C", "W"]),
    )
    _lift(planes, starts, down, columns, photo.linear.reshape(len(lifted), -1), mask, f32(black), lifted)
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
def _average(lines: Floats, mask: Mask, small: Floats, small_mask: Mask) -> None:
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
            for x in range(index(width)):
                weight = share * f32(mask[line, x])
                sums[3, x] += weight
                for channel in range(3):
                    sums[channel, x] += weight * lines[line, index(3) * x + index(channel)]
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


@inline
def _fit_line(y: int, planes: Floats, slopes: Floats) -> None:
    """The ridge regression of plane 0 on planes 1 to 3, over each pixel's 3x3 window."""
    count, height, width = planes.shape
    window, mean = np.empty((count, 9, width), np.float32), np.empty(width, np.float32)
    c = np.empty((count, count, width), np.float32)
    for plane in range(count):
        for x in range(width):
            mean[x] = 0
        for tap in range(window.shape[1]):
            source, shift = min(max(y + tap // 3 - 1, 0), height - 1), tap % 3 - 1
            for x in range(index(max(width - 2, 0))):
                window[plane, tap, x + index(1)] = planes[plane, source, x + index(1 + shift)]
            for x in (0, width - 1):
                window[plane, tap, x] = planes[plane, source, min(max(x + shift, 0), width - 1)]
            for x in range(width):
                mean[x] += window[plane, tap, x] * f32(1 / 9)
        for tap in range(window.shape[1]):
            for x in range(width):
                window[plane, tap, x] -= mean[x]
        for other in range(plane + 1):
            for x in range(width):
                c[plane, other, x] = 9 * _FLAT * (other == plane)
            for tap in range(window.shape[1]):
                for x in range(width):
                    c[plane, other, x] += window[plane, tap, x] * window[other, tap, x]
    for x in range(width):  # Elimination, which float32 bears where a determinant would cancel.
        g, b = c[2, 1, x] / c[1, 1, x], c[3, 1, x] / c[1, 1, x]
        gg, gb, g0 = c[2, 2, x] - g * c[2, 1, x], c[3, 2, x] - g * c[3, 1, x], c[2, 0, x] - g * c[1, 0, x]
        bb, b0 = c[3, 3, x] - b * c[3, 1, x] - gb * gb / gg, c[3, 0, x] - b * c[1, 0, x] - gb * g0 / gg
        green = (g0 - gb * b0 / bb) / gg
        slopes[0, y, x] = c[1, 0, x] / c[1, 1, x] - g * green - b * b0 / bb
        slopes[1, y, x], slopes[2, y, x] = green, b0 / bb


@kernel
def _fit_slopes(planes: Floats, slopes: Floats) -> None:
    for y in prange(planes.shape[1]):
        _fit_line(i64(y), planes, slopes)


@kernel
def _lift(
    model: Floats,
    starts: Array,
    down: Floats,
    columns: tuple[Array, Array, Floats],
    lines: Floats,
    mask: Mask,
    black: float,
    lifted: Floats,
) -> None:
    """`model` is a constant and three slopes. The lines from ``starts[n]`` on lie below its line n."""
    left, right, across = columns
    width = lifted.shape[1]
    for task in prange(model.shape[1]):
        n = i64(task)
        wide, logs = np.empty((2, len(model), width), np.float32), np.empty(3 * width, np.float32)
        for side in range(len(wide)):
            for plane in range(len(model)):
                narrow = model[plane, min(n + side, model.shape[1] - 1)]
                for x in range(width):
                    wide[side, plane, x] = narrow[left[x]] + across[x] * (narrow[right[x]] - narrow[left[x]])
        for y in range(starts[n], starts[n + 1]):
            share = down[y]
            for i in range(3 * width):
                logs[i] = log(lines[y, i] + black)
            for x in range(width):
                red, green, blue = logs[3 * x], logs[3 * x + 1], logs[3 * x + 2]
                upper = wide[0, 0, x] + wide[0, 1, x] * red + wide[0, 2, x] * green + wide[0, 3, x] * blue
                lower = wide[1, 0, x] + wide[1, 1, x] * red + wide[1, 2, x] * green + wide[1, 3, x] * blue
                lifted[y, x] = (upper + share * (lower - upper)) * f32(mask[y, x])
