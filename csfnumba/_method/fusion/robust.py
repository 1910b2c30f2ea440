"""The default preset's selection: each method keeps of a pair what its confidence and consistency earn.

A method's share is ``C / (1 + error_gain * e)``, with e its squared disagreement with the current shading.
A wrong order fades however confident it was, and no threshold flips between two nearly equal photos.
"""

from numba import prange

from ..._runtime import inline, kernel
from ..._runtime.arrays import Array, Floats
from ..._runtime.maths import f32, index
from ..pairs.structure import Pairs
from ..problem import Problem
from .chunk import (
    CURRENT,
    ORDER,
    ORDER_BO,
    ORDER_BOB,
    ORDER_SS,
    RUN,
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
from .selection import Selection


class RobustSelection(Selection):
    def __init__(self, problem: Problem, confidences: Array, graph: Graph) -> None:
        super().__init__(problem, confidences, graph, symmetric="SS" not in problem.settings.methods)

    def fill(self, spans: Array, shading: Floats, number: int) -> None:
        gain = f32(self.settings.error_gain if number else 0)
        tiles = spans, self.stripes.starts, self.first_step, RUN
        _select(self.pairs, self.evidence, shading, gain, *tiles, self.merging, self.graph, self.leaders)


@inline
def _share_out(w: Floats, row: Floats, step: int, size: int, gain: float) -> None:
    for i in range(size):
        now = w[step + CURRENT + i]
        bo, bob, ss = w[step + ORDER_BO + i], w[step + ORDER_BOB + i], w[step + ORDER_SS + i]
        share_bo = w[step + TRUST_BO + i] / (f32(1) + gain * (now - bo) ** 2)
        share_bob = w[step + TRUST_BOB + i] / (f32(1) + gain * (now - bob) ** 2)
        share_fs = w[step + TRUST_FS + i] / (f32(1) + gain * now**2)
        share_ss = w[step + TRUST_SS + i] / (f32(1) + gain * (now - ss) ** 2)
        weight = share_bo + share_bob + share_fs + share_ss
        w[step + WEIGHT + i] = weight
        w[step + ORDER + i] = (share_bo * bo + share_bob * bob + share_ss * ss) / (weight + f32(1e-30))
        row[TOTAL_BO + i] += share_bo
        row[TOTAL_BOB + i] += share_bob
        row[TOTAL_FS + i] += share_fs
        row[TOTAL_SS + i] += share_ss


@kernel
def _select(
    pairs: Pairs,
    evidence: Evidence,
    shading: Floats,
    gain: float,
    spans: Array,
    starts: Array,
    first: int,
    run: int,
    merging: Merging,
    graph: Graph,
    leaders: Array,
) -> None:
    for stripe in prange(len(spans)):
        size, (w, row) = index(run), new_tile(len(pairs.offsets))
        for tile in range(spans[stripe, 0], spans[stripe, 1]):
            load_tile(pairs, evidence, shading, starts[tile], first, size, w, row)
            for k in range(first, len(pairs.offsets)):
                _share_out(w, row, at(k), size, gain)
            add_tile(w, pairs, starts[tile], first, size, merging, graph)
            store_leaders(row, pairs, starts[tile], size, leaders)
