"""Tiles: a picture is solved with a margin taken from its opposite sides, and the overlap is then blended."""

import numpy as np

from .._runtime.arrays import Array
from .problem import Photo

_MARGIN = 1 / 7  # Of each side.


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


def unfolded_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(side + 2 * int(side * _MARGIN) for side in shape)
