"""Shadow removal: relighting the cast shadows of a photo, and nothing else."""

from __future__ import annotations  # Or `help` would spell out every alias in the signature.

from typing import Literal, overload

from .._files import ImageLike, as_mask
from .._pipeline.relighting.relight import relight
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
    image : array, path, bytes, binary file object or Pillow image
        The photo, as for `decompose`.
    mask : (H, W) array or file, optional
        Non-zero on all that is to be looked at. The rest is hidden from the method, and is not relit.
        A mask with no zero at all, whose darkest value is under 2% of its brightest, is cut at half the
        brightest. So is `shadow`.
    shadow : (H, W) array or file, optional
        Non-zero on the shadows to remove, to within a few pixels. All else is left alone. Unlike `mask`, it
        hides nothing: the lit surroundings are needed to tell how much light is missing.
    same_paint, same_light : (H, W) array or file, optional
        Strokes, as for `decompose`. The pixels under one `same_paint` stroke come out alike, and those under
        one `same_light` stroke gain the same light. They overrule `shadow`.
    encoding : {"srgb", "linear"}, optional
        As for `decompose`.
    preset : {"default", "best", "flat", "paper", "paper-fast"} or Settings, default "default"
        As for `decompose`. Use "flat" for a page, a whiteboard, a painting or a texture.
    threads : int, optional
        As for `decompose`.
    progress : callable, optional
        As for `decompose`.
    whiten : bool, default False
        For a page: make its lit paper white, whatever the lamp, and scale the print's colours alike.
    return_matte : bool, default False
        Also return the shadow matte.

    Returns
    -------
    lit : array
        The relit photo, upright, of the input's shape, dtype and encoding. A file with a colour profile of
        its own comes back as sRGB.
    matte : (H, W) float32 array
        Only with `return_matte`: 0 where no light was added, 1 in full shadow.

    Raises
    ------
    ValueError, MemoryError, FileNotFoundError
        As for `decompose`.

    Warns
    -----
    ConvergenceWarning
        If the solver stops at its limit.
    UserWarning
        If `image` is a TIFF of several pages. Only the first is read; `decompose_files` and the command line
        do them all.

    Examples
    --------
    >>> import csfnumba
    >>> from sklearn.datasets import load_sample_image
    >>> photo = load_sample_image("china.jpg")
    >>> lit, matte = csfnumba.remove_shadows(photo, return_matte=True)
    >>> lit.shape, lit.dtype.name, matte.shape
    ((427, 640, 3), 'uint8', (427, 640))
    """
    with open_call(preset, threads, progress) as call:
        picture, photo = call.read(image, encoding, mask)
        marked = None if shadow is None else as_mask(shadow, picture.shape, "shadow mask", may_be_empty=True)
        solved = call.solve(photo, same_paint, same_light)
        with call.monitor.stage("relighting", 0.95):
            lit, matte = relight(solved, marked, whiten, call.settings, call.monitor)
            lit = picture.encode(lit)
    return (lit, matte.render(solved.sizes)) if return_matte else lit
