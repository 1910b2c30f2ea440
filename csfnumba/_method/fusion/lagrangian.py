"""The paper's selection: one method for each pair (equation 22), then the weights of each row (23)."""

from typing import NamedTuple

import numpy as np
from numba import prange

from ..._runtime import inline, kernel
from ..._runtime.arrays import Array, Floats
from ..._runtime.maths import f32, i32, i64, index
from ..._settings import Settings
from ..pairs.packing import BO, BOB, FS, SS
from ..pairs.structure import Pairs
from ..problem import Problem
from .chunk import (
    COST,
    CURRENT,
    DEGREE,
    KEPT,
    KEPT_PAIRS,
    METHOD,
    MULTIPLIER,
    ORDER,
    ORDER_BO,
    ORDER_BOB,
    ORDER_SS,
    REACHED,
    RUN,
    STORED_PAIRS,
    TOTAL_BO,
    TOTAL_BOB,
    TOTAL_FS,
    TOTAL_SS,
    TRUST_BO,
    TRUST_BOB,
    TRUST_FS,
    TRUST_SS,
    WEIGHT,
    Merging,
    add_tile,
    at,
    load_tile,
    new_tile,
    store_leaders,
)
from .graph import Evidence, Graph
from .row_weights import admm_weights, exact_weights
from .selection import Selection

KEEP, EXACT, ADMM = range(3)
_ASCENT_STEPS = 8
UNIT_CODE = 32
"""Between rounds W is kept in a byte: its square root, times this."""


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
    def __init__(self, problem: Problem, confidences: Array, graph: Graph) -> None:
        super().__init__(problem, confidences, graph)
        if self.settings.ridge_step:  # The ridge must stay above zero. Counting keeps rounding out of it.
            steps = int(np.ceil(self.settings.ridge / self.settings.ridge_step - 1e-3))
            self.rounds = range(min(self.rounds.stop, steps))[self.rounds.start :] or range(1)
        tiles = len(self.stripes.starts)
        self.connections = np.full(
            (tiles * (self.rounds.stop > 2), self.pairs.shape[1], RUN), UNIT_CODE, np.uint8
        )
        """The paper's W, tile by tile. None is stored unless a round follows one that changes it."""
        self._counts = np.zeros((tiles, 2), np.int64)

    def fill(self, spans: Array, shading: Floats, number: int) -> None:
        given = self.pairs, self.evidence, shading, rule_for_round(self.settings, number)
        tiles = spans, self.stripes.starts, RUN, self.connections
        _select(*given, *tiles, self.merging, self.graph, self.leaders, self._counts)

    def exhausted(self) -> bool:
        kept, stored = self._counts.sum(axis=0)
        return bool(kept < self.settings.min_density * stored)


@inline
def _cheaper(
    best: tuple[float, ...], method: int, confidence: float, order: float, error: float, multiplier: float
) -> tuple[float, ...]:
    """`best` holds a method's Lagrangian, its number, its confidence, its order and its error."""
    value = confidence * (error - multiplier) if confidence > 0 else f32(1e30)
    better = value < best[0]
    return (
        min(value, best[0]),
        f32(method) if better else best[1],
        confidence if better else best[2],
        order if better else best[3],
        error if better else best[4],
    )


@inline
def _choose(w: Floats, row: Floats, step: int, size: int, gain: float) -> None:
    for i in range(size):
        now, multiplier = w[step + CURRENT + i], row[MULTIPLIER + i]
        bo, bob, ss = w[step + ORDER_BO + i], w[step + ORDER_BOB + i], w[step + ORDER_SS + i]
        best: tuple[float, ...] = f32(1e30), f32(0), f32(0), f32(0), f32(0)
        best = _cheaper(best, BO, w[step + TRUST_BO + i], bo, gain * (now - bo) ** 2, multiplier)
        best = _cheaper(best, BOB, w[step + TRUST_BOB + i], bob, gain * (now - bob) ** 2, multiplier)
        best = _cheaper(best, FS, w[step + TRUST_FS + i], f32(0), gain * now**2, multiplier)
        best = _cheaper(best, SS, w[step + TRUST_SS + i], ss, gain * (now - ss) ** 2, multiplier)
        _, w[step + METHOD + i], confidence, w[step + ORDER + i], error = best
        w[step + WEIGHT + i], w[step + COST + i] = confidence, confidence * error
        row[REACHED + i] += w[step + KEPT + i] * confidence
        most = max(w[step + TRUST_BO + i], w[step + TRUST_BOB + i])
        row[DEGREE + i] += max(most, w[step + TRUST_FS + i], w[step + TRUST_SS + i])


