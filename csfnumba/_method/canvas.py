"""The padded grid on which every per-pixel plane lives, so that no kernel has to test for a border."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

import numpy as np

from .._runtime.arrays import Array, Mask

REACH = 14
"""A pair spans at most this many rows and columns: 29x29 is the largest centred window within 30x30."""
BLOCK = 16
"""The side of the blocks that the fast embedding coarsens to. The canvas is a whole number of them."""
TILE = 256
"""Kernels may read this many positions in one sweep, starting from any pixel."""

_MOST_PIXELS_KEPT, _MOST_RESULTS_KEPT = 500_000, 12

Function = TypeVar("Function", bound=Callable[..., Any])


def kept_with_canvas(function: Function) -> Function:
    """For a function of a canvas and of hashable values. No one may write to its results."""

    @functools.wraps(function)
    def kept(canvas: "Canvas", *values: Any) -> Any:
        if (result := canvas.kept.get((function, *values))) is None:
            result = function(canvas, *values)
            if len(canvas.kept) < _MOST_RESULTS_KEPT:
                canvas.kept[(function, *values)] = result
        return result

    return cast(Function, kept)


@dataclass(frozen=True, eq=False)
class Canvas:
    """The mask's bounding box with a margin. A *position* is a flat index into it."""

    box: tuple[slice, slice]
    """The bounding box, in the image."""
    interior: tuple[slice, slice]
    """The same box, on the canvas."""
    inside: Mask
    positions: Array
    """Those of the pixels inside the mask, ascending."""
    kept: dict[Any, Any] = field(default_factory=dict, repr=False)

    @property
    def shape(self) -> tuple[int, int]:
        return self.inside.shape[0], self.inside.shape[1]

    def extent(self, shape: tuple[int, ...]) -> tuple[tuple[float, float], tuple[float, float]]:
        """The bounding box's rows and columns, as shares of an image of `shape`."""
        rows, columns = (
            (part.start / side, part.stop / side) for part, side in zip(self.box, shape, strict=True)
        )
        return rows, columns

    def to_image(self, plane: Array, shape: tuple[int, ...]) -> Array:
        """A plane of the canvas in an image of `shape`, with zeros around the bounding box."""
        image = np.zeros(shape, plane.dtype)
        image[self.box] = plane[self.interior]
        return image

    @kept_with_canvas
    def sample(self, count: int) -> Array:
        """The positions of at most `count` pixels, one from each equal run of those inside."""
        if len(self.positions) <= count:
            return self.positions.astype(np.intp)
        return self._spread(count)

    @kept_with_canvas
    def sample_pixels(self, count: int) -> Array:
        """The rows and the columns of `sample`, in the image."""
        return np.array(np.divmod(self.sample(count), self.shape[1])) + [[x.start - REACH] for x in self.box]

    @kept_with_canvas
    def sample_pairs(self, count: int, near: float, far: float) -> tuple[Array, Array]:
        """The positions of at most `count` pairs of pixels inside, `near` to `far` apart."""
        first = self._spread(count)
        _, radius, sine, cosine = _draws(count)
        radius = near + (far - near) * radius
        y, x = np.divmod(first, self.shape[1])
        y = (y + np.rint(radius * sine).astype(np.intp)).clip(0, self.shape[0] - 1)
        x = (x + np.rint(radius * cosine).astype(np.intp)).clip(0, self.shape[1] - 1)
        second = y * self.shape[1] + x
        kept = self.inside.take(second)
        return first[kept], second[kept]

    def _spread(self, count: int) -> Array:
        rows = (_draws(count)[0] * len(self.positions)).astype(np.intp)
        return self.positions.take(rows).astype(np.intp)


def build_canvas(mask: Mask) -> Canvas:
    """For a mask with at least one pixel inside. Frames of one size without a mask share theirs."""
    return _whole_canvas(mask.shape) if mask.size <= _MOST_PIXELS_KEPT and mask.all() else _canvas_of(mask)


@functools.lru_cache(maxsize=4)
def _whole_canvas(shape: tuple[int, ...]) -> Canvas:
    return _canvas_of(np.ones(shape, bool))


def _canvas_of(mask: Mask) -> Canvas:
    rows, columns = np.flatnonzero(mask.any(axis=1)), np.flatnonzero(mask.any(axis=0))
    box = slice(int(rows[0]), int(rows[-1]) + 1), slice(int(columns[0]), int(columns[-1]) + 1)
    height, width = mask[box].shape
    interior = slice(REACH, REACH + height), slice(REACH, REACH + width)
    inside = np.zeros(canvas_shape(height, width), bool)
    inside[interior] = mask[box]
    return Canvas(box, interior, inside, np.flatnonzero(inside).astype(np.int32))


def canvas_shape(height: int, width: int) -> tuple[int, int]:
    stride = _round_up(width + 2 * REACH, BLOCK)
    return _round_up(height + 2 * REACH + 2 + TILE // stride, BLOCK), stride


def _round_up(value: int, step: int) -> int:
    return -(-value // step) * step


@functools.lru_cache(maxsize=8)
def _draws(count: int) -> tuple[Array, Array, Array, Array]:
    """Fixed random numbers: jittered fractions of the pixels, radii from 0 to 1, and directions."""
    jitter, radius, turn = np.random.default_rng(count).random((3, count))
    return (np.arange(count) + jitter) / count, radius, np.sin(2 * np.pi * turn), np.cos(2 * np.pi * turn)
