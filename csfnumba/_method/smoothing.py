"""Edge-preserving smoothing, after the L1 image flattening transform of Bi, Han and Yu (2015).

Each channel x of the result minimises, for that channel c of the photo in a perceptual encoding,

    1/2 sum_p (x_p - c_p)**2  +  strength * sum_pq affinity_pq * |x_p - x_q|

where the affinity is a Gaussian of the difference in colour, with lightness counting for less than chroma.

Departures from the authors' published MATLAB code:

- Pairs are a fixed sample of 24 neighbours, not a whole window.
- There is no global sparsity term between superpixels. It would pull distant regions of one colour to one
  brightness, and that difference is the shading.
- The solver is over-relaxed coordinate ascent on the dual problem, not split Bregman, so there is no linear
  system to solve. The constants are therefore our own.
- Channels are encoded by CIELab's curve, not sRGB's, after division by the photo's own white level, so
  exposure does not matter. Colour differences are CIELab's with the curve applied before the matrix, which
  is the same to first order near grey.
"""

from collections.abc import Callable

import numpy as np
from numba import prange

from .._runtime import kernel
from .._runtime.arrays import Array, Floats, Mask
from .._runtime.maths import exp, f32, index
from .colour.uvb import white_level

# (rows, columns) to the second pixel of each pair. A mirror or a quarter turn maps the set on to itself.
_OFFSETS = np.array(
    [(0, 1), (1, 0), (1, 1), (1, -1), (0, 3), (3, 0), (3, 3), (3, -3), (0, 7), (7, 0), (5, 5), (5, -5)]
)
_BAND = 16  # Rows that one thread sweeps. No offset may span more, or two threads would share a pixel.
_RELAXATION = 1.8  # Converges below 2.
_WHITE_SAMPLES = 16384
_KNEE = 6 / 29  # Where CIELab's cube root gives way to a straight line.

_RGB_TO_XYZ = np.array([(0.4124, 0.3576, 0.1805), (0.2126, 0.7152, 0.0722), (0.0193, 0.1192, 0.9505)])
_XYZ_TO_LAB = np.array([(0, 116, 0), (500, -500, 0), (0, 200, -200)])


def flatten(
    linear: Floats,
    inside: Mask,
    *,
    strength: float,
    lightness_scale: float,
    chroma_scale: float,
    sweeps: int,
    checkpoint: Callable[[], None] | None = None,
) -> Floats:
    """Remove faint texture and noise from a photo, and keep its strong edges.

    Time is linear in pixels times `sweeps`. Memory is about 130 bytes a pixel.

    Parameters
    ----------
    linear : (H, W, 3) float32
        Linear RGB, finite and not negative.
    inside : (H, W) bool
        The pixels to flatten. The others have no influence, and come back unchanged.
    strength : float
        The weight of flatness against fidelity, in an encoding that runs from 0.14 at black to 1 at white.
    lightness_scale, chroma_scale : float
        The standard deviations of the affinity's Gaussian, in CIELab units.
    sweeps : int
        Passes of the solver over all pairs.
    checkpoint : callable, optional
        Called between passes. An exception from it stops the work.

    Returns
    -------
    (H, W, 3) float32
        Linear RGB, within the range of each channel of the input.
    """
    result = linear.copy()
    if not inside.any():
        return result
    checkpoint = checkpoint or (lambda: None)
    white = np.float32(white_level(_sample_maxima(linear, inside)))
    planes = np.zeros((3, *inside.shape), np.float32)
    for channel in range(3):
        checkpoint()
        np.divide(linear[..., channel], white, out=planes[channel], where=inside)
        planes[channel] = _encode(planes[channel])

    capacities = _pair_capacities(planes, inside, strength, lightness_scale, chroma_scale, checkpoint)
    for channel, plane in enumerate(planes):
        _minimise(plane, capacities, sweeps, checkpoint)
        # The exact minimum stays in the input's range; an iterate can overshoot, even below zero.
        values = linear[..., channel][inside]
        flat = np.clip(_decode(plane) * white, values.min(), values.max())
        np.copyto(result[..., channel], flat, where=inside)
    return result


def _sample_maxima(linear: Floats, inside: Mask) -> Floats:
    """(N,): the largest channel of evenly spaced pixels inside. An odd spacing seldom keeps to a column."""
    pixels = np.flatnonzero(inside)
    spacing = pixels.size // _WHITE_SAMPLES | 1
    return linear[np.unravel_index(pixels[::spacing], inside.shape)].max(axis=1)


def _encode(linear: Floats) -> Floats:
    return np.where(linear > _KNEE**3, np.cbrt(linear), linear / (3 * _KNEE**2) + 4 / 29)


def _decode(encoded: Floats) -> Floats:
    return np.where(encoded > _KNEE, encoded * encoded * encoded, (encoded - 4 / 29) * (3 * _KNEE**2))


