"""The bias as a smooth function of chromaticity, fitted to the brightness steps between nearby pixels."""

import functools

import numpy as np
from numba import prange
from scipy.linalg import cho_factor, cho_solve

from ..._runtime import inline, kernel
from ..._runtime.arrays import Array, Floats
from ..._runtime.maths import f32, i32, index
from ..._settings import Settings
from ..colour.uvb import BRIGHTNESS, SHIFTED, U, V
from ..problem import Problem

NODES = 19
"""The field is bilinear on a grid of this side, which covers the whole UV plane and is finest mid-way."""
HALF_WAY = 0.5
"""A chromaticity this far from the photo's median lies half-way to the grid's edge."""

_PAIRS = 20_000
_FAINT_COLOUR = 0.15  # A pair whose colours differ less than this mostly shows noise and shading.
_DARK_SIDE = 0.6  # How much the darker pixel counts in a pair's brightness.
_PARTS = 2  # Partial sums of the normal equations; a fixed count keeps them the same on any threads.


def subtract_field(problem: Problem) -> None:
    """Fit the field, and fill the SHIFTED plane."""
    uvb, canvas, settings = problem.uvb, problem.canvas, problem.settings
    planes = uvb.reshape(4, -1)
    first, second = canvas.sample_pairs(_PAIRS, 1, settings.field_reach)
    if not len(first):
        uvb[SHIFTED] = uvb[BRIGHTNESS]
        return
    p, q = planes[:3].take(first, axis=1), planes[:3].take(second, axis=1)
    centre = np.median(p[:2, :: 1 + len(first) // 4000], axis=1)
    nodes = fit_field(p, q, centre, settings)
    _subtract(uvb, centre, nodes.astype(np.float32))


def fit_field(p: Floats, q: Floats, centre: Floats, settings: Settings) -> Array:
    """The field's nodes, from the 3 x N UVB values at the two ends of N pairs."""
    darker, brighter = np.minimum(p[BRIGHTNESS], q[BRIGHTNESS]), np.maximum(p[BRIGHTNESS], q[BRIGHTNESS])
    # Well-lit pairs have the truest colours. Capped at white, so that a lamp does not outvote the scene.
    level = np.minimum(_DARK_SIDE * darker + (1 - _DARK_SIDE) * brighter, 0)
    contrast = np.sqrt((p[U] - q[U]) ** 2 + (p[V] - q[V]) ** 2) + 0.002
    trust = np.exp(settings.field_brightness_power / 3**0.5 * (level - level.max()))
    trust *= (contrast / (contrast + _FAINT_COLOUR)) ** 2
    trust /= trust.sum()

    size = NODES**2
    sums = np.zeros((_PARTS, size + 1, size))
    _normal_equations(p, q, trust, centre, sums)
    total = sums[0]
    for part in sums[1:]:
        total += part
    total[:size] += settings.field_smoothness * _roughness()
    # Transposed, the symmetric matrix is in LAPACK's order and needs no copy.
    return cho_solve(cho_factor(total[:size].T, overwrite_a=True, check_finite=False), total[size])


@functools.cache
def _roughness() -> Array:
    """The summed squared differences between grid neighbours, and a trace that fixes the free constant."""
    identity = np.eye(NODES)
    differences = np.diff(identity, axis=0)
    line = differences.T @ differences
    return np.kron(line, identity) + np.kron(identity, line) + 1e-4 * np.eye(NODES**2)


@inline
def _locate(offset: float) -> tuple[int, float]:
    """The grid cell of one coordinate, and how far into it the coordinate lies."""
    place = (offset / (abs(offset) + f32(HALF_WAY)) + f32(1)) * f32((NODES - 1) / 2)
    cell = i32(place)
    return cell, place - f32(cell)


@kernel
def _normal_equations(p: Floats, q: Floats, trust: Floats, centre: Floats, sums: Array) -> None:
    """Each part's matrix, with the right-hand side as one more row."""
    count = len(trust)
    for part in prange(_PARTS):
        corners, shares = np.empty(8, np.uint64), np.empty(8)
        for pair in range(np.int64(part) * count // _PARTS, (np.int64(part) + 1) * count // _PARTS):
            step = np.float64(p[BRIGHTNESS, pair] - q[BRIGHTNESS, pair])
            for end in range(2):
                row, down = _locate((q[U, pair] if end else p[U, pair]) - centre[U])
                column, across = _locate((q[V, pair] if end else p[V, pair]) - centre[V])
                for corner in range(4):
                    lower, right, slot = corner >> 1, corner & 1, 4 * end + corner
                    corners[slot] = (row + lower) * NODES + column + right
                    shares[slot] = (1 - 2 * end) * abs(1 - lower - down) * abs(1 - right - across)
            weight = trust[pair]
            for i in range(8):
                sums[part, NODES * NODES, corners[i]] += weight * shares[i] * step
                for j in range(8):
                    sums[part, corners[i], corners[j]] += weight * shares[i] * shares[j]


@kernel
def _subtract(uvb: Floats, centre: Floats, nodes: Floats) -> None:
    for y in prange(uvb.shape[1]):
        for x in range(uvb.shape[2]):
            row, down = _locate(uvb[U, y, x] - centre[U])
            column, across = _locate(uvb[V, y, x] - centre[V])
            corner = row * NODES + column
            upper, lower = nodes[index(corner)], nodes[index(corner + NODES)]
            upper += across * (nodes[index(corner + 1)] - upper)
            lower += across * (nodes[index(corner + NODES + 1)] - lower)
            uvb[SHIFTED, y, x] = uvb[BRIGHTNESS, y, x] - (upper + down * (lower - upper))
