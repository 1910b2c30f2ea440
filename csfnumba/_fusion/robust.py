"""The default preset's selection: each method keeps of a pair what its confidence and consistency earn.

A method's share is ``C / (1 + error_gain * e)``, with e its squared disagreement with the current shading.
A wrong order fades however confident it was, and no threshold flips between two nearly equal photos.
"""

import numpy as np
from numba import prange

from .._arrays import Array, Floats
from .._jit import kernel
from .._jit.maths import f32, index
from .._pairs.packing import BO, BOB, FS, SS, unpack
from .._pairs.structure import Pairs
from .graph import Evidence, Graph


def select_robustly(
    pairs: Pairs,
    evidence: Evidence,
    shading: Floats,
    error_gain: float,
    band: tuple[int, int],
    graph: Graph,
    leaders: Array,
) -> None:
    """Fill a band of `graph`, and of `leaders` with the method that has the most weight in each row."""
    steps = np.ascontiguousarray(pairs.steps.T, np.float32)
    _select(pairs, steps, evidence, shading, f32(error_gain), band, graph.weights, graph.orders, leaders)


@kernel
def _select(
    pairs: Pairs,
    steps: Floats,
    evidence: Evidence,
    shading: Floats,
    gain: float,
    band: tuple[int, int],
    weights: Floats,
    orders: Floats,
    leaders: Array,
) -> None:
    positions, offsets = pairs.positions, pairs.offsets
    confidences, brightness, shifted, slopes = evidence
    width = len(offsets)
    for row in prange(band[0], band[1]):
        p = positions[row]
        own_brightness, own_shifted, own_shading = brightness[p], shifted[p], shading[p]
        down, across = slopes[0, p], slopes[1, p]
        total_bo = total_bob = total_fs = total_ss = f32(0)
        for k in range(width):
            q = index(p + offsets[k])
            current = own_shading - shading[q]
            bo, bob = own_brightness - brightness[q], own_shifted - shifted[q]
            ss = -(down * steps[0, k] + across * steps[1, k])
            packed = confidences[row, k]
            share_bo = unpack(packed, BO) / (f32(1) + gain * (current - bo) ** 2)
            share_bob = unpack(packed, BOB) / (f32(1) + gain * (current - bob) ** 2)
            share_fs = unpack(packed, FS) / (f32(1) + gain * current**2)
            share_ss = unpack(packed, SS) / (f32(1) + gain * (current - ss) ** 2)
            weight = share_bo + share_bob + share_fs + share_ss
            weights[row, k] = weight
            orders[row, k] = (share_bo * bo + share_bob * bob + share_ss * ss) / (weight + f32(1e-30))
            total_bo += share_bo
            total_bob += share_bob
            total_fs += share_fs
            total_ss += share_ss
        most = max(total_bo, total_bob, total_fs, total_ss)
        leaders[row] = (
            BO if total_bo == most else BOB if total_bob == most else FS if total_fs == most else SS
        )
