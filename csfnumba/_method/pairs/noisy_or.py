"""The paper's confidences (equation 12): the product of 1 - P over the perturbations that upset a method.

======  =============================================================================================
Method  Perturbations (table 1), but for those that need a depth map, which `depth_cues` adds
======  =============================================================================================
BO      Local Colour Variance (LCV, equation 14) and Reflectance Change (RC, 16)
BOB     LCV and Clustering Error (CE, 13)
FS      Spatial Distance (SD, 18)
SS      LCV, SD at half the weight, and a curved I^b, which breaks the precondition of equation 11
======  =============================================================================================

A feature is measured in *halves*: divided by the value at which its sigmoid is 1/2. See `sigmoid`.
"""

import numpy as np
from numba import prange

from ..._imaging.blur import blur
from ..._runtime import inline, kernel
from ..._runtime.arrays import Array, Floats
from ..._runtime.maths import f32, i64, index, raised
from ..._runtime.scratch import Scratch
from ..._settings import Settings
from ..canvas import MAX_CHUNK
from ..colour.uvb import BRIGHTNESS, SHIFTED, U, V
from ..problem import Problem
from .packing import BO, BOB, FS, SS, WORDS_STRIDE, empty_confidences, method_bits, pack, store_words
from .schedule import bands, chunk_starts
from .sigmoid import one_minus_sigm
from .structure import Pairs, Segments, build_segments

# The planes of `pixel_features`. Of the first three, a pair takes the largest on the line from p to q.
EDGE = 0  # sigm of e_b in equation 16, which is the height of a step edge in I^b.
SHIFTED_EDGE = 1  # The same for equation 13, in the median-filtered SHIFTED plane.
CURVATURE = 2  # The size of the Hessian of I^b, in halves for each squared pixel.
NO_LCV = 3  # 1 - P_LCV of equation 14, for the pixel alone.
P_C = 4  # Of equation 13.
_ALONG_LINE = 3
_FEATURES = 5
_D_UV = _FEATURES  # One more feature of a pair: d_uv of equation 16, in halves.

SS_REACH = 2
"""SS reaches this many times as far as FS: the paper gives it half the weight w_7 (section 6.1)."""
_ONE = np.uint64(1)  # With a signed one, an unsigned index would become a float.
_TWO = np.uint64(2)
_EDGE_SIGMA = 1.0  # In pixels: the blur before differentiating.
_STEP_OVER_SLOPE = (2 * np.pi) ** 0.5  # The height of a step over its steepest slope, after that blur.


def noisy_or_confidences(problem: Problem) -> Array:
    """The confidences C(p, q, m) of equation 12, from the photo alone.

    If the problem has a depth map, SD is left out: `depth_cues.apply_depth` then measures it in space.

    Returns
    -------
    (n, K / 2) uint32
        As `packing` describes. It lies in the workspace.
    """
    uvb = problem.uvb
    pairs = problem.pairs
    settings = problem.settings
    packed = empty_confidences(pairs, problem.workspace.confidences)
    distances = image_distances(pairs, settings)
    if problem.surface is not None:
        distances[:] = 0
    planes = pixel_features(uvb, problem.categories.membership, settings, problem.workspace.vectors)
    features = planes.reshape(_FEATURES, -1)
    segments = build_segments(pairs.steps, uvb.shape[2], spacing=1)
    colours = uvb[:BRIGHTNESS].reshape(2, -1)
    per_half = f32(1 / settings.colour_distance_half)
    enabled = method_bits(settings.methods)
    starts = chunk_starts(pairs, MAX_CHUNK)
    for band in bands(len(starts), MAX_CHUNK * len(pairs.offsets), problem.monitor.checkpoint):
        _noisy_or(
            pairs, colours, per_half, features, segments, distances, enabled, starts[band], MAX_CHUNK, packed
        )
    return packed


def image_distances(pairs: Pairs, settings: Settings) -> Floats:
    """(K,): d_s of equation 18 in the image plane, for each step, in halves."""
    lengths = np.hypot(*pairs.steps.T)
    return (lengths / (settings.image_distance_half * np.median(lengths))).astype(np.float32)


