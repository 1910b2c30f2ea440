"""The library's calls for one case, with a clock on them."""

import time
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from .._api.decompose import decompose
from .._api.shadows import remove_shadows
from .._runtime.arrays import Array
from .._settings import Settings


@dataclass
class Trial:
    settings: Settings
    threads: int
    use_depth: bool
    seconds: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    """By call, summed over the case."""
    stage_seconds: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    """By stage of `decompose`, likewise."""

    def decompose(self, linear: Array, **inputs: Any) -> tuple[Array, Array]:
        """The reflectance and the shading."""
        start = time.perf_counter()
        result = decompose(linear, encoding="linear", preset=self.settings, threads=self.threads, **inputs)
        self.seconds["decompose"] += time.perf_counter() - start
        for stage, seconds in result.timings.items():
            self.stage_seconds[stage] += seconds
        return result.reflectance, result.shading

    def remove_shadows(self, srgb: Array) -> Array:
        start = time.perf_counter()
        lit = remove_shadows(srgb, encoding="srgb", preset=self.settings, threads=self.threads)
        self.seconds["remove_shadows"] += time.perf_counter() - start
        return lit
