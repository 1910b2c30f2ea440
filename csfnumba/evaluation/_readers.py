"""Find and read the cases of each data set.

A set fixes its own encoding, so colour tags in its files are ignored, as in the published evaluations.
Unless it says otherwise, a picture is H x W x 3 linear RGB. `mask` (H x W) holds the pixels to decompose, and
`scored` (H x W) those that the metrics count.
"""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._files import IMAGE_SUFFIXES, read_depth, read_samples, to_linear, to_srgb
from .._files.channels import white_level
from .._runtime.arrays import Array, Mask
from ._judgements import read_comparisons
from ._layer_metrics import WINDOW
from ._relighting_metrics import well_exposed
from ._spot_pairs import TABLE, SpotPair, read_spot_pairs

_SINTEL_FOCAL_PER_WIDTH = 943 / 1024
_SINTEL_SKY = 1e4  # A depth.
_DARKEST_ALBEDO = 1e-3  # Of MIT and Sintel.

# Of the set "albedo".
_LONGEST_SIDE = 800  # Windows and patches are in pixels, so figures compare only at like sizes.
_EXPOSED_PERCENTILE = 90
_EXPOSED_LEVEL = 0.8  # The grey that a rendering gets at that percentile.
_BLACK_ALBEDO = 0.004
_BLOWN_OUT = 0.98


class MitObject(NamedTuple):
    """An object of MIT Intrinsic Images, with its true layers."""

    image: Array
    mask: Mask
    reflectance: Array
    shading: Array
    """H x W."""


class SintelFrame(NamedTuple):
    """A frame of MPI Sintel."""

    image: Array
    albedo: Array
    scored: Mask
    depth: Array
    """H x W, with 0 in the sky and in holes."""
    intrinsics: tuple[float, float, float, float]


class ShadowPair(NamedTuple):
    """One scene with and without a cast shadow. Both are in sRGB, from 0 to 1."""

    shadowed: Array
    free: Array


class IiwPhoto(NamedTuple):
    """A photo of Intrinsic Images in the Wild."""

    image: Array
    judgements: Path


class AlbedoPhoto(NamedTuple):
    """A photo with its true albedo."""

    image: Array
    albedo: Array
    scored: Mask


class EverydayPhoto(NamedTuple):
    """A photo with judged pairs of spots."""

    image: Array
    pairs: list[SpotPair]


class RelitScene(NamedTuple):
    """One scene from one viewpoint, under several lights."""

    photos: list[Array]
    mask: Mask
    scored: Mask


def read_mit(case: Path) -> MitObject:
    """Read the folder `case` of one object."""
    image = _read_rgb(case / "diffuse.png")
    mask = _read_rgb(case / "mask.png", like=image).max(2) > 0
    reflectance = _read_rgb(case / "reflectance.png", like=image)
    if (case / "shading.png").exists():
        shading = _read_rgb(case / "shading.png", like=image).mean(2)
    else:
        shading = image.mean(2) / reflectance.mean(2).clip(_DARKEST_ALBEDO)
    return MitObject(image, mask, reflectance, shading)


def read_sintel(case: Path) -> SintelFrame:
    """Read the folder `case` of one frame."""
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
        scored=solid & (albedo.mean(2) > _DARKEST_ALBEDO),
        depth=np.where(solid, depth, 0),
        intrinsics=(focal, focal, (width - 1) / 2, (height - 1) / 2),
    )


def read_shadow(case: Path, suffix: str = ".jpg") -> ShadowPair:
    """Read the folder `case` of one pair, whose two files end in `suffix`; ".*" stands for any picture's."""
    shadowed = _read_rgb(_matches(case, f"shadow{suffix}")[0])
    return ShadowPair(shadowed, _read_rgb(_matches(case, f"free{suffix}")[0], like=shadowed))


def read_relit(case: Path) -> RelitScene:
    """Read the folder `case` of one scene."""
    first, *others = _pictures(case, "light-*")
    image = _read_linear(first)
    photos = [image, *(_read_linear(path, like=image) for path in others)]
    mask = np.ones(image.shape[:2], bool)
    if (case / "mask.png").exists():
        mask = _read_rgb(case / "mask.png", like=image).mean(2) > 0.5
    if not (scored := well_exposed(photos, mask)).any():
        raise ValueError(f"{case} has no pixel to score: each is masked, or white or black in some photo")
    return RelitScene(photos, mask, scored)


def find_everyday(folder: Path) -> dict[str, Path]:
    """The photos that the table in `folder` names, by file name."""
    files = {path.name: path for path in _visible(folder)}
    if TABLE not in files:
        raise ValueError(f"{folder} has no {TABLE}: give the folder that has it and its photos")
    photos = read_spot_pairs(files[TABLE])
    for name, pairs in photos.items():
        if name not in files:
            raise FileNotFoundError(
                f"{files[TABLE]}, line {pairs[0].line}: there is no photo {name!r} beside it. "
                "Check the name, and that the table is saved as UTF-8"
            )
    return {name: files[name] for name in sorted(photos)}


def read_everyday(photo: Path) -> EverydayPhoto:
    """Read the file `photo`, and its pairs from the table beside it."""
    image = _read_linear(photo)
    height, width = image.shape[:2]
    pairs = read_spot_pairs(photo.with_name(TABLE))[photo.name]
    for pair in pairs:
        if any(y >= height or x >= width for y, x in (pair.first, pair.second)):
            raise ValueError(
                f"{photo.with_name(TABLE)}, line {pair.line}: a spot is outside {photo.name}, which is "
                f"{width} x {height}. Count x from the left and y from the top, from 0"
            )
    return EverydayPhoto(image, pairs)