def pixel_features(uvb: Floats, membership: Floats | float, settings: Settings, scratch: Scratch) -> Floats:
    """(5, H, W): EDGE, SHIFTED_EDGE, CURVATURE, NO_LCV and P_C, from a (4, H, W) UVB stack.

    `membership` is P_C, as in `Categories`. `settings` gives the halves. The result lies in `scratch`.
    """
    features, planes, blurred = np.split(
        scratch.take(_FEATURES + 4, *uvb.shape[1:]), [_FEATURES, _FEATURES + 2]
    )
    features[P_C] = membership
    brightness, median_shifted = planes
    brightness[:] = uvb[BRIGHTNESS]
    _over_3x3(uvb, f32(1 / settings.colour_variance_half), features[NO_LCV], median_shifted)
    per_half = np.array(
        [
            _STEP_OVER_SLOPE / settings.brightness_edge_half,
            _STEP_OVER_SLOPE / settings.clustering_edge_half,
            1 / settings.curvature_half,
        ],
        np.float32,
    )
    _derivatives(blur(planes, _EDGE_SIGMA, blurred), per_half, features)
    return features


@kernel
def _derivatives(blurred: Floats, per_half: Floats, features: Floats) -> None:
    """The features EDGE, SHIFTED_EDGE and CURVATURE, from central differences.

    Parameters
    ----------
    blurred : (2, H, W) float32
        I^b and the SHIFTED plane.
    per_half : (3,) float32
        For each of the three features, the halves in one unit of its derivative.
    features : (5, H, W) float32
        Output. The two outermost rows and columns, which no pair inside the mask reaches, get zeros.
    """
    height, width = blurred.shape[1:]
    for task in prange(height):
        y = i64(task)
        for feature in range(_ALONG_LINE):
            for x in range(width):
                features[feature, y, x] = 0
        stop = index(width - 2 if 2 <= y < height - 2 else 0)
        for edge in (EDGE, SHIFTED_EDGE):
            for x in range(_TWO, stop):
                down = blurred[edge, y + 1, x] - blurred[edge, y - 1, x]
                across = blurred[edge, y, x + _ONE] - blurred[edge, y, x - _ONE]
                slope = f32(0.5) * np.sqrt(down * down + across * across)
                features[edge, y, x] = f32(1) - one_minus_sigm(slope * per_half[edge])
        plane = blurred[0]
        for x in range(_TWO, stop):
            down = plane[y + 2, x] - f32(2) * plane[y, x] + plane[y - 2, x]
            across = plane[y, x + _TWO] - f32(2) * plane[y, x] + plane[y, x - _TWO]
            mixed = (
                plane[y + 1, x + _ONE]
                - plane[y + 1, x - _ONE]
                - plane[y - 1, x + _ONE]
                + plane[y - 1, x - _ONE]
            )
            size = f32(0.25) * np.sqrt(down * down + across * across + f32(2) * mixed * mixed)
            features[CURVATURE, y, x] = size * per_half[CURVATURE]


@inline
def _median_of_3(a: float, b: float, c: float) -> float:
    return max(min(a, b), min(max(a, b), c))


@kernel
def _over_3x3(uvb: Floats, per_half: float, no_lcv: Floats, median: Floats) -> None:
    """Two statistics of the 3x3 window around each pixel. The border repeats.

    Parameters
    ----------
    uvb : (4, H, W) float32
    per_half : float32
        1 over the half of LCV.
    no_lcv : (H, W) float32
        Output: 1 - sigm of the standard deviation of U and V (equation 14).
    median : (H, W) float32
        Output: the median of the SHIFTED plane.
    """
    height, width = no_lcv.shape
    for task in prange(height):
        y = np.int64(task)
        lines = max(y - 1, 0), y, min(y + 1, height - 1)
        for x in range(width):
            sum_u = sum_v = squares = f32(0)
            # The median of nine is that of three: the largest of the columns' minima, the median of their
            # medians, and the least of their maxima.
            largest_minimum = f32(-np.inf)
            least_maximum = f32(np.inf)
            left = middle = right = f32(0)
            for column in (index(max(x - 1, 0)), index(x), index(min(x + 1, width - 1))):
                for line in lines:
                    du = uvb[U, index(line), column] - uvb[U, index(y), index(x)]
                    dv = uvb[V, index(line), column] - uvb[V, index(y), index(x)]
                    sum_u += du
                    sum_v += dv
                    squares = squares + du * du + dv * dv
                above = uvb[SHIFTED, index(lines[0]), column]
                here = uvb[SHIFTED, index(y), column]
                below = uvb[SHIFTED, index(lines[2]), column]
                largest_minimum = max(largest_minimum, min(above, here, below))
                least_maximum = min(least_maximum, max(above, here, below))
                left = middle
                middle = right
                right = _median_of_3(above, here, below)
            variance = squares * f32(1 / 9) - (sum_u * sum_u + sum_v * sum_v) * f32(1 / 81)
            no_lcv[y, x] = one_minus_sigm(np.sqrt(max(variance, f32(0))) * per_half)
            median[y, x] = _median_of_3(largest_minimum, _median_of_3(left, middle, right), least_maximum)


