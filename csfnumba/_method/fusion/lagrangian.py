"""The paper's selection: one method M for each pair (equation 22), then the connections W of each row (23).

The embedding error of an order, the paper's squared chord, is here ``error_gain * (THETA - O)**2`` in units
of brightness. In radians it would be too small to move W, and would depend on the angle scale.

`chunk` describes the buffers, their slots, and `size`.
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
    OPTION_SLOTS,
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
    load_options,
    new_buffers,
    slot,
    store_chunk,
    store_dominant_methods,
)
from .graph import Graph
from .orders import Evidence
from .row_weights import admm_weights, exact_weights, new_copies
from .selection import Selection

KEEP, EXACT, ADMM = range(3)
"""The ways to update W: not at all, by `exact_weights`, or by the paper's `admm_weights`."""
UNIT_CODE = 32
"""Between rounds each W is kept in a byte: its square root, times this."""

_ASCENT_STEPS = 8
_LEAST_ASCENT = 0.01  # Of `max_multiplier`. A multiplier that would move less has settled.
_NEVER = 1e30  # The Lagrangian of a method that is off.
_TINY = 1e-30  # Keeps a row outside the mask from dividing by zero.

# Further slots of `options`: each method's embedding error times its confidence, or _NEVER.
_E_BO, _E_BOB, _E_FS, _E_SS = map(slot, range(OPTION_SLOTS, OPTION_SLOTS + 4))
_OPTIONS_SIZE = (OPTION_SLOTS + 4) * CHUNK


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
        super().__init__(problem, confidences, graph, first_round)
        settings = self.settings
        self._solver = KEEP if settings.equal_weights else solver
        if settings.ridge_step:
            # Algorithm 1 runs while alpha_2 > 0. Counting its steps, less a little, keeps rounding out of it.
            steps = int(np.ceil(settings.ridge / settings.ridge_step - 1e-3))
            self.rounds = range(self.rounds.start, min(self.rounds.stop, steps)) or range(1)
        chunks = len(self.stripes.chunk_starts)
        kept_chunks = chunks if self.rounds.stop > 2 else 0
        words = problem.workspace.connections.take(kept_chunks, len(self.pairs.offsets), CHUNK // 4)
        self.connections = words.view(np.uint8)
        self.connections[:] = UNIT_CODE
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

    def select_stripes(self, stripes: Array, shading: Floats, number: int, merging: Merging) -> None:
        _select(
            self.pairs,
            self.evidence,
            shading,
            self.constants(number),
            stripes,
            self.stripes.chunk_starts,
            CHUNK,
            self.connections if number else self.connections[:0],  # Round 0 leaves W at 1.
            merging,
            self.graph,
            self.dominant_methods,
            self._counts,
        )

    def too_sparse(self) -> bool:
        """Whether the density of W, among the pairs of the neighbourhood, is below omega_min."""
        connected, candidates = self._counts.sum(axis=0)
        return bool(connected < self.settings.min_density * candidates)


@inline
def _weighted_error(confidence: float, difference: float, error_gain: float) -> float:
    """E of a method whose order is this `difference` from THETA."""
    return confidence * error_gain * difference * difference if confidence > 0 else f32(_NEVER)


@inline
def _measure_options(options: Floats, place: int, row: Floats, size: int, error_gain: float) -> None:
    """Fill in the E of each method, for the `options` at `place`, and add their step to each row's D."""
    for i in range(size):
        theta = options[place + THETA + i]
        bo = options[place + C_BO + i]
        bob = options[place + C_BOB + i]
        fs = options[place + C_FS + i]
        ss = options[place + C_SS + i]
        options[place + _E_BO + i] = _weighted_error(bo, theta - options[place + O_BO + i], error_gain)
        options[place + _E_BOB + i] = _weighted_error(bob, theta - options[place + O_BOB + i], error_gain)
        options[place + _E_FS + i] = _weighted_error(fs, theta, error_gain)
        options[place + _E_SS + i] = _weighted_error(ss, theta - options[place + O_SS + i], error_gain)
        row[D + i] += max(bo, bob, fs, ss)


@inline
def _better_of(
    best: tuple[float, ...], method: int, confidence: float, order: float, error: float, multiplier: float
) -> tuple[float, ...]:
    """`best`, or this `method` if its term of the Lagrangian, ``E - lambda * C``, is lower.

    Both are given as (that term, the method, its confidence, its order).
    """
    least, best_method, best_confidence, best_order = best
    term = error - multiplier * confidence
    better = term < least
    return (
        min(term, least),
        f32(method) if better else best_method,
        confidence if better else best_confidence,
        order if better else best_order,
    )


@inline
def _choose_for_step(options: Floats, place: int, pair: Floats, step: int, row: Floats, size: int) -> None:
    """Choose M among the `options` at `place`, under each row's LAMBDA, and add that `step` to C_SUM."""
    for i in range(size):
        here = place + i
        multiplier = row[LAMBDA + i]
        confidence = options[here + C_BO]
        best: tuple[float, ...] = (
            options[here + _E_BO] - multiplier * confidence,
            f32(BO),
            confidence,
            options[here + O_BO],
        )
        best = _better_of(
            best, BOB, options[here + C_BOB], options[here + O_BOB], options[here + _E_BOB], multiplier
        )
        best = _better_of(best, FS, options[here + C_FS], f32(0), options[here + _E_FS], multiplier)
        best = _better_of(
            best, SS, options[here + C_SS], options[here + O_SS], options[here + _E_SS], multiplier
        )
        term, method, confidence, order = best
        pair[step + M + i] = method
        pair[step + ORDER + i] = order
        pair[step + C + i] = confidence
        pair[step + E + i] = term + multiplier * confidence if confidence > 0 else f32(0)
        row[C_SUM + i] += pair[step + W + i] * confidence


@inline
def _ascend(row: Floats, size: int, bound: float) -> bool:
    """One step of dual ascent on each row's LAMBDA, which stays below `bound`. Returns whether any moved."""
    moved = i32(0)
    for i in range(size):
        multiplier = row[LAMBDA + i]
        shortfall = row[D + i] - row[C_SUM + i]
        ascended = multiplier + bound * shortfall / (row[D + i] + f32(_TINY))
        ascended = min(max(ascended, f32(0)), bound)
        moving = abs(ascended - multiplier) >= f32(_LEAST_ASCENT) * bound
        row[LAMBDA + i] = ascended if moving else multiplier
        moved += i32(moving)
    return moved > 0


@inline
def choose_methods(
    evidence: Evidence,
    shading: Floats,
    constants: Round,
    start: int,
    first_step: int,
    size: int,
    options: Floats,
    pair: Floats,
    row: Floats,
) -> None:
    """Equation 22: choose M for a fixed W and Z, with dual ascent on each row's multiplier.

    The multiplier starts at `max_multiplier`, and never exceeds it. Met exactly, the constraint would force
    the most confident method for ever. With the bound, an order whose error exceeds it loses to a consistent
    one.

    Parameters
    ----------
    evidence, shading, start, first_step, size
        As for `load_options`.
    constants : Round
    options : float32
        Room for those of all K steps. Where W is 1 no multiplier moves, and room for one step will do.
    pair, row : float32
        The buffers, after `load_chunk` and with W. It fills each pair's M, C, ORDER and E, and each row's D.
    """
    keeps_options = len(options) > _OPTIONS_SIZE
    for i in range(size):
        row[LAMBDA + i] = constants.max_multiplier
    for ascent in range(_ASCENT_STEPS if keeps_options else 1):
        for i in range(size):
            row[C_SUM + i] = 0
        for k in range(first_step, len(evidence.offsets)):
            place = index(k * _OPTIONS_SIZE if keeps_options else 0)
            if ascent == 0:
                load_options(evidence, shading, start, k, first_step, size, pair, options, place)
                _measure_options(options, place, row, size, constants.error_gain)
            _choose_for_step(options, place, pair, at(k), row, size)
        if not _ascend(row, size, constants.max_multiplier):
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
def _load_connections(
    connections: Array, chunk: int, first_step: int, steps: int, size: int, pair: Floats
) -> None:
    """Fill W with the last round's, for chunk number `chunk`."""
    for k in range(first_step, steps):
        step = at(k)
        if len(connections):
            for i in range(size):
                root = f32(connections[chunk, k, i]) * f32(1 / UNIT_CODE)
                pair[step + W + i] = root * root
        else:
            for i in range(size):
                pair[step + W + i] = 1


@inline
def _store_connections(connections: Array, chunk: int, size: int, pair: Floats) -> None:
    """The inverse of `_load_connections`."""
    for k in range(connections.shape[1] if len(connections) else 0):
        step = at(k)
        for i in range(size):
            code = np.sqrt(pair[step + W + i]) * f32(UNIT_CODE) + f32(0.5)
            connections[chunk, k, i] = i32(min(code, f32(255)))


@inline
def _update_connections(
    pair: Floats, row: Floats, copies: Floats, steps: int, size: int, constants: Round
) -> None:
    """Equation 23, by the round's solver. The other arguments are as for `admm_weights`."""
    alpha_1 = constants.alpha_1
    alpha_2 = constants.alpha_2
    if constants.solver == EXACT:
        exact_weights(pair, row, steps, size, alpha_1, alpha_2)
    elif constants.solver == ADMM:
        admm_weights(pair, row, copies, steps, size, alpha_1, alpha_2, constants.rho, constants.tolerance)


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
        options = np.empty((steps if len(connections) else 1) * _OPTIONS_SIZE, np.float32)
        copies = new_copies(steps)
        for chunk in range(stripes[stripe, 0], stripes[stripe, 1]):
            start = chunk_starts[chunk]
            load_chunk(pairs, evidence.confidences, start, merging.first_step, size, pair, row)
            _load_connections(connections, chunk, merging.first_step, steps, size, pair)
            choose_methods(evidence, shading, constants, start, merging.first_step, size, options, pair, row)
            _update_connections(pair, row, copies, steps, size, constants)
            _store_connections(connections, chunk, size, pair)
            for k in range(merging.first_step, steps):
                _weigh_step(pair, row, at(k), size)
            store_chunk(pair, pairs, start, size, merging, graph)
            store_dominant_methods(row, pairs, start, size, dominant_methods)
            counts[chunk, 0] = counts[chunk, 1] = 0
            for i in range(size):
                counts[chunk, 0] += i64(row[CONNECTED + i])
                counts[chunk, 1] += i64(row[CANDIDATES + i])
