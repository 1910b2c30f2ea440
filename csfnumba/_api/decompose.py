"""The main entry point."""

from __future__ import annotations  # Or `help` would spell out every alias in the signature.

from collections.abc import Sequence

import numpy as np

from .._display import Origin
from .._files import ImageLike
from .._pipeline.hints.low_resolution import LowResolution
from .._runtime.monitor import Progress
from .._settings import Settings
from .call import open_call
from .result import Decomposition


def decompose(
    image: ImageLike,
    *,
    mask: ImageLike | None = None,
    depth: ImageLike | None = None,
    intrinsics: Sequence[float] | None = None,
    same_paint: ImageLike | None = None,
    same_light: ImageLike | None = None,
    like: Decomposition | None = None,
    encoding: str | None = None,
    preset: str | Settings = "default",
    threads: int | None = None,
    progress: Progress | None = None,
) -> Decomposition:
    """Split a photo into reflectance and shading, whose product is the photo in linear light.

    The method estimates the difference in shading between pairs of pixels in several ways, and fuses the
    estimates that are confident and consistent [1]_. Time and memory are linear in the pixels. The first call
    on a machine compiles; see `precompile`.

    Parameters
    ----------
    image : array, path, bytes, binary file object or Pillow image
        H x W, or H x W x C: grey, grey and alpha, RGB or RGBA (not OpenCV's BGR). An array is uint8, uint16,
        or float with white at 1. It is never changed.
    mask : (H, W) array or file, optional
        Non-zero where the photo is to be split, in one piece or several. Elsewhere, and where the photo is
        fully transparent, the shading is 1. A mask with no zero at all, whose darkest value is under 2% of
        its brightest, is cut at half the brightest.
    depth : (H, W) array or file, optional
        Depth along the camera's axis, in any unit. 0 and NaN are holes, where the photo alone decides.
    intrinsics : (fx, fy, cx, cy), optional
        The camera of `depth`, in pixels. By default it is centred, and sees `Settings.field_of_view`.
    same_paint : (H, W) array or file, optional
        Strokes. The pixels under one label or colour get one reflectance, and the surfaces that they lie on
        follow. An unmarked pixel is 0 in an array of labels; in a picture it is transparent, or else black.
    same_light : (H, W) array or file, optional
        Strokes in the same form. The pixels under one label or colour get one shading.
    like : Decomposition, optional
        The result for another view or frame. Surfaces that are seen in both keep its reflectance.
    encoding : {"srgb", "linear"}, optional
        How the values of `image` stand for light. By default a file's colour tags decide, and everything
        else is sRGB, whatever its dtype.
    preset : {"default", "best", "flat", "paper", "paper-fast"} or Settings, default "default"
        Which variant of the method runs. `Settings` describes each. "best" needs the extra of that name, and
        its first use downloads a pretrained encoder.
    threads : int, optional
        By default, the cores that the process may use. The result does not depend on it.
    progress : callable, optional
        Called as ``progress(stage, fraction)`` on the calling thread, with the name of a stage and the share
        of the work that is done, from 0 to 1. An exception from it stops the work.

    Returns
    -------
    Decomposition
        The two layers, at the size of the upright photo.

    Raises
    ------
    ValueError
        For input that cannot be used, and if the encoder of "best" cannot be had. The message names the cause
        and the cure.
    MemoryError
        For a job that cannot fit in memory. This error is a ValueError too.
    FileNotFoundError
        For a path that does not exist.

    Warns
    -----
    ConvergenceWarning
        If the solver stops at its limit.
    UserWarning
        If `image` is a TIFF of several pages. Only the first is read; `decompose_files` and the command line
        do them all.

    See Also
    --------
    remove_shadows : Relight the cast shadows of a photo.
    decompose_files : Decompose many files, and save their layers.

    References
    ----------
    .. [1] Liu, Li, Yuan, Chen and Zheng, "Consistency-aware Shading Orders Selective Fusion for Intrinsic
       Image Decomposition", arXiv 1810.09706.

    Examples
    --------
    >>> import csfnumba
    >>> from sklearn.datasets import load_sample_image
    >>> photo = load_sample_image("china.jpg")
    >>> result = csfnumba.decompose(photo)
    >>> result.reflectance.shape, result.shading.shape
    ((427, 640, 3), (427, 640, 3))

    Split only the left half:

    >>> import numpy as np
    >>> mask = np.zeros((427, 640), bool)
    >>> mask[:, :320] = True
    >>> left = csfnumba.decompose(photo, mask=mask)
    >>> np.allclose(left.shading[~mask], 1)
    True
    """
    earlier = None if like is None else _checked_like(like)
    with open_call(preset, threads, progress) as call:
        picture, photo = call.read(image, encoding, mask, depth, intrinsics)
        origin = Origin.of(picture, photo.mask)
        del picture  # Its memory is needed for the layers.
        solved = call.solve(photo, same_paint, same_light, earlier)
        with call.monitor.stage("layers", 0.95):
            reflectance, shading = solved.layers()
    estimate = solved.estimate
    return Decomposition(
        reflectance=reflectance,
        shading=shading,
        direction=estimate.direction.astype(np.float32),
        settings=call.settings,
        timings=call.monitor.timings,
        converged=estimate.converged,
        _trace=estimate.trace,
        _origin=origin,
        _threads=threads,
        _low_resolution=estimate.low_resolution,
    )


def _checked_like(like: object) -> LowResolution:
    if not isinstance(like, Decomposition):
        raise ValueError(
            f"like must be a result of decompose, not {type(like).__name__}. Decompose that photo first."
        )
    if like._low_resolution is None:
        raise ValueError(
            "like is a result of an older csfnumba, which did not keep what is needed to match it. "
            "Decompose that photo again, and pass the new result."
        )
    return like._low_resolution
