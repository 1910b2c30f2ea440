"""The two decorators that turn Python into machine code, with every compile flag in one place."""

import functools
import hashlib
import types
from collections.abc import Callable
from importlib import resources
from typing import Any, TypeVar, cast

import numba

from .process import this_process

Function = TypeVar("Function", bound=Callable[..., Any])

# Enough freedom to vectorise sums. "nnan" and "ninf" stay off, so that a kernel can still test for NaN.
_FLAGS = {"fastmath": {"reassoc", "contract", "nsz", "arcp"}, "error_model": "numpy", "nogil": True}

# Only explicit prange loops run in parallel: each array expression would be one more loop to compile.
_ONLY_PRANGE = dict.fromkeys(
    ("comprehension", "reduction", "inplace_binop", "setitem", "numpy", "stencil", "fusion"), False
)

SHARED_CODE = (
    "_method/canvas.py",
    "_method/colour/uvb.py",
    "_method/fusion/row_weights.py",
    "_runtime/compile.py",
    "_runtime/lanes.py",
    "_runtime/maths.py",
    "_method/pairs/cues.py",
    "_method/pairs/packing.py",
)
"""The files whose helpers or constants are compiled into kernels of other files."""

_builders: list[Callable[[bool], Any]] = []


def inline(function: Function) -> Function:
    """Compile a helper for kernels. Keep it in its callers' file, or list its file in SHARED_CODE."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_FLAGS)(function))


def kernel(function: Function) -> Function:
    """Make `function` an ``@njit(parallel=True)`` kernel, compiled on first use and cached on disk.

    A kernel's result must not depend on the number of threads: sum into one slot per iteration of the
    ``prange`` loop, never into a shared scalar.
    """

    @functools.cache
    def build(parallel: bool) -> Any:
        return _dispatcher(function, parallel)

    @functools.wraps(function)
    def launch(*arguments: Any) -> Any:
        process = this_process()
        with process.launch_guard:
            return build(process.parallel)(*arguments)

    _builders.append(build)
    launch.build = build  # type: ignore[attr-defined]
    return cast(Function, launch)


def compile_serial_builds() -> None:
    """Compile what a forked child would run in place of each parallel kernel that has been used."""
    for build in _builders:
        for signature in build(True).signatures:
            build(False).compile(signature)


def _dispatcher(function: Callable[..., Any], parallel: bool) -> Any:
    # Numba keys its cache by name and by the kernel's own file, so all else that matters goes in the name.
    named = types.FunctionType(function.__code__, function.__globals__, function.__name__)
    variant = ("parallel" if parallel else "serial") + ("_checked" if numba.config.BOUNDSCHECK else "")
    named.__qualname__ = f"{function.__qualname__}_{variant}_{_shared_code_digest()}"
    options = {"parallel": dict(_ONLY_PRANGE) if parallel else False, "no_cfunc_wrapper": True, **_FLAGS}
    try:
        return numba.njit(cache=True, **options)(named)
    except RuntimeError:  # No folder is writable, so compile in memory.
        return numba.njit(**options)(named)


@functools.cache
def _shared_code_digest() -> str:
    package = resources.files("csfnumba")
    source = b"".join(package.joinpath(name).read_bytes() for name in SHARED_CODE)
    return hashlib.sha256(source).hexdigest()[:8]
