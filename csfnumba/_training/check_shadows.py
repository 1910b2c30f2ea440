"""What `remove_shadows`, with the shipped weights, does to a synthetic photo."""

from typing import NamedTuple

import numpy as np

from .._api.shadows import remove_shadows
from .._files import to_srgb
from .._runtime.arrays import Array
from .example_sets import Example, Sources, synthesise_photo

_UNSCORED_KINDS = ("flat", "patch", "object")
_LEAST_VISIBLE = 0.03  # Shadows that change a photo by less give no ratio.


class ShadowErrors(NamedTuple):
    """From root mean square differences in sRGB, from 0 to 1. None where one does not apply."""

    harm: float | None = None
    """How much the photo without its cast shadows is changed."""
    error_ratio: float | None = None
    """For the photo with them: the error after the removal, over that before."""


def shadow_errors(sources: Sources, example: Example) -> ShadowErrors:
    """Photograph an `example` with and without its cast shadows, and run `remove_shadows` on both."""
    if example.kind in _UNSCORED_KINDS:
        return ShadowErrors()
    clear = synthesise_photo(sources, example, cast_shadows=False).photo.linear
    harm = _rms(_relit(clear), clear)
    synthetic = synthesise_photo(sources, example)
    shadowed = synthetic.photo.linear
    truth = shadowed * np.exp(synthetic.log_shadow_gain).transpose(1, 2, 0)
    before = _rms(shadowed, truth)
    if before <= _LEAST_VISIBLE:
        return ShadowErrors(harm)
    return ShadowErrors(harm, _rms(_relit(shadowed), truth) / before)


def _relit(photo: Array) -> Array:
    return remove_shadows(photo, encoding="linear", threads=1)


def _rms(first: Array, second: Array) -> float:
    return float(np.sqrt(np.mean((to_srgb(first.clip(0, 1)) - to_srgb(second.clip(0, 1))) ** 2)))
