"""The decorators that turn Python into machine code, with Numba's private parts or, failing that, without."""

import contextvars
import functools
import threading
import traceback
import warnings
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.extending import typeof_impl

from .process import this_process

Function = TypeVar("Function", bound=Callable[..., Any])

# Enough freedom to vectorise sums. "nnan" and "ninf" stay off, so that a kernel can still test for NaN.
_FLAGS = {"fastmath": {"reassoc", "contract", "nsz", "arcp"}, "error_model": "numpy", "nogil": True}

SHARED_CODE = (
    "_method/canvas.py",
    "_method/colour/uvb.py",
    "_method/fusion/row_weights.py",
    "_method/fusion/chunk.py",
    "_runtime/compile.py",
    "_runtime/lanes.py",
    "_runtime/maths.py",
    "_runtime/numba_internals/__init__.py",
    "_runtime/numba_internals/lanes.py",
    "_runtime/numba_internals/linking.py",
    "_runtime/numba_internals/products.py",
    "_runtime/products.py",
    "_networks/pixels/cues.py",
    "_method/pairs/packing.py",
    "_method/pairs/sigmoid.py",
    "_networks/operations.py",
)
"""The files whose helpers or constants are compiled into kernels of other files."""

_fallen_back = threading.Lock()  # Taken for good, by the one thread that warns.
_in_plain_kernel = contextvars.ContextVar("in_plain_kernel", default=False)


def inline(function: Function) -> Function:
    """Compile a helper for kernels. Keep it in its callers' file, or list its file in SHARED_CODE."""
    return cast(Function, _Helper(function, has_intrinsic=False))


def hand_vectorised(function: Function) -> Function:
    """A helper that only the fall-back compiles. Other kernels get its namesake in `numba_internals`."""
    return cast(Function, _Helper(function, has_intrinsic=True))


def kernel(function: Function) -> Function:
    """Make `function` an ``@njit(parallel=True)`` kernel, compiled on first use and cached on disk.

    A kernel's result must not depend on the number of threads: sum into one slot per iteration of the
    ``prange`` loop, never into a shared scalar.
    """

    @functools.cache
    def build(parallel: bool) -> Any:
        sources = [Path(__file__).parents[1] / name for name in SHARED_CODE]
        return _internals().kernel_dispatcher(function, parallel, _FLAGS, sources)

    @functools.cache
    def build_plain(parallel: bool) -> Any:
        # Numba's own cache would take one of these two builds for the other, and miss changed helpers.
        return numba.njit(parallel=parallel, **_FLAGS)(function)

    def launch_plain(parallel: bool, arguments: tuple[Any, ...]) -> Any:
        process, token = this_process(), _in_plain_kernel.set(True)
        try:
            with process.layer_guard():  # Even on one thread, a plain parallel loop enters the layer.
                return build_plain(parallel and process.parallel)(*arguments)
        finally:
            _in_plain_kernel.reset(token)

    @functools.wraps(function)
    def launch(*arguments: Any) -> Any:
        _require_compiler()
        # Numba loses an exception inside a parallel loop, and with it the result of a bounds check.
        parallel, dispatcher = not numba.config.BOUNDSCHECK, None
        if _fallen_back.locked():
            return launch_plain(parallel, arguments)
        try:
            dispatcher = build(parallel)
            with this_process().launch_guard():
                return dispatcher(*arguments)
        except Exception as error:
            if dispatcher is not None and not _raised_in_numba(error):
                raise  # The kernel has run, and may have changed its arguments.
            result = launch_plain(parallel, arguments)  # If this fails too, the fault is the kernel's.
            _fall_back(error)
            return result

    launch.build = build  # type: ignore[attr-defined]
    return cast(Function, launch)


class _Helper:
    """Takes the form that suits the kernel which is being compiled."""

    def __init__(self, function: Callable[..., Any], has_intrinsic: bool) -> None:
        self.py_func, self._has_intrinsic = function, has_intrinsic
        self._dispatchers: dict[bool, Any] = {}

    def numba_type(self) -> Any:
        function, plain = self.py_func, _in_plain_kernel.get()
        if self._has_intrinsic and not plain:
            return _internals().intrinsic_type(function.__name__)
        if plain not in self._dispatchers:
            self._dispatchers[plain] = (
                numba.njit(**_FLAGS)(function) if plain else _internals().helper_dispatcher(function, _FLAGS)
            )
        return numba.typeof(self._dispatchers[plain])


typeof_impl.register(_Helper)(lambda helper, _context: helper.numba_type())


def _internals() -> ModuleType:
    from . import numba_internals  # Not at the top, where a failure would have no fall-back.

    return numba_internals


def _require_compiler() -> None:
    if numba.config.DISABLE_JIT:
        raise ValueError(
            "csfnumba cannot run without Numba's compiler, which NUMBA_DISABLE_JIT turns off. "
            "Unset that variable, or set it to 0."
        )


def _raised_in_numba(error: Exception) -> bool:
    """Loading and compiling pass through Numba's Python code. Running a kernel does not."""
    frames = traceback.walk_tb(error.__traceback__)
    return any(frame.f_globals.get("__name__", "").startswith("numba.") for frame, _ in frames)


def _fall_back(error: Exception) -> None:
    if _fallen_back.acquire(blocking=False):
        cause = f"{type(error).__name__}: {error}".splitlines()[0]
        warnings.warn(
            f"csfnumba's fast kernels do not work with Numba {numba.__version__} ({cause}). It uses plain "
            "ones, which are slower and are compiled again in each process. "
            "Upgrade csfnumba, or install an older Numba.",
            RuntimeWarning,
            stacklevel=3,
        )
