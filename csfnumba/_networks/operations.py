"""Weighted orders."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Orders:
    """Weighted orders, of pairs or against the anchor. Those from several sources add up."""

    weight: Any
    weighted_order: Any
    """The weight times the order."""

    @staticmethod
    def of(order: Any, weight: Any) -> "Orders":
        return Orders(weight, weight * order)

    def __add__(self, other: "Orders") -> "Orders":
        return Orders(self.weight + other.weight, self.weighted_order + other.weighted_order)

    def __mul__(self, factor: Any) -> "Orders":
        return Orders(self.weight * factor, self.weighted_order * factor)
