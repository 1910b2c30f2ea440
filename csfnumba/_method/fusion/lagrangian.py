"""The paper's selection: one method M for each pair (equation 22), then the connections W of each row (23).

The embedding error of an order, the paper's squared chord, is here ``error_gain * (THETA - O)**2`` in units
of brightness. In radians it would be too small to move W, and would depend on the angle scale.

`chunk` describes the buffers `pair` and `row`, their slots, and `size`.
"""

from typing import NamedTuple

import numpy as np
from numba import prange

from ..._runtime import inline, kernel
from ..._runtime.arrays import Array, Floats
from ..._runtime.maths import f32, i32, i64, index
from ..pairs.packing import BO, BOB, FS, SS
from ..pairs.structure import Pairs
from ..problem import Problem
from .chunk import (
    C_BO,
    C_BOB,
    C_FS,
    C_SS,
    C_SUM,
    CANDIDATES,
    CHUNK,
    CONNECTED,
    LAMBDA,
    O_BO,
    O_BOB,
    O_SS,
    ORDER,
    THETA,
    TOTAL_BO,
    TOTAL_BOB,
    TOTAL_FS,
    TOTAL_SS,
    C,
    D,
    E,
    M,
    Merging,
    W,
    at,
    load_chunk,
    new_buffers,
    store_chunk,
    store_dominant_methods,
)
from .graph import Graph
from .orders import Evidence
from .row_weights import admm_weights, exact_weights
from .selection import Selection

KEEP, EXACT, ADMM = range(3)
"""The ways to update W: not at all, by `exact_weights`, or by the paper's `admm_weights`."""
UNIT_CODE = 32
"""Between rounds each W is kept in a byte: its square root, times this."""

_ASCENT_STEPS = 8
_LEAST_ASCENT = 0.01  # Of `max_multiplier`. A multiplier that would move less has settled.
_NEVER = 1e30  # The Lagrangian of a method that is off.
_TINY = 1e-30  # Keeps a row outside the mask from dividing by zero.


class Round(NamedTuple):
    """The constants of one round. All but `solver` are float32."""

    error_gain: float
    """Turns a squared difference in brightness into the embedding error."""
    max_multiplier: float
    """The bound on lambda while M is chosen."""
    solver: int
    """KEEP, EXACT or ADMM."""
    alpha_1: float
    """The weight of the lasso (equation 21)."""
    alpha_2: float
    """The weight of the ridge (equation 21), which falls by tau in each round."""
    rho: float
    """ADMM's penalty."""
    tolerance: float
    """The mean residual at which ADMM stops."""


class LagrangianSelection(Selection):
    """The two selecting steps of Algorithm 1. `solver` is ADMM or EXACT; the rest is as for `Selection`.

    Attributes
    ----------
    connections : (chunks, K, CHUNK) uint8
        The last round's W, in UNIT_CODE. It is empty unless a round follows one that changes W.
    """

    def __init__(
        self, problem: Problem, confidences: Array, graph: Graph, first_round: int = 0, solver: int = ADMM
    ) -> None:
        super().__init__(problem, confidences, graph, first_round, symmetric=False)
        settings = self.settings
        self._solver = KEEP if settings.equal_weights else solver
        if settings.ridge_step:
            # Algorithm 1 runs while alpha_2 > 0. Counting its steps, less a little, keeps rounding out of it.
            steps = int(np.ceil(settings.ridge / settings.ridge_step - 1e-3))
            self.rounds = range(self.rounds.start, min(self.rounds.stop, steps)) or range(1)
        chunks = len(self.stripes.chunk_starts)
        kept_chunks = chunks if self.rounds.stop > 2 else 0
        self.connections = np.full((kept_chunks, len(self.pairs.offsets), CHUNK), UNIT_CODE, np.uint8)
        self._counts = np.zeros((chunks, 2), np.int64)

    def constants(self, number: int) -> Round:
        """Those of round `number`. In round 0 no order has an error, so confidence decides; W stays 1."""
        settings = self.settings
        return Round(
            error_gain=f32(settings.error_gain if number else 0),
            max_multiplier=f32(settings.max_multiplier),
            solver=self._solver if number else KEEP,
            alpha_1=f32(settings.lasso),
            alpha_2=f32(settings.ridge - number * settings.ridge_step),
            rho=f32(settings.admm_penalty),
            tolerance=f32(settings.admm_tolerance),
        )

    def select_stripes(self, stripes: Array, shading: Floats, number: int) -> None:
        _select(
            self.pairs,
            self.evidence,
            shading,
            self.constants(number),
            stripes,
            self.stripes.chunk_starts,
            CHUNK,
            self.connections,
            self.merging,
            self.graph,
            self.dominant_methods,
            self._counts,
        )

    def too_sparse(self) -> bool:
        """Whether the density of W, among the pairs of the neighbourhood, is below omega_min."""
        connected, candidates = self._counts.sum(axis=0)
        return bool(connected < self.settings.min_density * candidates)


