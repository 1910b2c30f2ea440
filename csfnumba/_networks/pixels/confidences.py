"""Confidences in BO, BOB and FS for pairs of pixels, from two small networks.

Both are perceptrons with one hidden layer of ReLUs and a sigmoid for each method. The *unguided* one, with
the weights "pixels", sees the photo's local cues. The *guided* one, with the weights "guided", sees the scene
network's result instead. `inputs` describes both, and `csfnumba._training.pixel_network` has them in NumPy.
"""

from typing import NamedTuple

import numpy as np
from numba import prange

from ..._method.canvas import MAX_CHUNK
from ..._method.pairs.packing import (
    BO,
    BOB,
    FS,
    WORDS_STRIDE,
    empty_confidences,
    method_bits,
    pack,
    store_words,
)
from ..._method.pairs.schedule import bands, chunk_starts
from ..._method.pairs.structure import Pairs, Segments, build_segments
from ..._method.problem import Problem
from ..._runtime import inline, kernel
from ..._runtime.arrays import Array, Floats
from ..._runtime.maths import exp, f32, index
from ..._runtime.products import affine
from ..weights import Weights, shipped_weights
from .cues import pixel_cues
from .inputs import (
    BIAS,
    GUIDED,
    LENGTH,
    LINE_SPACING,
    STEP_INPUTS,
    Context,
    colour_inputs,
    cue_inputs,
    guide_inputs,
    guided_context,
    length_inputs,
    profile_inputs,
    unguided_context,
    unit_offsets,
)

GUIDE_WEIGHT = 0.01
"""The anchor's weight for which the guided network is fitted, in fully confident neighbourhoods."""
LEAST_CONFIDENCE = 3e-4
"""Added to each. It keeps every region tied to its neighbours, and so the embedding well conditioned."""


class _Layers(NamedTuple):
    """A network's weights, laid out for the kernel."""

    hidden: Floats
    """(units, inputs). The last STEP_INPUTS columns are not read."""
    hidden_biases: Floats
    """(K, units): what those columns add, which depends on the step alone."""
    output: Floats
    """(3, units + 1). The last column is not read."""
    output_biases: Floats
    """(3,)."""


def pixel_confidences(problem: Problem) -> Array:
    """The unguided network's confidences, as `run_pixel_network` returns them."""
    cues = pixel_cues(problem.uvb, problem.workspace.stages)
    return run_pixel_network(problem, shipped_weights("pixels"), unguided_context(cues))


def guided_confidences(problem: Problem, guide: Floats, detail: Floats) -> Array:
    """The guided network's confidences. See `guided_context` for the arguments."""
    return run_pixel_network(problem, shipped_weights("guided"), guided_context(guide, detail))


def run_pixel_network(problem: Problem, weights: Weights, context: Context) -> Array:
    """The confidences of all the problem's pairs.

    Parameters
    ----------
    problem : Problem
    weights : Weights
        "hidden" is (units, inputs), and "output" (3, units + 1). The last column of each is the bias.
    context : Context
        For the network that the weights belong to.

    Returns
    -------
    (n, K / 2) uint32
        As `packing` describes. It lies in the workspace.
    """
    pairs = problem.pairs
    width = problem.canvas.shape[1]
    hidden = weights["hidden"]
    layers = _Layers(
        hidden=hidden,
        hidden_biases=np.outer(length_inputs(pairs), hidden[:, LENGTH]) + hidden[:, BIAS],
        output=weights["output"],
        output_biases=output_biases(weights, problem.settings.bob_preference),
    )
    uvb = problem.uvb.reshape(len(problem.uvb), -1)
    segments = build_segments(pairs.steps, width, LINE_SPACING)
    onward = unit_offsets(pairs, width)
    enabled = method_bits(problem.settings.methods)
    packed = empty_confidences(pairs, problem.workspace.confidences)
    starts = chunk_starts(pairs, MAX_CHUNK)
    for band in bands(len(starts), MAX_CHUNK * len(pairs.offsets), problem.monitor.checkpoint):
        _confidences(pairs, uvb, context, segments, onward, layers, enabled, starts[band], MAX_CHUNK, packed)
    return packed


