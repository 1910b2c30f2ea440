"""Timing each launch of a kernel inside a real call. It knows Numba, and nothing of csfnumba's layout."""

import contextlib
import time
from typing import NamedTuple
from unittest import mock

from numba.core.registry import CPUDispatcher


class Launch(NamedTuple):
    """One call of a compiled function from Python."""

    kernel: str
    """Its module and name, with a dot between."""
    seconds: float

    def is_of(self, *names):
        """Whether the kernel has one of these `names`, each as ``function`` or as ``file.function``."""
        return any(self.kernel.endswith(f".{name}") for name in names)


@contextlib.contextmanager
def recorded_launches(clock=time.perf_counter):
    """Yield a list that gains a `Launch` for each kernel that runs, timed in seconds by `clock()`."""
    launches = []
    launch = CPUDispatcher.__call__

    def timed(dispatcher, *arguments, **named):
        start = clock()
        result = launch(dispatcher, *arguments, **named)
        seconds = clock() - start
        function = dispatcher.py_func
        launches.append(Launch(f"{function.__module__}.{function.__name__}", seconds))
        return result

    with mock.patch.object(CPUDispatcher, "__call__", timed):
        yield launches
