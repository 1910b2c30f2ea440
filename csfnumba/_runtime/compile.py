"""The two decorators that turn Python into machine code, with every compile flag in one place."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from .cache import PACKAGE, KernelCache
from .linking import HelperCompiler, KernelCompiler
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
    "_method/fusion/tile.py",
    "_runtime/compile.py",
    "_runtime/lanes.py",
    "_runtime/linking.py",
    "_runtime/maths.py",
    "_runtime/products.py",
    "_method/pairs/cues.py",
    "_method/pairs/packing.py",
)
"""The files whose helpers or constants are compiled into kernels of other files."""


def inline(function: Function) -> Function:
    """Compile a helper for kernels. Keep it in its callers' file, or list its file in SHARED_CODE."""
    options = {"pipeline_class": HelperCompiler, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(**options, **_FLAGS)(function))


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
        # Numba loses an exception inside a parallel loop, and with it the result of a bounds check.
        dispatcher = build(not numba.config.BOUNDSCHECK)
        with this_process().launch_guard():
            return dispatcher(*arguments)

    launch.build = build  # type: ignore[attr-defined]
    return cast(Function, launch)


def _dispatcher(function: Callable[..., Any], parallel: bool) -> Any:
    if numba.config.DISABLE_JIT:
        raise ValueError(
            "csfnumba cannot run without Numba's compiler, which NUMBA_DISABLE_JIT turns off. "
            "Unset that variable, or set it to 0."
        )
    dispatcher = numba.njit(
        parallel=dict(_ONLY_PRANGE) if parallel else False,
        pipeline_class=KernelCompiler,
        no_cfunc_wrapper=True,
        **_FLAGS,
    )(function)
    own_file = Path(function.__globals__["__file__"])
    dispatcher._cache = KernelCache(
        f"{own_file.stem}.{function.__name__}",
        [own_file, *(PACKAGE / name for name in SHARED_CODE)],
        (function.__qualname__, parallel, bool(numba.config.BOUNDSCHECK)),
    )
    return dispatcher
