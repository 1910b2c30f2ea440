"""The random choices that every renderer makes."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

WARM = np.array([1, 0.1, -1.1])
"""The axis of log RGB along which lamps, daylight and most household paints differ."""

Item = TypeVar("Item")


class Dice:
    def __init__(self, seed: int | Sequence[int]) -> None:
        self.random = np.random.default_rng(seed)
        self.uniform = self.random.uniform

    def between(self, low: float, high: float) -> float:
        """Uniform in the logarithm."""
        return float(low * (high / low) ** self.random.random())

    def chance(self, probability: float) -> bool:
        return bool(self.random.random() < probability)

    def count(self, least: int, most: int) -> int:
        return int(self.random.integers(least, most + 1))

    def pick(self, items: Sequence[Item]) -> Item:
        return items[self.count(0, len(items) - 1)]

    def seed(self) -> int:
        return int(self.random.integers(2**31))