@inline
def choose_methods(w: Floats, row: Floats, width: int, size: int, gain: float, bound: float) -> None:
    """Fill each pair's METHOD, with its confidence as WEIGHT, its ORDER and its COST; and each row's DEGREE.

    Met exactly, the constraint would force the most confident method for ever. So the multiplier stops at
    `bound`: an order whose error exceeds that loses to any consistent one.
    """
    for i in range(size):
        row[MULTIPLIER + i] = bound
    for _ in range(_ASCENT_STEPS):
        for i in range(size):
            row[REACHED + i] = row[DEGREE + i] = 0
        for k in range(width):
            _choose(w, row, at(k), size, gain)
        moved = i32(0)
        for i in range(size):
            multiplier = row[MULTIPLIER + i]
            ascended = multiplier + bound * (row[DEGREE + i] - row[REACHED + i]) / (
                row[DEGREE + i] + f32(1e-30)
            )
            ascended = min(max(ascended, f32(0)), bound)
            moving = abs(ascended - multiplier) >= f32(0.01) * bound
            row[MULTIPLIER + i] = ascended if moving else multiplier
            moved += i32(moving)
        if not moved:
            break


@inline
def _weigh(w: Floats, row: Floats, step: int, size: int) -> None:
    for i in range(size):
        weight, method = w[step + WEIGHT + i] * w[step + KEPT + i], w[step + METHOD + i]
        row[STORED_PAIRS + i] += f32(w[step + WEIGHT + i] > 0)
        row[KEPT_PAIRS + i] += f32(weight > 0)
        w[step + WEIGHT + i] = weight
        row[TOTAL_BO + i] += weight * f32(method == f32(BO))
        row[TOTAL_BOB + i] += weight * f32(method == f32(BOB))
        row[TOTAL_FS + i] += weight * f32(method == f32(FS))
        row[TOTAL_SS + i] += weight * f32(method == f32(SS))


@inline
def _select_in_tile(
    w: Floats, row: Floats, width: int, size: int, rule: Rule, tile: int, kept: Array
) -> None:
    gain, bound, solver, lasso, ridge, penalty, tolerance = rule
    for k in range(width):
        step = at(k)
        if len(kept):
            for i in range(size):
                w[step + KEPT + i] = (f32(kept[tile, k, i]) * f32(1 / UNIT_CODE)) ** 2
        else:
            for i in range(size):
                w[step + KEPT + i] = 1
    choose_methods(w, row, width, size, gain, bound)
    if solver == EXACT:
        exact_weights(w, row, width, size, lasso, ridge)
    elif solver == ADMM:
        admm_weights(w, row, width, size, lasso, ridge, penalty, tolerance)
    for k in range(width):
        step = at(k)
        if len(kept):
            for i in range(size):
                kept[tile, k, i] = i32(min(np.sqrt(w[step + KEPT + i]) * f32(UNIT_CODE) + f32(0.5), f32(255)))
        _weigh(w, row, step, size)


@kernel
def _select(
    pairs: Pairs,
    evidence: Evidence,
    shading: Floats,
    rule: Rule,
    spans: Array,
    starts: Array,
    run: int,
    connections: Array,
    merging: Merging,
    graph: Graph,
    leaders: Array,
    counts: Array,
) -> None:
    width = len(pairs.offsets)
    for stripe in prange(len(spans)):
        size, (w, row) = index(run), new_tile(width)
        for tile in range(spans[stripe, 0], spans[stripe, 1]):
            load_tile(pairs, evidence, shading, starts[tile], 0, size, w, row)
            _select_in_tile(w, row, width, size, rule, tile, connections)
            add_tile(w, pairs, starts[tile], 0, size, merging, graph)
            store_leaders(row, pairs, starts[tile], size, leaders)
            counts[tile, 0] = counts[tile, 1] = 0
            for i in range(size):
                counts[tile, 0] += i64(row[KEPT_PAIRS + i])
                counts[tile, 1] += i64(row[STORED_PAIRS + i])
