"""A cached kernel is used again if, and only if, nothing that it holds has changed."""

import dis
import inspect
import sys
from types import CodeType, ModuleType

import numba
import numpy as np
import pytest
from numba.core import event

from csfnumba._runtime import compile as compiling
from csfnumba._runtime import numba_internals
from csfnumba._runtime.numba_internals import hashing, lanes, linking

FAR = """
import enum, typing
import numpy as np
from csfnumba._runtime import inline

SCALE = 2
UNUSED = 3
ATTRIBUTE = 5
TABLE = np.zeros(2000)
TABLE[1000] = 7
PAIR = (np.float32(1.0001), 0.0)

class Inner(typing.NamedTuple):
    low: int
    high: int

class Outer(typing.NamedTuple):
    inner: Inner
    count: int

class Made(typing.NamedTuple):
    first: int
    second: int

class Kind(enum.IntEnum):
    ONE = 11

@inline
def deepest(x, offset=13):
    return SCALE * x + offset

def closing(term):
    return inline(lambda x: x + term)

closed = closing(17)

@inline
def helper(x):
    '''Documented.'''
    return deepest(x) + closed(x) + TABLE[1000] + PAIR[0] + Made(x, Kind.ONE.value).first

ARGUMENT = Outer(Inner(1, 2), 3)
"""
NEAR = """
import far_module
from far_module import helper
from math import floor as rounded

NESTED = 23
count = 29

def function(outer):
    def nested(x):
        return x + NESTED
    total = helper(outer.inner.low) + far_module.ATTRIBUTE + nested(outer.count)
    if total is None:
        return None
    return rounded(total) * 31
"""


@pytest.fixture
def load(monkeypatch, tmp_path):
    """Gives the kernel's dispatcher and its argument, from modules that have no file, after one edit."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def load(old="", new=""):
        assert old in FAR + NEAR
        for name, source in {"far_module": FAR, "near_module": NEAR}.items():
            module = ModuleType(name)
            monkeypatch.setitem(sys.modules, name, module)
            exec(source.replace(old, new), vars(module))
        return compiling.kernel(module.function).build(False), sys.modules["far_module"].ARGUMENT

    return load


def file_name(dispatcher, argument):
    return dispatcher._cache._file_name((numba.typeof(argument),), dispatcher.targetctx.codegen())


CHANGES = {
    "a literal": ("* 31", "* 32"),
    "a literal's type": ("* 31", "* 31.0"),
    "an operator": ("* 31", "+ 31"),
    "an attribute's name": ("inner.low", "inner.high"),
    "a nested function": ("x + NESTED", "x - NESTED"),
    "a nested function's constant": ("NESTED = 23", "NESTED = 24"),
    "a library's function": ("floor as", "ceil as"),
    "a module's attribute": ("ATTRIBUTE = 5", "ATTRIBUTE = 6"),
    "a helper": ("deepest(x) +", "deepest(x) -"),
    "a helper's helper": ("SCALE * x", "SCALE / x"),
    "its constant": ("SCALE = 2", "SCALE = 3"),
    "that constant's type": ("SCALE = 2", "SCALE = np.uint64(2)"),
    "its default": ("offset=13", "offset=14"),
    "a closure": ("closing(17)", "closing(18)"),
    "the middle of an array": ("] = 7", "] = 8"),
    "a last digit in a tuple": ("1.0001", "1.0002"),
    "the sign of zero": (", 0.0)", ", -0.0)"),
    "an enum": ("ONE = 11", "ONE = 12"),
    "an argument's fields": ("low: int\n    high: int", "high: int\n    low: int"),
    "a result's fields": ("first: int\n    second: int", "second: int\n    first: int"),
}
NO_CHANGES = {
    "a docstring": ("Documented.", "Documented\n    at length."),
    "a new docstring": ("def function(outer):\n", "def function(outer):\n    '''New.'''\n"),
    "a comment": ("    total =", "    # Why.\n    total ="),
    "an annotation": ("def helper(x)", "def helper(x: int) -> float"),
    "an unused constant": ("UNUSED = 3", "UNUSED = 4"),
    "a global with the name of a field": ("count = 29", "count = 30"),
    "a named tuple's method": ("    count: int\n", "    count: int\n    def size(self): return 1\n"),
}


@pytest.mark.parametrize("edit", CHANGES.values(), ids=CHANGES)
def test_whatever_a_kernel_holds_is_part_of_its_name(load, edit):
    with np.printoptions(precision=1, legacy="1.13"):
        assert file_name(*load(*edit)) != file_name(*load())


@pytest.mark.parametrize("edit", NO_CHANGES.values(), ids=NO_CHANGES)
def test_nothing_else_is(load, edit):
    assert file_name(*load(*edit)) == file_name(*load())


@pytest.mark.parametrize(
    ("owner", "name"), [(numba.config, "OPT"), (numba.config, "BOUNDSCHECK"), (numba, "__version__")]
)
def test_the_tools_are_part_of_the_name(load, owner, name, monkeypatch):
    before = file_name(*load())
    monkeypatch.setattr(owner, name, 1)
    assert file_name(*load()) != before


COMPILER_ROOTS = [numba_internals._jit_kernel, numba_internals._jit_helper, numba_internals._INTRINSICS]
# Taken before any test runs: those of the fall-back patch these classes, which reorders their members.
COMPILER_AS_IMPORTED = hashing.fingerprint(COMPILER_ROOTS)


@pytest.mark.parametrize(
    ("owner", "name"), [(lanes, "_ROWS_AHEAD"), (lanes._Code, "transpose"), (linking, "_detour")]
)
def test_the_compilers_own_code_is_part_of_the_name(owner, name, monkeypatch):
    assert COMPILER_AS_IMPORTED == numba_internals._COMPILER
    before = hashing.fingerprint(COMPILER_ROOTS)
    monkeypatch.setattr(owner, name, None)
    assert hashing.fingerprint(COMPILER_ROOTS) != before


def test_an_edit_takes_effect_and_a_patched_constant_leaves_no_trace(load, monkeypatch):
    dispatcher, argument = load()
    before = dispatcher(argument)
    monkeypatch.setattr("far_module.SCALE", 3)
    assert compiling.kernel(dispatcher.py_func).build(False)(argument) == before + 31
    with event.install_recorder("numba:compile") as recorder:
        dispatcher, argument = load("Documented.", "Reworded.")
        assert dispatcher(argument) == before
    assert not recorder.buffer


def test_globals_are_read_from_the_bytecode_as_python_reads_them():
    def global_names(code):
        names = {each.argval for each in dis.get_instructions(code) if each.opname == "LOAD_GLOBAL"}
        return names.union(*(global_names(each) for each in code.co_consts if isinstance(each, CodeType)))

    many_names = eval("lambda: " + " + ".join(f"name{n}.part{n} * {n}.5" for n in range(300)))
    for function in (many_names, inspect.getclosurevars, linking._with_parts):
        assert hashing._read(function.__code__).global_names == global_names(function.__code__)
