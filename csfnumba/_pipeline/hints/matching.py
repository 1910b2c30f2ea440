"""The camera's motion between two pictures, however large, from cells whose descriptors match.

Places are (row, column), in cells. A *motion* is a 2x3 affine map from places in the new picture to those in
the old.
"""

from typing import NamedTuple

import numpy as np

from ..._imaging.blur import blur, local_mean
from ..._imaging.opponent import CHROMA
from ..._imaging.resample import resized
from ..._runtime.arrays import Array, Floats
from .low_resolution import Layers

KEYPOINTS = np.s_[:, 2::4, 2::4]
"""In a stack of planes of the new picture, the cells that are matched."""
TOLERANCE = 2.0
"""A match agrees with a motion if it is within this many cells of it."""
FEWEST_INLIERS = 5
"""Fewer matches may agree by chance."""

_SIGMAS = (0.8, 1.5, 3, 6)  # Of the descriptors' scale space, in cells.
_HYPOTHESES = 400  # For RANSAC.
_ZOOM_STEP = 1.7  # Descriptors bear a zoom of about the root of this.
_MOST_ZOOM = 3.5  # Against the likeliest one.
_MOST_CELL_RATIO = 16  # Bounds the blurs that a zoom asks for.
_ENOUGH_INLIERS = 0.35  # With this share of the matches, no other zoom is tried.
_MATCHING_BATCHES = 12  # Keeps each table of distances within the cache.
_DETAIL_SIGMA = 2.0  # In cells: `search_shift` correlates what is finer.
_LEAST_OVERLAP = 0.7  # Of the largest that any shift gives.
_PEAK_RADIUS = 2  # In cells.
_MOST_RATIO = 0.64  # Of squared distances: Lowe's 0.8.


class Matches(NamedTuple):
    """Where the KEYPOINTS of the new picture lie in the old."""

    places: Array
    """(2, keypoint rows, keypoint columns): the old cell that is most like each."""
    motion: Array
    """The one that most of them agree with."""
    inlier_share: float
    """The share that do. 0 if there is no such motion."""


def match(new: Layers, old: Layers, zoom: float, other_zooms: bool = True) -> Matches:
    """Match the cells of two pictures at the likeliest `zoom`, as from `zoom_of`.

    Failing that, and with `other_zooms`, try larger and smaller, and refine the best zoom.
    """
    best = _match_at(new, old, zoom, zoom)
    for factor in (_ZOOM_STEP, 1 / _ZOOM_STEP, None, None):
        if best.inlier_share >= _ENOUGH_INLIERS or not other_zooms:
            break
        found = _match_at(new, old, zoom_of(best.motion) if factor is None else zoom * factor, zoom)
        if found.inlier_share > best.inlier_share:
            best = found
    return best


def search_shift(new: Layers, old: Layers, motion: Array) -> Array | None:
    """A `motion` along the axes, with the shift under which the two pictures' detail correlates best.

    It is meant for a picture that is a small part of the other. None if another shift is nearly as good, as
    along a straight edge.
    """
    # Both are brought to the coarser cells.
    scale = np.diag(motion)
    new_shape = np.rint(new.shape * np.minimum(scale, 1)).astype(int).clip(1)
    old_shape = np.rint(old.shape / np.maximum(scale, 1)).astype(int).clip(1)
    size = new_shape + old_shape
    new_spectra = np.fft.rfft2(_correlation_terms(new, tuple(new_shape)), size).conj()
    old_spectra = np.fft.rfft2(_correlation_terms(old, tuple(old_shape)), size)
    *new_detail, new_energy, new_inside = new_spectra
    *old_detail, old_energy, old_inside = old_spectra
    products = np.fft.irfft2(np.sum(np.multiply(new_detail, old_detail), axis=0), size)
    energies = np.fft.irfft2(new_energy * old_inside + new_inside * old_energy, size)
    overlap = np.fft.irfft2(new_inside * old_inside, size)
    correlation = np.where(overlap > _LEAST_OVERLAP * overlap.max(), 2 * products / (energies + 1e-3), -1)
    shift = np.array(np.unravel_index(correlation.argmax(), correlation.shape))
    # Lowe's ratio test, against the best shift that is not beside this one.
    others = np.roll(correlation, tuple(_PEAK_RADIUS - shift), axis=(0, 1))
    others[: 2 * _PEAK_RADIUS + 1, : 2 * _PEAK_RADIUS + 1] = -1
    if 1 - correlation.max() > _MOST_RATIO * (1 - others.max()):
        return None
    shift = np.where(shift < old_shape, shift, shift - size)

    # The middle of the new picture goes to its place in the old.
    middle = (shift + new_shape / 2) * old.shape / old_shape - 0.5
    return np.column_stack([np.diag(scale), middle - scale * (np.array(new.shape) - 1) / 2])


def zoom_of(motion: Array) -> float:
    """How many times as many cells a length has in the new picture as in the old, under a `motion`."""
    area_ratio = abs(np.linalg.det(motion[:, :2])) + 1e-9
    return float(np.clip(area_ratio**-0.5, 1 / _MOST_CELL_RATIO, _MOST_CELL_RATIO))


