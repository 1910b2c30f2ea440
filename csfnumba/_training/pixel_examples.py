"""The examples for the guided pixel network: a photo, the scene network's result, and the true albedo."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from .._method.bias.categories import ChromaticityBins
from .._method.canvas import build_canvas
from .._method.pairs.structure import build_pairs
from .._method.problem import Problem
from .._networks.numpy_operations import NumpyOperations
from .._networks.scene.features import extract_features
from .._networks.scene.network import fuse_cells
from .._networks.shadows import flat_subject_output
from .._networks.weights import Weights
from .._pipeline.modes import choose_parts
from .._pipeline.scene_level import Cells
from .._runtime.arrays import Floats
from .._runtime.monitor import Monitor
from .._settings import Settings
from .example_sets import Sources, example_with_seed, synthesise_photo
from .problems import WORKSPACE, training_problem
from .storage import load_arrays, save_arrays


class PixelExample(NamedTuple):
    """One example for the guided network. H x W is the mask's bounding box."""

    problem: Problem
    flat: bool
    """Whether the subject is flat."""
    cell_shading: Floats
    """(1, rows, columns): this and the next two are from `Cells.for_pixels`."""
    cell_uvb: Floats
    """(3, rows, columns)."""
    cell_detail: Floats
    """(2, rows, columns)."""
    log_albedo: Floats
    """(3, H, W), in RGB."""
    albedo_weight: Floats
    """(H, W), from 0 to 1."""


def save_pixel_example(sources: Sources, networks: Mapping[str, Weights], folder: Path, seed: int) -> None:
    """Prepare the example of this `seed` in `folder`, without its depth map.

    `networks` holds the weights "pixels", "scene" and "flat". As they may change, it is always made anew.
    """
    example = example_with_seed(seed)
    synthetic = synthesise_photo(sources, example)
    problem = training_problem(synthetic.photo._replace(depth=None), Settings(flat=example.is_flat))
    features = extract_features(problem, example.is_flat, networks["pixels"])
    scene = fuse_cells(NumpyOperations(networks["scene"]), features, problem.settings.methods)
    if example.is_flat:
        scene = flat_subject_output(NumpyOperations(networks["flat"]), features, scene)
    rows, columns = problem.canvas.box
    shading, uvb, detail = Cells(features, scene, problem.canvas.box).for_pixels()
    arrays = {
        "mask": synthetic.photo.mask[rows, columns],
        "uvb": problem.uvb,
        "direction": problem.direction,
        "white": problem.white,
        "cell_shading": shading,
        "cell_uvb": uvb,
        "cell_detail": detail,
        "log_albedo": synthetic.log_albedo[:, rows, columns],
        "albedo_weight": synthetic.albedo_weight[rows, columns],
    }
    save_arrays(folder / f"{seed}.npz", arrays)


def load_pixel_example(folder: Path, seed: int) -> PixelExample:
    """What `save_pixel_example` prepared."""
    arrays = load_arrays(folder / f"{seed}.npz")
    flat = example_with_seed(seed).is_flat
    settings = Settings(flat=flat)
    canvas = build_canvas(arrays["mask"] > 0)
    problem = Problem(
        canvas=canvas,
        pairs=build_pairs(canvas, choose_parts(settings).neighbourhood),
        uvb=arrays["uvb"],
        direction=arrays["direction"],
        white=float(arrays["white"]),
        categories=ChromaticityBins(arrays["uvb"]),
        surface=None,
        settings=settings,
        monitor=Monitor(),
        workspace=WORKSPACE,
    )
    return PixelExample(
        problem=problem,
        flat=flat,
        cell_shading=arrays["cell_shading"],
        cell_uvb=arrays["cell_uvb"],
        cell_detail=arrays["cell_detail"],
        log_albedo=arrays["log_albedo"],
        albedo_weight=arrays["albedo_weight"],
    )
