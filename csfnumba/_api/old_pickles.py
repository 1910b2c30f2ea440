"""Results that older releases pickled.

A pickle names each class by its module. So a class that has moved needs its old place listed here.
"""

import sys
from types import ModuleType

from .._pipeline.hints.low_resolution import LowResolution
from .._pipeline.recipe import ConvergenceWarning
from .._pipeline.trace import Trace
from .memory import NotEnoughMemoryError
from .result import Decomposition

_OLD_MODULES: dict[str, dict[str, type]] = {
    "csfnumba._estimate": {"ConvergenceWarning": ConvergenceWarning},
    "csfnumba._memory": {"NotEnoughMemoryError": NotEnoughMemoryError},
    "csfnumba._result": {"Decomposition": Decomposition},
    "csfnumba._trace": {"Trace": Trace},
    "csfnumba._method.hints": {},  # Python imports a module's package first.
    "csfnumba._method.hints.sketch": {"Sketch": LowResolution},
    "csfnumba._method.recipe": {"ConvergenceWarning": ConvergenceWarning},
    "csfnumba._method.trace": {"Trace": Trace},
}


def register_old_modules() -> None:
    """Make the old modules importable. Unpickling imports the package first, which calls this."""
    for name, classes in _OLD_MODULES.items():
        module = ModuleType(name)
        vars(module).update(classes)
        sys.modules[name] = module
