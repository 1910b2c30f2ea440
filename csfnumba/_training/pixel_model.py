"""The fitted confidences in plain NumPy, for any list of pairs, with their derivative."""

import numpy as np

from .._method.colour.uvb import BRIGHTNESS, SHIFTED, U, V
from .._method.pairs.structure import line_offsets
from .._method.problem import Problem
from .._networks.pixels.confidences import LINE_SPACING, Model, step_lengths
from .._networks.pixels.cues import ALONG_LINE, CUES, SIDED
from .._runtime.arrays import Array, Floats


def pair_inputs(problem: Problem, around: Floats, rows: Array, k: int) -> Floats:
    """(inputs, N): what the model sees of step `k` from each of `rows`. `around` is the cues or the guide."""
    pairs, stride = problem.pairs, problem.uvb.shape[2]
    uvb, around = (stack.reshape(len(stack), -1) for stack in (problem.uvb, around))
    p = pairs.positions[rows]
    q = p + pairs.offsets[k]
    at_p, at_q, around_p, around_q = uvb.take(p, 1), uvb.take(q, 1), around.take(p, 1), around.take(q, 1)
    change = at_p - at_q
    step, shifted, sign = change[BRIGHTNESS], change[SHIFTED], _squash(change[BRIGHTNESS], 0.005)
    if len(around) == CUES:
        _, points = line_offsets(pairs.steps[k : k + 1], stride, LINE_SPACING)
        surroundings = [
            around[: len(ALONG_LINE)].take(p + points[:, None], 1).max(axis=1),
            (around_p + around_q)[len(ALONG_LINE) :] / 2,
            sign * (around_p - around_q)[SIDED.start :] / 2,
        ]
    else:
        light, onward = around_p[0] - around_q[0], np.sign(pairs.steps[k]) @ (stride, 1)
        before, after = uvb.take(p - onward, 1), uvb.take(q + onward, 1)
        leading, trailing = (_squash(x[BRIGHTNESS], 0.2) for x in (before - at_p, at_q - after))
        surroundings = [
            2 * sign * _squash(step - light, 0.2),
            2 * sign * _squash(light, 0.2),
            2 * _squash(abs(shifted - light), 0.2) - 1,
            np.minimum(around_p, around_q)[1:],
            sign * (leading + trailing),
            leading - trailing,
            _colour_input(before - after),
        ]
    return np.vstack(
        [
            _squash(abs(step), 0.4) - 0.5,
            sign * _squash(shifted, 0.4),
            _squash(abs(step - shifted), 0.3) - 0.5,
            np.minimum(at_p[BRIGHTNESS], at_q[BRIGHTNESS]) * 0.15 + 0.5,
            _colour_input(change),
            *surroundings,
            np.full(len(p), step_lengths(pairs)[k]),
            np.ones(len(p), np.float32),
        ]
    )


def predict(model: Model, inputs: Floats) -> tuple[Array, Array]:
    """The (3, N) confidences, without their floor, and the hidden units with a row of ones."""
    units = np.vstack([np.maximum(model.hidden @ inputs, 0), np.ones_like(inputs[:1])])
    return 0.5 + 0.5 * np.tanh(model.output @ units / 2), units


def model_gradient(model: Model, inputs: Floats, confidence_gradient: Floats) -> Model:
    """The gradient of a loss by the coefficients, from that by the (3, N) confidences."""
    confidence, units = predict(model, inputs)
    by_logit = confidence_gradient * confidence * (1 - confidence)
    by_unit = (model.output[:, :-1].T @ by_logit) * (units[:-1] > 0)
    return Model(by_unit @ inputs.T, by_logit @ units.T)


def _colour_input(change: Floats) -> Array:
    return 2 * _squash(np.hypot(change[U], change[V]), 0.1) - 1


def _squash(value: Array, half: float) -> Array:
    return value / (abs(value) + half)
