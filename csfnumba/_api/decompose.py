"""The main entry point."""

from collections.abc import Sequence

import numpy as np

from .._files import ImageLike, open_picture
from .._method.colour.uvb import split_layers
from .._method.recipe import estimate_shading
from .._method.resize import lift, shrink
from .._runtime.monitor import Monitor, Progress
from .._runtime.threads import limited_threads
from .._settings import Settings, resolve
from .inputs import checked_photo
from .memory import working_shape
from .result import Decomposition


def decompose(
    image: ImageLike,
    *,
    mask: ImageLike | None = None,
    depth: ImageLike | None = None,
    intrinsics: Sequence[float] | None = None,
    encoding: str | None = None,
    preset: str | Settings = "default",
    threads: int | None = None,
    progress: Progress | None = None,
) -> Decomposition:
    """Split a photo into reflectance and shading.

    Time and memory are linear in the pixels. The first call on a machine compiles; see `precompile`.

    Parameters
    ----------
    image : array, path or Pillow image
        H x W, or H x W x C with 1 to 4 channels; uint8, uint16, or float with white at 1.
    mask : (H, W) array or path, optional
        Non-zero where the photo is to be split. Elsewhere, and where it is fully transparent, shading is 1.
    depth : (H, W) array or path, optional
        Depth in any unit; 0 and NaN are holes.
    intrinsics : (fx, fy, cx, cy), optional
        The depth camera, in pixels. By default it sees 63 degrees across the longer side.
    encoding : "srgb" or "linear", optional
        By default a file's own tags decide, and everything else is sRGB.
    preset : "default", "paper" or Settings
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
    settings, monitor = resolve(preset), Monitor(progress)
    with limited_threads(threads), np.errstate(under="ignore"):
        with monitor.stage("input", 0.0):
            photo = checked_photo(open_picture(image, encoding), mask, depth, intrinsics, settings)
            small = shrink(photo, working_shape(photo.mask.shape, settings.working_pixels))
        estimate = estimate_shading(small, settings, monitor)
        with monitor.stage("layers", 0.95):
            brightness = lift(estimate.brightness, small, photo, estimate.black)
            reflectance, shading = split_layers(photo.linear, brightness, estimate.direction)
    monitor.finish()
    direction = estimate.direction.astype(np.float32)
    return Decomposition(
        reflectance, shading, direction, settings, monitor.timings, estimate.converged, estimate.trace
    )
