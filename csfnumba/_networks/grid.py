"""The grid of cells."""

import numpy as np

_CELLS = 5600
CELL_SIDE = 3  # In pixels of the small photo that the first shading is found on.
_MULTIPLE = 8  # The network halves the grid three times.


def grid_shape(height: int, width: int) -> tuple[int, int]:
    scale = min(np.sqrt(_CELLS / (height * width)), 1 / CELL_SIDE)
    longest = _CELLS // _MULTIPLE**2 * _MULTIPLE
    rows, columns = (
        np.clip(round(side * scale / _MULTIPLE) * _MULTIPLE, _MULTIPLE, longest) for side in (height, width)
    )
    return int(rows), int(columns)
