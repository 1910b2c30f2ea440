"""What `decompose` returns."""

from dataclasses import dataclass, field

from ._arrays import Floats
from ._settings import Settings
from ._trace import Trace


@dataclass(frozen=True, eq=False)
class Decomposition:
    """The layers of one photo. ``reflectance * shading`` is the linear input, to float32 rounding."""

    reflectance: Floats = field(repr=False)
    """H x W x 3, linear: the scene as if fully lit. It may exceed 1."""
    shading: Floats = field(repr=False)
    """H x W x 3, linear and positive: 1 is fully lit, and so is every pixel outside the mask."""
    direction: Floats
    """The brightening direction in log RGB, a unit 3-vector."""
    settings: Settings = field(repr=False)
    """The settings that made this result."""
    timings: dict[str, float] = field(repr=False)
    """The seconds that each stage took, in the order in which they began."""
    converged: bool
    """False if the solver stopped at its limit."""
    _trace: Trace = field(repr=False)
