"""What the scene network finds in the examples. Cached, it makes the steps of the later fits far cheaper."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._networks.numpy_operations import NumpyOperations
from .._networks.scene.light_colour import LightColour
from .._networks.scene.network import SceneOutput, fuse_cells
from .._networks.weights import Weights
from .._runtime.arrays import Array
from .cell_examples import CellExample, load_cell_example
from .storage import load_arrays, save_arrays


class SceneCache(NamedTuple):
    """Two folders, with a file for each example."""

    examples: Path
    """From `save_cell_example`."""
    outputs: Path
    """From `save_scene_output`."""

    def example(self, seed: int) -> CellExample:
        """The example of this `seed`."""
        return load_cell_example(self.examples, seed)

    def output(self, seed: int) -> SceneOutput[Array]:
        """What the scene network found in it."""
        arrays = load_arrays(self.outputs / f"{seed}.npz")
        return SceneOutput(
            brightness=arrays["brightness"],
            colour=LightColour(arrays["offset"], arrays["slope"]),
            detail=arrays["detail"],
            hidden=[planes for name, planes in arrays.items() if name.startswith("hidden")],
        )


def save_scene_output(examples: Path, weights: Weights, folder: Path, seed: int) -> None:
    """Run the scene network of these `weights` on one of the `examples`, unless `folder` has the result.

    It gets no depth map, as most photos come without one.
    """
    path = folder / f"{seed}.npz"
    if path.exists():
        return
    features = replace(load_cell_example(examples, seed).features, depth=None)
    scene = fuse_cells(NumpyOperations(weights), features)
    arrays = {"brightness": scene.brightness, "detail": scene.detail, **vars(scene.colour)}
    arrays |= {f"hidden{level}": planes for level, planes in enumerate(scene.hidden)}
    save_arrays(path, {name: planes.astype(np.float16) for name, planes in arrays.items()})
