"""The default preset's selection: each method keeps of a pair what its confidence and consistency earn.

A method's share is ``C / (1 + error_gain * e)``, with e its squared disagreement with the current shading.
A wrong order fades however confident it was, and no threshold flips between two nearly equal photos.
"""

import numpy as np
from numba import prange

from ..._runtime import kernel
from ..._runtime.arrays import Array, Floats
from ..._runtime.lanes import LANES, differences
from ..._runtime.maths import f32, i64, index
from ..pairs.packing import BO, BOB, FS, SS, unpack
from ..pairs.structure import Pairs
from ..problem import Problem
from .graph import Anchor, Evidence
from .selection import Selection

_ROUGH = 6  # Times the tolerance. A round before the last only has to show which orders are consistent.


class RobustSelection(Selection):
    def __init__(self, problem: Problem, confidences: Array, anchor: Anchor) -> None:
        super().__init__(problem, confidences, anchor)
        self.symmetric = "SS" not in self.settings.methods

    def fill(self, band: tuple[int, int], shading: Floats, number: int) -> None:
        gain, graph = f32(self.settings.error_gain if number else 0), self.graph
        _select(self.pairs, self.evidence, shading, gain, band, graph.weights, graph.orders, self.leaders)

    def slack(self, number: int) -> int:
        return _ROUGH if number < self.rounds[-1] else 1


@kernel
def _select(
    pairs: Pairs,
    evidence: Evidence,
    shading: Floats,
    gain: float,
    band: tuple[int, int],
    weights: Floats,
    orders: Floats,
    leaders: Array,
) -> None:
    positions, rows, offsets = pairs.positions, pairs.rows, pairs.offsets
    confidences, brightness, shifted, slopes, steps = evidence
    width, first = len(offsets), positions[band[0]]
    for group in prange((positions[band[1] - 1] - first) // LANES + 1):
        start = first + i64(group) * LANES
        current = np.empty((LANES, width), np.float32)
        bo, bob = np.empty((LANES, width), np.float32), np.empty((LANES, width), np.float32)
        differences(shading, start, offsets, current)
        differences(brightness, start, offsets, bo)
        differences(shifted, start, offsets, bob)
        for i in range(min(LANES, width)):  # A constant count would be unrolled, and slow to compile.
            p = index(start + i)
            if rows[p] < 0:
                continue
            row, down, across = index(rows[p]), slopes[0, p], slopes[1, p]
            total_bo = total_bob = total_fs = total_ss = f32(0)
            for k in range(width):
                packed, now = confidences[row, k], current[i, k]
                ss = -(down * steps[0, k] + across * steps[1, k])
                share_bo = unpack(packed, BO) / (f32(1) + gain * (now - bo[i, k]) ** 2)
                share_bob = unpack(packed, BOB) / (f32(1) + gain * (now - bob[i, k]) ** 2)
                share_fs = unpack(packed, FS) / (f32(1) + gain * now**2)
                share_ss = unpack(packed, SS) / (f32(1) + gain * (now - ss) ** 2)
                weight = share_bo + share_bob + share_fs + share_ss
                pull = share_bo * bo[i, k] + share_bob * bob[i, k] + share_ss * ss
                weights[row, k], orders[row, k] = weight, pull / (weight + f32(1e-30))
                total_bo += share_bo
                total_bob += share_bob
                total_fs += share_fs
                total_ss += share_ss
            most = max(max(total_bo, total_bob), max(total_fs, total_ss))
            leaders[row] = (
                BO if total_bo == most else BOB if total_bob == most else FS if total_fs == most else SS
            )
