"""What the four orders (equations 8 to 11) are computed from.

The orders are cheap and the pairs are many, so no order is stored: `chunk.load_options` computes them anew.
"""

from typing import NamedTuple

import numpy as np

from ..._imaging.blur import blur_plane
from ..._runtime.arrays import Array, Floats
from ..colour.uvb import BRIGHTNESS, SHIFTED
from ..problem import Problem

_GRADIENT_SIGMA = 1.0  # In pixels.


class Evidence(NamedTuple):
    """All that O(p, q, m) and C(p, q, m) follow from. FS (equation 10) is zero, and needs nothing."""

    confidences: Array
    """(n, K / 2) uint32: C, as `pairs/packing.py` describes."""
    brightness: Floats
    """A flat plane of I^b. BO (equation 8) is its value at p less that at q."""
    shifted: Floats
    """A flat plane of I^b - R^b. BOB (equation 9) is its value at p less that at q."""
    gradient: Floats
    """(2, positions): the gradient of I^b, down and across. SS (equation 11) is that at p, times p - q."""
    steps: Floats
    """(2, K): q - p, down and across, in pixels."""
    offsets: Array
    """`Pairs.offsets`."""


def gather_evidence(problem: Problem, confidences: Array) -> Evidence:
    """The `Evidence` of a problem with these (n, K / 2) packed `confidences`."""
    uvb = problem.uvb
    if "SS" in problem.settings.methods:
        gradient = np.array(np.gradient(blur_plane(uvb[BRIGHTNESS], _GRADIENT_SIGMA)))
    else:
        gradient = uvb[:2]  # Any two planes will do, since the confidence of SS is zero.
    return Evidence(
        confidences,
        brightness=uvb[BRIGHTNESS].ravel(),
        shifted=uvb[SHIFTED].ravel(),
        gradient=gradient.reshape(2, -1),
        steps=np.ascontiguousarray(problem.pairs.steps.T, np.float32),
        offsets=problem.pairs.offsets,
    )