@inline
def _better_of(
    best: tuple[float, ...], method: int, confidence: float, order: float, error: float, multiplier: float
) -> tuple[float, ...]:
    """`best`, or this `method` if its term of the Lagrangian, ``C * (error - lambda)``, is lower.

    Both are given as (that term, the method, its confidence, its order, its error).
    """
    least, best_method, best_confidence, best_order, best_error = best
    term = confidence * (error - multiplier) if confidence > 0 else f32(_NEVER)
    better = term < least
    return (
        min(term, least),
        f32(method) if better else best_method,
        confidence if better else best_confidence,
        order if better else best_order,
        error if better else best_error,
    )


@inline
def _choose_for_step(pair: Floats, row: Floats, step: int, size: int, error_gain: float) -> None:
    """Choose M for the slots at `step` under each row's LAMBDA, and add that step to C_SUM and D."""
    for i in range(size):
        theta = pair[step + THETA + i]
        multiplier = row[LAMBDA + i]
        bo = pair[step + O_BO + i]
        bob = pair[step + O_BOB + i]
        ss = pair[step + O_SS + i]
        best: tuple[float, ...] = f32(_NEVER), f32(0), f32(0), f32(0), f32(0)
        best = _better_of(best, BO, pair[step + C_BO + i], bo, error_gain * (theta - bo) ** 2, multiplier)
        best = _better_of(best, BOB, pair[step + C_BOB + i], bob, error_gain * (theta - bob) ** 2, multiplier)
        best = _better_of(best, FS, pair[step + C_FS + i], f32(0), error_gain * theta**2, multiplier)
        best = _better_of(best, SS, pair[step + C_SS + i], ss, error_gain * (theta - ss) ** 2, multiplier)
        _, method, confidence, order, error = best
        pair[step + M + i] = method
        pair[step + ORDER + i] = order
        pair[step + C + i] = confidence
        pair[step + E + i] = confidence * error
        row[C_SUM + i] += pair[step + W + i] * confidence
        most = max(pair[step + C_BO + i], pair[step + C_BOB + i])
        row[D + i] += max(most, pair[step + C_FS + i], pair[step + C_SS + i])


@inline
def choose_methods(pair: Floats, row: Floats, steps: int, size: int, error_gain: float, bound: float) -> None:
    """Equation 22: choose M for a fixed W and Z, with dual ascent on each row's multiplier.

    Parameters
    ----------
    pair, row : float32
        The buffers, after `load_chunk` and with W. It fills each pair's M, C, ORDER and E, and each row's D.
    steps : int
        K.
    size : uint64
        CHUNK.
    error_gain : float32
        As in `Round`.
    bound : float32
        The multiplier starts here, and never exceeds it. Met exactly, the constraint would force the most
        confident method for ever. With the bound, an order whose error exceeds it loses to a consistent one.
    """
    for i in range(size):
        row[LAMBDA + i] = bound
    for _ in range(_ASCENT_STEPS):
        for i in range(size):
            row[C_SUM + i] = row[D + i] = 0
        for k in range(steps):
            _choose_for_step(pair, row, at(k), size, error_gain)
        moved = i32(0)
        for i in range(size):
            multiplier = row[LAMBDA + i]
            shortfall = row[D + i] - row[C_SUM + i]
            ascended = multiplier + bound * shortfall / (row[D + i] + f32(_TINY))
            ascended = min(max(ascended, f32(0)), bound)
            moving = abs(ascended - multiplier) >= f32(_LEAST_ASCENT) * bound
            row[LAMBDA + i] = ascended if moving else multiplier
            moved += i32(moving)
        if not moved:
            break


