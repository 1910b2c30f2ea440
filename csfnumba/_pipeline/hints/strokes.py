"""Strokes as orders: BO for certain among the pixels of one paint, and FS among those of one light."""

from typing import NamedTuple

import numpy as np

from ..._networks.hints import HintOrders
from ..._networks.operations import Orders
from ..._runtime.arrays import Array, Floats

CERTAIN = 30.0
"""The weight of a cell that a stroke covers. The model is fitted for it."""


class Strokes(NamedTuple):
    """The marked pixels, one entry for each pixel and brush."""

    labels: Array
    """Numbered from 0 through both brushes, without gaps."""
    rows: Array
    columns: Array
    of_paint: Array
    """Whether the brush is `same_paint`."""

    @staticmethod
    def of(same_paint: Array | None, same_light: Array | None, inside: Array) -> "Strokes | None":
        """From planes of labels, which are small whole numbers. None if nothing is marked `inside`."""
        parts, count = [], 0
        for plane, of_paint in ((same_paint, True), (same_light, False)):
            if plane is not None and (marked := np.flatnonzero((plane != 0) & inside)).size:
                labels = plane.take(marked)
                numbers = count - 1 + np.cumsum(np.bincount(labels) > 0)
                parts.append(
                    [numbers[labels], *np.divmod(marked, plane.shape[1]), np.full(len(marked), of_paint)]
                )
                count = numbers[-1] + 1
        return Strokes(*map(np.concatenate, zip(*parts, strict=True))) if parts else None

    def misses(self, photo: Array, shading: Array) -> Array:
        """Given C x N values at the marked pixels, what each lacks in shading for its stroke to hold."""
        values, counts = shading - self.of_paint * photo, np.bincount(self.labels)
        return np.array([(np.bincount(self.labels, line) / counts)[self.labels] - line for line in values])

    def demands(self, misses: Array, size: tuple[int, ...], grid: tuple[int, ...]) -> HintOrders:
        """On a `grid` of cells that spans a picture of `size`."""
        y, x = ((2 * at + 1) * new // (2 * old) for at, old, new in zip(self[1:3], size, grid, strict=True))
        cells, count = y * grid[1] + x, grid[0] * grid[1]
        weight = np.float32(CERTAIN * min(count / (size[0] * size[1]), 1))
        ties: Floats = np.zeros((self.labels.max() + 1, count), np.float32)
        np.add.at(ties.reshape(-1), self.labels * count + cells, weight)
        pull = weight * np.array([np.bincount(cells, line, count) for line in misses], np.float32)
        return HintOrders(
            Orders(np.zeros((1, *grid), np.float32), pull.reshape(-1, *grid)), ties.reshape(-1, *grid)
        )