def _pair_capacities(
    planes: Floats,
    inside: Mask,
    strength: float,
    lightness_scale: float,
    chroma_scale: float,
    checkpoint: Callable[[], None],
) -> Floats:
    """(H, offsets, W): strength times affinity, or 0 where a pair leaves the mask or the image."""
    to_lab = _XYZ_TO_LAB @ (_RGB_TO_XYZ / _RGB_TO_XYZ.sum(axis=1, keepdims=True))
    metric = (to_lab / np.array([[lightness_scale], [chroma_scale], [chroma_scale]])).astype(np.float32)
    gate = inside.astype(np.float32, order="C")
    capacities = np.zeros((inside.shape[0], len(_OFFSETS), inside.shape[1]), np.float32)
    for pair in range(len(_OFFSETS)):
        checkpoint()
        _weigh_pairs(planes, gate, metric, f32(strength), _OFFSETS, pair, capacities)
    return capacities


def _minimise(plane: Floats, capacities: Floats, sweeps: int, checkpoint: Callable[[], None]) -> None:
    """Flatten `plane` in place.

    In the dual problem each pair carries a flow, up to its capacity, from one pixel to the other. The plane
    is always the photo less what has flowed out, so its sum never changes.
    """
    flows = np.zeros_like(capacities)
    for _ in range(sweeps):
        for parity in range(2):
            checkpoint()
            _sweep_bands(plane, flows, capacities, _OFFSETS, parity)


@kernel
def _weigh_pairs(
    planes: Floats, gate: Floats, metric: Floats, strength: float, offsets: Array, pair: int, out: Floats
) -> None:
    """Strength times affinity, for the pairs of one offset.

    Parameters
    ----------
    planes : (3, H, W) float32
        The encoded photo.
    gate : (H, W) float32
        1 inside the mask, and else 0.
    metric : (3, 3) float32
        Takes a difference of encoded colours to CIELab, in standard deviations of the affinity.
    strength : float32
    offsets, pair : (offsets, 2) int64, int
        All offsets, and the number of this one.
    out : (H, offsets, W) float32
        Output, at each pair's first pixel.
    """
    _, height, width = planes.shape
    dy = offsets[pair, 0]
    dx = offsets[pair, 1]
    for y in prange(max(height - dy, 0)):
        below = index(y) + index(dy)
        for x in range(index(max(width - abs(dx), 0))):
            p = x + index(max(-dx, 0))
            q = x + index(max(dx, 0))
            red = planes[0, y, p] - planes[0, below, q]
            green = planes[1, y, p] - planes[1, below, q]
            blue = planes[2, y, p] - planes[2, below, q]
            squared = f32(0)
            for axis in range(3):
                difference = metric[axis, 0] * red + metric[axis, 1] * green + metric[axis, 2] * blue
                squared += difference * difference
            # The floor keeps denormal numbers, which are slow, out of the solver.
            affinity = exp(max(f32(-0.5) * squared, f32(-30)))
            out[y, index(pair), p] = strength * affinity * gate[y, p] * gate[below, q]


@kernel
def _sweep_bands(plane: Floats, flows: Floats, capacities: Floats, offsets: Array, parity: int) -> None:
    """Update the flows that start in every other band of rows. Such bands touch no pixel in common.

    Parameters
    ----------
    plane : (H, W) float32
        One channel, less what has flowed out of each pixel. Updated.
    flows, capacities : (H, offsets, W) float32
        Each pair's dual variable, which is updated, and its bound.
    offsets : (offsets, 2) int64
    parity : int
        0 for the even bands, 1 for the odd.
    """
    height, width = plane.shape
    bands = (height + _BAND - 1) // _BAND
    for turn in prange((bands + 1 - parity) // 2):
        top = (2 * np.int64(turn) + parity) * _BAND
        moved = np.empty(width, np.float32)
        for y in range(top, min(top + _BAND, height)):
            for pair in range(len(offsets)):
                dy = offsets[pair, 0]
                dx = offsets[pair, 1]
                if y + dy >= height or abs(dx) >= width:
                    continue
                row = index(y)
                below = index(y + dy)
                p = index(max(-dx, 0))
                q = index(max(dx, 0))
                count = index(width - abs(dx))
                # Within one row a pixel is in two pairs at once, so the step is halved.
                step = f32(_RELAXATION / 2 if dy else _RELAXATION / 4)
                for x in range(count):
                    flow = flows[row, pair, x + p]
                    capacity = capacities[row, pair, x + p]
                    wanted = flow + step * (plane[row, x + p] - plane[below, x + q])
                    allowed = min(max(wanted, -capacity), capacity)
                    flows[row, pair, x + p] = allowed
                    moved[x] = allowed - flow
                for x in range(count):
                    plane[row, x + p] -= moved[x]
                for x in range(count):
                    plane[below, x + q] += moved[x]
