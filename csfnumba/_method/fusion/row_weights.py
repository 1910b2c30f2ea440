"""Updating the connections W (equation 23): by the paper's ADMM, or exactly.

Each row is a problem of its own, in the vectors E and C~ of its K pairs:

    minimise  E . W + alpha_1 * sum(W) + alpha_2 / 2 * W . W    subject to  C~ . W = D  and  W >= 0

Both solvers read the slots E, C and D of a chunk, and replace the last round's W with this one's. `chunk`
describes the buffers `pair` and `row`, and `size`. `steps` is K, and `step` is ``at(k)``.
"""

import numpy as np

from ..._runtime import inline
from ..._runtime.arrays import Floats
from ..._runtime.maths import f32, i32, index
from .chunk import C_SQUARES, C_SUM, CHUNK, LAMBDA, RESIDUAL, C, D, E, W, at, slot

_MOST_ADMM_ITERATIONS = 5000
_TINY = 1e-30  # Keeps a row outside the mask from dividing by zero.

# ADMM's own buffer `copies` holds only what an iteration reads, so that it streams through the cache.
_C, _E = map(slot, range(2))  # As in `pair`.
_X = slot(2)  # The sparse copy of W, plus its multiplier Gamma_1 / rho.
_Y = slot(3)  # The non-negative copy of W, plus its multiplier Gamma_2 / rho.
_STRIDE = 4 * CHUNK


@inline
def _sum_active(pair: Floats, row: Floats, step: int, size: int, alpha_1: float) -> None:
    """For the pairs of one step that have W > 0: add C~ ** 2 to C_SQUARES, and C~ (E + alpha_1) to C_SUM."""
    for i in range(size):
        confidence = pair[step + C + i] * f32(pair[step + W + i] > 0)
        row[C_SQUARES + i] += confidence * confidence
        row[C_SUM + i] += confidence * (pair[step + E + i] + alpha_1)


@inline
def _solve_lambda(pair: Floats, row: Floats, steps: int, size: int, alpha_1: float, alpha_2: float) -> int:
    """Set each row's LAMBDA to meet the constraint, if the same pairs keep W > 0.

    Returns the number of rows whose LAMBDA has fallen.
    """
    for i in range(size):
        row[C_SQUARES + i] = row[C_SUM + i] = 0
    for k in range(steps):
        _sum_active(pair, row, at(k), size, alpha_1)
    fell = i32(0)
    for i in range(size):
        multiplier = (alpha_2 * row[D + i] + row[C_SUM + i]) / max(row[C_SQUARES + i], f32(_TINY))
        multiplier *= f32(row[C_SQUARES + i] > 0)
        fell += i32(multiplier < row[LAMBDA + i])
        row[LAMBDA + i] = multiplier
    return fell


@inline
def _minimise_step(pair: Floats, row: Floats, step: int, size: int, alpha_1: float, alpha_2: float) -> None:
    """Set the W of one step that minimises the Lagrangian under each row's LAMBDA."""
    for i in range(size):
        excess = row[LAMBDA + i] * pair[step + C + i] - pair[step + E + i] - alpha_1
        pair[step + W + i] = max(excess, f32(0)) / alpha_2


@inline
def exact_weights(pair: Floats, row: Floats, steps: int, size: int, alpha_1: float, alpha_2: float) -> None:
    """Equation 23 in closed form, unlike the paper: W = max(0, lambda C~ - E - alpha_1) / alpha_2.

    The constraint is convex and piecewise linear in lambda, so Newton's steps from above end exactly on its
    root, after one for each pair at most. The arguments are as for `admm_weights`.
    """
    for i in range(size):
        row[LAMBDA + i] = 1 / _TINY
    for _ in range(steps + 1):
        for k in range(steps):
            _minimise_step(pair, row, at(k), size, alpha_1, alpha_2)
        if not _solve_lambda(pair, row, steps, size, alpha_1, alpha_2):
            break


@inline
def new_copies(steps: int) -> Floats:
    """An uninitialised `copies`, for rows of so many `steps`."""
    return np.empty(steps * _STRIDE, np.float32)


