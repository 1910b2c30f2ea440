"""The decoder's examples. All that comes before the decoder is frozen, so it is run once and stored."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._networks.encoder.tokens import encode_photo
from ..._networks.numpy_operations import NumpyOperations
from ..._networks.scene.decoder import tokens_on_grid
from ..._networks.scene.light_colour import LightColour
from ..._networks.scene.network import SceneOutput, fuse_cells
from ..._networks.weights import Weights
from ..._runtime.arrays import Array, Floats
from ..cell_examples import CellExample, Crop, from_arrays, prepare_crop, random_crop, sum_details, to_arrays
from ..example_sets import Sources, example_with_seed, synthesise_photo
from ..rendering.random_source import RandomSource
from ..rendering.synthetic_photo import SyntheticPhoto
from ..storage import load_arrays, save_arrays

_CROP_STREAM = 4  # Keeps the crop's random numbers apart from others that come from the same seed.


class FrozenNetworks(NamedTuple):
    """The weights of the networks whose results the decoder is given."""

    pixels: Weights
    scene: Weights


class EncodedExample(NamedTuple):
    """One crop of a photo, with the arguments of `decode`."""

    cells: CellExample
    tokens: Floats
    """From `tokens_on_grid`."""
    scene: SceneOutput[Array]
    """The scene network's, without its hidden features."""


def save_rendered_example(sources: Sources, frozen: FrozenNetworks, folder: Path, seed: int) -> None:
    """Prepare the synthetic example of this `seed` in `folder`, unless it is there."""
    path = folder / f"{seed}.npz"
    if not path.exists():
        synthetic = synthesise_photo(sources, example_with_seed(seed))
        save_encoded(path, synthetic, random_crop(synthetic, RandomSource([_CROP_STREAM, seed])), frozen)


def save_encoded(path: Path, photo: SyntheticPhoto, crop: Crop, frozen: FrozenNetworks) -> None:
    """Run the encoder and the scene network on a `crop` of a `photo`, and store all for `load_encoded`."""
    cells, problem = prepare_crop(photo, sum_details(photo), crop, False, frozen.pixels)
    scene = fuse_cells(NumpyOperations(frozen.scene), cells.features)
    found = {
        "tokens": encode_photo(problem),
        "scene_brightness": scene.brightness,
        "scene_offset": scene.colour.offset,
        "scene_slope": scene.colour.slope,
        "scene_detail": scene.detail,
    }
    save_arrays(path, to_arrays(cells) | {name: planes.astype(np.float16) for name, planes in found.items()})


def load_encoded(path: Path) -> EncodedExample:
    """What `save_encoded` stored."""
    arrays = load_arrays(path)
    cells = from_arrays(arrays)
    colour = LightColour(arrays["scene_offset"], arrays["scene_slope"])
    scene = SceneOutput(arrays["scene_brightness"], colour, arrays["scene_detail"], hidden=[])
    return EncodedExample(cells, tokens_on_grid(arrays["tokens"], cells.features), scene)
