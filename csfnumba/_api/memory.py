"""What a job will take in memory, so that one which cannot fit is refused before it starts."""

import math

import numpy as np

from .._method.canvas import canvas_shape
from .._method.fusion.embedding import FullEmbedding
from .._method.fusion.laplacian import ASSEMBLED_PAIRS
from .._method.fusion.real_laplacian import planes_needed
from .._networks.encoder.checkpoint import LOADED_BYTES
from .._networks.grid import CELL_SIDE, grid_shape
from .._pipeline.modes import choose_parts
from .._pipeline.tiling import unfolded_shape
from .._pipeline.working_size import working_shape
from .._runtime.arrays import Mask
from .._runtime.machine import available_memory
from .._settings import Settings

# Bytes held at the peak. tests/api/test_memory.py holds the estimate to a measurement.
_PER_PHOTO_PIXEL = 34
_PER_PHOTO_PIXEL_FOR_DEPTH = 8
_PER_CANVAS_PIXEL_FOR_CUES = 100
_PER_CANVAS_PIXEL_FOR_DEPTH = 90
_PER_CANVAS_PIXEL_FOR_FUSION = 80
_PER_CANVAS_PIXEL_FOR_A_PLANE = 4
_PER_CANVAS_PIXEL_FOR_SCENE = 310  # With or without the encoder.
_PER_PAIR = 6
_PER_PAIR_FOR_CONNECTIONS = 1
_PER_PAIR_OF_A_BAND = 4
_PER_ARPACK_ROW = 400
_PER_STEP_FOR_CHUNKS = 8000
_PER_CELL_FOR_A_LABEL = 8

_SUGGESTED_WORKING_PIXELS = (1_000_000, 500_000, 200_000, 100_000, 50_000, 20_000)


class NotEnoughMemoryError(MemoryError, ValueError):
    """The job is too large for this machine or container. A ValueError too, like all refused input."""


def estimate_memory(mask: Mask, has_depth: bool, settings: Settings) -> int:
    """The bytes that a call holds at its peak, for a photo with this (H, W) `mask` and these `settings`."""
    parts = choose_parts(settings)
    unfolded = unfolded_shape(mask.shape) if parts.wrap else mask.shape
    shape = working_shape(unfolded, settings.working_pixels)
    canvas_pixels = math.prod(canvas_shape(*shape))
    # A mask that is one value broadcast to a size is slow to count.
    inside = np.count_nonzero(mask) if any(mask.strides) else mask.size * mask.flat[0]
    rows = int(inside) * math.prod(shape) // mask.size
    steps = len(parts.neighbourhood.steps())
    pairs = rows * steps
    photo_pixels = math.prod(unfolded)
    if parts.wrap:
        photo_pixels += mask.size  # The tile is kept beside its unfolded copy.

    total = _PER_PHOTO_PIXEL * photo_pixels
    total += _PER_CANVAS_PIXEL_FOR_FUSION * canvas_pixels + _PER_PAIR * pairs + _PER_STEP_FOR_CHUNKS * steps
    total += _PER_CANVAS_PIXEL_FOR_A_PLANE * planes_needed(steps) * canvas_pixels
    if has_depth:
        total += _PER_PHOTO_PIXEL_FOR_DEPTH * photo_pixels + _PER_CANVAS_PIXEL_FOR_DEPTH * canvas_pixels
    if parts.keeps_connections:
        total += _PER_PAIR_FOR_CONNECTIONS * pairs
    if parts.embedding is FullEmbedding:
        total += _PER_ARPACK_ROW * rows + _PER_PAIR_OF_A_BAND * min(pairs, ASSEMBLED_PAIRS)
    if parts.runs_scene_level:
        cell_rows, cell_columns = grid_shape(*shape)
        scene_canvas = canvas_shape(CELL_SIDE * cell_rows, CELL_SIDE * cell_columns)
        total += _PER_CANVAS_PIXEL_FOR_SCENE * math.prod(scene_canvas)
    if parts.full_size_cues:
        total += _PER_CANVAS_PIXEL_FOR_CUES * canvas_pixels
    return total


def require_memory(mask: Mask, has_depth: bool, settings: Settings) -> None:
    """Raise if the job that `estimate_memory` is given does not fit, and name a working size that would."""
    needed = estimate_memory(mask, has_depth, settings)
    available = available_memory()
    if needed <= available:
        return
    height, width = mask.shape
    cure = "Shrink or crop the image, or allow the process more memory."
    for pixels in _SUGGESTED_WORKING_PIXELS:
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
    """Raise if strokes with so many `labels` do not fit beside a photo whose working size has this `mask`."""
    needed = labels * _PER_CELL_FOR_A_LABEL * math.prod(grid_shape(*mask.shape))
    if needed + estimate_memory(mask, False, settings) > available_memory():
        raise NotEnoughMemoryError(
            f"Strokes with {labels:,} labels need about {needed / 1e9:.2f} GB more, which are not available. "
            "Use fewer labels, or allow the process more memory."
        )


def require_memory_for_encoder() -> None:
    """Raise if the pretrained encoder does not fit. It is loaded before a call's own needs are estimated."""
    available = available_memory()
    if available < LOADED_BYTES:
        raise NotEnoughMemoryError(
            f"The encoder of the preset 'best' needs about {LOADED_BYTES / 1e9:.2f} GB, and "
            f"{available / 1e9:.2f} GB are available. Use another preset, or allow the process more memory."
        )


def require_memory_for_size(size: tuple[int, ...], has_depth: bool, settings: Settings) -> None:
    """`require_memory` for a picture of which only the `size` is known: raise if no mask makes it fit."""
    if estimate_memory(np.broadcast_to(np.False_, size), has_depth, settings) > available_memory():
        require_memory(np.broadcast_to(np.True_, size), has_depth, settings)
