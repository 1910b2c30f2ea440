"""The paper's selection: one method for each pair (equation 22), then the weights of each row (23)."""

from typing import NamedTuple

import numpy as np
from numba import prange

from ..._runtime import inline, kernel
from ..._runtime.arrays import Array, Floats
from ..._runtime.maths import f32, i32, index
from ..._settings import Settings
from ..pairs.packing import BO, BOB, FS, SS, unpack
from ..pairs.structure import Pairs, bands
from ..problem import Problem
from .graph import Anchor, Evidence
from .row_weights import admm_weights, exact_weights
from .selection import Selection

KEEP, EXACT, ADMM = range(3)
_ASCENT_STEPS = 8


class Rule(NamedTuple):
    """The constants of one round."""

    error_gain: float
    max_multiplier: float
    solver: int
    lasso: float
    ridge: float
    penalty: float
    tolerance: float


def rule_for_round(settings: Settings, number: int) -> Rule:
    """Round 0 has no shading to agree with: it takes the most confident method and leaves W at 1."""
    solver = KEEP if number == 0 or settings.equal_weights else ADMM if settings.weights == "admm" else EXACT
    return Rule(
        f32(settings.error_gain if number else 0),
        f32(settings.max_multiplier),
        solver,
        f32(settings.lasso),
        f32(settings.ridge - number * settings.ridge_step),
        f32(settings.admm_penalty),
        f32(settings.admm_tolerance),
    )


class LagrangianSelection(Selection):
    def __init__(self, problem: Problem, confidences: Array, anchor: Anchor) -> None:
        super().__init__(problem, confidences, anchor)
        self.connections = np.ones(self.pairs.shape, np.float32)
        """The paper's W."""
        if self.settings.ridge_step:  # The ridge must stay above zero. Counting keeps rounding out of it.
            steps = int(np.ceil(self.settings.ridge / self.settings.ridge_step - 1e-3))
            self.rounds = range(min(self.rounds.stop, steps))[self.rounds.start :] or range(1)

    def fill(self, band: tuple[int, int], shading: Floats, number: int) -> None:
        rule, graph = rule_for_round(self.settings, number), (self.graph.weights, self.graph.orders)
        _select(self.pairs, self.evidence, shading, rule, band, self.connections, graph, self.leaders)

    def exhausted(self) -> bool:
        kept = stored = 0
        for start, stop in bands(self.pairs, self.checkpoint):
            kept += int(np.count_nonzero(self.graph.weights[start:stop].view(np.uint32)))
            stored += int(np.count_nonzero(self.evidence.confidences[start:stop]))
        return kept < self.settings.min_density * stored


@inline
def choose_methods(confidence: Floats, error: Floats, weights: Floats, bound: float, choice: Array) -> float:
    """Fill `choice` from the (4, K) confidences and errors of one row, and return its degree D.

    Met exactly, the constraint would force the most confident method for ever. So the multiplier stops at
    `bound`: an order whose error exceeds that loses to any consistent one.
    """
    width = len(choice)
    degree = f32(0)
    for k in range(width):
        degree += max(confidence[0, k], confidence[1, k], confidence[2, k], confidence[3, k])
    multiplier = bound
    for _ in range(_ASCENT_STEPS):
        reached = f32(0)
        for k in range(width):
            best, least, chosen = i32(0), f32(1e30), f32(0)
            for method in range(4):
                candidate = confidence[method, k]
                cost = candidate * (error[method, k] - multiplier) if candidate > 0 else f32(1e30)
                better = cost < least
                best, chosen, least = (
                    i32(method) if better else best,
                    candidate if better else chosen,
                    min(cost, least),
                )
            choice[k] = best
            reached += weights[k] * chosen
        ascended = multiplier + bound * (degree - reached) / (degree + f32(1e-30))
        ascended = min(max(ascended, f32(0)), bound)
        if abs(ascended - multiplier) < f32(0.01) * bound:
            break
        multiplier = ascended
    return degree


@kernel
def _select(
    pairs: Pairs,
    evidence: Evidence,
    shading: Floats,
    rule: Rule,
    band: tuple[int, int],
    connections: Floats,
    graph: tuple[Floats, Floats],
    leaders: Array,
) -> None:
    positions, offsets = pairs.positions, pairs.offsets
    confidences, brightness, shifted, slopes, steps = evidence
    gain, bound, solver, lasso, ridge, penalty, tolerance = rule
    weights, orders = graph
    width = len(offsets)
    for row in prange(band[0], band[1]):
        p = positions[row]
        own_shading, own_brightness, own_shifted = shading[p], brightness[p], shifted[p]
        down, across = slopes[0, p], slopes[1, p]
        order, confidence = np.empty((4, width), np.float32), np.empty((4, width), np.float32)
        error, scratch = np.empty((4, width), np.float32), np.empty((4, width), np.float32)
        current, chosen, cost = (
            np.empty(width, np.float32),
            np.empty(width, np.float32),
            np.empty(width, np.float32),
        )
        choice = np.empty(width, np.int32)
        for k in range(width):
            q = index(p + offsets[k])
            current[k] = own_shading - shading[q]
            order[BO, k] = own_brightness - brightness[q]
            order[BOB, k] = own_shifted - shifted[q]
        for k in range(width):
            order[FS, k] = 0
            order[SS, k] = -(down * steps[0, k] + across * steps[1, k])
        for method in range(4):
            for k in range(width):
                confidence[method, k] = unpack(confidences[row, k], method)
                error[method, k] = gain * (current[k] - order[method, k]) ** 2

        connection = connections[row]
        degree = choose_methods(confidence, error, connection, bound, choice)
        for k in range(width):
            chosen[k] = confidence[index(choice[k]), k]
            cost[k] = chosen[k] * error[index(choice[k]), k]
            orders[row, k] = order[index(choice[k]), k]
        if solver == EXACT:
            exact_weights(chosen, cost, degree, lasso, ridge, connection)
        elif solver == ADMM:
            admm_weights(chosen, cost, degree, lasso, ridge, penalty, tolerance, scratch, connection)
        for k in range(width):
            weights[row, k] = connection[k] * chosen[k]
        leader, most = 0, f32(-1)
        for method in range(4):
            total = f32(0)
            for k in range(width):
                total += weights[row, k] * f32(choice[k] == method)
            leader, most = method if total > most else leader, max(total, most)
        leaders[row] = leader
