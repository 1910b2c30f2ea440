"""The last step in compiling a kernel, after which it is the same machine code wherever it runs.

Two builds of one loop round differently, since the optimiser may reorder sums. So there is only one:

- On one thread, a ``prange`` loop is called directly and not through the threading layer. That is safe
  from many Python threads under ``workqueue``, and after a fork under GNU OpenMP.
- Left to itself, Numba turns a loop into machine code four times: alone, in two wrappers and in its kernel.
  The process that compiled them runs the first copy, and one that loads the cache runs the last. Here only
  the last is made.
"""

import copy
from typing import Any

import numba
from llvmlite import binding, ir
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_THREADING_LAYER = "numba_parallel_for"
_DETOUR = "csfnumba_parallel_for"
_REPLACEABLE = (binding.Linkage.linkonce_odr, binding.Linkage.weak_odr)  # By a copy that is already loaded.


class KernelCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _KernelLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        self.state.targetctx = _with_parts(self.state.targetctx)
        return super().compile_extra(function)


class HelperCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Part(self.state.targetctx.codegen(), function.__qualname__)
        self.state.targetctx = _with_parts(self.state.targetctx)
        return super().compile_extra(function)


def _with_parts(context: Any) -> Any:
    """A copy of Numba's `context`, in which loops, their wrappers and helpers are only there for linking."""
    codegen, changed = context.codegen(), copy.copy(context)

    def create_library(name: str) -> Any:
        kind = _Part if "parfor_gufunc" in name else _Wrapper if "gufuncwrapper" in name.lower() else None
        return kind(codegen, name) if kind else codegen.create_library(name)

    def unless_part(method: Any) -> Any:
        """For a part, Numba only needs some built-in function to know it by."""
        return lambda library, *rest, **named: (
            library.__sizeof__ if isinstance(library, _Part) else method(library, *rest, **named)
        )

    changed._internal_codegen = copy.copy(codegen)
    changed._internal_codegen.create_library = create_library
    changed.create_cpython_wrapper = unless_part(context.create_cpython_wrapper)
    changed.get_executable = unless_part(context.get_executable)
    return changed


class _Part(JITCodeLibrary):
    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Wrapper(_Part):
    def _optimize_final_module(self) -> None:
        pass


class _KernelLibrary(JITCodeLibrary):
    def finalize(self) -> None:
        super()._optimize_final_module()  # Before the loops are linked in: they are optimised already.
        super().finalize()

    def _optimize_final_module(self) -> None:
        module = self._final_module
        if any(function.name == _THREADING_LAYER for function in module.functions):
            module.get_function(_THREADING_LAYER).name = _DETOUR
            module.link_in(binding.parse_assembly(str(_detour(self._codegen._create_empty_module(_DETOUR)))))
        for function in module.functions:
            if function.linkage in _REPLACEABLE or function.name == _DETOUR:
                function.linkage = "internal"


def _detour(module: Any) -> Any:
    """Defines ``(loop, four pointers for it, two sizes, threads)``, as the threading layer does."""
    pointer, size = ir.IntType(8).as_pointer(), ir.IntType(numba.intp.bitwidth)
    kind = ir.FunctionType(ir.VoidType(), [pointer] * 5 + [size] * 3)
    detour = ir.Function(module, kind, _DETOUR)
    loop, *pointers, _, _, threads = detour.args
    builder = ir.IRBuilder(detour.append_basic_block())
    with builder.if_else(builder.icmp_signed("==", threads, size(1))) as (alone, together):
        with alone:
            direct = ir.FunctionType(ir.VoidType(), [pointer] * 4)
            builder.call(builder.bitcast(loop, direct.as_pointer()), pointers)
        with together:
            builder.call(ir.Function(module, kind, _THREADING_LAYER), detour.args)
    builder.ret_void()
    return module