@inline
def _largest_on_line(plane: Floats, start: int, line: Array, size: int, largest: Floats) -> None:
    """For `size` positions from `start`, find the `largest` value of a flat `plane` at the offsets `line`.

    Each pass takes four pixels, which saves three quarters of the stores. The last may repeat the line's end.
    """
    end = len(line) - 1
    for i in range(size):
        largest[i] = 0
    for pixel in range(0, len(line), 4):
        a = index(start + line[pixel])
        b = index(start + line[min(pixel + 1, end)])
        c = index(start + line[min(pixel + 2, end)])
        d = index(start + line[min(pixel + 3, end)])
        for i in range(size):
            largest[i] = raised(largest[i], max(plane[a + i], plane[b + i], plane[c + i], plane[d + i]))


@kernel
def _noisy_or(
    pairs: Pairs,
    colours: Floats,
    per_half: float,
    features: Floats,
    segments: Segments,
    distances: Floats,
    enabled: np.uint32,
    starts: Array,
    chunk_size: int,
    packed: Array,
) -> None:
    """Equation 12 for the forward pairs of some chunks, a step at a time, so that every read is contiguous.

    Parameters
    ----------
    pairs : Pairs
    colours : (2, positions) float32
        U and V.
    per_half : float32
        1 over the half of d_uv.
    features : (5, positions) float32
        From `pixel_features`.
    segments : Segments
        The pixels between p and q.
    distances : (K,) float32
        d_s of each step, in halves.
    enabled : uint32
        From `method_bits`.
    starts : (chunks,) int64
        The first position of each chunk.
    chunk_size : int
        MAX_CHUNK. As a constant, its loops would be unrolled and not vectorised.
    packed : (n, K / 2) uint32
        Output.
    """
    offsets = pairs.offsets
    half = len(offsets) // 2
    steps = pairs.steps
    segment_starts = segments.starts
    segment_offsets = segments.offsets
    for chunk in prange(len(starts)):
        of_pair = np.empty((_FEATURES + 1, MAX_CHUNK), np.float32)
        words = np.empty(half * WORDS_STRIDE, np.uint32)
        start = starts[chunk]
        size = index(chunk_size)
        for k in range(half, len(offsets)):
            p = index(start)
            q = index(start + offsets[k])
            step = index((k - half) * WORDS_STRIDE)
            line = segment_offsets[segment_starts[k] : segment_starts[k + 1]]
            for feature in range(_ALONG_LINE):
                _largest_on_line(features[feature], start, line, size, of_pair[feature])
            for i in range(size):
                of_pair[NO_LCV, i] = min(features[NO_LCV, p + i], features[NO_LCV, q + i])
                of_pair[P_C, i] = features[P_C, p + i] * features[P_C, q + i]
            for i in range(size):
                du = colours[U, p + i] - colours[U, q + i]
                dv = colours[V, p + i] - colours[V, q + i]
                of_pair[_D_UV, i] = np.sqrt(du * du + dv * dv) * per_half
            # The error of a linear fit is the curvature times half the squared distance.
            half_square = f32(steps[k, 0] ** 2 + steps[k, 1] ** 2) / f32(2)
            packed_fs = pack(one_minus_sigm(distances[k]), FS)
            no_sd_for_ss = one_minus_sigm(distances[k] / f32(SS_REACH))
            for i in range(size):
                no_lcv = of_pair[NO_LCV, i]
                other_colour = f32(1) - one_minus_sigm(of_pair[_D_UV, i])
                p_rc = other_colour * of_pair[EDGE, i]  # Equation 16.
                p_ce = (f32(1) - of_pair[P_C, i]) * of_pair[SHIFTED_EDGE, i]  # Equation 13.
                linear = one_minus_sigm(of_pair[CURVATURE, i] * half_square)
                words[step + i] = (
                    pack(no_lcv * (f32(1) - p_rc), BO)
                    | pack(no_lcv * (f32(1) - p_ce), BOB)
                    | packed_fs
                    | pack(no_lcv * linear * no_sd_for_ss, SS)
                )
        store_words(words, enabled, pairs, start, chunk_size, packed)
