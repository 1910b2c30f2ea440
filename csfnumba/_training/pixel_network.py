"""The two pixel networks in plain NumPy, for any list of pairs, with their backward pass.

`csfnumba._networks.pixels.inputs` says what each input is. A test keeps the two alike.
"""

import numpy as np

from .._method.colour.uvb import BRIGHTNESS, SHIFTED, U, V
from .._method.pairs.structure import build_segments
from .._method.problem import Problem
from .._networks.pixels.confidences import output_biases
from .._networks.pixels.cues import ALONG_LINE, SIDED
from .._networks.pixels.inputs import BIAS, GUIDED, LINE_SPACING, Context, length_inputs, unit_offsets
from .._networks.planes import softsign
from .._networks.weights import Weights
from .._runtime.arrays import Array, Floats

_METHODS = 3  # BO, BOB and FS.


def initial_pixel_weights(units: int, inputs: int, seed: int) -> Weights:
    """Random weights for so many hidden `units` and `inputs`. Every confidence starts at about 0.1."""
    random = np.random.default_rng(seed)
    output = np.column_stack([random.normal(0, 0.1, (_METHODS, units)), np.full(_METHODS, -2)])
    hidden = random.normal(0, 0.5, (units, inputs))
    return {"hidden": hidden.astype(np.float32), "output": output.astype(np.float32)}


def pair_inputs(problem: Problem, context: Context, rows: Array, k: int) -> Floats:
    """(inputs, N): what the `context`'s network sees of the pair with step `k`, in each of N `rows`."""
    pairs = problem.pairs
    width = problem.canvas.shape[1]
    uvb = problem.uvb.reshape(len(problem.uvb), -1)
    p = pairs.positions[rows]
    q = p + pairs.offsets[k]
    at_p = uvb.take(p, axis=1)
    at_q = uvb.take(q, axis=1)
    bo = at_p[BRIGHTNESS] - at_q[BRIGHTNESS]
    bob = at_p[SHIFTED] - at_q[SHIFTED]
    sign = softsign(bo, 0.005)
    inputs = [
        softsign(abs(bo), 0.4) - 0.5,
        sign * softsign(bob, 0.4),
        softsign(abs(bo - bob), 0.3) - 0.5,
        np.minimum(at_p[BRIGHTNESS], at_q[BRIGHTNESS]) * 0.15 + 0.5,
        _uv_distance(at_p - at_q),
    ]
    context_p = context.planes.take(p, axis=1)
    context_q = context.planes.take(q, axis=1)
    if context.network == GUIDED:
        shading = context.guide[p] - context.guide[q]
        onward = unit_offsets(pairs, width)[k]
        before = uvb.take(p - onward, axis=1)
        after = uvb.take(q + onward, axis=1)
        leading = softsign(before[BRIGHTNESS] - at_p[BRIGHTNESS], 0.2)
        trailing = softsign(at_q[BRIGHTNESS] - after[BRIGHTNESS], 0.2)
        inputs += [
            2 * sign * softsign(bo - shading, 0.2),
            2 * sign * softsign(shading, 0.2),
            2 * softsign(abs(bob - shading), 0.2) - 1,
            np.minimum(context_p, context_q),
            sign * (leading + trailing),
            leading - trailing,
            _uv_distance(before - after),
        ]
    else:
        line = build_segments(pairs.steps[k : k + 1], width, LINE_SPACING).offsets
        inputs += [
            context.planes[: len(ALONG_LINE)].take(p + line[:, None], axis=1).max(axis=1),
            (context_p + context_q)[len(ALONG_LINE) :] / 2,
            sign * (context_p - context_q)[SIDED.start :] / 2,
        ]
    inputs += [np.full(len(p), length_inputs(pairs)[k]), np.ones(len(p), np.float32)]
    return np.vstack(inputs)


def _uv_distance(difference: Floats) -> Array:
    return 2 * softsign(np.hypot(difference[U], difference[V]), 0.1) - 1


class ForwardPass:
    """A pixel network on N pairs.

    Parameters
    ----------
    weights : Weights
    inputs : (inputs, N) float32
        From `pair_inputs`.
    bob_preference : float
        As in `Settings`.

    Attributes
    ----------
    confidences : (3, N) float32
        In BO, BOB and FS, without LEAST_CONFIDENCE.
    """

    def __init__(self, weights: Weights, inputs: Floats, bob_preference: float) -> None:
        self._inputs = inputs
        self._output = weights["output"][:, :BIAS]
        self._units = np.maximum(weights["hidden"] @ inputs, 0)
        logits = self._output @ self._units + output_biases(weights, bob_preference)[:, None]
        self.confidences = 0.5 + 0.5 * np.tanh(logits / 2)  # The sigmoid, in a form that cannot overflow.

    def backward(self, by_confidences: Floats) -> Weights:
        """The gradient of a loss by the weights, from that by the (3, N) confidences."""
        by_logits = by_confidences * self.confidences * (1 - self.confidences)
        by_units = (self._output.T @ by_logits) * (self._units > 0)
        by_output = np.column_stack([by_logits @ self._units.T, by_logits.sum(axis=1)])
        return {"hidden": by_units @ self._inputs.T, "output": by_output}
