"""Running the library on one case, and timing it."""

import time
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from .._api.decompose import decompose
from .._api.result import Decomposition
from .._api.shadows import remove_shadows
from .._runtime.arrays import Array
from .._settings import Settings


@dataclass
class Runner:
    """Calls the library with fixed settings, and adds up the time that it takes."""

    settings: Settings
    threads: int
    use_depth: bool
    """Whether a set that has depth maps is to pass them."""
    seconds: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    """By call, summed over the case."""
    stage_seconds: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    """By stage of `decompose`, likewise."""

    def decompose(self, linear: Array, **inputs: Any) -> Decomposition:
        """Decompose the H x W x 3 photo `linear`. `inputs` are further arguments, such as `mask`."""
        start = time.perf_counter()
        result = decompose(linear, encoding="linear", preset=self.settings, threads=self.threads, **inputs)
        self.seconds["decompose"] += time.perf_counter() - start
        for stage, seconds in result.timings.items():
            self.stage_seconds[stage] += seconds
        return result

    def remove_shadows(self, srgb: Array) -> Array:
        """Relight the H x W x 3 photo `srgb`, whose values run from 0 to 1, as do the result's."""
        start = time.perf_counter()
        lit = remove_shadows(srgb, encoding="srgb", preset=self.settings, threads=self.threads)
        self.seconds["remove_shadows"] += time.perf_counter() - start
        return lit
