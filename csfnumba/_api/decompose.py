"""The main entry point."""

from collections.abc import Sequence

import numpy as np

from .._display import Origin
from .._files import ImageLike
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
    """Split a photo into reflectance and shading.

    Time and memory are linear in the pixels. The first call on a machine compiles; see `precompile`.

    Parameters
    ----------
    image : array, path, bytes, binary file object or Pillow image
        H x W, or H x W x C with 1 to 4 channels; uint8, uint16, or float with white at 1.
    mask : (H, W) array or file, optional
        Non-zero where the photo is to be split. Elsewhere, and where it is fully transparent, shading is 1.
    depth : (H, W) array or file, optional
        Depth in any unit; 0 and NaN are holes.
    intrinsics : (fx, fy, cx, cy), optional
        The depth camera, in pixels. By default it sees 63 degrees across the longer side.
    same_paint, same_light : (H, W) array or picture, optional
        Strokes. Pixels under one label or colour get one reflectance, or one shading, and the surfaces that
        they lie on follow. No stroke is 0 in an array, and in a picture transparent, or else black.
    like : Decomposition, optional
        Of another view or frame. Paints that are seen in both keep its reflectance.
    encoding : "srgb" or "linear", optional
        By default a file's own tags decide, and everything else is sRGB.
    preset : "default", "flat", "paper", "paper-fast" or Settings
    threads : int, optional
        By default, the cores that the process may use. The result does not depend on it.
    progress : callable, optional
        Called as ``progress(stage, fraction)`` on the calling thread. An exception from it stops the work.

    Returns
    -------
    Decomposition

    Raises
    ------
    ValueError
        For input that cannot be used, and for a job that cannot fit in memory.
    FileNotFoundError
        For a path that does not exist.

    Examples
    --------
    >>> photo = np.random.default_rng(0).random((24, 32, 3))
    >>> result = decompose(photo, encoding="linear")
    >>> np.allclose(result.reflectance * result.shading, photo)
    True
    """
    if like is not None and not isinstance(like, Decomposition):
        raise ValueError(
            f"like must be a result of decompose, not {type(like).__name__}. Decompose that photo first."
        )
    with open_call(preset, threads, progress) as call:
        picture, photo = call.read(image, encoding, mask, depth, intrinsics)
        origin = Origin.of(picture, photo.mask)
        del picture  # Its memory is needed for the layers.
        solved = call.solve(photo, same_paint, same_light, None if like is None else like._sketch)
        estimate = solved.estimate
        with call.monitor.stage("layers", 0.95):
            brightness = solved.lift(estimate.brightness)
            reflectance, shading = solved.split(brightness, estimate.light.times(estimate.gain))
    direction = estimate.direction.astype(np.float32)
    return Decomposition(
        reflectance,
        shading,
        direction,
        call.settings,
        call.monitor.timings,
        estimate.converged,
        estimate.trace,
        origin,
        threads,
        estimate.sketch,
    )
