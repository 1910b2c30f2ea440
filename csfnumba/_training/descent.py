"""Gradient descent, for all the fitted models."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from .._runtime.arrays import Array, Floats

Coefficients = dict[str, Floats]
Gradient = tuple[float, Coefficients]
"""A loss, and its gradient."""

_WARM_UP, _WEIGHT_DECAY, _STEPS_A_TURN = 60, 0.02, 10


def descend(
    start: Coefficients,
    gradients: Callable[[Coefficients, int], Sequence[Gradient]],
    steps: int,
    rate: float,
) -> Iterator[tuple[float, Coefficients]]:
    """Yields each step's mean loss and the coefficients after it. `gradients` covers a step's batch."""
    values, usual_norm = dict(start), 0.0
    states = {name: _Soap(np.atleast_2d(value).shape) for name, value in values.items()}
    for step in range(steps):
        losses, parts = zip(*gradients(values, step), strict=True)
        norms = np.array([np.sqrt(sum(np.vdot(g, g) for g in part.values())) for part in parts]) + 1e-12
        usual_norm += (np.median(norms) - usual_norm) / min(step + 1, 20)
        shares = np.minimum(1, 2 * usual_norm / norms)  # No one picture may rule a step.
        size = rate * min((step + 1) / _WARM_UP, 1, 1.4 * (1 - step / steps) + 0.005)
        for name, value in values.items():
            gradient = np.atleast_2d(
                sum(share * part[name] for share, part in zip(shares, parts, strict=True))
            )
            change = states[name].change(gradient, step).reshape(value.shape)
            values[name] = (value - size * (change + _WEIGHT_DECAY * value)).astype(np.float32)
        yield float(np.mean(losses)), values


class _Soap:
    """Adam along the principal axes of a matrix's gradients (Vyas et al. 2024)."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.mean, self.square = np.zeros((2, *shape))
        self.spreads = [np.zeros((side, side)) for side in shape]
        self.axes = [np.eye(side) for side in shape]

    def change(self, gradient: Array, step: int) -> Array:
        left, right = self.axes
        self.mean += 0.08 * (gradient - self.mean)
        self.square += 0.02 * ((left.T @ gradient @ right) ** 2 - self.square)
        scale = np.sqrt(self.square / (1 - 0.98 ** (step + 1))) + 1e-3 * np.sqrt(self.square.mean()) + 1e-12
        change = left @ ((left.T @ self.mean @ right) / scale).clip(-3, 3) @ right.T
        for side, lines in enumerate((gradient, gradient.T)):
            self.spreads[side] += 0.02 * (lines @ lines.T - self.spreads[side])
            if step % _STEPS_A_TURN == 0:
                axes = np.linalg.eigh(self.spreads[side])[1]
                overlap = (axes.T @ self.axes[side]) ** 2
                self.square = self.square @ overlap.T if side else overlap @ self.square
                self.axes[side] = axes
        return change
