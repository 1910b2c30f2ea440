"""The perturbations that need a depth map. By table 1, they lower the confidences of FS and SS.

They are Shadow Edges (SE, equation 15), Surface Normal Change (SNC, 17), and Spatial Distance (SD, 18) in
three dimensions. As in `noisy_or`, each feature is held in halves.
"""

from typing import NamedTuple

import numpy as np
from numba import prange

from ..._runtime import inline, kernel
from ..._runtime.arrays import Array, Floats
from ..._runtime.maths import f32, index
from ..colour.uvb import BRIGHTNESS
from ..depth import Surface, render_promising_lights
from ..problem import Problem
from .noisy_or import SS_REACH, image_distances
from .packing import BO, BOB, FS, SS, method_bits, pack, unpack
from .schedule import bands
from .sigmoid import one_minus_sigm
from .structure import Pairs

# Where the parts of a position's record start in `Geometry.records`.
POINT = 0  # x, y and z in camera space.
DEPTH = 2  # That z.
NORMAL = 3  # x, y and z of the unit normal.
VALID = 6  # 1 if the pixel has a depth, and else 0.
LIGHTS = 7  # Its direct shading under each promising light.

# The lines that `measure_row` writes.
DISTANCE = 0  # d_s of equation 18, in units of the median depth. -1 if either end is a hole.
SQUARED_CHORD = 1  # The squared distance between the two unit normals.
SHADING_CHANGE = 2  # The sum over the lights in equation 15.

_DISTANCE_SAMPLES = 4000
_LEAST_DISTANCE = 1e-12


class Geometry(NamedTuple):
    """What the depth map tells of each position, with the halves of SNC and SE."""

    records: Floats
    """(positions, LIGHTS + lights): each pixel's values side by side. Zeros at holes and in the margin."""
    per_angle: float
    """Halves of SNC for each radian."""
    per_shading_change: float
    """Halves of SE for each unit of SHADING_CHANGE."""


def promising_renderings(problem: Problem, surface: Surface) -> Floats:
    """(lights, H, W): the direct shading of `surface` under the lights that could have lit the photo."""
    canvas = problem.canvas
    settings = problem.settings
    return render_promising_lights(
        surface,
        canvas.to_image(problem.uvb[BRIGHTNESS]),
        canvas.to_image(problem.categories.labels),
        canvas.to_image(canvas.inside),
        lights_per_axis=settings.lights_per_axis,
        min_correlation=settings.min_light_correlation,
        max_lights=settings.max_lights,
    )


def gather_geometry(problem: Problem, surface: Surface, renderings: Floats) -> Geometry:
    """Lay a `surface` and its (lights, H, W) `renderings` out on the problem's canvas."""
    canvas = problem.canvas
    planes = np.concatenate([surface.points, surface.normals, surface.valid[None], renderings])
    records = np.zeros((canvas.inside.size, len(planes)), np.float32)
    records.reshape(*canvas.shape, -1)[canvas.interior] = planes.transpose(1, 2, 0)[canvas.box]
    return Geometry(
        records,
        per_angle=f32(1 / problem.settings.normal_change_half),
        per_shading_change=f32(1 / (problem.settings.shadow_edge_half * max(len(renderings), 1))),
    )


def apply_depth(problem: Problem, confidences: Array, geometry: Geometry) -> None:
    """Multiply the confidences of FS and SS by 1 - P for SE, SNC and SD, in place.

    A pair with a hole at either end gets the confidences that it would have without a depth map.

    Parameters
    ----------
    problem : Problem
    confidences : (n, K / 2) uint32
        From `noisy_or_confidences`, which has left SD out.
    geometry : Geometry
    """
    pairs = problem.pairs
    settings = problem.settings
    usual = median_distance(problem, geometry.records, relative=False)
    per_distance = f32(1 / (settings.space_distance_half * usual))
    in_image = image_distances(pairs, settings)
    enabled = method_bits(settings.methods)
    for band in bands(*pairs.shape, problem.monitor.checkpoint):
        _apply(pairs, geometry, per_distance, in_image, enabled, band.start, band.stop, confidences)


