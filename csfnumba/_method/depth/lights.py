"""The renderings behind Shadow Edges (equation 15): a grey surface under each promising light (equation 28).

As in the paper, a light is a point in the room, the surface is diffuse and there is no ambient light. A
rendering is the cosine between the normal and the way to the light, with no fall-off and no cast shadows.
The paper keeps every promising light; here a few stand for them all.
"""

import numpy as np
from numba import prange

from ..._runtime import kernel
from ..._runtime.arrays import Array, Floats, Mask
from ..._runtime.maths import f32, index
from .surface import Surface

_SCORED_PIXELS = 4096
_PROBE_PAIRS = 1024
_PROBE_REACH = 8  # In pixels: about the distance between the pixels of a typical pair.
_OUTLIER_PERCENT = 2  # This percentage of the points may lie beyond each wall of the room box.
_FLAT_VARIANCE = 1e-8  # Below this, all that varies in a rendering is rounding.
_BLOCK = 2048  # Pixels whose points and normals stay in the cache for all the lights.


def render_promising_lights(
    surface: Surface,
    brightness: Floats,
    categories: Array,
    inside: Mask,
    *,
    lights_per_axis: int,
    min_correlation: float,
    max_lights: int,
) -> Floats:
    """Render `surface` under the lights that could have lit the photo.

    Parameters
    ----------
    surface : Surface
    brightness : (H, W) float32
        The paper's I^b, a logarithm.
    categories : (H, W) int32
        Each pixel's reflectance category.
    inside : (H, W) bool
        The pixels on which lights are judged.
    lights_per_axis : int
        Lights are tried on a grid in space, with this many along each axis.
    min_correlation : float
        A light is promising if its category-wise correlation with ``exp(brightness)`` is above this
        (equation 28).
    max_lights : int
        The most renderings to return.

    Returns
    -------
    (L, H, W) float32
        The paper's direct shading, in [0, 1] and 0 at holes. The best light comes first. The others are
        chosen so that the mean absolute difference between two nearby pixels over these L planes is close
        to that over all promising lights. L is 0 if no light is promising.
    """
    usable = surface.valid & inside
    if not usable.any():
        return np.empty((0, *usable.shape), np.float32)
    lights = sample_room(surface, lights_per_axis)
    pixels = _sample_pixels(usable, _SCORED_PIXELS)
    scores = score_lights(surface, lights, pixels, brightness, categories)
    best_first = np.argsort(-scores, kind="stable")
    lights = lights[best_first[scores[best_first] > min_correlation]]
    if len(lights) > max_lights:
        lights = lights[_choose_representatives(_probe_contrasts(surface, lights, usable), max_lights)]
    return render(surface, lights).reshape(len(lights), *usable.shape)


def sample_room(surface: Surface, per_axis: int) -> Floats:
    """(per_axis**3, 3) positions on a grid through the box that holds the surface and the camera.

    The box reaches as far behind the camera as in front of it.
    """
    points = surface.points.reshape(3, -1)[:, _sample_pixels(surface.valid, _SCORED_PIXELS)]
    low, high = np.percentile(points, [_OUTLIER_PERCENT, 100 - _OUTLIER_PERCENT], axis=1)
    low = np.minimum(low, 0)
    high = np.maximum(high, 0)
    low[2] = -high[2]
    cells = np.indices((per_axis,) * 3).reshape(3, -1).T
    return np.ascontiguousarray(low + (cells + 0.5) / per_axis * (high - low), np.float32)


def score_lights(
    surface: Surface, lights: Floats, pixels: Array, brightness: Floats, categories: Array
) -> Floats:
    """(lights,): Sim of equation 28 for (lights, 3) positions, on the flat indices `pixels` of the image.

    It is the correlation of the rendering with ``exp(brightness)`` within each category, averaged by the
    categories' sizes. A category in which either is constant counts as 0. `brightness` and `categories`
    are as for `render_promising_lights`.
    """
    pixels = pixels[np.argsort(categories.take(pixels), kind="stable")]
    _, starts, sizes = np.unique(categories.take(pixels), return_index=True, return_counts=True)
    values = brightness.take(pixels).astype(np.float64)
    values = np.exp(values - np.repeat(np.maximum.reduceat(values, starts), sizes))
    values -= np.repeat(np.add.reduceat(values, starts) / sizes, sizes)
    deviations = np.repeat(np.sqrt(np.add.reduceat(values**2, starts) / sizes), sizes)
    standardised = np.divide(values, deviations, out=np.zeros_like(values), where=deviations > 1e-6)

    scores = np.empty(len(lights), np.float32)
    bounds = np.append(starts, pixels.size)
    _correlate(render(surface, lights, pixels), standardised.astype(np.float32), bounds, scores)
    return scores


