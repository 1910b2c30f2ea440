"""The camera's motion between two pictures, however large, from cells whose descriptors match.

Places are (row, column), in cells. A *motion* is a 2x3 affine map from places in the new picture to those in
the old.
"""

from typing import NamedTuple

import numpy as np

from ..._imaging.blur import blur
from ..._imaging.opponent import CHROMA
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
_MOST_ZOOM = 3.5
_ENOUGH_INLIERS = 0.35  # With this share of the matches, no other zoom is tried.
_MATCHING_BATCHES = 12  # Keeps each table of distances within the cache.


class Matches(NamedTuple):
    """Where the KEYPOINTS of the new picture lie in the old."""

    places: Array
    """(2, keypoint rows, keypoint columns): the old cell that is most like each."""
    motion: Array
    """The one that most of them agree with."""
    inlier_share: float
    """The share that do. 0 if there is no such motion."""


def match(new: Layers, old: Layers) -> Matches:
    """Match the cells of two pictures. Failing that, try larger and smaller, and refine the best zoom."""
    best = _match_at(new, old, 1)
    for zoom in (_ZOOM_STEP, 1 / _ZOOM_STEP, None, None):
        if best.inlier_share >= _ENOUGH_INLIERS:
            break
        found = _match_at(new, old, zoom_of(best.motion) if zoom is None else zoom)
        if found.inlier_share > best.inlier_share:
            best = found
    return best


def zoom_of(motion: Array) -> float:
    """How many times as many cells a length has in the new picture as in the old, under a `motion`."""
    area_ratio = abs(np.linalg.det(motion[:, :2])) + 1e-9
    return float(np.clip(area_ratio**-0.5, 1 / _MOST_ZOOM, _MOST_ZOOM))


def _match_at(new: Layers, old: Layers, zoom: float) -> Matches:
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
    motion, inlier_share = _ransac(np.indices(new.shape)[KEYPOINTS][:, usable], places[:, usable])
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


def _ransac(new_places: Array, old_places: Array) -> tuple[Array, float]:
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
    likely = (abs(factors) > 1 / _MOST_ZOOM) & (abs(factors) < _MOST_ZOOM)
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
