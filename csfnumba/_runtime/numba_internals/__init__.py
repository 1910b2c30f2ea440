"""Every use of Numba's private parts. They only save time: where one fails, `compile.py` does without all."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.registry import cpu_target

from .cache import KernelCache
from .lanes import load_rows, store_rows
from .linking import HelperCompiler, KernelCompiler
from .products import affine

_INTRINSICS = {each.__name__: each for each in (affine, load_rows, store_rows)}

# Only explicit prange loops run in parallel: each array expression would be one more loop to compile.
_ONLY_PRANGE = dict.fromkeys(
    ("comprehension", "reduction", "inplace_binop", "setitem", "numpy", "stencil", "fusion"), False
)


def kernel_dispatcher(
    function: Callable[..., Any], parallel: bool, flags: dict[str, Any], sources: list[Path]
) -> Any:
    """`sources` are the other files whose code the kernel may hold."""
    dispatcher = numba.njit(
        parallel=dict(_ONLY_PRANGE) if parallel else False,
        pipeline_class=KernelCompiler,
        no_cfunc_wrapper=True,
        **flags,
    )(function)
    if not hasattr(dispatcher, "_cache"):
        raise AttributeError("a dispatcher has no _cache to replace")
    own_file = Path(function.__globals__["__file__"])
    dispatcher._cache = KernelCache(
        f"{own_file.stem}.{function.__name__}",
        [own_file, *sources],
        (function.__qualname__, parallel, bool(numba.config.BOUNDSCHECK)),
    )
    return dispatcher


def helper_dispatcher(function: Callable[..., Any], flags: dict[str, Any]) -> Any:
    options = {"pipeline_class": HelperCompiler, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(**options, **flags)(function)


def intrinsic_type(name: str) -> Any:
    cpu_target.typing_context.refresh()  # It may have been defined since this compilation began.
    return cpu_target.typing_context.resolve_value_type(_INTRINSICS[name])
