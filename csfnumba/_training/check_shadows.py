"""What `remove_shadows`, with the shipped models, does to renderings that were kept aside."""

import numpy as np

from .._api.shadows import remove_shadows
from .._files import to_srgb
from .._runtime.arrays import Array
from .example_sets import Example, Sources, synthesise_photo

_PLAIN_TO_SEE = 0.03  # The RMS of a shadow in sRGB.


def shadow_errors(sources: Sources, example: Example) -> tuple[float, float]:
    """The harm to a photo without its cast shadows, and the error ratio with them. NaN where moot."""
    if example.kind in ("flat", "patch", "object"):
        return np.nan, np.nan
    free, shadowed = (synthesise_photo(sources, example, cast) for cast in (False, True))
    photo, clean = (
        free.photo.linear,
        shadowed.photo.linear * np.exp(shadowed.log_shadow_gain).transpose(1, 2, 0),
    )
    before, harm = _rms(shadowed.photo.linear, clean), _rms(_relit(photo), photo)
    return harm, _rms(_relit(shadowed.photo.linear), clean) / before if before > _PLAIN_TO_SEE else np.nan


def _relit(photo: Array) -> Array:
    return remove_shadows(photo, encoding="linear", threads=1)


def _rms(a: Array, b: Array) -> float:
    return float(np.sqrt(np.mean((to_srgb(a.clip(0, 1)) - to_srgb(b.clip(0, 1))) ** 2)))
