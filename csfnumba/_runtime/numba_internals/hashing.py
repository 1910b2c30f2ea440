"""A hash of all that decides a function's machine code, to name it by in the cache.

It is taken from the objects in memory, so it needs no source file. It follows a function's globals, closure
and defaults into helpers and constants, wherever they are defined. Docstrings, comments, annotations, line
numbers and file paths are no part of it.
"""

import dis
import enum
import functools
import hashlib
import sys
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

# Their functions and classes are known by name. The cache tells their versions apart.
_LIBRARIES = sys.stdlib_module_names | {"llvmlite", "numba", "numpy"}
_LOAD_GLOBAL = dis.opmap["LOAD_GLOBAL"]
_GLOBAL_FLAG_BITS = 1 if sys.version_info >= (3, 11) else 0  # Below the name's index, in LOAD_GLOBAL.
_USES_CONSTANT = frozenset(dis.hasconst)
_PADDING = dis.opmap.get("CACHE")


def fingerprint(value: object) -> str:
    """Hash a function, a class, a constant or a collection of them, alike in every process."""
    return _hashed(_Describer().describe(value))


class _Bytecode(NamedTuple):
    digest: str
    global_names: frozenset[str]
    """Those that it reads."""
    names: frozenset[str]
    """Those of attributes too."""


class _Describer:
    """Turns objects into nested lists of strings, in which each function and class is spelt out once."""

    def __init__(self) -> None:
        self._numbers: dict[object, int] = {}

    def describe(self, value: Any) -> object:
        if isinstance(value, FunctionType | type):
            return self._definition(value)
        if isinstance(value, ModuleType):
            return value.__name__
        if isinstance(value, tuple | list):
            return [self.describe(type(value)), *map(self.describe, value)]
        if isinstance(value, dict):
            return self.describe(list(value.items()))
        if isinstance(value, set | frozenset):
            return sorted(map(repr, value))  # Their own order changes from one process to the next.
        if isinstance(value, np.ndarray):
            return [repr(value.dtype), value.shape, value.strides, _hashed(value.tobytes())]
        if isinstance(value, np.generic):  # Its repr follows the host's print options.
            return [repr(value.dtype), value.tobytes()]
        if hasattr(value, "__wrapped__"):  # A helper or an intrinsic.
            return [type(value).__name__, self.describe(value.__wrapped__)]
        return repr(value)

    def _definition(self, definition: Any) -> object:
        name = f"{definition.__module__}.{definition.__qualname__}"
        if _is_in_library(definition.__module__):
            return name
        if definition in self._numbers:
            return self._numbers[definition]
        self._numbers[definition] = len(self._numbers)
        if isinstance(definition, type):
            return [name, self._class(definition)]
        # A helper's module is left out, so that moving it recompiles nothing.
        return [definition.__name__, self._function(definition)]

    def _class(self, kind: Any) -> object:
        if issubclass(kind, tuple):  # A kernel sees a named tuple's fields, and none of its methods.
            return self.describe([getattr(kind, "_fields", ()), getattr(kind, "_field_defaults", {})])
        if issubclass(kind, enum.Enum):
            return self.describe({name: member.value for name, member in kind.__members__.items()})
        members = {
            name: member
            for name, member in vars(kind).items()
            if isinstance(member, FunctionType) or not name.startswith(("__", "_abc_"))
        }
        return self.describe([kind.__bases__, members])

    def _function(self, function: FunctionType) -> object:
        bytecode = _read(function.__code__)
        used = {name: function.__globals__.get(name) for name in sorted(bytecode.global_names)}
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
            used[name] = cell.cell_contents
        attributes = _attributes_of_modules(list(used.values()), bytecode.names)
        defaults = [function.__defaults__, function.__kwdefaults__]
        return [bytecode.digest, self.describe([*used.values(), *attributes, *defaults])]


def _attributes_of_modules(values: list[Any], names: frozenset[str]) -> list[Any]:
    """What code that uses `names` may reach through the modules among `values`, as in ``module.CONSTANT``."""
    found = []
    visited = set()
    waiting = list(values)
    while waiting:
        value = waiting.pop()
        if isinstance(value, ModuleType) and not _is_in_library(value.__name__) and value not in visited:
            visited.add(value)
            attributes = [vars(value)[name] for name in sorted(names & vars(value).keys())]
            found += attributes
            waiting += attributes
    return found


@functools.cache
def _read(code: CodeType) -> _Bytecode:
    """Read `code` and the functions nested in it. `dis.get_instructions` would take ten times as long."""
    instructions: list[object] = []
    global_names = set()
    names = set(code.co_names)
    high_bits = 0
    for operation, low_bits in zip(code.co_code[::2], code.co_code[1::2], strict=True):
        if operation == _PADDING:
            continue
        argument: Any = high_bits | low_bits
        high_bits = argument << 8 if operation == dis.EXTENDED_ARG else 0
        if operation == _LOAD_GLOBAL:
            global_names.add(code.co_names[argument >> _GLOBAL_FLAG_BITS])
        elif operation in _USES_CONSTANT:  # By value: the docstring is a constant too, but is never loaded.
            argument = code.co_consts[argument]
            if isinstance(argument, CodeType):
                nested = _read(argument)
                global_names |= nested.global_names
                names |= nested.names
                argument = nested.digest
            elif isinstance(argument, frozenset):
                argument = sorted(map(repr, argument))
        instructions += (operation, argument)
    variables = (code.co_names, code.co_varnames, code.co_freevars, code.co_cellvars)
    parameters = (code.co_argcount, code.co_kwonlyargcount)
    handlers = getattr(code, "co_exceptiontable", b"")  # Python 3.10 has them among the instructions.
    digest = _hashed([instructions, variables, parameters, handlers])
    return _Bytecode(digest, frozenset(global_names), frozenset(names))


def _is_in_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES


def _hashed(description: object) -> str:
    return hashlib.sha256(repr(description).encode()).hexdigest()
