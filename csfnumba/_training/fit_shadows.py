"""The fusion of shadows, fitted alone on what the scene level finds. Its steps are then far cheaper."""

from pathlib import Path
from typing import Any

import numpy as np
import torch

from .._method.scene.light_colour import LightColour
from .._method.scene.network import Scene, fuse_cells
from .._method.scene.operations import Operations
from .._method.scene.survey import Survey
from .archive import load_arrays, save_arrays
from .descent import Coefficients, Draw, Gradient
from .examples import load_cell_example
from .fit_scene import shadow_loss
from .gradients import differentiate


def save_found_scene(cells: Path, scene: Coefficients, folder: Path, number: int) -> None:
    """Always made anew, since it holds what `scene` finds."""
    found = fuse_cells(Operations(scene), load_cell_example(cells, number)[0].survey)
    planes = found.brightness, found.detail, found.features, *found.colour
    save_arrays(folder / f"{number}.npz", [x.astype(np.float16) for x in planes])


def shadow_gradient(cells: Path, folder: Path, coefficients: Coefficients, draw: Draw) -> Gradient:
    example = load_cell_example(cells, draw.number)[0]
    brightness, detail, features, *colour = map(torch.from_numpy, load_arrays(folder / f"{draw.number}.npz"))
    scene = Scene(brightness, LightColour(*colour), detail, features)
    survey: Any = Survey._make(map(torch.from_numpy, example.survey))
    return differentiate(lambda ops: shadow_loss(ops, scene, survey, example, draw.random()), coefficients)