def _correlation_terms(layers: Layers, shape: tuple[int, ...]) -> Floats:
    """(5, *shape): each channel's detail, the sum of their squares, and 1, all times the coverage."""
    photo = resized(layers.photo, shape)
    inside = resized(layers.inside, shape)
    detail = photo - local_mean(photo, inside, _DETAIL_SIGMA)
    return (
        np.concatenate([detail, (detail * detail).sum(axis=0, keepdims=True), np.ones_like(inside)]) * inside
    )


def _match_at(new: Layers, old: Layers, zoom: float, likeliest_zoom: float) -> Matches:
    """Find each keypoint's nearest descriptor among all old cells, taking the `zoom` as given."""
    keypoints = _descriptors(new.photo, max(zoom, 1))[KEYPOINTS]
    queries = keypoints.reshape(len(keypoints), -1)
    candidates = _descriptors(old.photo, max(1 / zoom, 1)).reshape(len(queries), -1)
    spread = candidates.std(axis=1, keepdims=True) + np.float32(1e-3)
    queries = queries / spread
    candidates = candidates / spread

    # The nearest c to q has the largest q . c - |c|^2 / 2, which one more row makes a single product.
    penalties = (candidates * candidates).sum(axis=0) / 2
    penalties[old.inside.ravel() < 0.5] += np.float32(1e4)
    queries = np.vstack([queries, -np.ones_like(queries[0])])
    candidates = np.vstack([candidates, penalties])
    batches = np.array_split(queries.T, _MATCHING_BATCHES)
    nearest = np.concatenate([(batch @ candidates).argmax(axis=1) for batch in batches])
    places = np.array(np.divmod(nearest, old.shape[1])).reshape(2, *keypoints.shape[1:])

    usable = new.inside[KEYPOINTS][0] > 0.5
    motion, inlier_share = _ransac(
        np.indices(new.shape)[KEYPOINTS][:, usable], places[:, usable], likeliest_zoom
    )
    return Matches(places, motion, inlier_share)


def _descriptors(photo: Floats, scale: float) -> Floats:
    """(21, h, w): measures of each cell of a log RGB `photo` that no rotation and no exposure changes.

    They are differences of Gaussians, the lengths of the gradient, the turns of the gradient from one sigma
    to the next, and the chroma. The sigmas are multiplied by `scale`.
    """
    opponent = np.concatenate([photo.mean(axis=0, keepdims=True), np.tensordot(CHROMA, photo, 1)])
    sigmas = scale * np.array(_SIGMAS, np.float32)
    blurred = np.array([blur(opponent, sigma) for sigma in sigmas])
    down, across = np.gradient(blurred[:, 0], axis=(1, 2)) * sigmas[:, None, None]
    gradients = down + 1j * across
    lengths = np.sqrt(down * down + across * across)
    turns = gradients[:-1] * gradients[1:].conj() / (lengths[1:] + np.float32(0.02))  # Noise has no angle.
    differences = np.diff(blurred, axis=0).reshape(-1, *photo.shape[1:])
    measures = np.concatenate([differences, lengths, turns.real, turns.imag], dtype=np.float32)
    # A signed root, so that the strongest edges do not outweigh all else.
    measures = measures / np.sqrt(abs(measures) + np.float32(0.01))
    return np.concatenate([measures, blurred[1, 1:]])


def _ransac(new_places: Array, old_places: Array, likeliest_zoom: float) -> tuple[Array, float]:
    """The motion that most of the (2, N) matches agree with, and the share that do.

    Each hypothesis is the similarity that two matches give. The best is refitted as an affine map.
    """
    motion = np.eye(2, 3)
    count = new_places.shape[1]
    if count < FEWEST_INLIERS:
        return motion, 0
    # With places as complex numbers, a rotation with a zoom is one factor.
    start = (new_places[0] + 1j * new_places[1]).astype(np.complex64)
    end = (old_places[0] + 1j * old_places[1]).astype(np.complex64)
    p, q = np.random.default_rng(0).integers(count, size=(2, _HYPOTHESES))
    factors = (end[p] - end[q]) / (start[p] - start[q] + np.float32(1e-6))
    ratios = abs(factors) * likeliest_zoom
    likely = (ratios > 1 / _MOST_ZOOM) & (ratios < _MOST_ZOOM)
    if not likely.any():
        return motion, 0
    p = p[likely, None]
    factors = factors[likely, None]
    # With a fixed tolerance in the old picture, a hypothesis that shrinks everything to a point would win.
    votes = abs(factors * (start - start[p]) + end[p] - end) < TOLERANCE * np.sqrt(abs(factors))
    inliers = votes[votes.sum(axis=1).argmax()]

    homogeneous = np.vstack([new_places, np.ones(count)])
    for slack in (2, 2, 1.5, 1):  # Cells are not quite square, which a similarity cannot follow.
        if inliers.sum() < FEWEST_INLIERS:
            return motion, 0
        motion = np.linalg.lstsq(homogeneous[:, inliers].T, old_places[:, inliers].T, rcond=None)[0].T
        errors = np.hypot(*(motion @ homogeneous - old_places))
        inliers = errors < slack * TOLERANCE / zoom_of(motion) ** 0.5
    return motion, float(inliers.mean())
