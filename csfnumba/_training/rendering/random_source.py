"""The seeded random numbers that every sampler and augmenter draws from."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

Item = TypeVar("Item")


class RandomSource:
    """A NumPy generator, with short names for the usual draws.

    Samplers that share one source take turns in its stream. So adding, dropping or moving a draw changes all
    that is drawn after it. To keep a part apart, give it a source of its own from `new_seed`.

    Parameters
    ----------
    seed : int or sequence of int
        As for `numpy.random.default_rng`.

    Attributes
    ----------
    generator : numpy.random.Generator
    uniform, normal, binomial : callable
        The generator's methods of those names.
    """

    def __init__(self, seed: int | Sequence[int]) -> None:
        self.generator = np.random.default_rng(seed)
        self.uniform = self.generator.uniform
        self.normal = self.generator.normal
        self.binomial = self.generator.binomial

    def log_uniform(self, low: float, high: float) -> float:
        """A number between `low` and `high`, both positive, whose logarithm is uniform."""
        return float(low * (high / low) ** self.generator.random())

    def angle(self) -> float:
        """Any direction, in radians: uniform over a little more than a full turn."""
        return self.uniform(0, 7)

    def chance(self, probability: float) -> bool:
        """True with this probability. It takes one draw, even for 0 and 1."""
        return bool(self.generator.random() < probability)

    def integer(self, least: int, most: int) -> int:
        """A uniform integer from `least` to `most`, both included."""
        return int(self.generator.integers(least, most + 1))

    def choice(self, items: Sequence[Item]) -> Item:
        """One of `items`. List an item several times to make it likelier."""
        return items[self.integer(0, len(items) - 1)]

    def new_seed(self) -> int:
        """A seed for another source."""
        return int(self.generator.integers(2**31))
