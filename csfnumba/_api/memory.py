"""What a job will take in memory, so that one which cannot fit is refused before it starts."""

import math

import numpy as np

from .._method.canvas import canvas_shape
from .._method.fusion.embedding import FullEmbedding
from .._method.pairs.schedule import BAND_PAIRS
from .._networks.grid import CELL_SIDE, grid_shape
from .._pipeline.modes import choose_parts
from .._pipeline.tiling import unfolded_shape
from .._runtime.arrays import Mask
from .._runtime.machine import available_memory
from .._settings import Settings

# Bytes held at the peak. tests/api/test_memory.py holds the estimate to a measurement.
_PER_PHOTO_PIXEL = 34
_PER_CANVAS_PIXEL_FOR_CUES = 100
_PER_CANVAS_PIXEL_FOR_FUSION = 70
_PER_DEPTH_PIXEL = 90
_PER_ARPACK_ROW = 400
_PER_CANVAS_PIXEL_FOR_SCENE = 310
_PER_STEP_FOR_TILES = 8000


class NotEnoughMemoryError(MemoryError, ValueError):
    """The job is too large for this machine or container. A ValueError too, like all refused input."""


def working_shape(shape: tuple[int, ...], working_pixels: int | None) -> tuple[int, int]:
    """`shape`, or the largest of about its proportions that has at most `working_pixels`."""
    height, width = shape[:2]
    if working_pixels is None or height * width <= working_pixels:
        return height, width
    scale = math.sqrt(working_pixels / (height * width))
    height, width = (min(max(int(side * scale), 1), working_pixels) for side in (height, width))
    return height, width


def estimate_memory(mask: Mask, has_depth: bool, settings: Settings) -> int:
    parts = choose_parts(settings)
    whole = unfolded_shape(mask.shape) if parts.wrap else mask.shape
    shape = working_shape(whole, settings.working_pixels)
    canvas = math.prod(canvas_shape(*shape))
    # A mask that is one value broadcast to a size is slow to count.
    inside = np.count_nonzero(mask) if any(mask.strides) else mask.size * mask.flat[0]
    rows = int(inside) * math.prod(shape) // mask.size
    full = parts.embedding is FullEmbedding
    per_pair = 8 + parts.keeps_connections
    steps = len(parts.neighbourhood.steps())
    per_row = per_pair * steps + _PER_ARPACK_ROW * full
    solving = _PER_CANVAS_PIXEL_FOR_FUSION * canvas + per_row * rows + _PER_STEP_FOR_TILES * steps
    solving += full * 2 * min(rows * steps, BAND_PAIRS)
    if parts.runs_scene_level:
        small = canvas_shape(*(CELL_SIDE * side for side in grid_shape(*shape)))
        solving += _PER_CANVAS_PIXEL_FOR_SCENE * math.prod(small)
    if parts.full_size_cues:
        solving += _PER_CANVAS_PIXEL_FOR_CUES * canvas
    photo = (_PER_PHOTO_PIXEL + 8 * has_depth) * (math.prod(whole) + parts.wrap * mask.size)
    return photo + _PER_DEPTH_PIXEL * has_depth * canvas + solving


def require_memory(mask: Mask, has_depth: bool, settings: Settings) -> None:
    needed, available = estimate_memory(mask, has_depth, settings), available_memory()
    if needed <= available:
        return
    height, width = mask.shape
    cure = "Shrink or crop the image, or allow the process more memory."
    for pixels in (1_000_000, 500_000, 200_000, 100_000, 50_000, 20_000):
        if estimate_memory(mask, has_depth, settings.replace(working_pixels=pixels)) <= available:
            cure = (
                f"Set working_pixels={pixels} (--working-pixels {pixels}), or allow the process more memory."
            )
            break
    raise NotEnoughMemoryError(
        f"This {width}x{height} image needs about {needed / 1e9:.2f} GB with these settings, and "
        f"{available / 1e9:.2f} GB are available. {cure}"
    )


def require_memory_for_strokes(labels: int, mask: Mask, settings: Settings) -> None:
    """`mask` is at the working size. Each label has two planes of cells, and a link to every other label."""
    needed = labels * (8 * math.prod(grid_shape(*mask.shape)) + 20 * labels)
    if needed + estimate_memory(mask, False, settings) > available_memory():
        raise NotEnoughMemoryError(
            f"Strokes with {labels:,} labels need about {needed / 1e9:.2f} GB more, which are not available. "
            "Use fewer labels, or allow the process more memory."
        )


def require_memory_for_size(size: tuple[int, ...], has_depth: bool, settings: Settings) -> None:
    """For a picture of which only the size is known yet. Raises if no mask could make the job fit."""
    if estimate_memory(np.broadcast_to(np.False_, size), has_depth, settings) > available_memory():
        require_memory(np.broadcast_to(np.True_, size), has_depth, settings)
