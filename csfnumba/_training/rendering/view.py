"""A rendering before any camera has seen it, and its file."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._runtime.arrays import Array
from ..archive import load_arrays, save_arrays


class View(NamedTuple):
    albedo: Array
    """H x W x 3. Times `light`, it is the radiance."""
    light: Array
    depth: Array
    """H x W, 0 where there is no surface."""
    focal: float
    """In pixels."""


def save_views(path: Path, views: list[View]) -> None:
    layers = np.array([np.dstack(view[:3]).clip(0, 6e4) for view in views], np.float16)
    save_arrays(path, [layers, np.array([view.focal for view in views])])


def load_views(path: Path) -> list[View]:
    stored = zip(*load_arrays(path), strict=True)
    return [View(layers[..., :3], layers[..., 3:6], layers[..., 6], float(focal)) for layers, focal in stored]
