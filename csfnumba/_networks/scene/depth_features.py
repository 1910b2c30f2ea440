"""What a depth map tells the scene level."""

import numpy as np

from ..._imaging.blur import blur
from ..._imaging.resample import resized
from ..._method.problem import Problem
from ..._runtime.arrays import Floats
from ..planes import softsign, weighted_mean

_BLURS = (0.7, 2, 5)
RELIEF_CUES = 4 + 4 * len(_BLURS)
_RIDGE = 0.01


def survey_depth(problem: Problem, brightness: Floats, inside: Floats) -> tuple[Floats, Floats]:
    """`SceneFeatures.geometry` and `SceneFeatures.relief`, on the grid of the photo's `brightness`."""
    shape = inside.shape[1], inside.shape[2]
    if problem.surface is None or not problem.surface.valid[problem.canvas.box].any():
        return np.zeros((5, *shape), np.float32), inside[:0]
    points, normals, valid = problem.surface
    log_depth = np.log(points[2], out=np.zeros_like(points[2]), where=valid)
    geometry = resized(np.concatenate([normals, [log_depth, valid]]), shape, problem.canvas.box)
    geometry[:4] /= geometry[4] + 1e-6
    geometry[4] = (4 * geometry[4] - 3).clip(0)
    normals, log_depth, known = np.split(geometry, [3, 4])
    lit = _explained_by_normals(normals, brightness, inside * known + 1e-6)
    cues = [known, 2 * normals[2:] + 1, 2 * softsign(1 - (normals * normals).sum(0)[None], 0.05), lit]
    for sigma in _BLURS:
        planes = np.concatenate([normals, log_depth, lit, brightness])
        around = blur(np.concatenate([planes * known, known]), sigma)
        turn, hollow, lighter, brighter = np.split(planes - around[:-1] / (around[-1] + 1e-6), [3, 4, 5])
        turned = np.sqrt((turn * turn).sum(0)[None])
        cues += [
            2 * softsign(turned, 0.15),
            2 * softsign(hollow, 0.02 * sigma),
            2 * softsign(brighter - lighter, 0.5),
        ]
        cues.append(2 * softsign(blur(turned * abs(brighter) * known, sigma), 0.05))
    return geometry, known * np.concatenate(cues, dtype=np.float32)


def _explained_by_normals(normals: Floats, brightness: Floats, weight: Floats) -> Floats:
    """The quadratic in the normal that is nearest to the brightness: the light of far lamps."""
    x, y, z = normals
    terms = np.array([x, y, z, x * x, y * y, z * z, 2**0.5 * x * y, 2**0.5 * x * z, 2**0.5 * y * z])
    terms = (terms - weighted_mean(terms, weight)).reshape(len(terms), -1)
    weighted = terms * (weight / weight.sum()).ravel()
    factors = np.linalg.solve(weighted @ terms.T + _RIDGE * np.eye(len(terms)), weighted @ brightness.ravel())
    return (factors @ terms).reshape(brightness.shape).astype(np.float32)
