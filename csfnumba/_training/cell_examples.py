"""The examples for the networks on the grid: a photo's `SceneFeatures` with the ground truth of its cells."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Generic, NamedTuple

import numpy as np

from .._imaging.opponent import CHROMA
from .._imaging.resample import resized
from .._method.problem import Problem
from .._networks.planes import Planes
from .._networks.scene.depth_features import DepthFeatures
from .._networks.scene.features import SceneFeatures, extract_features
from .._networks.weights import Weights
from .._pipeline.photo import Photo
from .._runtime.arrays import Array, Floats
from .._settings import Settings
from .example_sets import Augmentation, Sources, example_with_seed, synthesise_photo
from .problems import training_problem
from .rendering.random_source import RandomSource
from .rendering.synthetic_photo import CROP_MARGIN, SyntheticPhoto
from .storage import load_arrays, save_arrays

_CROP_STREAM = 2  # Keeps the crops' random numbers apart from others that come from the same seed.
_TWIN_CHANCE = 0.12
_LAMP_CHANCE = 0.5  # For a twin.
_LAMP_RADII = (4, 16)  # In pixels.
_CUE_STEP = 1 / 48  # Cues are stored in bytes, which then span -2.6 to 2.6.
_BLACK = 2e-3  # Added to the photo before its logarithm.
# Mean steps between adjacent pixels, in log intensity, at which the two targets of the detail are half way.
_HALF_TEXTURED = 0.05
_HALF_DETAILED = 0.02


@dataclass(frozen=True)
class Truth(Generic[Planes]):
    """Of each cell: the means of its pixels in the `SyntheticPhoto`, and the targets for the detail."""

    log_albedo: Planes
    """(3, rows, columns), in RGB."""
    albedo_weight: Planes
    """(1, rows, columns), from 0 to 1."""
    light_chroma: Planes
    """(2, rows, columns)."""
    log_shadow_gain: Planes
    """(3, rows, columns), in RGB."""
    shadow_free: Planes
    """(1, rows, columns): the linear grey of the photo without its cast shadows, up to 1."""
    detail: Planes
    """(2, rows, columns), as `SceneOutput.detail`."""
    detail_weight: Planes
    """(1, rows, columns), from 0 to 1: the weight of the first plane of `detail`, low in smooth cells."""


class CellExample(NamedTuple):
    """One crop of a synthetic photo."""

    features: SceneFeatures[Array]
    truth: Truth[Array]
    direction: Floats
    """(3,): the brightening direction that the pipeline found."""
    extent: Floats
    """(2, 2): where the grid starts and stops in the whole photo, in its rows and then in its columns."""


def save_cell_example(sources: Sources, pixel_weights: Weights, folder: Path, seed: int) -> None:
    """Prepare the example of this `seed` in `folder`, unless it is there.

    Some get a *twin*, for the loss that keeps the result steady: a crop a few pixels apart, upside down, and
    perhaps with a lamp that the first lacks. `pixel_weights` are for the first shading.
    """
    path = folder / f"{seed}.npz"
    if path.exists():
        return
    example = example_with_seed(seed)
    synthetic = synthesise_photo(sources, example)
    detail_sums = sum_details(synthetic)
    random = RandomSource([_CROP_STREAM, seed])
    has_twin = random.chance(_TWIN_CHANCE) and example.augmentation is not Augmentation.DISTRACTORS
    first, _ = prepare_crop(
        synthetic, detail_sums, random_crop(synthetic, random), example.is_flat, pixel_weights
    )
    if has_twin:
        crop = random_crop(synthetic, random)
        if random.chance(_LAMP_CHANCE):
            _add_lamp(synthetic, random)
        upside_down = crop._replace(rows=crop.rows[::-1])
        twin, _ = prepare_crop(synthetic, detail_sums, upside_down, example.is_flat, pixel_weights)
        save_arrays(folder / f"{seed}-twin.npz", to_arrays(twin))
    save_arrays(path, to_arrays(first))  # Last, since it marks both as done.


def load_cell_example(folder: Path, seed: int) -> CellExample:
    """What `save_cell_example` prepared."""
    return from_arrays(load_arrays(folder / f"{seed}.npz"))


def load_twin(folder: Path, seed: int) -> CellExample | None:
    """That example's twin, if it has one."""
    path = folder / f"{seed}-twin.npz"
    return from_arrays(load_arrays(path)) if path.exists() else None


class Crop(NamedTuple):
    """The indices of adjacent rows and columns of a photo, ascending or descending."""

    rows: Array
    columns: Array

    def of(self, image: Array) -> Array:
        """This crop of an (H, W, ...) `image`."""
        return image.take(self.rows, axis=0).take(self.columns, axis=1)


def random_crop(synthetic: SyntheticPhoto, random: RandomSource) -> Crop:
    """One that is CROP_MARGIN smaller than the photo."""
    height, width = synthetic.photo.mask.shape
    rows = random.integer(0, CROP_MARGIN) + np.arange(height - CROP_MARGIN)
    columns = random.integer(0, CROP_MARGIN) + np.arange(width - CROP_MARGIN)
    return Crop(rows, columns)


