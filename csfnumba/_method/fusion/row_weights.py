"""The weights W of one row (equation 23), two ways.

Both minimise ``cost @ W + lasso * sum(W) + ridge / 2 * W @ W`` with ``confidence @ W = degree``, ``W >= 0``.
"""

from ..._runtime import inline
from ..._runtime.arrays import Floats
from ..._runtime.maths import f32

_ADMM_ITERATIONS = 5000


@inline
def exact_weights(
    confidence: Floats, cost: Floats, degree: float, lasso: float, ridge: float, weights: Floats
) -> None:
    """W is ``max(0, (multiplier * confidence - cost - lasso) / ridge)``; the multiplier is a 1-D root.

    The constraint is convex and piecewise linear in the multiplier, so Newton's steps from above end on it.
    """
    multiplier = f32(1e30)
    for _ in range(len(weights) + 1):
        slope = offset = f32(0)
        for k in range(len(weights)):
            active = confidence[k] if multiplier * confidence[k] > cost[k] + lasso else f32(0)
            slope += active * confidence[k]
            offset += active * (cost[k] + lasso)
        if slope == 0:
            break
        lower = (ridge * degree + offset) / slope
        if lower >= multiplier:
            break
        multiplier = lower
    for k in range(len(weights)):
        weights[k] = max(multiplier * confidence[k] - cost[k] - lasso, f32(0)) / ridge


@inline
def admm_weights(
    confidence: Floats,
    cost: Floats,
    degree: float,
    lasso: float,
    ridge: float,
    penalty: float,
    tolerance: float,
    scratch: Floats,
    weights: Floats,
) -> None:
    """The ADMM of the paper's appendix, with the repairs that docs/method.md lists. `scratch` is (4, K)."""
    width = len(weights)
    sparse, positive, sparse_dual, positive_dual = scratch[0], scratch[1], scratch[2], scratch[3]
    curvature = f32(1e-30)
    for k in range(width):
        sparse[k] = positive[k] = sparse_dual[k] = positive_dual[k] = 1
        curvature += confidence[k] * confidence[k]
    multiplier, multiplier_step = f32(2), penalty / curvature
    shrink, softness = f32(1) / (ridge + f32(2) * penalty), f32(1) / penalty
    threshold = lasso * softness
    for _ in range(_ADMM_ITERATIONS):
        reached = unsettled = f32(0)
        for k in range(width):
            pull = multiplier * confidence[k] - cost[k] - sparse_dual[k] - positive_dual[k]
            w = shrink * (penalty * (sparse[k] + positive[k]) + pull)
            x = w + sparse_dual[k] * softness
            x -= min(max(x, -threshold), threshold)
            y = max(w + positive_dual[k] * softness, f32(0))
            unsettled += abs(w - x) + abs(w - y) + penalty * abs(y - positive[k])
            sparse[k], positive[k] = x, y
            sparse_dual[k] += penalty * (w - x)
            positive_dual[k] += penalty * (w - y)
            reached += confidence[k] * w
        multiplier += multiplier_step * (degree - reached)
        if unsettled <= tolerance * f32(width) and abs(degree - reached) <= tolerance * degree:
            break
    for k in range(width):
        weights[k] = max(min(sparse[k], positive[k]), f32(0))
