"""Bilinear look-ups in images that are mirrored without end."""

import numpy as np
from numba import prange

from ...._runtime import kernel
from ...._runtime.arrays import Array, Floats
from ...._runtime.maths import f32, index


def pixel_grid(shape: tuple[int, ...]) -> Floats:
    """The (2, H, W) coordinates of the pixels themselves."""
    return np.indices(shape, np.float32)


def warp(image: Array, coordinates: Array, affine: Array | None = None) -> Floats:
    """Read an image at given coordinates.

    Parameters
    ----------
    image : (N, h, w)
    coordinates : (2, H, W)
        The y and x to read, in pixels of `image`. Beyond its border it is mirrored.
    affine : (2, 3), optional
        If given, ``affine @ (y, x, 1)`` is read instead.

    Returns
    -------
    (N, H, W) float32
    """
    out = np.empty((len(image), *coordinates.shape[1:]), np.float32)
    _warp(
        np.ascontiguousarray(image, np.float32),
        np.asarray(np.eye(2, 3) if affine is None else affine, np.float32),
        np.ascontiguousarray(coordinates, np.float32),
        out,
    )
    return out


@kernel
def _warp(image: Floats, affine: Floats, coordinates: Floats, out: Floats) -> None:
    """Interpolate `image` bilinearly at ``affine @ (y, x, 1)``.

    Parameters
    ----------
    image : (N, h, w) float32
    affine : (2, 3) float32
    coordinates : (2, H, W) float32
        y and x.
    out : (N, H, W) float32
        Overwritten.
    """
    last_row = image.shape[1] - 1
    last_column = image.shape[2] - 1
    period_y = f32(2 * max(last_row, 1))
    period_x = f32(2 * max(last_column, 1))
    for row in prange(out.shape[1]):
        for column in range(out.shape[2]):
            y = coordinates[0, row, column]
            x = coordinates[1, row, column]
            phase_y = (affine[0, 0] * y + affine[0, 1] * x + affine[0, 2]) / period_y
            phase_x = (affine[1, 0] * y + affine[1, 1] * x + affine[1, 2]) / period_x
            # A triangle wave mirrors the image.
            source_y = abs(phase_y - np.rint(phase_y)) * period_y
            source_x = abs(phase_x - np.rint(phase_x)) * period_x
            floor_y = min(int(source_y), last_row)
            floor_x = min(int(source_x), last_column)
            weight_y = source_y - f32(floor_y)
            weight_x = source_x - f32(floor_x)
            top = index(floor_y)
            left = index(floor_x)
            bottom = index(min(floor_y + 1, last_row))
            right = index(min(floor_x + 1, last_column))
            for n in range(len(image)):
                upper = image[n, top, left] + weight_x * (image[n, top, right] - image[n, top, left])
                lower = image[n, bottom, left] + weight_x * (image[n, bottom, right] - image[n, bottom, left])
                out[n, row, column] = upper + weight_y * (lower - upper)
