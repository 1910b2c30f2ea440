"""The weights W of each row of a tile (equation 23), two ways.

Both minimise ``E @ W + lasso * sum(W) + ridge / 2 * W @ W`` with ``C @ W = DEGREE`` and ``W >= 0``. The slot
WEIGHT holds C, and KEPT holds the last round's W and then this one's.
"""

from ..._runtime import inline
from ..._runtime.arrays import Floats
from ..._runtime.maths import f32, i32
from .chunk import COST, DEGREE, KEPT, MULTIPLIER, POSITIVE, REACHED, SLOPE, SPARSE, UNSETTLED, WEIGHT, at

_ADMM_ITERATIONS = 5000
_TINY = 1e-30


@inline
def _sum_kept(w: Floats, row: Floats, step: int, size: int, lasso: float) -> None:
    for i in range(size):
        active = w[step + WEIGHT + i] * f32(w[step + KEPT + i] > 0)
        row[SLOPE + i] += active * active
        row[REACHED + i] += active * (w[step + COST + i] + lasso)


@inline
def _multiplier_for_kept(w: Floats, row: Floats, width: int, size: int, lasso: float, ridge: float) -> int:
    """The MULTIPLIER that meets the constraint if the same pairs stay KEPT. Counts the rows where it fell."""
    for i in range(size):
        row[SLOPE + i] = row[REACHED + i] = 0
    for k in range(width):
        _sum_kept(w, row, at(k), size, lasso)
    fell = i32(0)
    for i in range(size):
        multiplier = (ridge * row[DEGREE + i] + row[REACHED + i]) / max(row[SLOPE + i], f32(_TINY))
        multiplier *= f32(row[SLOPE + i] > 0)
        fell += i32(multiplier < row[MULTIPLIER + i])
        row[MULTIPLIER + i] = multiplier
    return fell


@inline
def _keep(w: Floats, row: Floats, step: int, size: int, lasso: float, ridge: float) -> None:
    for i in range(size):
        excess = row[MULTIPLIER + i] * w[step + WEIGHT + i] - w[step + COST + i] - lasso
        w[step + KEPT + i] = max(excess, f32(0)) / ridge


@inline
def exact_weights(w: Floats, row: Floats, width: int, size: int, lasso: float, ridge: float) -> None:
    """W is ``max(0, (multiplier * C - E - lasso) / ridge)``; the multiplier is a 1-D root.

    The constraint is convex and piecewise linear in the multiplier, so Newton's steps from above end on it.
    """
    for i in range(size):
        row[MULTIPLIER + i] = 1 / _TINY
    for _ in range(width + 1):
        for k in range(width):
            _keep(w, row, at(k), size, lasso, ridge)
        if not _multiplier_for_kept(w, row, width, size, lasso, ridge):
            break


@inline
def _resume(
    w: Floats, row: Floats, step: int, size: int, lasso: float, penalty: float, threshold: float
) -> None:
    """Start at the last round's W, with the duals that would hold it there."""
    for i in range(size):
        confidence = w[step + WEIGHT + i]
        last = w[step + KEPT + i] * f32(confidence > 0)
        excess = row[MULTIPLIER + i] * confidence - w[step + COST + i] - lasso
        w[step + SPARSE + i] = last + threshold
        w[step + POSITIVE + i] = last if last > 0 else min(excess, f32(0)) / penalty
        row[SLOPE + i] += confidence * confidence


@inline
def _iterate(
    w: Floats, row: Floats, step: int, size: int, penalty: float, threshold: float, shrink: float
) -> None:
    for i in range(size):
        sparse, positive = w[step + SPARSE + i], w[step + POSITIVE + i]
        x_dual, y_dual = min(max(sparse, -threshold), threshold), min(positive, f32(0))
        x, y = sparse - x_dual, positive - y_dual
        pull = row[MULTIPLIER + i] * w[step + WEIGHT + i] - w[step + COST + i]
        weight = shrink * (penalty * (x - x_dual + y - y_dual) + pull)
        w[step + SPARSE + i], w[step + POSITIVE + i] = weight + x_dual, weight + y_dual
        row[UNSETTLED + i] += abs(weight - x) + abs(weight - y)
        row[REACHED + i] += w[step + WEIGHT + i] * weight


@inline
def admm_weights(
    w: Floats,
    row: Floats,
    width: int,
    size: int,
    lasso: float,
    ridge: float,
    penalty: float,
    tolerance: float,
) -> None:
    """The ADMM of the paper's appendix, with the repairs that docs/method.md lists.

    SPARSE holds X and POSITIVE holds Y, each plus its dual over the penalty. A threshold parts the two.
    """
    shrink, threshold = f32(1) / (ridge + f32(2) * penalty), lasso / penalty
    _multiplier_for_kept(w, row, width, size, lasso, ridge)
    for i in range(size):
        row[SLOPE + i] = _TINY
    for k in range(width):
        _resume(w, row, at(k), size, lasso, penalty, threshold)
    for _ in range(_ADMM_ITERATIONS):
        for i in range(size):
            row[REACHED + i] = row[UNSETTLED + i] = 0
        for k in range(width):
            _iterate(w, row, at(k), size, penalty, threshold, shrink)
        open_rows = i32(0)
        for i in range(size):
            short = row[DEGREE + i] - row[REACHED + i]
            row[MULTIPLIER + i] += penalty * short / row[SLOPE + i]
            moving = row[UNSETTLED + i] * (f32(1) + penalty) > f32(2 * width) * tolerance
            open_rows += i32(moving | (abs(short) > tolerance * row[DEGREE + i]))
        if not open_rows:
            break
    for k in range(width):
        step = at(k)
        for i in range(size):
            w[step + KEPT + i] = max(min(w[step + SPARSE + i] - threshold, w[step + POSITIVE + i]), f32(0))
