"""Every use of Numba's private parts. They only save time: where one fails, `compile.py` does without all."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.registry import cpu_target

from .cache import KernelCache
from .hashing import fingerprint
from .lanes import load_rows, prefetch, store_rows
from .linking import HelperCompiler, KernelCompiler
from .products import affine

_INTRINSICS = {each.__name__: each for each in (affine, load_rows, prefetch, store_rows)}

# Only explicit prange loops run in parallel: each array expression would be one more loop to compile.
_ONLY_PRANGE = dict.fromkeys(
    ("comprehension", "reduction", "inplace_binop", "setitem", "numpy", "stencil", "fusion"), False
)

_helpers: dict[object, Any] = {}


def kernel_dispatcher(
    function: Callable[..., Any], parallel: bool, flags: dict[str, Any], on_miss: Callable[[Path], None]
) -> Any:
    """Make the Numba dispatcher of a kernel, with a cache on disk. Nothing is compiled yet.

    Parameters
    ----------
    function : callable
        The kernel, in Python.
    parallel : bool
        Whether its ``prange`` loops may use several threads.
    flags : dict
        Further options of `numba.njit`, the same as its helpers get.
    on_miss : callable
        As for `KernelCache`.
    """
    dispatcher = _jit_kernel(function, parallel, flags)
    if not hasattr(dispatcher, "_cache"):
        raise AttributeError("a dispatcher has no _cache to replace")
    dispatcher._cache = KernelCache(function, (parallel, flags, _COMPILER), on_miss)
    return dispatcher


def helper_type(function: Callable[..., Any], flags: dict[str, Any]) -> Any:
    """The Numba type through which a kernel calls the helper `function`, compiled with njit's `flags`."""
    # By fingerprint: once a constant is patched, the old build must not get into a kernel with the new name.
    key = (function, fingerprint([function, flags]))
    if key not in _helpers:
        _helpers[key] = _jit_helper(function, flags)
    return numba.typeof(_helpers[key])


def intrinsic_type(name: str) -> Any:
    """The Numba type through which a kernel calls the helper `name` in its form in vector instructions."""
    cpu_target.typing_context.refresh()  # It may have been defined since this compilation began.
    return cpu_target.typing_context.resolve_value_type(_INTRINSICS[name])


def _jit_kernel(function: Callable[..., Any], parallel: bool, flags: dict[str, Any]) -> Any:
    loops = dict(_ONLY_PRANGE) if parallel else False  # A copy, since Numba empties it.
    return numba.njit(parallel=loops, pipeline_class=KernelCompiler, no_cfunc_wrapper=True, **flags)(function)


def _jit_helper(function: Callable[..., Any], flags: dict[str, Any]) -> Any:
    options = {"pipeline_class": HelperCompiler, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(forceinline=True, **options, **flags)(function)


_COMPILER = fingerprint([_jit_kernel, _jit_helper, _INTRINSICS])
"""Stands for the code in this folder that shapes a kernel, all of which is reached from those three."""
