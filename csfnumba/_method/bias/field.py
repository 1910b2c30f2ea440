"""The bias R^b as a smooth function of chromaticity. Not in the paper: it replaces the clusters and votes.

As in the paper, nearby pixels are taken to be about equally lit, so that their difference in I^b is their
difference in R^b. The function, or *field*, is fitted to such differences by weighted least squares. Unlike
clusters, it has no boundaries.
"""

import functools

import numpy as np
from numba import prange
from scipy.linalg import cho_factor, cho_solve

from ..._runtime import inline, kernel
from ..._runtime.arrays import Array, Floats
from ..._runtime.maths import f32, i32, index
from ..._settings import Settings
from ..canvas import Canvas
from ..colour.uvb import BRIGHTNESS, BRIGHTNESS_OF_LOG_GREY, SHIFTED, U, V
from .categories import ChromaticityBins

NODES = 19
"""The field is bilinear on a grid of this side. It covers the whole UV plane, and is finest in the middle."""
HALF_WAY = 0.5
"""A chromaticity this far from the photo's median lies half-way to the grid's edge."""

_PAIRS = 20_000
_SAMPLES_FOR_MEDIAN = 4000
_FAINT_COLOUR = 0.15  # A pair whose colours differ less than this mostly shows noise and shading.
_LEAST_COLOUR = 0.002  # Added to each difference, so that the weights of a grey photo are not all zero.
_DARK_SIDE = 0.6  # How much the darker pixel counts in a pair's brightness.
_RIDGE = 1e-4  # Relative to the roughness penalty. It fixes the constant that differences leave free.
_PARTS = 2  # Partial sums of the normal equations; a fixed count keeps them the same on any threads.


