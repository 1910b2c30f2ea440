"""Shadow removal: relighting the cast shadows of a photo, and nothing else."""

from typing import Literal, overload

import numpy as np

from .._files import ImageLike
from .._method.colour.light import one_light
from .._method.matte import missing_light
from .._runtime.arrays import Array, Floats
from .._runtime.monitor import Progress
from .._settings import Settings
from .call import open_call


@overload
def remove_shadows(
    image: ImageLike,
    *,
    mask: ImageLike | None = ...,
    encoding: str | None = ...,
    preset: str | Settings = ...,
    threads: int | None = ...,
    progress: Progress | None = ...,
    return_matte: Literal[False] = ...,
) -> Array: ...


@overload
def remove_shadows(
    image: ImageLike,
    *,
    mask: ImageLike | None = ...,
    encoding: str | None = ...,
    preset: str | Settings = ...,
    threads: int | None = ...,
    progress: Progress | None = ...,
    return_matte: Literal[True],
) -> tuple[Array, Floats]: ...


def remove_shadows(
    image: ImageLike,
    *,
    mask: ImageLike | None = None,
    encoding: str | None = None,
    preset: str | Settings = "default",
    threads: int | None = None,
    progress: Progress | None = None,
    return_matte: bool = False,
) -> Array | tuple[Array, Floats]:
    """Relight cast shadows along the brightening direction, and leave texture and gentle shading alone.

    Parameters
    ----------
    image, mask, encoding, preset, threads, progress
        As for `decompose`.
    return_matte : bool
        Also return the shadow matte.

    Returns
    -------
    lit : array
        Of the input's shape, dtype and encoding. A file with a colour profile of its own comes back as sRGB.
    matte : (H, W) float32
        Only with `return_matte`: 0 where the photo was left alone, 1 in full shadow.

    Examples
    --------
    >>> photo = np.full((60, 80, 3), 200, np.uint8)
    >>> lit = remove_shadows(photo)
    >>> lit.dtype == photo.dtype and bool((lit == photo).all())
    True
    """
    with open_call(preset, threads, progress) as call:
        picture, solved = call.solve(image, encoding, mask)
        with call.monitor.stage("relighting", 0.95):
            missing, full_shadow = missing_light(solved.small, solved.estimate, call.settings)
            missing = solved.lift(missing).clip(0)
            lit = picture.encode(solved.split(-missing, one_light(solved.estimate.direction))[0])
    return (lit, (missing / np.float32(full_shadow)).clip(0, 1)) if return_matte else lit
