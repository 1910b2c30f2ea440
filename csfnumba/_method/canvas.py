"""The padded grid on which every per-pixel plane lives, so that no kernel has to test for a border."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from .._runtime.arrays import Array, Mask

REACH = 14
"""A pair spans at most this many rows and columns: 29x29 is the largest centred window within 30x30."""
BLOCK = 16
"""The side of the blocks that the fast embedding coarsens to. The canvas is a whole number of them."""
MAX_CHUNK = 256
"""A kernel may read this many consecutive positions, starting from either end of any pair."""

_MOST_PIXELS_SHARED = 500_000  # The default working size. A larger canvas is not worth its memory.
_MOST_RESULTS_CACHED = 12  # More than one call of any preset asks for.

Function = TypeVar("Function", bound=Callable[..., Any])


def cached_on_canvas(function: Function) -> Function:
    """Cache a function of a canvas and of hashable values on that canvas. No one may write to its results."""

    @functools.wraps(function)
    def cached(canvas: "Canvas", *values: Any) -> Any:
        key = (function, *values)
        result = canvas.cache.get(key)
        if result is None:
            result = function(canvas, *values)
            if len(canvas.cache) < _MOST_RESULTS_CACHED:
                canvas.cache[key] = result
        return result

    return cast(Function, cached)


@dataclass(frozen=True, eq=False)
class Canvas:
    """The mask's bounding box, with a margin of at least REACH. A *position* is a flat index into it."""

    image_shape: tuple[int, int]
    """The height and the width of the image that the mask belongs to."""
    box: tuple[slice, slice]
    """The rows and the columns of the bounding box, in the image."""
    interior: tuple[slice, slice]
    """The same box, on the canvas."""
    inside: Mask
    """The mask, on the canvas."""
    positions: Array
    """(n,) int32: the positions of the pixels inside the mask, ascending."""
    cache: dict[Any, Any] = field(default_factory=dict, repr=False)
    """For `cached_on_canvas`."""

    @property
    def shape(self) -> tuple[int, int]:
        """The height and the width of a plane on the canvas."""
        return self.inside.shape[0], self.inside.shape[1]

    @property
    def extent(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """The bounding box's (top, bottom) and (left, right), as fractions of the image's sides."""
        rows, columns = self.box
        height, width = self.image_shape
        return (rows.start / height, rows.stop / height), (columns.start / width, columns.stop / width)

    def to_image(self, plane: Array) -> Array:
        """A plane of the canvas, flat or not, as one of `image_shape` with zeros around the bounding box."""
        image = np.zeros(self.image_shape, plane.dtype)
        image[self.box] = plane.reshape(self.shape)[self.interior]
        return image

    @cached_on_canvas
    def sample(self, count: int) -> Array:
        """The positions of a fixed, stratified sample of at most `count` pixels inside the mask."""
        if len(self.positions) <= count:
            return self.positions.astype(np.intp)
        return self._stratified(count)

    @cached_on_canvas
    def sample_pixels(self, count: int) -> Array:
        """(2, N): the rows and the columns of ``sample(count)``, in the image."""
        on_canvas = np.array(np.divmod(self.sample(count), self.shape[1]))
        return on_canvas + np.array([[side.start - REACH] for side in self.box])

    @cached_on_canvas
    def sample_pairs(self, count: int, near: float, far: float) -> tuple[Array, Array]:
        """The positions of p and of q of up to `count` pairs in the mask, `near` to `far` pixels apart."""
        height, width = self.shape
        draws = _fixed_draws(count)
        first = self._stratified(count)
        length = near + (far - near) * draws.length
        y, x = np.divmod(first, width)
        y = (y + np.rint(length * draws.sine).astype(np.intp)).clip(0, height - 1)
        x = (x + np.rint(length * draws.cosine).astype(np.intp)).clip(0, width - 1)
        second = y * width + x
        both_inside = self.inside.take(second)
        return first[both_inside], second[both_inside]

    def _stratified(self, count: int) -> Array:
        rows = (_fixed_draws(count).fraction * len(self.positions)).astype(np.intp)
        return self.positions.take(rows).astype(np.intp)


def build_canvas(mask: Mask) -> Canvas:
    """The canvas of an (H, W) mask with at least one pixel inside.

    Frames of one size that have no mask share one canvas, and so all that is cached on it.
    """
    if mask.size <= _MOST_PIXELS_SHARED and mask.all():
        return _whole_canvas(mask.shape)
    return _canvas_of(mask)


def canvas_shape(height: int, width: int) -> tuple[int, int]:
    """The shape of the canvas of a bounding box with these sides, in pixels."""
    canvas_width = _round_up(width + 2 * REACH, BLOCK)
    # A chunk that starts at the far end of the last pixel's longest pair must still end on the canvas.
    spare_lines = 2 + MAX_CHUNK // canvas_width
    return _round_up(height + 2 * REACH + spare_lines, BLOCK), canvas_width


@functools.lru_cache(maxsize=4)
def _whole_canvas(shape: tuple[int, ...]) -> Canvas:
    return _canvas_of(np.ones(shape, bool))


def _canvas_of(mask: Mask) -> Canvas:
    rows = np.flatnonzero(mask.any(axis=1))
    columns = np.flatnonzero(mask.any(axis=0))
    box = slice(int(rows[0]), int(rows[-1]) + 1), slice(int(columns[0]), int(columns[-1]) + 1)
    height, width = mask[box].shape
    interior = slice(REACH, REACH + height), slice(REACH, REACH + width)
    inside = np.zeros(canvas_shape(height, width), bool)
    inside[interior] = mask[box]
    positions = np.flatnonzero(inside).astype(np.int32)
    return Canvas((mask.shape[0], mask.shape[1]), box, interior, inside, positions)


def _round_up(value: int, step: int) -> int:
    return -(-value // step) * step


class _Draws(NamedTuple):
    """Random numbers for N samples."""

    fraction: Array
    """From 0 to 1: one in each of N equal intervals."""
    length: Array
    """Uniform from 0 to 1."""
    sine: Array
    """Of a uniform angle."""
    cosine: Array
    """Of the same angle."""


@functools.lru_cache(maxsize=8)
def _fixed_draws(count: int) -> _Draws:
    jitter, length, turns = np.random.default_rng(count).random((3, count))
    angle = 2 * np.pi * turns
    return _Draws((np.arange(count) + jitter) / count, length, np.sin(angle), np.cos(angle))
