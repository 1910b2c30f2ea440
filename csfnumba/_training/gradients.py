"""The gradient of a loss on one example, and its sum over a batch."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._networks.weights import Weights

AUXILIARY = "auxiliary"
"""The scope of layers that only serve a loss. They are fitted with the others, and are not saved."""


class Draw(NamedTuple):
    """One use of an example. It fixes all that is random in the loss."""

    seed: int
    """The example's."""
    step: int = 0
    cropped: bool = False
    """Whether a crop of the example will do, which is quicker."""

    def random(self) -> np.random.Generator:
        """A new generator, which always gives the same numbers for this draw."""
        return np.random.default_rng([self.seed, self.step])


class Gradient(NamedTuple):
    """The loss on one example, and its gradient by the weights."""

    loss: float
    by_weights: Weights
    """It leaves out the layers that the loss did not use."""


GradientFunction = Callable[[Weights, Draw], Gradient]
"""All that the training loop knows of a network. It goes to other processes, so it must be picklable."""


class GradientSum(NamedTuple):
    """The losses of some examples, and the sum of their clipped gradients."""

    losses: list[float]
    norms: list[float]
    """Of each example's gradient, before clipping."""
    by_weights: Weights


def sum_gradients(
    gradient_of: GradientFunction, weights: Weights, clip_norm: float, draws: Sequence[Draw]
) -> GradientSum:
    """Sum the gradients of `draws` at `weights`.

    No example may dominate a step: its gradient is clipped to `clip_norm`, or left out if it is not finite.
    """
    total = GradientSum(losses=[], norms=[], by_weights={})
    for draw in draws:
        gradient = gradient_of(weights, draw)
        norm = float(np.sqrt(sum(float(np.vdot(part, part)) for part in gradient.by_weights.values())))
        if not np.isfinite(gradient.loss + norm):
            continue
        total.losses.append(gradient.loss)
        total.norms.append(norm)
        factor = min(1, clip_norm / (norm + 1e-12))
        for name, part in gradient.by_weights.items():
            total.by_weights[name] = total.by_weights.get(name, 0) + factor * part
    return total
