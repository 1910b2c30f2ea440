"""Find and read the cases of each data set.

A set fixes its own encoding, so colour tags in its files are ignored, as in the published evaluations.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._files import read_depth, read_samples, to_linear
from .._runtime.arrays import Array, Mask
from ._judgements import read_comparisons

_SINTEL_FOCAL_PER_WIDTH = 943 / 1024
_SINTEL_SKY = 1e4
_DARKEST_PAINT = 1e-3


class MitObject(NamedTuple):
    image: Array
    mask: Mask
    reflectance: Array
    shading: Array


class SintelFrame(NamedTuple):
    image: Array
    albedo: Array
    scored: Mask
    depth: Array
    intrinsics: tuple[float, float, float, float]


class ShadowPair(NamedTuple):
    """In sRGB, from 0 to 1."""

    shadowed: Array
    free: Array


class IiwPhoto(NamedTuple):
    image: Array
    judgements: Path


def read_mit(case: Path) -> MitObject:
    image = _read_rgb(case / "diffuse.png")
    mask = _read_rgb(case / "mask.png", like=image).max(2) > 0
    reflectance = _read_rgb(case / "reflectance.png", like=image)
    if (case / "shading.png").exists():
        shading = _read_rgb(case / "shading.png", like=image).mean(2)
    else:
        shading = image.mean(2) / reflectance.mean(2).clip(_DARKEST_PAINT)
    return MitObject(image, mask, reflectance, shading)


def read_sintel(case: Path) -> SintelFrame:
    image = to_linear(_read_rgb(case / "image.png"))
    albedo = to_linear(_read_rgb(case / "albedo.png", like=image))
    height, width = image.shape[:2]
    try:
        depth = read_depth(case / "depth.mat", (height, width))
    except ValueError as error:
        raise ValueError(f"frame {case.name}: {error}") from error
    solid = (depth > 0) & (depth < _SINTEL_SKY)
    focal = _SINTEL_FOCAL_PER_WIDTH * width
    return SintelFrame(
        image,
        albedo,
        scored=solid & (albedo.mean(2) > _DARKEST_PAINT),
        depth=np.where(solid, depth, 0),
        intrinsics=(focal, focal, (width - 1) / 2, (height - 1) / 2),
    )


def read_shadow(case: Path) -> ShadowPair:
    shadowed = _read_rgb(case / "shadow.jpg")
    return ShadowPair(shadowed, _read_rgb(case / "free.jpg", like=shadowed))


def find_iiw(folder: Path) -> dict[str, Path]:
    """The photos with a usable comparison. Every file is parsed now, so that a bad one stops no long run."""
    photos = {}
    for photo in _visible(folder):
        judgements = photo.with_suffix(".json")
        if photo.suffix == ".png" and judgements.is_file() and read_comparisons(judgements):
            photos[photo.stem] = photo
    if not photos:
        raise ValueError(
            f"{folder} has no <id>.png with a usable comparison in <id>.json: give the folder that has them"
        )
    return photos


def read_iiw(photo: Path) -> IiwPhoto:
    return IiwPhoto(to_linear(_read_rgb(photo)), photo.with_suffix(".json"))


def _visible(folder: Path) -> list[Path]:
    if not folder.is_dir():
        raise FileNotFoundError(f"there is no folder {folder}: give the folder that holds the unpacked set")
    return sorted(path for path in folder.iterdir() if not path.name.startswith("."))


def find_cases(files: tuple[str, ...], folder: Path) -> dict[str, Path]:
    """The subfolders with `files`. One with only some is an error: skipping it would shift the mean."""
    cases = {}
    for case in _visible(folder):
        absent = [name for name in files if not (case / name).is_file()]
        if not absent:
            cases[case.name] = case
        elif len(absent) < len(files):
            raise FileNotFoundError(f"{case / absent[0]} is missing: restore it, or move {case.name} away")
    if not cases:
        raise ValueError(f"{folder} has no subfolder with {', '.join(files)}: give the set's own folder")
    return cases


def _read_rgb(path: Path, like: Array | None = None) -> Array:
    """A file's stored values as H x W x 3, from 0 to 1, of the same size as `like`."""
    samples = np.atleast_3d(read_samples(path))
    colour = samples[..., :3] if samples.shape[2] >= 3 else samples[..., [0, 0, 0]]
    if like is not None and colour.shape != like.shape:
        raise ValueError(
            f"{path} is {colour.shape[1]} x {colour.shape[0]} but its photo is "
            f"{like.shape[1]} x {like.shape[0]}: a case's files must have one size"
        )
    return colour / (np.iinfo(colour.dtype).max if colour.dtype.kind == "u" else 1.0)
