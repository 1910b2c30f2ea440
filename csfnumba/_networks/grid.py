"""The grid of *cells*, about 5,600 over the mask's bounding box, and the pairs of adjacent cells."""

from typing import NamedTuple

import numpy as np

from .planes import Planes

CELL_SIDE = 3
"""The least side of a cell, in pixels. The first shading is found on a photo of just that size."""
LEAST_INSIDE = 1e-3
"""Added to the mask in an anchor's weight, since the cells outside the mask need a solution too."""

_CELLS = 5600
_MULTIPLE = 8  # The U-Nets halve the grid three times.


def grid_shape(height: int, width: int) -> tuple[int, int]:
    """The rows and the columns of cells for a box of `height` x `width` pixels. Both are multiples of 8."""
    scale = min(np.sqrt(_CELLS / (height * width)), 1 / CELL_SIDE)
    longest = _CELLS // _MULTIPLE**2 * _MULTIPLE

    def cells_along(side: int) -> int:
        return min(max(round(side * scale / _MULTIPLE) * _MULTIPLE, _MULTIPLE), longest)

    return cells_along(height), cells_along(width)


class CellPairs(NamedTuple):
    """All pairs (p, q) of adjacent cells along one axis. Their planes are one shorter along it."""

    p: tuple[slice, ...]
    """Indexes a stack of planes at the first cell of each pair."""
    q: tuple[slice, ...]
    """The same at the second."""

    def difference(self, planes: Planes) -> Planes:
        """The value at p less that at q: the sense of an order."""
        return planes[self.p] - planes[self.q]

    def product(self, planes: Planes) -> Planes:
        """The value at p times that at q."""
        return planes[self.p] * planes[self.q]


DOWN = CellPairs(p=np.s_[:, :-1], q=np.s_[:, 1:])
ACROSS = CellPairs(p=np.s_[:, :, :-1], q=np.s_[:, :, 1:])