def output_biases(weights: Weights, bob_preference: float) -> Floats:
    """(3,): the biases of the three logits, with `bob_preference` added to that of BOB.

    The unguided network is fitted with a preference of 0 and by default runs with 1, since photos repeat
    their materials more than its synthetic patches do. The guided one is both fitted and run with 1.
    """
    biases = weights["output"][:, BIAS].copy()
    biases[BOB] += bob_preference
    return biases


@inline
def _pack_logits(logits: Floats, words: Array, first: int) -> None:
    """Pack the sigmoids of (3, size) `logits` into uint32 `words`, from `first` on. `logits` are lost."""
    size = index(logits.shape[1])
    for method in range(len(logits)):  # Apart from the next loop, whose chain of steps is long enough.
        for i in range(size):
            logits[method, i] = exp(-logits[method, i])
    for i in range(size):
        bo = f32(1) / (f32(1) + logits[BO, i]) + f32(LEAST_CONFIDENCE)
        bob = f32(1) / (f32(1) + logits[BOB, i]) + f32(LEAST_CONFIDENCE)
        fs = f32(1) / (f32(1) + logits[FS, i]) + f32(LEAST_CONFIDENCE)
        words[first + i] = pack(bo, BO) | pack(bob, BOB) | pack(fs, FS)


@kernel
def _confidences(
    pairs: Pairs,
    uvb: Floats,
    context: Context,
    segments: Segments,
    onward: Array,
    layers: _Layers,
    enabled: np.uint32,
    starts: Array,
    chunk_size: int,
    packed: Array,
) -> None:
    """Run either network on the forward pairs of some chunks. One kernel serves both, to compile only once.

    It takes one step at a time for a whole chunk, so that every read is contiguous.

    Parameters
    ----------
    pairs : Pairs
    uvb : (4, positions) float32
    context : Context
    segments : Segments
        Of the steps, at LINE_SPACING.
    onward : (K,) int64
        From `unit_offsets`.
    layers : _Layers
    enabled : uint32
        From `method_bits`.
    starts : (chunks,) int64
        The first position of each chunk.
    chunk_size : int
        MAX_CHUNK. As a constant, its loops would be unrolled, and slow to compile.
    packed : (n, K / 2) uint32
        Output.
    """
    offsets = pairs.offsets
    half = len(offsets) // 2
    for chunk in prange(len(starts)):
        inputs = np.empty((layers.hidden.shape[1] - STEP_INPUTS, chunk_size), np.float32)
        units = np.empty((len(layers.hidden), chunk_size), np.float32)
        logits = np.empty((len(layers.output), chunk_size), np.float32)
        signs = np.empty(chunk_size, np.float32)
        words = np.empty(half * WORDS_STRIDE, np.uint32)
        for k in range(half, len(offsets)):
            p = index(starts[chunk])
            q = index(starts[chunk] + offsets[k])
            colour_inputs(uvb, p, q, signs, inputs)
            if context.network == GUIDED:
                guide_inputs(uvb, context.guide, context.planes, p, q, signs, inputs)
                profile_inputs(uvb, p, q, onward[k], signs, inputs)
            else:
                between = segments.offsets[segments.starts[k] + 1 : segments.starts[k + 1] - 1]
                cue_inputs(context.planes, p, q, between, signs, inputs)
            affine(layers.hidden, layers.hidden_biases[k], inputs, f32(0), units)
            affine(layers.output, layers.output_biases, units, f32(-np.inf), logits)
            _pack_logits(logits, words, index((k - half) * WORDS_STRIDE))
        store_words(words, enabled, pairs, starts[chunk], chunk_size, packed)
