"""Tiles: a picture is solved with a margin taken from its opposite sides, and the overlap is then blended."""

import numpy as np

from .._imaging.resample import Span
from .._runtime.arrays import Array, Floats
from .photo import Photo

_MARGIN = 1 / 7  # Of each side.
_STITCHES = 24  # Along each cut.


class Tiling:
    """The tile is cut open along its calmest row and column, so it does not matter where its file begins."""

    def __init__(self, photo: Photo) -> None:
        from scipy.ndimage import uniform_filter1d

        self._margins = [int(side * _MARGIN) for side in photo.mask.shape]
        self._cuts = []
        roots = np.sqrt(photo.linear[..., 1]) * photo.mask
        for axis, margin in enumerate(self._margins):
            change = np.abs(roots - np.roll(roots, 1, axis)).sum(axis=1 - axis, dtype=np.float64)
            self._cuts.append(int(uniform_filter1d(change, 2 * margin + 1, mode="wrap").argmin()))

    def extend(self, values: Array) -> Array:
        for axis, (margin, cut) in enumerate(zip(self._margins, self._cuts, strict=True)):
            values = values.take(np.arange(-margin, values.shape[axis] + margin) + cut, axis, mode="wrap")
        return values

    def unfold(self, photo: Photo) -> Photo:
        if photo.depth is None or photo.intrinsics is None:
            return Photo(self.extend(photo.linear), self.extend(photo.mask), None, None)
        fx, fy, cx, cy = photo.intrinsics
        camera = fx, fy, cx + self._margins[1], cy + self._margins[0]
        return Photo(self.extend(photo.linear), self.extend(photo.mask), self.extend(photo.depth), camera)

    def fold(self, values: Array) -> Array:
        """From the unfolded picture's size back to the tile's. `values` is overwritten."""
        for axis, (margin, cut) in enumerate(zip(self._margins, self._cuts, strict=True)):
            lines = np.moveaxis(values, axis, 0)
            side = len(lines) - 2 * margin
            share = np.cos(np.linspace(0, np.pi / 2, 2 * margin, dtype=np.float32)) ** 2
            share = share.reshape(-1, *[1] * (values.ndim - 1))
            lines[: 2 * margin] += share * (lines[side:] - lines[: 2 * margin])
            values = np.roll(np.moveaxis(lines[:side], 0, axis), cut - margin, axis)
        return np.ascontiguousarray(values)


def stitches(extent: tuple[Span, Span], grid: tuple[int, ...]) -> Floats:
    """Planes that each mark two cells which are one place on the tile's cut. The cells cover an `extent`."""
    along, cut = (np.arange(_STITCHES) + 0.5) / _STITCHES, _MARGIN / (1 + 2 * _MARGIN)
    places = np.array(np.broadcast_arrays(along[:, None], [cut, 1 - cut]))
    (start, stop), sides = np.array(extent).T[..., None, None], np.array(grid)[:, None, None]
    cells = np.floor((np.hstack([places, places[::-1]]) - start) / (stop - start) * sides).astype(int)
    y, x = cells[:, ((cells >= 0) & (cells < sides)).all(axis=(0, 2))]
    planes = np.zeros((len(y), *grid), np.float32)
    planes[np.arange(len(y))[:, None], y, x] = 1
    return planes


def unfolded_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(side + 2 * int(side * _MARGIN) for side in shape)
