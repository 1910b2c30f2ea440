"""Split a photo into reflectance (the albedo) and shading (the light), on a CPU.

The names in ``__all__``, here, in `csfnumba.engine` and in `csfnumba.evaluation`, are the whole public
interface.
"""

from ._api.decompose import decompose
from ._api.old_pickles import register_old_modules as _register_old_modules
from ._api.precompile import precompile
from ._api.result import Decomposition
from ._api.shadows import remove_shadows
from ._batch import FileResult, decompose_files
from ._pipeline.recipe import ConvergenceWarning
from ._settings import Settings
from ._version import __version__ as __version__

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

_register_old_modules()