def subtract_field(uvb: Floats, canvas: Canvas, settings: Settings) -> ChromaticityBins:
    """Fit the field, and fill the SHIFTED plane with I^b less the field at each pixel's chromaticity.

    Parameters
    ----------
    uvb : (4, *canvas.shape) float32
        The UVB stack. Its SHIFTED plane is written.
    canvas : Canvas
        The field is fitted to pairs inside its mask.
    settings : Settings
        For `field_reach`, `field_brightness_power` and `field_smoothness`.
    """
    first, second = canvas.sample_pairs(_PAIRS, 1, settings.field_reach)
    if not len(first):
        return subtract_no_bias(uvb, canvas, settings)
    planes = uvb[:SHIFTED].reshape(3, -1)
    p = planes.take(first, axis=1)
    q = planes.take(second, axis=1)
    centre = np.median(p[:BRIGHTNESS, :: 1 + len(first) // _SAMPLES_FOR_MEDIAN], axis=1)
    nodes = _fit_field(p, q, centre, settings)
    _subtract(uvb, centre, nodes.astype(np.float32))
    return ChromaticityBins(uvb)


def subtract_no_bias(uvb: Floats, canvas: Canvas, settings: Settings) -> ChromaticityBins:
    """`subtract_field` for a field that is zero: the SHIFTED plane becomes I^b."""
    uvb[SHIFTED] = uvb[BRIGHTNESS]
    return ChromaticityBins(uvb)


def _fit_field(p: Floats, q: Floats, centre: Floats, settings: Settings) -> Array:
    """(NODES**2,): the field at its nodes, from the (3, N) UVB values at the two ends of N pairs."""
    darker = np.minimum(p[BRIGHTNESS], q[BRIGHTNESS])
    brighter = np.maximum(p[BRIGHTNESS], q[BRIGHTNESS])
    # Well-lit pairs have the truest colours. Capped at white, so that a lamp does not outvote the scene.
    level = np.minimum(_DARK_SIDE * darker + (1 - _DARK_SIDE) * brighter, 0)
    contrast = np.sqrt((p[U] - q[U]) ** 2 + (p[V] - q[V]) ** 2) + _LEAST_COLOUR
    weights = np.exp(settings.field_brightness_power / BRIGHTNESS_OF_LOG_GREY * (level - level.max()))
    weights *= (contrast / (contrast + _FAINT_COLOUR)) ** 2
    weights /= weights.sum()

    size = NODES**2
    sums = np.zeros((_PARTS, size + 1, size))
    _normal_equations(p, q, weights, centre, sums)
    total = sums[0]
    for part in sums[1:]:
        total += part
    matrix = total[:size]
    right_hand_side = total[size]
    matrix += settings.field_smoothness * _roughness()
    # Transposed, the symmetric matrix is in LAPACK's order and needs no copy.
    return cho_solve(cho_factor(matrix.T, overwrite_a=True, check_finite=False), right_hand_side)


@functools.cache
def _roughness() -> Array:
    """The quadratic form of the summed squared differences between adjacent nodes, plus _RIDGE."""
    identity = np.eye(NODES)
    differences = np.diff(identity, axis=0)
    line = differences.T @ differences
    return np.kron(line, identity) + np.kron(identity, line) + _RIDGE * np.eye(NODES**2)


@inline
def _locate(offset: float) -> tuple[int, float]:
    """For U or V less its median: the node below it, and the fraction of the way to the next node."""
    place = (offset / (abs(offset) + f32(HALF_WAY)) + f32(1)) * f32((NODES - 1) / 2)
    node = i32(place)
    return node, place - f32(node)


@kernel
def _normal_equations(p: Floats, q: Floats, weights: Floats, centre: Floats, sums: Array) -> None:
    """Sum the normal equations of ``field(p) - field(q) = I^b(p) - I^b(q)``.

    Parameters
    ----------
    p, q : (3, N) float32
        U, V and I^b at the two ends of N pairs.
    weights : (N,) float32
    centre : (2,) float32
        The U and V at the middle of the grid.
    sums : (_PARTS, NODES**2 + 1, NODES**2) float64
        Added to: for each part of the pairs its matrix, with the right-hand side as one more row.
    """
    count = len(weights)
    for part in prange(_PARTS):
        # A pair's equation has the four nodes around p with their bilinear factors, less those around q.
        nodes = np.empty(8, np.uint64)
        factors = np.empty(8)
        for pair in range(np.int64(part) * count // _PARTS, (np.int64(part) + 1) * count // _PARTS):
            difference = np.float64(p[BRIGHTNESS, pair] - q[BRIGHTNESS, pair])
            for end in range(2):
                sign = 1 - 2 * end
                row, down = _locate((q[U, pair] if end else p[U, pair]) - centre[U])
                column, across = _locate((q[V, pair] if end else p[V, pair]) - centre[V])
                for corner in range(4):
                    lower = corner >> 1
                    right = corner & 1
                    nodes[4 * end + corner] = (row + lower) * NODES + column + right
                    factors[4 * end + corner] = sign * abs(1 - lower - down) * abs(1 - right - across)
            weight = weights[pair]
            for i in range(8):
                sums[part, NODES * NODES, nodes[i]] += weight * factors[i] * difference
                for j in range(8):
                    sums[part, nodes[i], nodes[j]] += weight * factors[i] * factors[j]


@kernel
def _subtract(uvb: Floats, centre: Floats, nodes: Floats) -> None:
    """Write I^b less the field to the SHIFTED plane.

    Parameters
    ----------
    uvb : (4, H, W) float32
    centre : (2,) float32
        The U and V at the middle of the grid.
    nodes : (NODES**2,) float32
        The field on the grid, in brightness.
    """
    for y in prange(uvb.shape[1]):
        for x in range(uvb.shape[2]):
            row, down = _locate(uvb[U, y, x] - centre[U])
            column, across = _locate(uvb[V, y, x] - centre[V])
            corner = row * NODES + column
            upper = nodes[index(corner)]
            lower = nodes[index(corner + NODES)]
            upper += across * (nodes[index(corner + 1)] - upper)
            lower += across * (nodes[index(corner + NODES + 1)] - lower)
            uvb[SHIFTED, y, x] = uvb[BRIGHTNESS, y, x] - (upper + down * (lower - upper))
