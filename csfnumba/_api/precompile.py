"""Compiling every kernel ahead of time."""

import numpy as np

from .._files import warm_up
from .._settings import Settings
from .decompose import decompose
from .shadows import remove_shadows


def precompile() -> None:
    """Compile every kernel into the cache, so that no later call on this kind of CPU has to wait.

    Meant for container builds. It takes about a minute, and seconds where the cache is already full.
    """
    warm_up()
    photo = np.random.default_rng(0).random((12, 16, 3), np.float32)
    depth = 1 + photo[..., 0] / 100
    remove_shadows(photo, preset=Settings(working_pixels=100, smoothing=True))
    decompose(photo, depth=depth, preset=Settings.preset("paper").replace(rounds=2, min_light_correlation=-1))
