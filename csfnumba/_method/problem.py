"""What the method is given, and what its stages share."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from .._runtime.arrays import Array, Floats
from .._runtime.monitor import Monitor
from .._runtime.scratch import Workspace
from .._settings import Settings
from .canvas import Canvas
from .depth import Surface
from .pairs.structure import Pairs


class Clusters(NamedTuple):
    labels: Array
    """Each canvas pixel's category."""
    membership: Floats
    """The paper's P_C: each pixel's likelihood in its category, over that at the category's centre."""


@dataclass(eq=False)
class Problem:
    photo: Any
    canvas: Canvas
    pairs: Pairs
    uvb: Floats
    """The UVB stack on the canvas. The bias fills its SHIFTED plane."""
    direction: Array
    settings: Settings
    monitor: Monitor
    workspace: Workspace
    surface: Surface | None = None
    """From the depth map."""
    clusters: Clusters | None = None
    """Left by a bias that has them."""
    guide: Floats | None = None
    """Left by the scene level or by hints: a shading on the canvas. The first adds two planes of detail."""
