"""The scene network's inputs from a depth map."""

from dataclasses import dataclass
from typing import Generic

import numpy as np

from ..._imaging.blur import blur
from ..._imaging.resample import resized
from ..._method.problem import Problem
from ..._runtime.arrays import Array, Floats
from ..planes import Planes, centred, channel_sum, softsign

_SIGMAS = (0.7, 2, 5)  # In cells: the surroundings that a cell is compared with.
DEPTH_CUES = 4 + 4 * len(_SIGMAS)
_RIDGE = 0.01  # Of the fit of the brightness to the normals.
_TINY = 1e-6  # Keeps a hole from dividing by zero.


@dataclass(frozen=True)
class DepthFeatures(Generic[Planes]):
    """Stacks of planes on the grid of cells. None of the cues depends on the depth's unit."""

    normals: Planes
    """(3, rows, columns): the mean of the unit normals, which is shorter where the surface bends."""
    log_depth: Planes
    """(1, rows, columns)."""
    known: Planes
    """(1, rows, columns): 1 for a cell without holes, down to 0 where a quarter of it is missing."""
    cues: Planes
    """(DEPTH_CUES, rows, columns): each about -1 to 1, and 0 where the depth is not known."""


def extract_depth_features(
    problem: Problem, brightness: Floats, inside: Floats
) -> DepthFeatures[Array] | None:
    """The features of the problem's depth map, or None if there is no depth in the mask's bounding box.

    `brightness` is the photo's and `inside` the mask's share, each (1, rows, columns) on the grid of cells.
    """
    surface = problem.surface
    if surface is None or not surface.valid[problem.canvas.box].any():
        return None
    _, rows, columns = inside.shape
    depth = surface.points[2]
    fine_log_depth = np.log(depth, out=np.zeros_like(depth), where=surface.valid)
    fine = np.concatenate([surface.normals, [fine_log_depth, surface.valid]])
    normals, log_depth, coverage = np.split(resized(fine, (rows, columns), problem.canvas.box), [3, 4])
    normals /= coverage + _TINY
    log_depth /= coverage + _TINY
    known = (4 * coverage - 3).clip(0)

    shading = _shading_from_normals(normals, brightness, inside * known + _TINY)
    facing = 2 * normals[2:] + 1
    roughness = 2 * softsign(1 - channel_sum(normals * normals), 0.05)
    cues = [known, facing, roughness, shading]
    planes = np.concatenate([normals, log_depth, shading, brightness])
    for sigma in _SIGMAS:
        blurred, blurred_known = np.split(blur(np.concatenate([planes * known, known]), sigma), [len(planes)])
        high_pass = planes - blurred / (blurred_known + _TINY)
        of_normals, of_depth, of_shading, of_brightness = np.split(high_pass, [3, 4, 5])
        curvature = np.sqrt(channel_sum(of_normals * of_normals))
        cues += [
            2 * softsign(curvature, 0.15),
            2 * softsign(of_depth, 0.02 * sigma),  # Positive in a hollow.
            2 * softsign(of_brightness - of_shading, 0.5),  # The contrast that the normals do not explain.
            2 * softsign(blur(curvature * abs(of_brightness) * known, sigma), 0.05),  # Edges on creases.
        ]
    return DepthFeatures(normals, log_depth, known, known * np.concatenate(cues, dtype=np.float32))


def _shading_from_normals(normals: Floats, brightness: Floats, weight: Floats) -> Floats:
    """The quadratic in the normal that is nearest to the brightness, about its mean.

    That is shading by distant lights, in spherical harmonics of the second order.
    """
    x, y, z = normals
    terms = np.array([x, y, z, x * x, y * y, z * z, 2**0.5 * x * y, 2**0.5 * x * z, 2**0.5 * y * z])
    terms = centred(terms, weight).reshape(len(terms), -1)
    weighted = terms * (weight / weight.sum()).ravel()
    factors = np.linalg.solve(weighted @ terms.T + _RIDGE * np.eye(len(terms)), weighted @ brightness.ravel())
    return (factors @ terms).reshape(brightness.shape).astype(np.float32)
