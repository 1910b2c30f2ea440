"""Kernels when a release of Numba has moved a private part. test_hosts.py has threads, forks and a call."""

import re
import sys
import threading
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core import codegen, compiler, dispatcher, errors

from csfnumba import _runtime
from csfnumba._runtime import compile as compiling
from csfnumba._runtime import inline, kernel, numba_internals
from csfnumba._runtime.lanes import LANES, load_rows, store_rows
from csfnumba._runtime.numba_internals import linking
from csfnumba._runtime.products import affine

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(autouse=True)
def fresh_start(tmp_path, monkeypatch):
    monkeypatch.setattr(compiling, "_fallen_back", threading.Lock())
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))


@inline
def successor(value):
    return value + 1


def increment(values):
    for at in numba.prange(len(values)):
        values[at] = successor(values[at])


def at_import(patch):
    patch.delattr(_runtime, "numba_internals")
    patch.delitem(sys.modules, numba_internals.__name__)
    patch.delitem(sys.modules, linking.__name__)
    patch.setitem(sys.modules, codegen.__name__, None)


def in_an_option(patch):
    patch.setitem(numba_internals._ONLY_PRANGE, "withdrawn", False)


def in_the_dispatcher(patch):
    def without_cache(self, *arguments, **options):
        build(self, *arguments, **options)
        if options.get("pipeline_class") is linking.KernelCompiler:
            del self._cache

    build = dispatcher.Dispatcher.__init__
    patch.setattr(dispatcher.Dispatcher, "__init__", without_cache)


def in_compiling(patch):
    patch.setattr(linking, "_with_parts", lambda context: context.withdrawn)


def in_loading(patch):
    kernel(increment)(np.zeros(1))
    patch.delattr(compiler.CompileResult, "_rebuild")


def in_saving(patch):
    patch.delattr(compiler.CompileResult, "_reduce")


def compiler_hook_is_not_called(patch):
    patch.delattr(linking.KernelCompiler, "compile_extra")


def linker_hook_is_not_called(patch):
    unhooked = codegen.JITCodeLibrary._optimize_final_module
    patch.setattr(linking._KernelLibrary, "_optimize_final_module", unhooked)


def layer_has_another_name(patch):
    patch.setattr(linking, "_THREADING_LAYER", "withdrawn")


@pytest.mark.parametrize(
    "breakage",
    [
        at_import,
        in_an_option,
        in_the_dispatcher,
        in_compiling,
        in_loading,
        in_saving,
        compiler_hook_is_not_called,
        linker_hook_is_not_called,
        layer_has_another_name,
    ],
)
def test_a_moved_part_costs_one_warning(breakage, monkeypatch):
    breakage(monkeypatch)
    launch = kernel(increment)
    values = np.zeros(3)
    with pytest.warns(RuntimeWarning, match=re.escape(f"Numba {numba.__version__}")) as warned:
        launch(values)
    launch(values)
    assert (values.tolist(), len(warned)) == ([2, 2, 2], 1)


def mistyped(values):
    return values.withdrawn


def failing(values):
    values[0] += 1
    for at in numba.prange(1, len(values)):
        values[at] = 0
    raise LookupError


@pytest.mark.parametrize(
    ("function", "error", "runs"), [(mistyped, errors.TypingError, 0), (failing, LookupError, 1)]
)
def test_a_kernels_own_fault_is_raised_and_changes_nothing(function, error, runs):
    values = np.zeros(2)
    with pytest.raises(error):
        kernel(function)(values)
    assert values[0] == runs
    assert not compiling._fallen_back.locked()


def use_vectors(codes, rows, table, plane, lines, loaded, stored, added, product):
    for start in numba.prange(1):
        load_rows(codes, rows, start + LANES, loaded, 3, 10)
        store_rows(stored, rows, start + LANES, plane, 3, 10, False)
        store_rows(added, rows, start + LANES, plane, 3, 10, True)
        affine(table, plane, lines, 0.5, product)


def test_the_plain_helpers_do_what_the_vector_instructions_do():
    random = np.random.default_rng(0)
    codes = random.integers(0, 2**32, (7, 12), np.uint32)
    codes[0, 0] = 0x7F800001  # As a float, a NaN that arithmetic would change.
    rows = np.int32([0] * LANES + [0, 1, -1, 2, 3, 4, -1, 6])
    floats = [random.standard_normal(shape, np.float32) for shape in [(7, 16), 200, (5, 64)]]

    def outputs():
        arrays = [np.ones(shape, np.float32) for shape in [200, (7, 16), (7, 4), (7, 64)]]
        kernel(use_vectors)(codes, rows, *floats, *arrays)
        return arrays

    fast = outputs()
    compiling._fallen_back.acquire()
    plain = outputs()
    assert fast[0].tobytes() == plain[0].tobytes()
    for one, other in zip(fast[1:], plain[1:], strict=True):
        assert (one != 1).any()
        np.testing.assert_allclose(one, other, atol=1e-5)


def test_no_other_module_imports_a_private_part():
    for path in Path(_runtime.__file__).parents[1].rglob("*.py"):
        if path.parent.name != "numba_internals":
            imports = re.findall(r"(?:from|import) (?:numba\.|llvmlite).*", path.read_text(encoding="utf-8"))
            documented = ("from numba.extending import", "from numba.core import event")
            assert all(line.startswith(documented) for line in imports), path
