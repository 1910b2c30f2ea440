"""The render passes of one camera in a scene, their files, and the split of the scenes."""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._runtime.arrays import Array, Floats
from ..storage import load_arrays, save_arrays
from .random_source import RandomSource

MATERIAL_IDS = 256
"""How many a view can tell apart. Id 0 means no surface."""
VALIDATION_PERIOD = 13
"""One scene in so many is held out, and one example in so many is made of those."""


class View(NamedTuple):
    """Vectors are in the camera's frame: x right, y down, z ahead. Lengths are in metres."""

    albedo: Floats
    """(3, H, W). Where a ray meets no surface, it counts as white."""
    ambient: Floats
    """(3, H, W): the light of the sky, or that of a room's lamps and windows with its bounces. Mean 1."""
    normals: Floats
    """(3, H, W), facing the camera. They are averaged over a pixel, so they are shorter than 1 at edges."""
    depth: Floats
    """(H, W): z, or 0 where there is no surface."""
    material_ids: Floats
    """(2H, 2W): whole numbers below `MATERIAL_IDS`, for the four rays of each pixel."""
    light_visibility: Floats
    """(3, H, W): the share of each of the three key lights that a pixel sees. They are not in `ambient`."""
    light_positions: Floats
    """(3, 3): a row for each key light."""
    camera_axes: Floats
    """(3, 3): the camera's x, y and z as rows, in the world's frame."""
    focal_length: Floats
    """A scalar, in pixels. The principal point is the centre of the picture."""


_STORED_DTYPES = {
    "albedo": np.float16,
    "ambient": np.float16,
    "normals": np.float16,
    "depth": np.float32,
    "material_ids": np.uint8,
    "light_visibility": np.float16,
    "light_positions": np.float32,
    "camera_axes": np.float32,
    "focal_length": np.float32,
}
_KEYS = {name: f"arr_{number}" for number, name in enumerate(View._fields)}  # In a view's file.


def save_view(folder: Path, scene_number: int, view_number: int, kind: str, view: View) -> None:
    """Write `view` into `folder`, under a name from which `ViewSampler` reads its scene's number and kind."""
    arrays = {key: np.asarray(getattr(view, name), _STORED_DTYPES[name]) for name, key in _KEYS.items()}
    save_arrays(folder / f"{scene_number:05}-{view_number}-{kind}.npz", arrays)


def is_validation(number: int) -> bool:
    """Whether the scene or the example with this number is held out from fitting."""
    return number % VALIDATION_PERIOD == VALIDATION_PERIOD - 1


def pixel_offsets(shape: tuple[int, ...]) -> Array:
    """(2, H, W): each pixel's y and x from the centre of a picture of this `shape`."""
    return np.indices(shape) - (np.array(shape)[:, None, None] - 1) / 2


class ViewSampler:
    """Loads random views from `folder`: only of held-out scenes if `validation`, and else only of others."""

    def __init__(self, random: RandomSource, folder: Path, validation: bool) -> None:
        self.random = random
        self.folder = folder
        self.validation = validation

    def sample(self, kind: str) -> View:
        """A view of a scene of this `kind`, all in float32."""
        path = self.random.choice(_view_files(self.folder, kind, self.validation))
        arrays = load_arrays(path)
        return View(**{name: arrays[key] for name, key in _KEYS.items()})


@functools.cache
def _view_files(folder: Path, kind: str, validation: bool) -> list[Path]:
    """A small run may lack the kind, or the side of the split. Then any will do."""
    files = sorted(folder.glob(f"*-{kind}.npz")) or sorted(folder.glob("*.npz"))
    return [file for file in files if is_validation(int(file.name[:5])) == validation] or files
