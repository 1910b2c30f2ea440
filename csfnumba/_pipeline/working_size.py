"""Large photos: shrinking one to the working size, and upsampling its shading along its edges."""

import math

import numpy as np
from numba import prange

from .._imaging.fill import filled_outside
from .._imaging.guided import apply_to_photo, fit_local_linear
from .._imaging.resample import taps
from .._runtime import kernel
from .._runtime.arrays import Array, Floats, Mask
from .._runtime.maths import f32, index
from .photo import Photo

_AREA = 3  # After red, green and blue, the line of `_average` that counts the pixels inside the mask.


def working_shape(shape: tuple[int, ...], working_pixels: int | None) -> tuple[int, int]:
    """A photo's `shape`, or the largest of about its proportions that has at most `working_pixels`."""
    height, width = shape[:2]
    if working_pixels is None or height * width <= working_pixels:
        return height, width
    scale = math.sqrt(working_pixels / (height * width))
    small_height = min(max(int(height * scale), 1), working_pixels)
    small_width = min(max(int(width * scale), 1), working_pixels)
    return small_height, small_width


def shrink(photo: Photo, shape: tuple[int, int]) -> Photo:
    """`photo` at a smaller `shape`, or itself at its own.

    A small pixel is the mean of those under it that are inside the mask, and is inside if any of them is.
    """
    if shape == photo.mask.shape:
        return photo
    height, width = photo.mask.shape
    linear = np.empty((*shape, 3), np.float32)
    mask = np.empty(shape, bool)
    large_mask = np.require(photo.mask, requirements=["C", "W"])  # Any other kind would compile anew.
    _average(photo.linear.reshape(height, -1), large_mask, linear, mask)
    if photo.depth is None or photo.intrinsics is None:
        return Photo(linear, mask)

    # Depth is picked, not averaged: a mean across a jump would be a surface that is not there.
    scale_y = shape[0] / height
    scale_x = shape[1] / width
    rows = ((np.arange(shape[0]) + 0.5) / scale_y).astype(int)
    columns = ((np.arange(shape[1]) + 0.5) / scale_x).astype(int)
    fx, fy, cx, cy = photo.intrinsics
    intrinsics = fx * scale_x, fy * scale_y, (cx + 0.5) * scale_x - 0.5, (cy + 0.5) * scale_y - 0.5
    return Photo(linear, mask, photo.depth[np.ix_(rows, columns)], intrinsics)


def shrink_labels(labels: Array, shape: tuple[int, ...]) -> Array:
    """(H, W) `labels` of strokes, 0 where there is none, at a smaller `shape`.

    Each pixel takes the label at its centre. Failing that it takes any, so that no thin stroke is lost.
    """
    if shape == labels.shape:
        return labels
    # The first large pixel under each small one, and that at its centre, in turn.
    rows = np.arange(2 * shape[0]) * labels.shape[0] // (2 * shape[0])
    columns = np.arange(2 * shape[1]) * labels.shape[1] // (2 * shape[1])
    at_centres = labels[np.ix_(rows[1::2], columns[1::2])]
    largest = np.maximum.reduceat(np.maximum.reduceat(labels, rows[::2]), columns[::2], axis=1)
    return np.where(at_centres, at_centres, largest)


def upsample(values: Floats, small: Photo, photo: Photo, black: float) -> Floats:
    """Undo `shrink` for a plane, by guided upsampling.

    Parameters
    ----------
    values : (h, w) float32
        Such as the shading brightness S^b.
    small, photo : Photo
        Of (h, w) and of (H, W) pixels. If they are one, `values` is returned.
    black : float
        The linear value that is added before taking logarithms.

    Returns
    -------
    (H, W) float32
        Zero outside the mask.
    """
    if small is photo:
        return values
    guide = np.empty((3, *values.shape), np.float32)
    np.add(filled_outside(small.linear, small.mask).transpose(2, 0, 1), f32(black), out=guide)
    np.log(guide, out=guide)
    model = fit_local_linear(filled_outside(values, small.mask), guide)
    del guide  # Before the large plane is allocated.
    rows = taps((0, values.shape[0]), photo.mask.shape[0])
    columns = taps((0, values.shape[1]), photo.mask.shape[1])
    return apply_to_photo(model, rows, columns, photo.linear, black, photo.mask)


@kernel
def _average(lines: Floats, mask: Mask, small: Floats, small_mask: Mask) -> None:
    """Average the pixels inside the mask over the area of each small pixel.

    Parameters
    ----------
    lines : (H, 3 * W) float32
        The photo, with its channels interleaved.
    mask : (H, W) bool
    small : (h, w, 3) float32
        Output: zero where no pixel is inside.
    small_mask : (h, w) bool
        Output: whether any is.
    """
    height, width = mask.shape
    step_y = height / small.shape[0]
    step_x = width / small.shape[1]
    for y in prange(small.shape[0]):
        sums = np.empty((4, width), np.float32)
        for plane in range(4):
            for x in range(width):
                sums[plane, x] = 0
        top = y * step_y
        bottom = (y + 1) * step_y
        for line in range(int(top), min(int(np.ceil(bottom)), height)):
            share = f32((min(line + 1, bottom) - max(line, top)) / step_y)
            for x in range(index(width)):
                weight = share * f32(mask[line, x])
                sums[_AREA, x] += weight
                for channel in range(3):
                    sums[channel, x] += weight * lines[line, index(3) * x + index(channel)]
        for x in range(small.shape[1]):
            left = x * step_x
            right = (x + 1) * step_x
            red = green = blue = area = 0.0
            for column in range(int(left), min(int(np.ceil(right)), width)):
                part = min(column + 1, right) - max(column, left)
                red += part * sums[0, column]
                green += part * sums[1, column]
                blue += part * sums[2, column]
                area += part * sums[_AREA, column]
            small_mask[y, x] = area > 0
            area = area if area > 0 else 1.0
            small[y, x, 0] = red / area
            small[y, x, 1] = green / area
            small[y, x, 2] = blue / area
