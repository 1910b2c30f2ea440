"""The fitted confidences in plain NumPy, for any list of pairs, with their derivative."""

import numpy as np

from .._method.colour.uvb import BRIGHTNESS, SHIFTED, U, V
from .._method.pairs.cues import ALONG_LINE, SIDED
from .._method.pairs.fitted import LINE_SPACING, Model, step_lengths
from .._method.pairs.structure import line_offsets
from .._method.problem import Problem
from .._runtime.arrays import Array, Floats


def pair_inputs(problem: Problem, cues: Floats, rows: Array, k: int) -> Floats:
    """(inputs, N): what the model sees of step `k` from each of `rows`."""
    uvb, pairs = problem.uvb, problem.pairs
    _, points = line_offsets(pairs.steps[k : k + 1], uvb.shape[2], LINE_SPACING)
    uvb, cues = uvb.reshape(len(uvb), -1), cues.reshape(len(cues), -1)
    p = pairs.positions[rows]
    q = p + pairs.offsets[k]
    at_p, at_q, cues_p, cues_q = uvb.take(p, 1), uvb.take(q, 1), cues.take(p, 1), cues.take(q, 1)
    change = at_p - at_q
    step, shifted, colour = change[BRIGHTNESS], change[SHIFTED], np.hypot(change[U], change[V])
    sign = _squash(step, 0.005)
    guided = []
    if problem.guide is not None:
        guide_p, guide_q = (problem.guide.reshape(3, -1).take(end, 1) for end in (p, q))
        light = guide_p[0] - guide_q[0]
        guided = [2 * sign * _squash(step - light, 0.2), 2 * sign * _squash(light, 0.2)]
        guided += [2 * _squash(abs(shifted - light), 0.2) - 1, np.minimum(guide_p, guide_q)[1:]]
    return np.vstack(
        [
            _squash(abs(step), 0.4) - 0.5,
            sign * _squash(shifted, 0.4),
            _squash(abs(step - shifted), 0.3) - 0.5,
            np.minimum(at_p[BRIGHTNESS], at_q[BRIGHTNESS]) * 0.15 + 0.5,
            2 * _squash(colour, 0.1) - 1,
            cues[: len(ALONG_LINE)].take(p + points[:, None], 1).max(axis=1),
            (cues_p + cues_q)[len(ALONG_LINE) :] / 2,
            sign * (cues_p - cues_q)[SIDED.start :] / 2,
            *guided,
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


def _squash(value: Array, half: float) -> Array:
    return value / (abs(value) + half)
