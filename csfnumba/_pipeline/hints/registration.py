"""Where each cell of one picture lies in another, which may be shifted, turned, nearer or otherwise exposed.

Cells are matched by how they look from any side. The matches vote for one motion of the camera, those that
agree with their neighbours add the parallax, and Lucas and Kanade's steps find the fractions of a cell.
Places are (row, column), in cells.
"""

from typing import NamedTuple

import numpy as np
from numba import prange

from ..._imaging.blur import blur, blur_plane
from ..._imaging.opponent import CHROMA
from ..._imaging.resample import resized
from ..._runtime import inline, kernel
from ..._runtime.arrays import Array, Floats
from ..._runtime.maths import f32, i64
from .low_resolution import Layers

_BLURS = (0.8, 1.5, 3, 6)
_SOME = np.s_[:, 2::4, 2::4]  # The cells that are matched.
_GUESSES = 400
_TOLERANCE = 2.0  # In cells.
_ZOOMS = 1.7, 1 / 1.7, None, None  # Tried after 1. None is that of the best motion so far.
_MOST_ZOOM = 3.5
_ENOUGH = 0.35  # With this share of the matches agreeing, no other zoom is tried.
_FEWEST = 5  # Matches that agree.
_MOVING = 0.05  # The share of a frame that a slight motion may leave unexplained.
_STEPS = (1.4, 0.9, 0.5)  # The blur of each of Lucas and Kanade's.


class _Matches(NamedTuple):
    there: Array
    """The place in the old picture of each cell that was matched."""
    motion: Array
    """The 2 x 3 affine map that most of them agree with."""
    support: float
    """The share that do."""


def seen_from(new: Layers, old: Floats) -> Layers | None:
    """A sketch's planes `old` on the cells of `new`. None if the two have no motion in common."""
    grid, old_cells = (new.inside.shape[1], new.inside.shape[2]), Layers.of(old)
    grey, rough = new.photo.mean(axis=0), np.array([old[:3].mean(axis=0), old[-1]])

    def compare(places: Floats, sigma: float) -> tuple[Floats, Floats, Floats]:
        """The two pictures' mean, their difference but for a slow change of light, and where that counts."""
        found, inside = resized(_warped(rough, places), grid)
        both, miss = blur(np.array([(grey + found) / 2, grey - found]), sigma)
        weight = (inside * new.inside[0]) ** 4
        level = blur(np.array([miss * weight, weight]), 4)
        return both, miss - level[0] / (level[1] + np.float32(1e-3)), weight

    motion, there = _slight_motion(new, old_cells), None
    if motion is None:
        there, motion, support = _best_match(new, old_cells)
        if not support:
            return None
    places = (np.tensordot(motion[:, :2], np.indices(grid), 1) + motion[:, 2, None, None]).astype("f4")
    coarseness = max(_zoom(motion), 1)
    if there is not None:
        parallax = _parallax(there - places[_SOME])
        if parallax.any():  # Patterns that repeat make false parallax, which explains the pictures no better.
            parallax = resized(parallax, grid)
            misses = [abs(compare(x, 0.7)[1]) for x in (places, places + parallax)]
            without, with_it = blur(np.array(misses), 3)
            places += parallax * blur_plane(with_it < 0.85 * without, 1.5)
    for sigma in _STEPS:
        places = _nearer(places, *compare(places, sigma * coarseness), coarseness)
    return Layers.of(_warped(old, places))


def _slight_motion(new: Layers, old: Layers) -> Array | None:
    """The camera's, where it is a cell or two and explains nearly all. So most frames need no matching."""
    if new.photo.shape != old.photo.shape or abs(new.inside - old.inside).mean() > 0.01:
        return None
    now, before = (layers.photo[1, 1:-1, 1:-1] for layers in (new, old))  # Things come and go at the border.
    grey, miss = blur(np.array([(now + before) / 2, now - before]), _STEPS[0])
    slopes, places = (
        np.array(np.gradient(grey)),
        np.array([*np.indices(grey.shape) + 1, np.ones_like(grey)], "f4"),
    )
    # A slow change of light is no motion, so it is taken out of the miss and of all that may explain it.
    terms = np.concatenate([(slopes[:, None] * places).reshape(6, *grey.shape), miss[None]])
    terms = (terms - blur(terms, 4)).reshape(7, -1)
    sums = terms.astype(np.float64) @ terms.T
    change = np.linalg.solve(sums[:6, :6] + 1e-3 * np.eye(6), sums[6, :6])
    left = (terms[6] - change @ terms[:6]).reshape(grey.shape)
    misfit, slope = blur(np.array([left * left, (slopes * slopes).sum(axis=0)], "f4"), 3)
    telling = slope / (slope + np.float32(2e-4))
    explained = (telling * (misfit > slope / 20)).sum() < _MOVING * telling.sum()
    return np.eye(2, 3) + change.reshape(2, 3) if explained else None