@inline
def _weigh_step(pair: Floats, row: Floats, step: int, size: int) -> None:
    """Turn C into the weighted confidence W C~ for the slots at `step`, and add it to the rows' totals."""
    for i in range(size):
        weight = pair[step + C + i] * pair[step + W + i]
        method = pair[step + M + i]
        row[CANDIDATES + i] += f32(pair[step + C + i] > 0)
        row[CONNECTED + i] += f32(weight > 0)
        pair[step + C + i] = weight
        row[TOTAL_BO + i] += weight * f32(method == f32(BO))
        row[TOTAL_BOB + i] += weight * f32(method == f32(BOB))
        row[TOTAL_FS + i] += weight * f32(method == f32(FS))
        row[TOTAL_SS + i] += weight * f32(method == f32(SS))


@inline
def _select_in_chunk(
    pair: Floats, row: Floats, steps: int, size: int, constants: Round, chunk: int, connections: Array
) -> None:
    """Load the last W of chunk number `chunk` from `connections`, choose M, update W, and store that back."""
    for k in range(steps):
        step = at(k)
        if len(connections):
            for i in range(size):
                pair[step + W + i] = (f32(connections[chunk, k, i]) * f32(1 / UNIT_CODE)) ** 2
        else:
            for i in range(size):
                pair[step + W + i] = 1
    choose_methods(pair, row, steps, size, constants.error_gain, constants.max_multiplier)
    alpha_1 = constants.alpha_1
    alpha_2 = constants.alpha_2
    if constants.solver == EXACT:
        exact_weights(pair, row, steps, size, alpha_1, alpha_2)
    elif constants.solver == ADMM:
        admm_weights(pair, row, steps, size, alpha_1, alpha_2, constants.rho, constants.tolerance)
    for k in range(steps):
        step = at(k)
        if len(connections):
            for i in range(size):
                code = np.sqrt(pair[step + W + i]) * f32(UNIT_CODE) + f32(0.5)
                connections[chunk, k, i] = i32(min(code, f32(255)))
        _weigh_step(pair, row, step, size)


@kernel
def _select(
    pairs: Pairs,
    evidence: Evidence,
    shading: Floats,
    constants: Round,
    stripes: Array,
    chunk_starts: Array,
    chunk_size: int,
    connections: Array,
    merging: Merging,
    graph: Graph,
    dominant_methods: Array,
    counts: Array,
) -> None:
    """Equations 22 and 23 for the rows of some stripes.

    Parameters
    ----------
    pairs : Pairs
    evidence : Evidence
    shading : flat plane of float32
        S^b of the last embedding.
    constants : Round
    stripes, chunk_starts : (stripes, 2) and (chunks,) int64
        Part of one of `Stripes.chunk_turns`, and `Stripes.chunk_starts`.
    chunk_size : int
        CHUNK.
    connections : (chunks, K, CHUNK) uint8
        W in UNIT_CODE, read and written. If it has no chunks, the last W is 1.
    merging : Merging
    graph : Graph
        Added to.
    dominant_methods : (n,) uint8
        Output.
    counts : (chunks, 2) int64
        Output: each chunk's CONNECTED pairs, and its CANDIDATES.
    """
    steps = len(pairs.offsets)
    for stripe in prange(len(stripes)):
        size = index(chunk_size)
        pair, row = new_buffers(steps)
        for chunk in range(stripes[stripe, 0], stripes[stripe, 1]):
            start = chunk_starts[chunk]
            load_chunk(pairs, evidence, shading, start, 0, size, pair, row)
            _select_in_chunk(pair, row, steps, size, constants, chunk, connections)
            store_chunk(pair, pairs, start, size, merging, graph)
            store_dominant_methods(row, pairs, start, size, dominant_methods)
            counts[chunk, 0] = counts[chunk, 1] = 0
            for i in range(size):
                counts[chunk, 0] += i64(row[CONNECTED + i])
                counts[chunk, 1] += i64(row[CANDIDATES + i])