def median_distance(problem: Problem, records: Floats, relative: bool) -> float:
    """The median distance in space between p and q, from `Geometry.records`, over a sample of the pairs.

    It is in units of the median depth. If `relative`, each distance is first divided by the pair's length in
    pixels and by its nearer depth.
    """
    pairs = problem.pairs
    first = problem.canvas.sample(_DISTANCE_SAMPLES)
    steps = np.random.default_rng(0).integers(len(pairs.offsets), size=len(first))
    second = first + pairs.offsets[steps]
    both = records[first, VALID] * records[second, VALID] > 0
    if not both.any():
        return 1.0
    p = records[first[both]]
    q = records[second[both]]
    distances = np.linalg.norm(p[:, POINT:NORMAL] - q[:, POINT:NORMAL], axis=1)
    if relative:
        distances /= np.minimum(p[:, DEPTH], q[:, DEPTH]) * np.hypot(*pairs.steps[steps[both]].T)
    return max(float(np.median(distances)), _LEAST_DISTANCE)


@inline
def measure_row(records: Floats, offsets: Array, position: int, measures: Floats) -> None:
    """Write the (3, K / 2) `measures` of the forward pairs of the pixel at `position`.

    Their lines are DISTANCE, SQUARED_CHORD and SHADING_CHANGE. The last two are 0 if either end is a hole.
    `records` are those of a `Geometry`, and `offsets` those of the `Pairs`.
    """
    half = len(offsets) // 2
    p = index(position)
    for k in range(half):
        q = index(position + offsets[index(half + k)])
        known = records[p, VALID] * records[q, VALID]
        squared_distance = squared_chord = shading_change = f32(0)
        for axis in range(3):
            squared_distance += (records[p, POINT + axis] - records[q, POINT + axis]) ** 2
            squared_chord += (records[p, NORMAL + axis] - records[q, NORMAL + axis]) ** 2
        for light in range(index(LIGHTS), index(records.shape[1])):
            shading_change += abs(records[p, light] - records[q, light])
        measures[DISTANCE, k] = np.sqrt(squared_distance) if known else f32(-1)
        measures[SQUARED_CHORD, k] = known * squared_chord
        measures[SHADING_CHANGE, k] = known * shading_change


@inline
def chord_angle(squared_chord: float) -> float:
    """The angle in radians between two unit vectors, from their squared distance. To 2%, up to 90 degrees."""
    return np.sqrt(squared_chord) * (f32(1) + squared_chord * f32(0.05))


@inline
def store_row(words: Array, enabled: np.uint32, pairs: Pairs, row: int, packed: Array) -> None:
    """Write the (K / 2,) `words` of those forward pairs of a `row` that end in the mask to `packed`."""
    half = len(words)
    position = pairs.positions[row]
    for k in range(half):
        if pairs.rows[index(position + pairs.offsets[index(half + k)])] >= 0:
            packed[row, k] = words[k] & enabled


@kernel
def _apply(
    pairs: Pairs,
    geometry: Geometry,
    per_distance: float,
    in_image: Floats,
    enabled: np.uint32,
    start: int,
    stop: int,
    packed: Array,
) -> None:
    """Equations 15, 17 and 18 for the forward pairs of some rows.

    Parameters
    ----------
    pairs : Pairs
    geometry : Geometry
    per_distance : float32
        Halves of SD for each unit of DISTANCE.
    in_image : (K,) float32
        Each step's SD in the image plane, in halves, for the pairs with a hole.
    enabled : uint32
        From `method_bits`.
    start, stop : int
        The rows.
    packed : (n, K / 2) uint32
        The confidences, changed in place.
    """
    half = len(pairs.offsets) // 2
    for row in prange(start, stop):
        measures = np.empty((3, half), np.float32)
        words = np.empty(half, np.uint32)
        measure_row(geometry.records, pairs.offsets, pairs.positions[row], measures)
        for k in range(half):
            in_space = measures[DISTANCE, k] * per_distance
            in_plane = in_image[index(half + k)]
            distance = in_space if measures[DISTANCE, k] >= 0 else in_plane
            no_se = one_minus_sigm(measures[SHADING_CHANGE, k] * geometry.per_shading_change)
            no_snc = one_minus_sigm(chord_angle(measures[SQUARED_CHORD, k]) * geometry.per_angle)
            before = packed[row, k]
            fs = unpack(before, FS) * (no_snc * no_se * one_minus_sigm(distance))
            ss = unpack(before, SS) * (no_se * one_minus_sigm(distance * f32(1 / SS_REACH)))
            unchanged = pack(unpack(before, BO), BO) | pack(unpack(before, BOB), BOB)
            words[k] = unchanged | pack(fs, FS) | pack(ss, SS)
        store_row(words, enabled, pairs, row, packed)
