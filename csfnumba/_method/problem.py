"""What the stages from the confidences on are given."""

from dataclasses import dataclass

from .._runtime.arrays import Array, Floats
from .._runtime.monitor import Monitor
from .._runtime.scratch import Workspace
from .._settings import Settings
from .bias.categories import Categories
from .canvas import Canvas
from .depth import Surface
from .pairs.structure import Pairs


@dataclass(frozen=True, eq=False)
class Problem:
    """A photo in the UVB space, with its bias and its pairs. No stage changes it."""

    canvas: Canvas
    """The grid of every plane, with the mask."""
    pairs: Pairs
    """The pairs of pixels (p, q) that are compared."""
    uvb: Floats
    """(4, *canvas.shape): I^u, I^v, I^b, and I^b less its bias. `colour/uvb.py` names the planes."""
    direction: Array
    """(3,): the brightening direction n, a unit vector in log RGB."""
    white: float
    """The linear value whose log RGB is about zero."""
    categories: Categories
    """Each pixel's reflectance category."""
    surface: Surface | None
    """The points and the normals of the depth map, at the image's size, if there is one."""
    settings: Settings
    """The constants of the equations."""
    monitor: Monitor
    """Times the stages, and lets the caller stop a long one."""
    workspace: Workspace
    """The memory that the large arrays are taken from. It is only borrowed, and `uvb` lies in it."""
