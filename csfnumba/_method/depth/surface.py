"""Points and normals from a depth map, by a plane fitted around each pixel.

The fit is to the inverse depth: that of a plane is linear in the pixel coordinates, and the noise of a stereo
or structured-light sensor is about the same at every inverse depth.

Adjacent pixels are joined by a link, 1 on one surface and 0 across a jump or into a hole. A neighbour weighs
the product of the links on the way to it, first along the column and then along the row, times a taper. That
makes the fit separable, so its cost grows with the radius and not with the area. The radius follows the
noise of the map: rendered depth keeps its creases, and a sensor's ripples are averaged out.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import prange

from ..._runtime import inline, kernel
from ..._runtime.arrays import Floats, Mask
from ..._runtime.maths import f32, index
from .camera import Intrinsics

_SCALE_SAMPLES = 8192
_NEAR_QUANTILE = 0.01  # Low enough to be scenery under a large sky, high enough to pass over stray pixels.
_LARGEST_JUMP = 0.5  # A step into a hole measures 1, and must always break the link.
_ROUGHNESS_LAG = 3  # A sensor's errors are alike in adjacent pixels, and would hide at a lag of 1.
_ROUGHNESS_LINES = 32
_SMOOTH_SUPPORT = 2.5  # Where the taper reaches 0 on noiseless depth, in pixels.
_SUPPORT_PER_ROUGHNESS = 12  # A Kinect in a room has a roughness of 0.6 to 0.9.
_RIDGE = 1e-3  # In pixels squared. Leaves a sliver one pixel wide with no slope across it.


class Surface(NamedTuple):
    """The visible surface in camera space: x right, y down, z away. Holes hold zeros."""

    points: Floats
    """(3, H, W), in units of the median depth."""
    normals: Floats
    """(3, H, W), of unit length, facing the camera."""
    valid: Mask
    """(H, W), False at holes and in the sky."""


def build_surface(
    depth: Floats, intrinsics: Intrinsics, *, max_radius: int, jump: float, max_slope: float, far_ratio: float
) -> Surface:
    """Fit the surface that `depth` shows.

    Parameters
    ----------
    depth : (H, W) float32
        Distance along the camera's axis, in any unit. Whatever is not positive and finite is a hole.
    intrinsics : (fx, fy, cx, cy)
    max_radius : int
        However noisy the depth, a plane is fitted to pixels at most this many rows and columns away.
    jump : float
        Adjacent pixels whose depths differ by this share of the larger lie on different surfaces. Their link
        starts to weaken at half of it.
    max_slope : float
        Raises `jump` to the step that a surface with this tangent makes between pixels, where that is more.
        It keeps slanted surfaces whole in small images.
    far_ratio : float
        Depths this many times the first percentile are sky, and count as holes.
    """
    height, width = depth.shape
    points, normals = np.empty((2, 3, height, width), np.float32)
    valid, unit = _find_scenery(np.ascontiguousarray(depth), far_ratio)

    inverse_depth = np.divide(unit, depth, out=np.zeros((height, width), np.float32), where=valid)
    support = min(
        _SMOOTH_SUPPORT + _SUPPORT_PER_ROUGHNESS * _roughness(inverse_depth, intrinsics), max_radius + 1
    )
    radius = math.ceil(support) - 1
    taper = (1 - (np.arange(radius + 1) / support) ** 2).astype(np.float32)
    # Holes pad each row, so that no kernel has to test for the left or right edge.
    inverse_depth = np.pad(inverse_depth, ((0, 0), (radius, radius)))
    limit = f32(min(max(jump, max_slope / min(intrinsics[:2])), _LARGEST_JUMP))

    row_moments = np.empty((height, 5, width), np.float32)
    _sum_along_rows(inverse_depth, taper, limit, row_moments)
    _fit_planes(inverse_depth, taper, limit, row_moments, np.array(intrinsics, np.float32), points, normals)
    return Surface(points, normals, valid)


def _find_scenery(depth: Floats, far_ratio: float) -> tuple[Mask, np.float32]:
    """The pixels that are neither hole nor sky, and their median depth."""
    measured = (depth > 0) & (depth < np.inf)
    values = depth[measured]
    if values.size == 0:
        return measured, np.float32(1)
    sample = np.sort(values[:: values.size // _SCALE_SAMPLES | 1])
    near = float(sample[int(_NEAR_QUANTILE * sample.size)])
    farthest = min(near * far_ratio, float(np.finfo(np.float32).max))
    # Absurdly near pixels go too: their inverse depth could overflow.
    valid = (depth > near / far_ratio) & (depth <= farthest)
    return valid, sample[np.count_nonzero(sample <= farthest) // 2]


def _roughness(inverse_depth: Floats, intrinsics: Intrinsics) -> float:
    """The median change in the surface's tangent over a few pixels, along some rows and columns."""
    lag = _ROUGHNESS_LAG
    changes = []
    for lines, focal in ((inverse_depth, intrinsics[0]), (inverse_depth.T, intrinsics[1])):
        some = lines[:: len(lines) // _ROUGHNESS_LINES + 1]
        before = some[:, : -2 * lag]
        here = some[:, lag:-lag]
        after = some[:, 2 * lag :]
        whole = (before > 0) & (here > 0) & (after > 0)
        changes.append(np.abs(before + after - 2 * here)[whole] / here[whole] * (focal / lag))
    every = np.concatenate(changes)
    return float(np.median(every)) if every.size else 0.0


@inline
def _link(first: float, second: float, limit: float) -> float:
    # A ramp and not a threshold, or rounding in another unit of depth could flip a link.
    step = abs(first - second) / max(max(first, second), f32(1e-30))
    return min(max(f32(2) - f32(2) / limit * step, f32(0)), f32(1))


@kernel
def _sum_along_rows(inverse_depth: Floats, taper: Floats, limit: float, moments: Floats) -> None:
    """The moments of each pixel's neighbours in its own row.

    Parameters
    ----------
    inverse_depth : (H, W + 2 * radius) float32
        0 at holes, and in `radius` columns on each side.
    taper : (radius + 1,) float32
        A neighbour's weight at each distance in pixels.
    limit : float32
        The relative step in inverse depth that breaks a link.
    moments : (H, 5, W) float32
        Output: weighted sums of 1, x, x*x, d and x*d, for a neighbour x columns away and nearer by d.
    """
    height, _, width = moments.shape
    radius = taper.size - 1
    for y in prange(height):
        links = np.empty(width + 2 * radius, np.float32)
        reach = np.empty(width, np.float32)
        for x in range(index(width + 2 * radius - 1)):
            links[x] = _link(inverse_depth[y, x], inverse_depth[y, x + index(1)], limit)
        for moment in range(5):
            for x in range(index(width)):
                moments[y, moment, x] = f32(moment == 0)
        for side in range(-1, 2, 2):
            for x in range(index(width)):
                reach[x] = 1
            for distance in range(1, radius + 1):
                dx = f32(side * distance)
                fade = taper[distance]
                neighbour = index(radius + side * distance)
                last_link = index(radius + side * distance - max(side, 0))
                for x in range(index(width)):
                    reach[x] *= links[x + last_link]
                    weight = reach[x] * fade
                    rise = weight * (inverse_depth[y, x + neighbour] - inverse_depth[y, x + index(radius)])
                    moments[y, 0, x] += weight
                    moments[y, 1, x] += weight * dx
                    moments[y, 2, x] += weight * dx * dx
                    moments[y, 3, x] += rise
                    moments[y, 4, x] += rise * dx


@kernel
def _fit_planes(
    inverse_depth: Floats,
    taper: Floats,
    limit: float,
    row_moments: Floats,
    intrinsics: Floats,
    points: Floats,
    normals: Floats,
) -> None:
    """Gather the rows' moments down each column, and solve for each pixel's plane.

    Parameters
    ----------
    inverse_depth, taper, limit, row_moments
        The arguments of `_sum_along_rows`, once that has run.
    intrinsics : (4,) float32
        fx, fy, cx and cy, in pixels.
    points, normals : (3, H, W) float32
        Output, as in `Surface`.
    """
    height, _, width = row_moments.shape
    radius = taper.size - 1
    pad = index(radius)
    fx = intrinsics[0]
    fy = intrinsics[1]
    cx = intrinsics[2]
    cy = intrinsics[3]
    for iteration in prange(height):
        y = np.int64(iteration)
        reach = np.empty(width, np.float32)
        sums = np.empty((9, width), np.float32)  # The rows' five, then y, y*y, x*y and y*d.
        for moment in range(9):
            for x in range(index(width)):
                sums[moment, x] = row_moments[y, moment, x] if moment < 5 else f32(0)
        for side in range(-1, 2, 2):
            for x in range(index(width)):
                reach[x] = 1
            for distance in range(1, min(radius, y if side < 0 else height - 1 - y) + 1):
                dy = f32(side * distance)
                fade = taper[distance]
                row = index(y + side * distance)
                previous = index(y + side * (distance - 1))
                for x in range(index(width)):
                    reach[x] *= _link(inverse_depth[row, x + pad], inverse_depth[previous, x + pad], limit)
                    weight = reach[x] * fade
                    shift = inverse_depth[row, x + pad] - inverse_depth[index(y), x + pad]
                    count = weight * row_moments[row, 0, x]
                    across = weight * row_moments[row, 1, x]
                    rise = weight * row_moments[row, 3, x] + count * shift
                    sums[0, x] += count
                    sums[1, x] += across
                    sums[2, x] += weight * row_moments[row, 2, x]
                    sums[3, x] += rise
                    sums[4, x] += weight * row_moments[row, 4, x] + across * shift
                    sums[5, x] += count * dy
                    sums[6, x] += count * dy * dy
                    sums[7, x] += across * dy
                    sums[8, x] += rise * dy

        ray_y = (f32(y) - cy) / fy
        for x in range(index(width)):
            share = f32(1) / sums[0, x]
            mean_x = sums[1, x] * share
            mean_y = sums[5, x] * share
            mean_d = sums[3, x] * share
            xx = sums[2, x] * share - mean_x * mean_x + f32(_RIDGE)
            yy = sums[6, x] * share - mean_y * mean_y + f32(_RIDGE)
            xy = sums[7, x] * share - mean_x * mean_y
            xd = sums[4, x] * share - mean_x * mean_d
            yd = sums[8, x] * share - mean_y * mean_d
            determinant = max(xx * yy - xy * xy, f32(_RIDGE * _RIDGE))
            slope_x = (yy * xd - xy * yd) / determinant
            slope_y = (xx * yd - xy * xd) / determinant

            # The point moves on to the plane, which removes a sensor's terraces, but never by a whole jump.
            measured = inverse_depth[index(y), x + pad]
            correction = mean_d - slope_x * mean_x - slope_y * mean_y
            fitted = measured + min(max(correction, -limit * measured), limit * measured)
            z = f32(1) / fitted if measured > 0 else f32(0)
            ray_x = (f32(x) - cx) / fx
            points[0, index(y), x] = ray_x * z
            points[1, index(y), x] = ray_y * z
            points[2, index(y), x] = z

            away_x = slope_x * fx * z
            away_y = slope_y * fy * z
            away_z = f32(1) - away_x * ray_x - away_y * ray_y
            length = np.sqrt(away_x * away_x + away_y * away_y + away_z * away_z)
            scale = f32(-1) / length if measured > 0 else f32(0)
            normals[0, index(y), x] = away_x * scale
            normals[1, index(y), x] = away_y * scale
            normals[2, index(y), x] = away_z * scale
