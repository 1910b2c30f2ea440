"""Gradient descent, for all the fitted models."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Floats

Coefficients = dict[str, Floats]
Gradient = tuple[float, Coefficients]
"""A loss, and its gradient."""

_WARM_UP, _WEIGHT_DECAY, _STEPS_A_TURN = 60, 0.03, 20
_MOST_SKIPPED = 50  # In a row.


class Draw(NamedTuple):
    number: int
    """Of an example."""
    seed: int = 0
    whole: bool = True
    """Or a part of it will do."""

    def random(self) -> np.random.Generator:
        return np.random.default_rng([self.number, self.seed])


Loss = Callable[[Coefficients, Draw], Gradient]


class Share(NamedTuple):
    """Of a step's batch."""

    losses: list[float]
    norms: list[float]
    """Of each example's own gradient."""
    total: Coefficients


def sum_gradients(gradient: Loss, values: Coefficients, limit: float, draws: Sequence[Draw]) -> Share:
    """No example may rule a step: its gradient is cut to the norm `limit`, or left out if not finite."""
    share = Share([], [], {})
    for draw in draws:
        loss, parts = gradient(values, draw)
        norm = float(np.sqrt(sum(float(np.vdot(part, part)) for part in parts.values())))
        if np.isfinite(loss + norm):
            share.losses.append(loss)
            share.norms.append(norm)
            for name, part in parts.items():
                share.total[name] = share.total.get(name, 0) + min(1, limit / (norm + 1e-12)) * part
    return share


class Descent:
    """All the state of a fit. Pickled, it is a checkpoint."""

    def __init__(self, start: Coefficients, steps: int, rate: float) -> None:
        self.values, self.steps, self.rate = dict(start), steps, rate
        self.step, self.limit, self._skipped = 0, np.inf, 0
        self._states = {name: _Soap(value.shape) for name, value in start.items()}

    def advance(self, shares: Sequence[Share]) -> None:
        """Take a step, from what `sum_gradients` gave for `values` and `limit`."""
        self.step += 1
        norms = [norm for share in shares for norm in share.norms]
        self._skipped = 0 if norms else self._skipped + 1
        if self._skipped > _MOST_SKIPPED:
            raise ValueError(f"No gradient has been finite for {_MOST_SKIPPED} steps. Lower the fit's rate.")
        if not norms:
            return
        usual = 2 * float(np.median(norms))
        self.limit = usual if np.isinf(self.limit) else self.limit + (usual - self.limit) / min(self.step, 20)
        size = self.rate * min(self.step / _WARM_UP, 1, 1.3 * (1 - self.step / self.steps) + 0.005)
        for name, value in self.values.items():
            if parts := [share.total[name] for share in shares if name in share.total]:
                change = self._states[name].change(np.sum(parts, axis=0, dtype=np.float32))
                self.values[name] = (value - size * (change + _WEIGHT_DECAY * value)).astype(np.float32)


class _Soap:
    """Adam along the principal axes of a matrix's gradients (Vyas et al. 2024)."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.mean, self.square = np.zeros((2, *shape), np.float32)
        self.spreads = [np.zeros((side, side), np.float32) for side in shape]
        self.axes = [np.eye(side, dtype=np.float32) for side in shape]
        self.count = 0

    def change(self, gradient: Floats) -> Floats:
        self.count += 1
        left, right = self.axes
        self.mean += 0.08 * (gradient - self.mean)
        self.square += 0.02 * ((left.T @ gradient @ right) ** 2 - self.square)
        scale = np.sqrt(self.square / (1 - 0.98**self.count)) + 1e-3 * np.sqrt(self.square.mean()) + 1e-12
        change = left @ ((left.T @ self.mean @ right) / scale).clip(-3, 3) @ right.T
        for side, lines in enumerate((gradient, gradient.T)):
            self.spreads[side] += 0.015 * (lines @ lines.T - self.spreads[side])
            if self.count % _STEPS_A_TURN == 1:
                axes = np.linalg.eigh(self.spreads[side])[1]
                overlap = (axes.T @ self.axes[side]) ** 2
                self.square = self.square @ overlap.T if side else overlap @ self.square
                self.axes[side] = axes
        return change