def _best_match(new: Layers, old: Layers) -> _Matches:
    best = _match(new, old, 1)
    for zoom in _ZOOMS:
        if best.support < _ENOUGH:
            best = max(best, _match(new, old, zoom or _zoom(best.motion)), key=lambda found: found.support)
    return best


def _match(new: Layers, old: Layers, zoom: float) -> _Matches:
    """`zoom` is how many times as large things are taken to be in `new`."""
    looks, known = _looks(new.photo, max(zoom, 1))[_SOME], _looks(old.photo, max(1 / zoom, 1))
    lines, known = looks.reshape(len(looks), -1), known.reshape(len(known), -1)
    spread = known.std(axis=1, keepdims=True) + np.float32(1e-3)
    lines, known = lines / spread, known / spread
    misfits = (known * known).sum(axis=0) / 2 + np.float32(1e4) * (old.inside.ravel() < 0.5)
    lines, known = np.vstack([lines, -np.ones_like(lines[0])]), np.vstack([known, misfits])
    nearest = np.concatenate([(part @ known).argmax(axis=1) for part in np.array_split(lines.T, 12)])
    there = np.array(np.divmod(nearest, old.inside.shape[2])).reshape(2, *looks.shape[1:])
    usable = new.inside[_SOME][0] > 0.5
    return _Matches(
        there, *_common_motion(np.indices(new.inside.shape[1:])[_SOME][:, usable], there[:, usable])
    )


def _looks(photo: Floats, scale: float) -> Floats:
    """Measures of each cell that no turn and no exposure changes."""
    planes = np.concatenate([photo.mean(axis=0, keepdims=True), np.tensordot(CHROMA, photo, 1)])
    sigmas = scale * np.array(_BLURS, np.float32)
    blurred = np.array([blur(planes, sigma) for sigma in sigmas])
    down, across = np.gradient(blurred[:, 0], axis=(1, 2)) * sigmas[:, None, None]
    slopes, sizes = down + 1j * across, np.sqrt(down * down + across * across)
    turns = slopes[:-1] * slopes[1:].conj() / (sizes[1:] + np.float32(0.02))
    contrasts = np.diff(blurred, axis=0).reshape(-1, *photo.shape[1:])
    looks = np.concatenate([contrasts, sizes, turns.real, turns.imag], dtype=np.float32)
    return np.concatenate([looks / np.sqrt(abs(looks) + np.float32(0.01)), blurred[1, 1:]])


def _common_motion(here: Array, there: Array) -> tuple[Array, float]:
    """`_Matches.motion` and `support`. Each guess turns and scales the picture by two of the matches."""
    motion, terms = np.eye(2, 3), np.vstack([here, np.ones(here.shape[1])])
    if here.shape[1] < _FEWEST:
        return motion, 0
    start, end = ((y + 1j * x).astype(np.complex64) for y, x in (here, there))
    p, q = np.random.default_rng(0).integers(len(start), size=(2, _GUESSES))
    turns = (end[p] - end[q]) / (start[p] - start[q] + np.float32(1e-6))
    likely = (abs(turns) > 1 / _MOST_ZOOM) & (abs(turns) < _MOST_ZOOM)
    if not likely.any():
        return motion, 0
    p, turns = p[likely, None], turns[likely, None]
    # Counted in the coarser picture, a guess that shrinks everything to a point would win.
    votes = abs(turns * (start - start[p]) + end[p] - end) < _TOLERANCE * np.sqrt(abs(turns))
    agreeing = votes[votes.sum(axis=1).argmax()]
    for slack in (2, 2, 1.5, 1):  # Cells are not quite square, which a guess cannot follow.
        if agreeing.sum() < _FEWEST:
            return motion, 0
        motion = np.linalg.lstsq(terms[:, agreeing].T, there[:, agreeing].T, rcond=None)[0].T
        agreeing = np.hypot(*(motion @ terms - there)) < slack * _TOLERANCE / _zoom(motion) ** 0.5
    return motion, float(agreeing.mean())