@inline
def _warm_start(
    pair: Floats, row: Floats, copies: Floats, k: int, size: int, alpha_1: float, alpha_2: float, rho: float
) -> None:
    """Start X and Y of step `k` at the best W under each row's LAMBDA, with the Gammas that go with it."""
    threshold = alpha_1 / rho
    step = at(k)
    place = index(k * _STRIDE)
    for i in range(size):
        confidence = pair[step + C + i]
        error = pair[step + E + i]
        excess = row[LAMBDA + i] * confidence - error - alpha_1
        copies[place + _C + i] = confidence
        copies[place + _E + i] = error
        w = max(excess, f32(0)) / alpha_2
        copies[place + _X + i] = w + threshold
        copies[place + _Y + i] = w + min(excess, f32(0)) / rho
        row[C_SQUARES + i] += confidence * confidence


@inline
def _iterate(
    copies: Floats, row: Floats, k: int, size: int, rho: float, threshold: float, shrink: float
) -> None:
    """The updates of W, X, Y and the two Gammas (equation 32) for step `k`. The caller updates lambda.

    `threshold` is alpha_1 / rho, and `shrink` is 1 / (alpha_2 + 2 rho). The slots X and Y each hold a copy of
    W plus its Gamma / rho. The proximal step takes the two apart again.
    """
    place = index(k * _STRIDE)
    for i in range(size):
        x_plus_gamma = copies[place + _X + i]
        y_plus_gamma = copies[place + _Y + i]
        confidence = copies[place + _C + i]
        gamma_1 = min(max(x_plus_gamma, -threshold), threshold)  # What soft thresholding takes off.
        gamma_2 = min(y_plus_gamma, f32(0))  # What truncating at zero takes off.
        gain = row[LAMBDA + i] * confidence - copies[place + _E + i]
        x_less_gamma = x_plus_gamma - f32(2) * gamma_1
        y_less_gamma = abs(y_plus_gamma)  # One of Y and Gamma_2 is zero.
        w = shrink * (rho * (x_less_gamma + y_less_gamma) + gain)
        copies[place + _X + i] = w + gamma_1
        copies[place + _Y + i] = w + gamma_2
        row[RESIDUAL + i] += abs(w + gamma_1 - x_plus_gamma) + abs(w + gamma_2 - y_plus_gamma)
        row[C_SUM + i] += confidence * w


@inline
def admm_weights(
    pair: Floats,
    row: Floats,
    copies: Floats,
    steps: int,
    size: int,
    alpha_1: float,
    alpha_2: float,
    rho: float,
    tolerance: float,
) -> None:
    """Equation 23 by the ADMM of the paper's appendix (equations 29 to 32), until every row has settled.

    As printed, that converges to another point or not at all. Here X thresholds W + Gamma_1 / rho, and the
    step sizes are eta_1 = rho / sum(C~ ** 2) and eta_2 = eta_3 = rho. It starts from the lambda that would
    meet the constraint if the last round's pairs stayed connected.

    Parameters
    ----------
    pair, row : float32
        The buffers, after `choose_methods`. W is replaced.
    copies : float32
        From `new_copies`.
    steps : int
        K.
    size : uint64
        CHUNK.
    alpha_1, alpha_2 : float32
        The weights of the lasso and of the ridge (equation 21).
    rho : float32
        The penalty of the augmented Lagrangian (equation 31).
    tolerance : float32
        A row has settled when its mean residual, and the relative miss of its constraint, are below this.
    """
    shrink = f32(1) / (alpha_2 + f32(2) * rho)
    threshold = alpha_1 / rho
    _solve_lambda(pair, row, steps, size, alpha_1, alpha_2)
    for i in range(size):
        row[C_SQUARES + i] = _TINY
    for k in range(steps):
        _warm_start(pair, row, copies, k, size, alpha_1, alpha_2, rho)
    for _ in range(_MOST_ADMM_ITERATIONS):
        for i in range(size):
            row[C_SUM + i] = row[RESIDUAL + i] = 0
        for k in range(steps):
            _iterate(copies, row, k, size, rho, threshold, shrink)
        unsettled = i32(0)
        for i in range(size):
            shortfall = row[D + i] - row[C_SUM + i]
            row[LAMBDA + i] += rho * shortfall / row[C_SQUARES + i]
            # The primal residual, and the dual one, which is rho times as large.
            moving = row[RESIDUAL + i] * (f32(1) + rho) > f32(2 * steps) * tolerance
            unsettled += i32(moving | (abs(shortfall) > tolerance * row[D + i]))
        if not unsettled:
            break
    for k in range(steps):  # The lesser of the two copies is both sparse and not negative.
        step = at(k)
        place = index(k * _STRIDE)
        for i in range(size):
            pair[step + W + i] = max(min(copies[place + _X + i] - threshold, copies[place + _Y + i]), f32(0))