def find_iiw(folder: Path) -> dict[str, Path]:
    """The photos in `folder` that have a usable comparison, by id.

    Every judgement file is parsed now, so that a bad one stops no long run.
    """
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
    """Read the file `photo`. Its judgements lie beside it."""
    return IiwPhoto(to_linear(_read_rgb(photo)), photo.with_suffix(".json"))


def read_albedo(case: Path) -> AlbedoPhoto:
    """Read the folder `case`, shrunk to the size at which it is scored."""
    image_file = _matches(case, "image.*")[0]
    samples = read_samples(image_file)
    image = _as_linear(samples, image_file)
    albedo = _read_linear(_matches(case, "albedo.*")[0], like=image)
    if min(image.shape[:2]) < WINDOW:
        raise ValueError(f"{case} is too small to score: give pictures of at least {WINDOW} x {WINDOW}")
    image = _reduced(image)
    albedo = _reduced(albedo)
    if samples.dtype.kind == "f":  # A rendering.
        image = _photographed(image)
    # Glass, lamps and windows show no albedo.
    scored = (albedo.mean(2) > _BLACK_ALBEDO) & (albedo.max(2) <= 1) & (image.min(2) < _BLOWN_OUT)
    if not scored.any():
        raise ValueError(
            f"{case} has no pixel to score: its albedo is black or above 1, or its photo is white. "
            "Give a float albedo from 0 to 1"
        )
    return AlbedoPhoto(image, albedo, scored)


def _read_linear(path: Path, like: Array | None = None) -> Array:
    return _as_linear(read_samples(path), path, like)


def _as_linear(samples: Array, path: Path, like: Array | None = None) -> Array:
    """A file's stored values as linear RGB, of the same size as `like`. Integers are taken as sRGB."""
    if samples.ndim not in (2, 3) or samples.dtype.kind == "i" or not np.isfinite(samples).all():
        raise ValueError(f"{path} is not a picture of unsigned integers or finite floats: export it again")
    colours = _as_rgb(samples, path, like).astype(np.float64, copy=False)
    return colours.clip(0) if samples.dtype.kind == "f" else to_linear(colours)


def _reduced(linear: Array) -> Array:
    """Shrunk to `_LONGEST_SIDE` by the means of square blocks. What fills no block is dropped."""
    size = linear.shape[:2]
    block = min(math.ceil(max(size) / _LONGEST_SIDE), min(size) // WINDOW)
    height = size[0] // block
    width = size[1] // block
    return linear[: height * block, : width * block].reshape(height, block, width, block, 3).mean((1, 3))


def _photographed(radiance: Array) -> Array:
    """A rendering as a camera would store it: exposed, clipped and rounded to 8-bit sRGB."""
    gain = _EXPOSED_LEVEL / (np.percentile(radiance.mean(2), _EXPOSED_PERCENTILE) or 1)
    return to_linear(np.rint(255 * to_srgb(np.minimum(gain * radiance, 1))) / 255)


def _visible(folder: Path) -> list[Path]:
    if not folder.is_dir():
        raise FileNotFoundError(f"there is no folder {folder}: give the folder that holds the unpacked set")
    return sorted(path for path in folder.iterdir() if not path.name.startswith("."))


def find_cases(files: tuple[str, ...], folder: Path) -> dict[str, Path]:
    """The subfolders of `folder` that hold all of `files`, by name.

    One with only some is an error, since skipping it would shift the mean.
    """
    cases = {}
    for case in _visible(folder):
        absent = [name for name in files if not _matches(case, name)]
        if not absent:
            cases[case.name] = case
        elif len(absent) < len(files):
            raise FileNotFoundError(f"{case / absent[0]} is missing: restore it, or move {case.name} away")
    if not cases:
        raise ValueError(f"{folder} has no subfolder with {', '.join(files)}: give the set's own folder")
    return cases


def _matches(case: Path, name: str) -> list[Path]:
    """The file `name` in `case`, if it is there. A name that ends in ".*" takes any picture's suffix."""
    if not name.endswith(".*"):
        return [case / name] if (case / name).is_file() else []
    found = _pictures(case, name)
    if len(found) > 1:
        raise ValueError(f"{case} has both {found[0].name} and {found[1].name}: keep one")
    return found


def _pictures(case: Path, pattern: str) -> list[Path]:
    return sorted(path for path in case.glob(pattern) if path.suffix.lower() in IMAGE_SUFFIXES)


def _read_rgb(path: Path, like: Array | None = None) -> Array:
    return _as_rgb(read_samples(path), path, like)


def _as_rgb(samples: Array, path: Path, like: Array | None) -> Array:
    """A file's stored values as H x W x 3, with white at 1, of the same size as `like`."""
    samples = np.atleast_3d(samples)
    colour = samples[..., :3] if samples.shape[2] >= 3 else samples[..., [0, 0, 0]]
    if like is not None and colour.shape != like.shape:
        raise ValueError(
            f"{path} is {colour.shape[1]} x {colour.shape[0]} but its photo is "
            f"{like.shape[1]} x {like.shape[0]}: a case's files must have one size"
        )
    return colour / white_level(colour.dtype)
