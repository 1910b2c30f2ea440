"""What a job will take in memory, so that one which cannot fit is refused before it starts."""

import math

import numpy as np

from .._method.canvas import canvas_shape
from .._method.pairs.structure import window_steps
from .._runtime.arrays import Mask
from .._runtime.machine import available_memory
from .._settings import Settings

# Bytes held at the peak. tests/test_memory.py holds the estimate to a measurement.
_PER_PHOTO_PIXEL = 34
_PER_CANVAS_PIXEL_FOR_CUES = 290
_PER_CANVAS_PIXEL_FOR_FUSION = 120
_PER_DEPTH_PIXEL = 90
_PER_ARPACK_ROW = 400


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
    shape = working_shape(mask.shape, settings.working_pixels)
    canvas = math.prod(canvas_shape(*shape))
    rows = int(np.count_nonzero(mask)) * math.prod(shape) // mask.size
    full = settings.embedding == "full"
    per_pair = 12 + 4 * (settings.weights != "robust") + 12 * full
    per_row = per_pair * len(window_steps(settings.pairs)) + _PER_ARPACK_ROW * full
    solving = max(_PER_CANVAS_PIXEL_FOR_CUES * canvas, _PER_CANVAS_PIXEL_FOR_FUSION * canvas + per_row * rows)
    return (_PER_PHOTO_PIXEL + 8 * has_depth) * mask.size + _PER_DEPTH_PIXEL * has_depth * canvas + solving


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


def require_memory_for_size(size: tuple[int, ...], has_depth: bool, settings: Settings) -> None:
    """For a picture of which only the size is known yet. Raises if no mask could make the job fit."""
    if estimate_memory(np.broadcast_to(np.False_, size), has_depth, settings) > available_memory():
        require_memory(np.broadcast_to(np.True_, size), has_depth, settings)
