"""Tiles: textures whose opposite sides meet.

A tile is cut open, and *unfolded* by a margin from its opposite sides. It is solved like any photo, and then
*folded* back by blending the overlap.
"""

import numpy as np

from .._imaging.resample import Span
from .._runtime.arrays import Array, Floats
from .photo import Photo

_MARGIN = 1 / 7  # As a fraction of each side.
_TIES_PER_SEAM = 24

PERIOD = 1 / (1 + 2 * _MARGIN)
"""An unfolded tile repeats after this fraction of its sides."""


class Tiling:
    """How a `photo` that is a tile unfolds.

    The seams are its calmest row and column, so the result does not depend on where its file begins.
    """

    def __init__(self, photo: Photo) -> None:
        from scipy.ndimage import uniform_filter1d  # Slow to import.

        self._margins = [int(side * _MARGIN) for side in photo.mask.shape]
        self._seams = []
        lightness = np.sqrt(photo.linear[..., 1]) * photo.mask
        for axis, margin in enumerate(self._margins):
            steps = np.abs(lightness - np.roll(lightness, 1, axis)).sum(axis=1 - axis, dtype=np.float64)
            self._seams.append(int(uniform_filter1d(steps, 2 * margin + 1, mode="wrap").argmin()))

    def unfold(self, values: Array) -> Array:
        """(H, W, ...) `values` of the tile, from seam to seam and with a margin all round."""
        for axis, (margin, seam) in enumerate(zip(self._margins, self._seams, strict=True)):
            values = values.take(np.arange(-margin, values.shape[axis] + margin) + seam, axis, mode="wrap")
        return values

    def unfold_photo(self, photo: Photo) -> Photo:
        """`unfold` for every array of the `photo`."""
        unfolded = Photo(self.unfold(photo.linear), self.unfold(photo.mask))
        if photo.depth is None or photo.intrinsics is None:
            return unfolded
        fx, fy, cx, cy = photo.intrinsics
        margin_y, margin_x = self._margins
        intrinsics = fx, fy, cx + margin_x, cy + margin_y
        return unfolded._replace(depth=self.unfold(photo.depth), intrinsics=intrinsics)

    def fold(self, values: Array) -> Array:
        """Undo `unfold`, and cross-fade the places that were there twice. `values` is overwritten."""
        for axis, (margin, seam) in enumerate(zip(self._margins, self._seams, strict=True)):
            lines = np.moveaxis(values, axis, 0)
            overlap = 2 * margin
            side = len(lines) - overlap
            far_share = np.cos(np.linspace(0, np.pi / 2, overlap, dtype=np.float32)) ** 2
            far_share = far_share.reshape(-1, *[1] * (values.ndim - 1))
            lines[:overlap] += far_share * (lines[side:] - lines[:overlap])
            values = np.roll(np.moveaxis(lines[:side], 0, axis), seam - margin, axis)
        return np.ascontiguousarray(values)


def unfolded_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    """The height and the width of a tile of `shape`, with its margins."""
    return tuple(side + 2 * int(side * _MARGIN) for side in shape)


def seam_ties(extent: tuple[Span, Span], grid: tuple[int, ...]) -> Floats:
    """Pairs of cells of an unfolded tile that show the same place on a seam.

    Parameters
    ----------
    extent : ((top, bottom), (left, right))
        The part that the cells cover, as fractions of the unfolded photo's sides.
    grid : (rows, columns)

    Returns
    -------
    (pairs, rows, columns) float32
        Each plane is 1 at a pair's two cells, and 0 elsewhere.
    """
    seam = _MARGIN / (1 + 2 * _MARGIN)
    along = (np.arange(_TIES_PER_SEAM) + 0.5) / _TIES_PER_SEAM
    along, across = np.meshgrid(along, [seam, 1 - seam], indexing="ij")
    # (pairs, 2): first those on the left and right seams, then those on the top and bottom ones.
    y = _cell_at(np.vstack([along, across]), extent[0], grid[0])
    x = _cell_at(np.vstack([across, along]), extent[1], grid[1])
    on_grid = ((y >= 0) & (y < grid[0]) & (x >= 0) & (x < grid[1])).all(axis=1)
    planes = np.zeros((on_grid.sum(), *grid), np.float32)
    planes[np.arange(len(planes))[:, None], y[on_grid], x[on_grid]] = 1
    return planes


def _cell_at(fractions: Array, span: Span, count: int) -> Array:
    start, stop = span
    return np.floor((fractions - start) / (stop - start) * count).astype(int)
