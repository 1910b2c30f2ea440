"""Shadow removal: relighting the cast shadows of a photo, and nothing else."""

from typing import Literal, overload

import numpy as np

from .._files import ImageLike, as_mask
from .._pipeline.relighting.ceiling import ceiling_of, hold_down
from .._pipeline.relighting.plan import plan_relighting, whitening
from .._runtime.arrays import Array, Floats
from .._runtime.monitor import Progress
from .._settings import Settings
from .call import open_call


@overload
def remove_shadows(
    image: ImageLike,
    *,
    mask: ImageLike | None = ...,
    shadow: ImageLike | None = ...,
    same_paint: ImageLike | None = ...,
    same_light: ImageLike | None = ...,
    encoding: str | None = ...,
    preset: str | Settings = ...,
    threads: int | None = ...,
    progress: Progress | None = ...,
    whiten: bool = ...,
    return_matte: Literal[False] = ...,
) -> Array: ...


@overload
def remove_shadows(
    image: ImageLike,
    *,
    mask: ImageLike | None = ...,
    shadow: ImageLike | None = ...,
    same_paint: ImageLike | None = ...,
    same_light: ImageLike | None = ...,
    encoding: str | None = ...,
    preset: str | Settings = ...,
    threads: int | None = ...,
    progress: Progress | None = ...,
    whiten: bool = ...,
    return_matte: Literal[True],
) -> tuple[Array, Floats]: ...


def remove_shadows(
    image: ImageLike,
    *,
    mask: ImageLike | None = None,
    shadow: ImageLike | None = None,
    same_paint: ImageLike | None = None,
    same_light: ImageLike | None = None,
    encoding: str | None = None,
    preset: str | Settings = "default",
    threads: int | None = None,
    progress: Progress | None = None,
    whiten: bool = False,
    return_matte: bool = False,
) -> Array | tuple[Array, Floats]:
    """Relight cast shadows, and leave texture and gentle shading alone.

    With the preset "flat", all uneven light goes: the subject is relit to the level of its lit part.

    Parameters
    ----------
    image, mask, same_paint, same_light, encoding, preset, threads, progress
        As for `decompose`.
    shadow : (H, W) array or file, optional
        Non-zero on the shadows to remove, to within a few pixels. All else is left alone. Unlike `mask`, it
        hides nothing: the lit surroundings are needed to tell how much light is missing.
    whiten : bool
        For a page: make its lit paper white, whatever the lamp, and scale the print's colours alike.
    return_matte : bool
        Also return the shadow matte.

    Returns
    -------
    lit : array
        Of the input's shape, dtype and encoding. A file with a colour profile of its own comes back as sRGB.
    matte : (H, W) float32
        Only with `return_matte`: 0 where no light was added, 1 in full shadow.

    Examples
    --------
    >>> photo = np.full((60, 80, 3), 200, np.uint8)
    >>> lit = remove_shadows(photo)
    >>> lit.dtype == photo.dtype and bool((lit == photo).all())
    True
    """
    with open_call(preset, threads, progress) as call:
        picture, photo = call.read(image, encoding, mask)
        marked = None if shadow is None else as_mask(shadow, picture.shape, "shadow mask", may_be_empty=True)
        solved = call.solve(photo, same_paint, same_light)
        with call.monitor.stage("relighting", 0.95):
            share = None if marked is None else solved.shrunk(marked)
            plan = plan_relighting(solved.small, solved.estimate, share, solved.hints, call.settings)
            missing = np.maximum(solved.lift(plan.missing), np.float32(plan.least))
            light = whitening(plan, solved.estimate.samples) if whiten else plan.light
            lit, shading = solved.split(-missing, light)
            if marked is not None and not whiten:
                hold_down(ceiling_of(solved.estimate.samples), lit, shading)
            del shading
            lit = picture.encode(lit)
    return (lit, (solved.fold(missing) / np.float32(plan.full_shadow)).clip(0, 1)) if return_matte else lit
