"""What the recipe finds for a photo at the working size."""

from typing import NamedTuple

from .._method.colour.light import Light
from .._runtime.arrays import Array, Floats
from .hints.low_resolution import LowResolution
from .scale import Samples
from .scene_level import Cells
from .trace import Trace


class Estimate(NamedTuple):
    """The shading of a photo of H x W pixels, and what later steps need of the way to it."""

    brightness: Floats
    """(H, W): the shading brightness S^b, zero where fully lit and outside the mask."""
    direction: Array
    """(3,): the brightening direction n."""
    light: Light
    """The shading's colour."""
    log_gain: Array | float
    """The log RGB by which the shading is to exceed `light`, for the reflectance to have its scale."""
    cells: Cells | None
    """What the scene level found, if it ran."""
    samples: Samples
    """Some of the pixels, for percentiles."""
    low_resolution: LowResolution
    """All that a later call with ``like=`` needs."""
    black: float
    """The linear value that was added before taking logarithms."""
    converged: bool
    """Whether the last embedding did."""
    trace: Trace
    """For the diagnostic picture."""
