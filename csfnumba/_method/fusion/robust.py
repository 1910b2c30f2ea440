"""Selection by robust weights. Not in the paper: it replaces equations 22 and 23.

No method wins a pair. Each has the weight ``C / (1 + error_gain * (THETA - O)**2)``, and the pair's order is
their weighted mean. A wrong order fades however confident it was, and no threshold flips between two nearly
equal photos. `chunk` describes the buffers, their slots, and `size`.
"""

import numpy as np
from numba import prange

from ..._runtime import inline, kernel
from ..._runtime.arrays import Array, Floats
from ..._runtime.maths import f32, index
from ..pairs.structure import Pairs
from .chunk import (
    C_BO,
    C_BOB,
    C_FS,
    C_SS,
    CHUNK,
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
    Merging,
    at,
    load_chunk,
    load_options,
    new_buffers,
    store_chunk,
    store_dominant_methods,
)
from .graph import Graph
from .orders import Evidence
from .selection import Selection

_TINY = 1e-30  # Keeps a pair outside the mask from dividing by zero.


class RobustSelection(Selection):
    """Weighs each method by its confidence and its consistency. The arguments are as for `Selection`."""

    def is_symmetric(self) -> bool:
        # Only SS, which uses the gradient at p, differs between the two ends of a pair.
        return "SS" not in self.settings.methods

    def select_stripes(self, stripes: Array, shading: Floats, number: int, merging: Merging) -> None:
        _select(
            self.pairs,
            self.evidence,
            shading,
            f32(self.settings.error_gain if number else 0),
            stripes,
            self.stripes.chunk_starts,
            CHUNK,
            merging,
            self.graph,
            self.dominant_methods,
        )


@inline
def _weigh_step(options: Floats, pair: Floats, row: Floats, step: int, size: int, error_gain: float) -> None:
    """Fill C and ORDER at `step` from its `options`, and add each method's weight to the rows' totals."""
    for i in range(size):
        theta = options[THETA + i]
        bo = options[O_BO + i]
        bob = options[O_BOB + i]
        ss = options[O_SS + i]
        weight_bo = options[C_BO + i] / (f32(1) + error_gain * (theta - bo) ** 2)
        weight_bob = options[C_BOB + i] / (f32(1) + error_gain * (theta - bob) ** 2)
        weight_fs = options[C_FS + i] / (f32(1) + error_gain * theta**2)
        weight_ss = options[C_SS + i] / (f32(1) + error_gain * (theta - ss) ** 2)
        weight = weight_bo + weight_bob + weight_fs + weight_ss
        pair[step + C + i] = weight
        pair[step + ORDER + i] = (weight_bo * bo + weight_bob * bob + weight_ss * ss) / (weight + f32(_TINY))
        row[TOTAL_BO + i] += weight_bo
        row[TOTAL_BOB + i] += weight_bob
        row[TOTAL_FS + i] += weight_fs
        row[TOTAL_SS + i] += weight_ss


@kernel
def _select(
    pairs: Pairs,
    evidence: Evidence,
    shading: Floats,
    error_gain: float,
    stripes: Array,
    chunk_starts: Array,
    chunk_size: int,
    merging: Merging,
    graph: Graph,
    dominant_methods: Array,
) -> None:
    """The robust weights and mean orders of the rows of some stripes.

    Parameters
    ----------
    pairs : Pairs
    evidence : Evidence
    shading : flat plane of float32
        S^b of the last embedding.
    error_gain : float32
        Multiplies an order's squared error, in brightness.
    stripes, chunk_starts : (stripes, 2) and (chunks,) int64
        Part of one of `Stripes.chunk_turns`, and `Stripes.chunk_starts`.
    chunk_size : int
        CHUNK.
    merging : Merging
    graph : Graph
        Output, as for `store_chunk`.
    dominant_methods : (n,) uint8
        Output.
    """
    steps = len(pairs.offsets)
    for stripe in prange(len(stripes)):
        size = index(chunk_size)
        pair, row = new_buffers(steps)
        options = np.empty(OPTION_SLOTS * CHUNK, np.float32)
        for chunk in range(stripes[stripe, 0], stripes[stripe, 1]):
            start = chunk_starts[chunk]
            load_chunk(pairs, evidence.confidences, start, merging.first_step, size, pair, row)
            for k in range(merging.first_step, steps):
                load_options(evidence, shading, start, k, merging.first_step, size, pair, options, index(0))
                _weigh_step(options, pair, row, at(k), size, error_gain)
            store_chunk(pair, pairs, start, size, merging, graph)
            store_dominant_methods(row, pairs, start, size, dominant_methods)
