"""Split a photo into reflectance (the paint) and shading (the light), on a CPU.

The names in ``__all__``, here and in `csfnumba.evaluation`, are the whole public interface.
"""

from ._batch import FileResult, decompose_files
from ._decompose import decompose
from ._estimate import ConvergenceWarning
from ._precompile import precompile
from ._result import Decomposition
from ._settings import Settings
from ._shadows import remove_shadows

__version__ = "0.1.0"

__all__ = [
    "ConvergenceWarning",
    "Decomposition",
    "FileResult",
    "Settings",
    "decompose",
    "decompose_files",
    "precompile",
    "remove_shadows",
]
