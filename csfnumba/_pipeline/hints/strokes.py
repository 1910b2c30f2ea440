"""Strokes as orders: BO for certain among the pixels of one albedo, and FS among those of one light."""

from typing import NamedTuple

import numpy as np

from ..._networks.hints import HintOrders
from ..._networks.operations import Orders
from ..._runtime.arrays import Array, Floats, Mask

CERTAIN = 30.0
"""The weight of a cell that a stroke covers. The hints' network is fitted for it."""


class Strokes(NamedTuple):
    """The N marked pixels. One that both kinds of stroke mark stands twice."""

    labels: Array
    """(N,): each pixel's stroke, numbered from 0 without gaps. Those of `same_paint` come first."""
    rows: Array
    """(N,)."""
    columns: Array
    """(N,)."""
    is_same_paint: Mask
    """(N,): True for `same_paint`, and False for `same_light`."""

    @staticmethod
    def of(same_paint: Array | None, same_light: Array | None, inside: Mask) -> "Strokes | None":
        """Gather the strokes that lie `inside` an (H, W) mask. None if there is none.

        `same_paint` and `same_light` are (H, W) small whole numbers, with 0 where there is no stroke.
        """
        labels = []
        pixels = []
        kinds = []
        count = 0
        for plane, is_same_paint in ((same_paint, True), (same_light, False)):
            if plane is None:
                continue
            marked = np.flatnonzero((plane != 0) & inside)
            if not marked.size:
                continue
            given = plane.take(marked)
            renumbered = count - 1 + np.cumsum(np.bincount(given) > 0)
            count = renumbered[-1] + 1
            labels.append(renumbered[given])
            pixels.append(marked)
            kinds.append(np.full(len(marked), is_same_paint))
        if not labels:
            return None
        rows, columns = np.divmod(np.concatenate(pixels), inside.shape[1])
        return Strokes(np.concatenate(labels), rows, columns, np.concatenate(kinds))

    def residuals(self, photo: Array, shading: Array) -> Array:
        """(C, N): what to add to the shading for each stroke to hold, at that stroke's mean level.

        `photo` and `shading` are (C, N): any C channels of log RGB or UVB, at the marked pixels.
        """
        # This is to be even along a stroke: minus the reflectance, or the shading.
        values = np.where(self.is_same_paint, shading - photo, shading)
        sizes = np.bincount(self.labels)
        residuals = []
        for channel in values:
            means = np.bincount(self.labels, channel) / sizes
            residuals.append(means[self.labels] - channel)
        return np.array(residuals)

    def to_orders(self, residuals: Array, size: tuple[int, ...], grid: tuple[int, ...]) -> HintOrders:
        """The (C, N) `residuals` as orders on a `grid` of cells, which spans the strokes' plane of `size`."""
        # The cell that holds each pixel's centre.
        y = (2 * self.rows + 1) * grid[0] // (2 * size[0])
        x = (2 * self.columns + 1) * grid[1] // (2 * size[1])
        cells = y * grid[1] + x
        cell_count = grid[0] * grid[1]
        pixel_weight = np.float32(CERTAIN * min(cell_count / (size[0] * size[1]), 1))
        ties: Floats = np.zeros((self.labels.max() + 1, *grid), np.float32)
        np.add.at(ties.reshape(-1), self.labels * cell_count + cells, pixel_weight)
        sums = np.array([np.bincount(cells, channel, cell_count) for channel in residuals], np.float32)
        # The weights are in the ties, whose other end is the stroke's own level and not the anchor.
        anchor = Orders(np.zeros((1, *grid), np.float32), pixel_weight * sums.reshape(-1, *grid))
        return HintOrders(anchor, ties)