def render(surface: Surface, lights: Floats, pixels: Array | None = None) -> Floats:
    """(lights, pixels) diffuse shading at the flat indices `pixels`, or at every pixel."""
    points = surface.points.reshape(3, -1)
    normals = surface.normals.reshape(3, -1)
    if pixels is not None:
        points = points.take(pixels, axis=1)
        normals = normals.take(pixels, axis=1)
    shading = np.empty((len(lights), points.shape[1]), np.float32)
    _render(points, normals, lights, shading)
    return shading


def _sample_pixels(among: Mask, count: int) -> Array:
    """Flat indices of at most `count` pixels, one from each equal run of those that are set.

    `Canvas.sample` would pick other pixels, and so other lights: the scores of many lights are nearly equal.
    """
    pixels = np.flatnonzero(among)
    if pixels.size <= count:
        return pixels
    # The jitter keeps the sample from falling into a few columns.
    jitter = np.random.default_rng(0).integers(pixels.size // count, size=count)
    return pixels[np.arange(count, dtype=np.int64) * pixels.size // count + jitter]


def _probe_contrasts(surface: Surface, lights: Floats, usable: Mask) -> Floats:
    """(lights, pairs) absolute differences in shading, on a sample of pairs of nearby pixels."""
    first = _sample_pixels(usable, _PROBE_PAIRS)
    offsets = np.random.default_rng(1).integers(-_PROBE_REACH, _PROBE_REACH + 1, (2, first.size))
    rows, columns = np.unravel_index(first, usable.shape) + offsets
    second = np.ravel_multi_index((rows, columns), usable.shape, mode="clip")
    both = usable.take(second)
    return np.abs(render(surface, lights, first[both]) - render(surface, lights, second[both]))


def _choose_representatives(contrasts: Floats, count: int) -> Array:
    """Row 0, then each time the row that brings the mean of those chosen nearest to the mean of all."""
    departures = contrasts - contrasts.mean(axis=0)
    # Choosing a row adds its cost to the squared length of the chosen rows' summed departure.
    costs = np.einsum("lp,lp->l", departures, departures)
    chosen = np.zeros(count, np.intp)
    for turn in range(1, count):
        last = chosen[turn - 1]
        costs += 2 * np.einsum("lp,p->l", departures, departures[last])
        costs[last] = np.inf
        chosen[turn] = costs.argmin()
    return np.sort(chosen)


@kernel
def _render(points: Floats, normals: Floats, lights: Floats, shading: Floats) -> None:
    """The cosine between each normal and the way to each light, or 0 where that is negative.

    Parameters
    ----------
    points, normals : (3, N) float32
        In camera space.
    lights : (L, 3) float32
        Their positions there.
    shading : (L, N) float32
        Output.
    """
    count = points.shape[1]
    for block in prange((count + _BLOCK - 1) // _BLOCK):
        start = np.int64(block) * _BLOCK
        for light in range(len(lights)):
            light_x = lights[light, 0]
            light_y = lights[light, 1]
            light_z = lights[light, 2]
            for p in range(index(start), index(min(start + _BLOCK, count))):
                x = light_x - points[0, p]
                y = light_y - points[1, p]
                z = light_z - points[2, p]
                facing = x * normals[0, p] + y * normals[1, p] + z * normals[2, p]
                cosine = facing / np.sqrt(x * x + y * y + z * z + f32(1e-20))
                shading[light, p] = min(max(cosine, f32(0)), f32(1))


@kernel
def _correlate(shading: Floats, standardised: Floats, bounds: Array, scores: Floats) -> None:
    """Equation 28 for each light.

    Parameters
    ----------
    shading : (L, N) float32
        The renderings, at pixels that are sorted by category.
    standardised : (N,) float32
        ``exp(I^b)`` at those pixels, with zero mean and unit variance within each category.
    bounds : (categories + 1,) int64
        Where each category starts, and then N.
    scores : (L,) float32
        Output, from -1 to 1.
    """
    for light in prange(len(shading)):
        score = f32(0)
        for category in range(bounds.size - 1):
            start = index(bounds[category])
            stop = index(bounds[category + 1])
            size = f32(stop - start)
            total = f32(0)
            for p in range(start, stop):
                total += shading[light, p]
            mean = total / size
            squares = products = f32(0)
            for p in range(start, stop):
                centred = shading[light, p] - mean
                squares += centred * centred
                products += centred * standardised[p]
            if squares > f32(_FLAT_VARIANCE) * size:
                score += products / np.sqrt(squares / size)
        scores[light] = score / f32(standardised.size)
