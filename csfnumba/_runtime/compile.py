"""The decorators that turn Python into machine code, with Numba's private parts or, failing that, without."""

import contextlib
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

on_missing_kernel = contextvars.ContextVar[Callable[[Any, Path], None] | None](
    "on_missing_kernel", default=None
)
"""Is given each kernel's Python function that is about to be compiled, and the cache's folder for it."""

_fallen_back = threading.Lock()  # Taken for good, by the one thread that warns.
_in_plain_kernel = contextvars.ContextVar("in_plain_kernel", default=False)


def inline(function: Function) -> Function:
    """Make `function` a helper that is compiled into each kernel that calls it. Python cannot call it."""
    return cast(Function, _Helper(function, has_intrinsic=False))


def hand_vectorised(function: Function) -> Function:
    """Like `inline`, for a helper with a namesake in `numba_internals`. Only the fall-back compiles it."""
    return cast(Function, _Helper(function, has_intrinsic=True))


def kernel(function: Function) -> Function:
    """Make `function` an ``@njit(parallel=True)`` kernel, compiled on first use and cached on disk.

    A kernel's result must not depend on the number of threads: sum into one slot per iteration of the
    ``prange`` loop, never into a shared scalar.

    It is compiled again whenever its code changes, or a helper, a constant or a named tuple that it uses, in
    whichever file. The result's ``build(parallel)`` gives Numba's dispatcher, for tests to inspect,
    and its ``compile_for(*arguments)`` compiles it without running it.
    """

    def report_missing(folder: Path) -> None:
        if listener := on_missing_kernel.get():
            listener(function, folder)

    @functools.cache
    def build(parallel: bool) -> Any:
        return _internals().kernel_dispatcher(function, parallel, _FLAGS, report_missing)

    @functools.cache
    def build_plain(parallel: bool) -> Any:
        # Numba's own cache would take one of these two builds for the other, and miss changed helpers.
        return numba.njit(parallel=parallel, **_FLAGS)(function)

    def launch_plain(parallel: bool, arguments: tuple[Any, ...]) -> Any:
        process = this_process()
        token = _in_plain_kernel.set(True)
        try:
            with process.layer_guard():  # Even on one thread, a plain parallel loop enters the layer.
                return build_plain(parallel and process.parallel)(*arguments)
        finally:
            _in_plain_kernel.reset(token)

    @functools.wraps(function)
    def launch(*arguments: Any) -> Any:
        _require_compiler()
        # Numba loses an exception inside a parallel loop, and with it the result of a bounds check.
        parallel = not numba.config.BOUNDSCHECK
        if _fallen_back.locked():
            return launch_plain(parallel, arguments)
        dispatcher = None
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

    def compile_for(*arguments: Any) -> None:
        this_process()
        with contextlib.suppress(Exception):  # A launch will meet the same fault, and deal with it.
            build(not numba.config.BOUNDSCHECK).compile(tuple(map(numba.typeof, arguments)))

    launch.build = build  # type: ignore[attr-defined]
    launch.compile_for = compile_for  # type: ignore[attr-defined]
    return cast(Function, launch)


class _Helper:
    """A function that kernels call, which takes the form that suits the kernel being compiled."""

    def __init__(self, function: Callable[..., Any], has_intrinsic: bool) -> None:
        self.py_func = function
        self.__wrapped__ = function  # The cache's fingerprint follows this.
        self._has_intrinsic = has_intrinsic

    def numba_type(self) -> Any:
        if _in_plain_kernel.get():
            return numba.typeof(self._plain_dispatcher)
        if self._has_intrinsic:
            return _internals().intrinsic_type(self.py_func.__name__)
        return _internals().helper_type(self.py_func, _FLAGS)

    @functools.cached_property
    def _plain_dispatcher(self) -> Any:
        return numba.njit(**_FLAGS)(self.py_func)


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
    """Use plain kernels from now on, and warn of it once."""
    if _fallen_back.acquire(blocking=False):
        cause = f"{type(error).__name__}: {error}".splitlines()[0]
        warnings.warn(
            f"csfnumba's fast kernels do not work with Numba {numba.__version__} ({cause}). It uses plain "
            "ones, which are slower and are compiled again in each process. "
            "Upgrade csfnumba, or install an older Numba.",
            RuntimeWarning,
            stacklevel=3,
        )
