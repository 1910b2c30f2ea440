"""The arguments of a helper that is written in LLVM's instructions."""

from typing import Any

from numba import types


def unpack_arguments(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """Given what Numba passes to an intrinsic's code generator, its `values`, arrays with their fields.

    An array then has ``data``, ``shape`` and ``nitems``. Any other value is left as it is.
    """
    return [
        context.make_array(kind)(context, builder, value) if isinstance(kind, types.Array) else value
        for kind, value in zip(signature.args, values, strict=True)
    ]