def _zoom(motion: Array) -> float:
    return float(np.clip((abs(np.linalg.det(motion[:, :2])) + 1e-9) ** -0.5, 1 / _MOST_ZOOM, _MOST_ZOOM))


def _parallax(shifts: Array) -> Floats:
    """From each match's `shifts` against the common motion: the mean of those that their neighbours share."""
    wider = np.pad(shifts, ((0, 0), (1, 1), (1, 1)), constant_values=1e3)
    around = np.lib.stride_tricks.sliding_window_view(wider, (3, 3), (1, 2))
    shared = (np.hypot(*(around - shifts[..., None, None])) < _TOLERANCE).sum(axis=(2, 3)) >= _FEWEST
    moved = shared * shifts * (np.hypot(*shifts) > _TOLERANCE)
    sums = blur(np.concatenate([moved, shared[None]], dtype=np.float32), 1.2)
    return sums[:2] / (sums[2] + np.float32(0.02))


def _nearer(places: Floats, picture: Floats, miss: Floats, weight: Array, reach: float) -> Floats:
    """One of Lucas and Kanade's steps. `reach` is the size of the old picture's cells in the new."""
    (down, across), weight = np.gradient(picture), weight / (1 + 25 * miss * miss)
    products = [down * down, down * across, across * across, down * miss, across * miss]
    yy, xy, xx, y, x = blur((weight * np.array(products)).astype(np.float32), 3 * reach)
    yy, xx = (part + np.float32(2e-4 / reach**2) for part in (yy, xx))
    step = (np.array([xx * y - xy * x, yy * x - xy * y]) / (xx * yy - xy * xy)).clip(-2, 2)
    along_rows, along_columns = np.gradient(places, axis=(1, 2))
    return places + along_rows * step[0] + along_columns * step[1]


def _warped(planes: Floats, places: Floats) -> Floats:
    """A sketch's `planes` at two by two for each of `places`. Beyond the picture, the last one is zero."""
    # The outermost places are carried on, where `resized` would repeat them.
    wider = np.pad(places, ((0, 0), (1, 1), (1, 1)), "reflect", reflect_type="odd")
    fine = 2 * resized(wider, (2 * wider.shape[1], 2 * wider.shape[2]))[:, 2:-2, 2:-2] + np.float32(0.5)
    out = np.empty((len(planes), *fine.shape[1:]), np.float32)
    _interpolate(planes, fine, out)
    return out


@inline
def _cubic(t: float) -> tuple[float, float, float, float]:
    """Catmull and Rom's shares. Linear ones would blur a video's shading a little more with each frame."""
    s, half = f32(1) - t, f32(0.5)
    return (
        -half * t * s * s,
        s + t * s * (f32(1) - f32(1.5) * t),
        t + t * s * (f32(1) - f32(1.5) * s),
        -half * t * t * s,
    )


@kernel
def _interpolate(planes: Floats, places: Floats, out: Floats) -> None:
    count, height, width = planes.shape
    for row in prange(out.shape[1]):
        for column in range(out.shape[2]):
            y, x = places[0, row, column], places[1, row, column]
            if not (-0.5 <= y <= height - 0.5 and -0.5 <= x <= width - 0.5):
                y, x, within = (
                    min(max(y, f32(0)), f32(height - 1)),
                    min(max(x, f32(0)), f32(width - 1)),
                    f32(0),
                )
            else:
                within = f32(1)
            top, left = i64(y + f32(1)) - 1, i64(x + f32(1)) - 1
            down, (a, b, c, d) = _cubic(y - f32(top)), _cubic(x - f32(left))
            x0, x1, x2, x3 = (
                max(left - 1, 0),
                max(left, 0),
                min(left + 1, width - 1),
                min(left + 2, width - 1),
            )
            for plane in range(count):
                total = f32(0)
                for tap in range(4):
                    line = min(max(top + tap - 1, 0), height - 1)
                    near = b * planes[plane, line, x1] + c * planes[plane, line, x2]
                    total += down[tap] * (near + a * planes[plane, line, x0] + d * planes[plane, line, x3])
                out[plane, row, column] = total
            out[count - 1, row, column] = within * min(max(out[count - 1, row, column], f32(0)), f32(1))