def _add_lamp(synthetic: SyntheticPhoto, random: RandomSource) -> None:
    """Draw a white disc into the photo, and leave it out of the losses."""
    shape = synthetic.photo.mask.shape
    y, x = np.indices(shape) - random.uniform(0, shape)[:, None, None]
    lamp = np.hypot(y, x) < random.log_uniform(*_LAMP_RADII)
    synthetic.photo.linear[lamp] = 1
    synthetic.albedo_weight[lamp] = 0


def sum_details(synthetic: SyntheticPhoto) -> Floats:
    """(3, H, W): sums over each pixel's steps in log intensity, to the pixel below and to that on its right.

    They are the photo's step times the shading's, the photo's squared, and the size of the albedo's. In a
    cell, the first over the second is the slope of the shading's detail against the photo's.
    """
    photo = np.log(synthetic.photo.linear.mean(axis=2) + _BLACK)
    albedo = np.log(np.exp(synthetic.log_albedo).mean(axis=0))
    sums = np.zeros((3, *photo.shape), np.float32)
    for axis in (0, 1):
        step = np.diff(photo, axis=axis, append=photo.take([-1], axis))
        albedo_step = np.diff(albedo, axis=axis, append=albedo.take([-1], axis))
        damping = 1 / (abs(step) + 0.1)  # Keeps one strong edge from deciding for its whole cell.
        sums += [damping * step * (step - albedo_step), damping * step * step, abs(albedo_step)]
    return sums


def prepare_crop(
    synthetic: SyntheticPhoto, detail_sums: Floats, crop: Crop, flat: bool, pixel_weights: Weights
) -> tuple[CellExample, Problem]:
    """The example for a `crop` of a photo, and that crop's problem, which lasts until the next call.

    `detail_sums` are from `sum_details`. `flat` and `pixel_weights` are as for `extract_features`.
    """
    whole = synthetic.photo
    depth = None if whole.depth is None else crop.of(whole.depth)
    photo = Photo(crop.of(whole.linear), crop.of(whole.mask), depth, whole.intrinsics)
    problem = training_problem(photo, Settings(flat=flat))
    features = extract_features(problem, flat, pixel_weights)
    _, rows, columns = features.inside.shape
    box_rows, box_columns = problem.canvas.box

    def cell_means(planes: Array) -> Floats:
        cropped = planes.take(crop.rows, axis=1).take(crop.columns, axis=2)
        return resized(cropped, (rows, columns), problem.canvas.box)

    covariance, energy, texture = cell_means(detail_sums)
    shading_share = (2 * covariance / (energy + 1e-4) - 1).clip(-1, 1)
    uniformity = 1 - 2 * texture / (texture + _HALF_TEXTURED)
    truth = Truth(
        log_albedo=cell_means(synthetic.log_albedo),
        albedo_weight=cell_means(synthetic.albedo_weight[None]),
        light_chroma=cell_means(np.tensordot(CHROMA, synthetic.log_illumination, 1)),
        log_shadow_gain=cell_means(synthetic.log_shadow_gain),
        shadow_free=cell_means(synthetic.shadow_free.mean(axis=0, keepdims=True).clip(max=1)),
        detail=np.array([shading_share, uniformity]),
        detail_weight=(energy / (energy + _HALF_DETAILED))[None],
    )
    extent = np.array([_outer_edges(crop.rows[box_rows]), _outer_edges(crop.columns[box_columns])])
    return CellExample(features, truth, problem.direction, extent), problem


def _outer_edges(indices: Array) -> tuple[float, float]:
    """Where a run of pixels starts and stops, in coordinates that are whole at the pixels' centres."""
    half = 0.5 if indices[-1] >= indices[0] else -0.5
    return indices[0] - half, indices[-1] + half


def to_arrays(example: CellExample) -> dict[str, Array]:
    """The named arrays that an example is stored as."""
    features = example.features
    arrays = {name: planes.astype(np.float16) for name, planes in vars(example.truth).items()}
    arrays |= {
        "uvb": features.uvb,
        "first_shading": features.first_shading,
        "chroma": features.chroma,
        "cues": _quantised(features.cues),
        "inside": features.inside,
        "direction": example.direction,
        "extent": example.extent,
    }
    if features.depth is not None:
        arrays |= {
            "normals": features.depth.normals.astype(np.float16),
            "log_depth": features.depth.log_depth.astype(np.float16),
            "depth_known": features.depth.known.astype(np.float16),
            "depth_cues": _quantised(features.depth.cues),
        }
    return arrays


def _quantised(cues: Floats) -> Array:
    return np.rint(cues / _CUE_STEP).clip(-127, 127).astype(np.int8)


def from_arrays(arrays: dict[str, Floats]) -> CellExample:
    """The inverse of `to_arrays`, once those are float32."""
    depth = None
    if "depth_cues" in arrays:
        depth = DepthFeatures(
            normals=arrays["normals"],
            log_depth=arrays["log_depth"],
            known=arrays["depth_known"],
            cues=arrays["depth_cues"] * _CUE_STEP,
        )
    features = SceneFeatures(
        uvb=arrays["uvb"],
        first_shading=arrays["first_shading"],
        chroma=arrays["chroma"],
        cues=arrays["cues"] * _CUE_STEP,
        inside=arrays["inside"],
        depth=depth,
    )
    truth = Truth(**{field.name: arrays[field.name] for field in fields(Truth)})
    return CellExample(features, truth, arrays["direction"], arrays["extent"])
