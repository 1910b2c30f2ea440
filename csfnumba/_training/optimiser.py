"""The optimiser of all the networks: SOAP, with weight decay, a schedule and adaptive clipping."""

from collections.abc import Sequence

import numpy as np

from .._networks.weights import Weights
from .._runtime.arrays import Floats
from .gradients import GradientSum

_WEIGHT_DECAY = 0.03
_WARM_UP_STEPS = 60
_DECAY_SLOPE = 1.3  # The learning rate falls linearly over the last 1 / 1.3 of the steps,
_FINAL_RATE = 0.005  # to this share of its peak.
_CLIP_FACTOR = 2  # The clipping norm follows this multiple of a batch's median norm,
_CLIP_MEMORY = 20  # over so many steps.
_MOST_SKIPPED = 50  # Steps in a row without a finite gradient.

# 1 - beta for each of SOAP's moving averages.
_MOMENTUM_RATE = 0.08
_VARIANCE_RATE = 0.02
_COVARIANCE_RATE = 0.015
_STEPS_PER_BASIS = 20
_RELATIVE_EPSILON = 1e-3  # Of a matrix's root mean square gradient.
_LARGEST_UPDATE = 3  # In standard deviations of the gradient.


class Optimiser:
    """All the state of a fit. Pickled, it is a checkpoint.

    Parameters
    ----------
    start : Weights
        Each a matrix. They are not changed.
    steps : int
        The length of the schedule.
    learning_rate : float
        Its peak.

    Attributes
    ----------
    weights : Weights
        After the steps so far.
    steps_done : int
    clip_norm : float
        For the next step's `sum_gradients`.
    """

    def __init__(self, start: Weights, steps: int, learning_rate: float) -> None:
        self.weights = dict(start)
        self.steps = steps
        self.learning_rate = learning_rate
        self.steps_done = 0
        self.clip_norm = np.inf
        self._skipped = 0
        self._states = {name: _Soap(matrix.shape) for name, matrix in start.items()}

    def step(self, sums: Sequence[GradientSum]) -> None:
        """Take a step, from what `sum_gradients` gave for the parts of a batch."""
        self.steps_done += 1
        norms = [norm for part in sums for norm in part.norms]
        if not norms:
            self._skipped += 1
            if self._skipped > _MOST_SKIPPED:
                raise ValueError(
                    f"No gradient has been finite for {_MOST_SKIPPED} steps. Lower the learning rate."
                )
            return
        self._skipped = 0
        self._adapt_clip_norm(norms)
        warm_up = self.steps_done / _WARM_UP_STEPS
        decay = _DECAY_SLOPE * (1 - self.steps_done / self.steps) + _FINAL_RATE
        rate = self.learning_rate * min(warm_up, 1, decay)
        for name, matrix in self.weights.items():
            gradients = [part.by_weights[name] for part in sums if name in part.by_weights]
            if gradients:
                update = self._states[name].update(np.sum(gradients, axis=0, dtype=np.float32))
                self.weights[name] = (matrix - rate * (update + _WEIGHT_DECAY * matrix)).astype(np.float32)

    def _adapt_clip_norm(self, norms: list[float]) -> None:
        target = _CLIP_FACTOR * float(np.median(norms))
        if np.isinf(self.clip_norm):
            self.clip_norm = target
        else:
            self.clip_norm += (target - self.clip_norm) / min(self.steps_done, _CLIP_MEMORY)


class _Soap:
    """Adam in the eigenbases of the row and column covariances of a matrix's gradients (Vyas et al. 2024)."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._momentum = np.zeros(shape, np.float32)
        self._variance = np.zeros(shape, np.float32)  # In the eigenbases.
        self._covariances = [np.zeros((side, side), np.float32) for side in shape]
        self._bases = [np.eye(side, dtype=np.float32) for side in shape]
        self._count = 0

    def update(self, gradient: Floats) -> Floats:
        """What to subtract from the matrix, for a learning rate of 1."""
        self._count += 1
        left, right = self._bases
        self._momentum += _MOMENTUM_RATE * (gradient - self._momentum)
        self._variance += _VARIANCE_RATE * ((left.T @ gradient @ right) ** 2 - self._variance)
        unbiased = self._variance / (1 - (1 - _VARIANCE_RATE) ** self._count)
        deviation = np.sqrt(unbiased) + _RELATIVE_EPSILON * np.sqrt(self._variance.mean()) + 1e-12
        rotated = (left.T @ self._momentum @ right) / deviation
        update = left @ rotated.clip(-_LARGEST_UPDATE, _LARGEST_UPDATE) @ right.T
        for axis, vectors in enumerate((gradient, gradient.T)):
            self._covariances[axis] += _COVARIANCE_RATE * (vectors @ vectors.T - self._covariances[axis])
            if self._count % _STEPS_PER_BASIS == 1:
                self._renew_basis(axis)
        return update

    def _renew_basis(self, axis: int) -> None:
        """Find one `axis`'s eigenbasis anew, and carry the variances over as if they were uncorrelated."""
        basis = np.linalg.eigh(self._covariances[axis]).eigenvectors
        overlap = (basis.T @ self._bases[axis]) ** 2
        self._variance = overlap @ self._variance if axis == 0 else self._variance @ overlap.T
        self._bases[axis] = basis
