"""The last step in compiling a kernel, after which it is the same machine code wherever it runs.

Two builds of one loop round differently, since the optimiser may reorder sums. So there is only one:

- On one thread, a ``prange`` loop is called directly and not through the threading layer. That is safe
  from many Python threads under ``workqueue``, and after a fork under GNU OpenMP.
- Left to itself, Numba turns a loop into machine code four times: alone, in two wrappers and in its kernel.
  The process that compiled them runs the first copy, and one that loads the cache runs the last. Here only
  the last is made.

A hook that Numba no longer calls would fail silently, and leave a kernel unsafe. So each is checked.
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
_POINTER = ir.IntType(8).as_pointer()
_SIZE = ir.IntType(numba.intp.bitwidth)
_LAUNCH = ir.FunctionType(ir.VoidType(), [_POINTER] * 5 + [_SIZE] * 3)
"""The threading layer takes a loop, four pointers for it, two sizes and the number of threads."""


class KernelCompiler(Compiler):
    """Numba's pipeline, which links a kernel, its loops and its helpers into one library."""

    def compile_extra(self, function: Any) -> Any:
        library = _KernelLibrary(self.state.targetctx.codegen(), function.__qualname__)
        library.enable_object_caching()
        self.state.library = library
        self.state.targetctx = _with_parts(self.state.targetctx)
        compiled = super().compile_extra(function)
        if not library.detoured:
            raise RuntimeError("a kernel was linked without the detour for one thread")
        return compiled

    def define_pipelines(self) -> Any:
        if not isinstance(self.state.library, _KernelLibrary):
            raise RuntimeError("compile_extra was not called")
        return super().define_pipelines()


class HelperCompiler(Compiler):
    """Numba's pipeline, which leaves a helper in LLVM's form, to be linked into kernels."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Wrapper(self.state.targetctx.codegen(), function.__qualname__)
        self.state.targetctx = _with_parts(self.state.targetctx)
        return super().compile_extra(function)


def _with_parts(context: Any) -> Any:
    """A copy of Numba's `context`, in which loops, their wrappers and helpers are only there for linking."""
    codegen = context.codegen()

    def create_library(name: str) -> Any:
        if "parfor_gufunc" in name:  # The body of a prange loop.
            return _Part(codegen, name)
        if "gufuncwrapper" in name.lower():
            return _Wrapper(codegen, name)
        return codegen.create_library(name)

    def unless_part(method: Any) -> Any:
        """For a part, Numba only needs some built-in function to know it by."""
        return lambda library, *rest, **named: (
            library.__sizeof__ if isinstance(library, _Part) else method(library, *rest, **named)
        )

    changed = copy.copy(context)
    changed._internal_codegen = copy.copy(codegen)
    changed._internal_codegen.create_library = create_library
    changed.create_cpython_wrapper = unless_part(context.create_cpython_wrapper)
    changed.get_executable = unless_part(context.get_executable)
    return changed


class _Part(JITCodeLibrary):
    """A library that is optimised, but not turned into machine code."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Wrapper(_Part):
    """A part that only passes arguments on to a loop, and is not worth optimising."""

    def _optimize_final_module(self) -> None:
        pass


class _KernelLibrary(JITCodeLibrary):
    """A library that calls only its own copy of each part, and starts its loops through `_detour`."""

    detoured = False

    def finalize(self) -> None:
        super()._optimize_final_module()  # Before the loops are linked in: they are optimised already.
        super().finalize()

    def _optimize_final_module(self) -> None:
        module = self._final_module
        arity = {function.name: len(list(function.arguments)) for function in module.functions}
        if _THREADING_LAYER in arity or any("gufunc" in name for name in arity):
            if arity.get(_THREADING_LAYER) != len(_LAUNCH.args):
                raise RuntimeError(f"parallel loops no longer start through {_THREADING_LAYER} as they did")
            module.get_function(_THREADING_LAYER).name = _DETOUR
            detour = _detour(self._codegen._create_empty_module(_DETOUR))
            module.link_in(binding.parse_assembly(str(detour)))
        for function in module.functions:
            if function.linkage in _REPLACEABLE or function.name == _DETOUR:
                function.linkage = "internal"
        self.detoured = True


def _detour(module: Any) -> Any:
    """Add to `module` a function that runs a loop itself on one thread, and through the layer on more."""
    detour = ir.Function(module, _LAUNCH, _DETOUR)
    loop, *pointers, _, _, threads = detour.args
    builder = ir.IRBuilder(detour.append_basic_block())
    with builder.if_else(builder.icmp_signed("==", threads, _SIZE(1))) as (alone, together):
        with alone:
            direct = ir.FunctionType(ir.VoidType(), [_POINTER] * 4)
            builder.call(builder.bitcast(loop, direct.as_pointer()), pointers)
        with together:
            builder.call(ir.Function(module, _LAUNCH, _THREADING_LAYER), detour.args)
    builder.ret_void()
    return module
