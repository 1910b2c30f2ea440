"""What the scene level finds in the examples. Stored, it makes the steps of the later fits far cheaper."""

from pathlib import Path

import numpy as np
import torch

from .._networks.operations import Operations
from .._networks.scene.light_colour import LightColour
from .._networks.scene.network import Scene, fuse_cells
from .archive import load_arrays, save_arrays
from .descent import Coefficients
from .examples import load_cell_example


def save_found_scene(cells: Path, scene: Coefficients, folder: Path, number: int) -> None:
    """Without the depth map, as most photos come."""
    if not (path := folder / f"{number}.npz").exists():
        survey = load_cell_example(cells, number)[0].survey
        survey = survey._replace(geometry=0 * survey.geometry, relief=survey.relief[:0])
        found = fuse_cells(Operations(scene), survey)
        save_arrays(path, [x.astype(np.float16) for x in (found.brightness, *found.colour, *found.features)])


def load_found_scene(folder: Path, number: int) -> Scene:
    brightness, tint, slope, *features = map(torch.from_numpy, load_arrays(folder / f"{number}.npz"))
    return Scene(brightness, LightColour(tint, slope), None, features)
