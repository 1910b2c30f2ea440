"""Compiling every kernel ahead of time."""

import numpy as np

from .._display.pairs import linear_pair, srgb_pair
from .._files import warm_up
from .._networks.encoder.transformer import compile_transformer
from .._runtime.arrays import Floats
from .._runtime.threads import limited_threads, thread_count
from .._settings import PRESETS, Settings, resolve
from .compile_ahead import compiling_ahead
from .decompose import decompose
from .encoder import prepare_encoder
from .shadows import remove_shadows


def precompile(*, preset: str | Settings = "default") -> None:
    """Compile every kernel into the cache, so that no later call on this kind of CPU has to wait.

    Meant for container builds. It takes about a minute on two cores, and seconds where the cache is already
    full. The environment variable ``NUMBA_CACHE_DIR`` sets the cache's folder.

    Parameters
    ----------
    preset : str or Settings, default "default"
        With "best", its encoder is downloaded and checked first. No other preset needs a download. The
        kernels of all presets are compiled in any case.

    Raises
    ------
    ValueError
        For an unknown preset, and if the encoder cannot be had.

    Examples
    --------
    >>> import csfnumba
    >>> csfnumba.precompile()
    """
    prepare_encoder(resolve(preset))
    with compiling_ahead(None, thread_count(None)):
        _run_every_kernel()


def _run_every_kernel() -> None:
    warm_up()
    with limited_threads(None):
        compile_transformer()
    photo = np.random.default_rng(0).random((48, 64, 3), np.float32)
    depth = 1 + photo[..., 0] / 100
    remove_shadows(photo, preset=Settings(working_pixels=100, smoothing=True))
    for settings in PRESETS.values():
        # Every light counts as promising, so that the kernels of the shadow edges run.
        decompose(photo, depth=depth, preset=settings.replace(encoder=False, min_light_correlation=-1))
    # On noise, `paper` stops before its full embedding. No preset has the pixel network with depth.
    decompose(photo, depth=depth, preset=Settings(scene=False, embedding="full"))
    result = decompose(photo, like=decompose(photo))
    for pair in (srgb_pair, linear_pair):
        pair(result.reflectance, result.shading, result._origin)
    _run_engine(photo)


def _run_engine(photo: Floats) -> None:
    # Not at the top, where every import of the package would pay for them.
    from .engine.embedding import angular_embedding, laplacian
    from .engine.prepare import prepare

    problem = prepare(photo, preset="paper-fast")
    problem.orders("BO")
    orders, weights = problem.select()
    for dtype in (np.float32, np.float64):
        angular_embedding(orders.astype(dtype), weights.astype(dtype))
        laplacian(orders.astype(dtype), weights.astype(dtype))
