"""Real photos as examples. They have no ground truth, but all views of one must get one reflectance."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._files import open_picture, to_linear, to_srgb
from ..._pipeline.photo import Photo
from ..._runtime.arrays import Array, Floats
from ..._settings import Settings
from ..cell_examples import Crop
from ..example_sets import Sources
from ..rendering.colours import sample_channel_factors
from ..rendering.photos.fields import smooth_field
from ..rendering.photos.shadows import ShadowSampler
from ..rendering.random_source import RandomSource
from ..rendering.synthetic_photo import SyntheticPhoto
from ..rendering.view import ViewSampler
from .examples import FrozenNetworks, save_encoded

FIRST_SEED = 30_000_000
"""Of the real photos, in the order of their names. No synthetic example has one so high."""

_HELD_OUT = 10  # One in so many.
_LEAST_CROP = 0.75  # Of each side.
_MOST_SHIFT = 0.05  # Of each side.
_RELIT_CHANCE = 0.7
_SHADOW_CHANCE = 0.7  # For a relit view. The others get an uneven light, and so do some of these.
_BOTH_CHANCE = 0.3
_CLIPPED = 0.98
_TOO_DARK = 0.003  # A linear value at which a pixel counts half: 8 bits hardly tell its shadow.


class RealPhoto(NamedTuple):
    """A file, as an example."""

    seed: int
    path: Path

    @property
    def is_validation(self) -> bool:
        """Whether it is held out."""
        return self.seed % _HELD_OUT == _HELD_OUT - 1


class ViewPaths(NamedTuple):
    """The files of the three crops of a photo, which lie a few pixels apart."""

    first: Path
    relit: Path
    """May be mirrored, and mostly lies under a drawn shadow or an uneven light."""
    shifted: Path
    """Differs from the first in nothing but its place."""


def list_real_photos(folder: Path | None) -> list[RealPhoto]:
    """The JPEG files in `folder`. A ValueError says if there are none."""
    paths = [] if folder is None else sorted(folder.glob("*.jpg"))
    if not paths:
        raise ValueError(
            "The stage 'best' needs real photos. Name the folder of the set 'unlabelled' by --photos."
        )
    return [RealPhoto(seed, path) for seed, path in enumerate(paths, start=FIRST_SEED)]


def view_paths(folder: Path, seed: int) -> ViewPaths:
    """Where the views of the photo of this `seed` lie in `folder`."""
    return ViewPaths(*(folder / f"{seed}{ending}.npz" for ending in ("", "-relit", "-shifted")))


def save_real_views(
    sources: Sources, frozen: FrozenNetworks, photos: Mapping[int, RealPhoto], folder: Path, seed: int
) -> None:
    """Prepare the views of the photo of this `seed` in `folder`, unless they are there.

    Of their `Truth`, only `log_shadow_gain` and `albedo_weight` mean anything.
    """
    paths = view_paths(folder, seed)
    if all(path.exists() for path in paths):
        return
    photo = photos[seed]
    random = RandomSource(seed)
    linear = open_picture(photo.path, None).linear()
    height, width = linear.shape[:2]
    first_rows, second_rows = _two_ranges(height, random)
    first_columns, second_columns = _two_ranges(width, random)
    if random.chance(0.5):
        second_columns = second_columns[::-1]
    relit = linear
    if random.chance(_RELIT_CHANCE):
        shadows = ShadowSampler(random, ViewSampler(random, sources.views, photo.is_validation))
        relit = _relit(linear, shadows, random)
    crops = (
        Crop(first_rows, first_columns),
        Crop(second_rows, second_columns),
        Crop(_shifted(first_rows, height, random), _shifted(first_columns, width, random)),
    )
    for path, shown, crop in zip(paths, (linear, relit, linear), crops, strict=True):
        if not path.exists():
            save_encoded(path, _with_known_gain(shown, linear), crop, frozen)


def _two_ranges(side: int, random: RandomSource) -> tuple[Array, Array]:
    """Two runs of pixels of one length along a `side`, a little apart."""
    shift = int(_MOST_SHIFT * side)
    length = random.integer(int(_LEAST_CROP * side), side - shift)
    run = random.integer(0, side - shift - length) + np.arange(length)
    return run + random.integer(0, shift), run + random.integer(0, shift)


def _shifted(run: Array, side: int, random: RandomSource) -> Array:
    """A `run` of pixels, moved a little either way along a `side`."""
    shift = int(_MOST_SHIFT * side)
    return run + random.integer(max(-shift, -run[0]), min(shift, side - 1 - run[-1]))


def _relit(linear: Floats, shadows: ShadowSampler, random: RandomSource) -> Floats:
    """An (H, W, 3) photo under a drawn light, as stored again in 8 bits."""
    shape = linear.shape[0], linear.shape[1]
    light = np.ones((3, *shape), np.float32)
    has_shadow = random.chance(_SHADOW_CHANCE)
    if has_shadow:
        light *= shadows.sample(shape)
    if not has_shadow or random.chance(_BOTH_CHANCE):
        falloff = smooth_field(random, shape, 40, 160) * random.uniform(0.2, 0.6)
        light *= np.exp((falloff - falloff.max()) * sample_channel_factors(random, 0.09))
    light /= np.percentile(light, 90)  # As a camera's exposure would.
    stored = np.rint(255 * to_srgb((linear * light.transpose(1, 2, 0)).clip(0, 1)))
    return to_linear(stored / 255).astype(np.float32)


def _with_known_gain(relit: Floats, original: Floats) -> SyntheticPhoto:
    """The (H, W, 3) photo `relit`, with the gain that would give the `original` back."""
    black = Settings().black_level
    planes = original.transpose(2, 0, 1)
    grey = relit.mean(axis=2)
    return SyntheticPhoto(
        photo=Photo(relit, np.ones(grey.shape, bool)),
        log_albedo=np.log(planes + black),
        albedo_weight=(original.min(axis=2) < _CLIPPED) * grey / (grey + _TOO_DARK),
        log_illumination=np.zeros_like(planes),
        shadow_free=planes,
        log_shadow_gain=np.log((original + black) / (relit + black)).transpose(2, 0, 1),
    )
