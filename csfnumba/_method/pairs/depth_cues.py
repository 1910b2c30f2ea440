"""What a depth map says of each pair: Surface Normal Change, Shadow Edges and Spatial Distance in 3-D.

The noisy-or confidences take them as the paper's table has it, as reasons to doubt FS and SS. The fitted ones
have already weighed the photo, so depth only adjusts them: a crease or a shadow edge explains a brightness
step, and a jump in depth weakens every method.
"""

from typing import NamedTuple

import numpy as np
from numba import prange

from ..._runtime import kernel
from ..._runtime.arrays import Array, Floats
from ..._runtime.maths import f32, index
from ..bias.clusters import rough_categories
from ..canvas import Canvas
from ..colour.uvb import BRIGHTNESS
from ..depth import Surface, render_promising_lights
from ..problem import Problem
from .noisy_or import image_distances
from .packing import BO, BOB, FS, SS, method_bits, pack, unpack
from .sigmoid import one_minus_sigm
from .structure import Pairs, bands

ACROSS_A_JUMP = 0.2
"""The share of their confidence that the fitted methods keep between two separate surfaces."""

_DISTANCE_SAMPLES = 4000
# A pixel's record: its point, its normal, whether it has depth, then its shading under each light.
_POINT, _DEPTH, _NORMAL, _VALID, _LIGHTS = 0, 2, 3, 6, 7


class _Rule(NamedTuple):
    fitted: bool
    per_distance: float
    per_angle: float
    per_shadow: float
    crease: float
    enabled: np.uint32


def use_depth(problem: Problem, confidences: Array) -> None:
    """Find the lights that explain the problem's surface, and `apply_depth`."""
    surface, mask, canvas, settings = problem.surface, problem.photo.mask, problem.canvas, problem.settings
    assert surface is not None
    categories = rough_categories(problem.uvb) if problem.clusters is None else problem.clusters.labels
    renderings = render_promising_lights(
        surface,
        canvas.to_image(problem.uvb[BRIGHTNESS], mask.shape),
        canvas.to_image(categories, mask.shape),
        mask,
        lights_per_axis=settings.lights_per_axis,
        min_correlation=settings.min_light_correlation,
        max_lights=settings.max_lights,
    )
    apply_depth(problem, confidences, surface, renderings)


def apply_depth(problem: Problem, confidences: Array, surface: Surface, renderings: Floats) -> None:
    """Update the packed `confidences` in place. Noisy-or ones must not yet hold Spatial Distance.

    A pair with a hole at either end gets the confidences that it would have without a depth map.
    """
    canvas, pairs, settings = problem.canvas, problem.pairs, problem.settings
    planes = np.concatenate([surface.points, surface.normals, surface.valid[None], renderings])
    records = np.zeros((canvas.inside.size, len(planes)), np.float32)
    records.reshape(*canvas.shape, -1)[canvas.interior] = planes.transpose(1, 2, 0)[canvas.box]
    fitted = settings.confidence == "fitted"
    rule = _Rule(
        fitted,
        f32(1 / (settings.space_distance_half * median_distance(records, canvas, pairs, fitted))),
        f32(1 / settings.normal_change_half),
        f32(1 / (settings.shadow_edge_half * max(len(renderings), 1))),
        f32(settings.crease_confidence),
        method_bits(settings.methods),
    )
    lengths = np.hypot(*pairs.steps.T).astype(np.float32) if fitted else image_distances(pairs, settings)
    for band in bands(pairs, problem.monitor.checkpoint):
        _apply(pairs, records, lengths, rule, band, confidences)


def median_distance(records: Floats, canvas: Canvas, pairs: Pairs, relative: bool) -> float:
    """The usual distance in space across a pair; if `relative`, per pixel of length and unit of depth."""
    first = canvas.sample(_DISTANCE_SAMPLES)
    steps = np.random.default_rng(0).integers(len(pairs.offsets), size=len(first))
    p, q = records[first], records[first + pairs.offsets[steps]]
    both = p[:, _VALID] * q[:, _VALID] > 0
    p, q = p[both], q[both]
    distances = np.linalg.norm(p[:, :_NORMAL] - q[:, :_NORMAL], axis=1)
    if relative:
        distances /= np.minimum(p[:, _DEPTH], q[:, _DEPTH]) * np.hypot(*pairs.steps[steps[both]].T)
    return max(float(np.median(distances)), 1e-12) if both.any() else 1.0


@kernel
def _apply(
    pairs: Pairs, records: Floats, lengths: Floats, rule: _Rule, band: tuple[int, int], packed: Array
) -> None:
    positions, rows, offsets = pairs.positions, pairs.rows, pairs.offsets
    fitted, per_distance, per_angle, per_shadow, crease, enabled = rule
    half = len(offsets) // 2
    for row in prange(band[0], band[1]):
        p = index(positions[row])
        measures, codes = np.empty((3, half), np.float32), np.empty(half, np.uint32)
        for k in range(half):
            q = index(positions[row] + offsets[index(half + k)])
            known = records[p, _VALID] * records[q, _VALID]
            distance = chord = shadow = f32(0)
            for axis in range(3):
                distance += (records[p, _POINT + axis] - records[q, _POINT + axis]) ** 2
                chord += (records[p, _NORMAL + axis] - records[q, _NORMAL + axis]) ** 2
            for light in range(index(_LIGHTS), index(records.shape[1])):
                shadow += abs(records[p, light] - records[q, light])
            length = lengths[index(half + k)]
            if not known:
                far = f32(0) if fitted else length
            elif fitted:
                far = (
                    np.sqrt(distance) * per_distance / (min(records[p, _DEPTH], records[q, _DEPTH]) * length)
                )
            else:
                far = np.sqrt(distance) * per_distance
            measures[0, k], measures[1, k], measures[2, k] = far, known * chord, known * shadow
        for k in range(half):
            far, chord = measures[0, k], measures[1, k]
            angle = np.sqrt(chord) * (f32(1) + chord * f32(0.05))  # To 2%, up to a right angle.
            unshadowed = one_minus_sigm(measures[2, k] * per_shadow)
            unchanged, near = one_minus_sigm(angle * per_angle) * unshadowed, one_minus_sigm(far)
            before = packed[row, index(half + k)]
            bo, bob, fs, ss = unpack(before, BO), unpack(before, BOB), unpack(before, FS), unpack(before, SS)
            if fitted:
                kept = f32(ACROSS_A_JUMP) + f32(1 - ACROSS_A_JUMP) * near
                bo, bob, fs = kept * (bo + crease * (f32(1) - unchanged)), kept * bob, kept * fs
            else:
                fs *= unchanged * near
                ss *= unshadowed * one_minus_sigm(far * f32(0.5))
            codes[k] = pack(bo, BO) | pack(bob, BOB) | pack(fs, FS) | pack(ss, SS)
        for k in range(half):
            column = rows[index(positions[row] + offsets[index(half + k)])]
            if column >= 0:
                packed[row, index(half + k)] = packed[index(column), index(half - 1 - k)] = codes[k] & enabled
