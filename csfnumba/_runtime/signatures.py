"""The types of a kernel's arguments as plain data, so that it can be compiled without being called.

A *signature* is a list: the kernel's name, as ``module:function``, and then a type for each argument.

==================  =====================================================
Argument            Type
==================  =====================================================
A number            Its dtype, as in ``"float32"``
A C-ordered array   Its dtype and dimensions, as in ``"float32 2"``, and then any ``"read-only"``
A named tuple       A list: its class, as ``module:Class``, and then a type for each field
==================  =====================================================
"""

import pkgutil
from collections.abc import Sequence
from typing import Any

import numpy as np

Signature = list[Any]


def qualified_name(definition: Any) -> str:
    """The ``module:name`` of a function or a class."""
    return f"{definition.__module__}:{definition.__name__}"


def signature_of(definition: Any, arguments: Sequence[Any]) -> Signature:
    """That of a kernel, or of a named tuple's class, with these `arguments`."""
    return [qualified_name(definition), *map(_type_of, arguments)]


def compile_signature(signature: Signature) -> None:
    """Compile a kernel into the cache, or load it from there."""
    name, *types = signature
    pkgutil.resolve_name(name).compile_for(*map(_example_of, types))


def _type_of(value: Any) -> str | Signature:
    if isinstance(value, tuple):
        return signature_of(type(value), value)
    if isinstance(value, np.ndarray):
        return f"{value.dtype} {value.ndim}" + ("" if value.flags.writeable else " read-only")
    return str(np.asarray(value).dtype)


def _example_of(kind: str | Signature) -> Any:
    if isinstance(kind, list):
        name, *fields = kind
        return pkgutil.resolve_name(name)(*map(_example_of, fields))
    dtype, *words = kind.split()
    if not words:
        return np.dtype(dtype).type()
    array = np.empty((1,) * int(words[0]), dtype)
    array.flags.writeable = "read-only" not in words
    return array
