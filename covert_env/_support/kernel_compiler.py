"""Numba's compiler, less the work that kernels do not need.

Numba optimises each function and makes machine code of it, and then does both again in every
function above it. Here an inner kernel stays as plain LLVM code, and the function that Python calls
is optimised once, with all its kernels in it.

This file and `kernel_lowering` build on numba's private parts. If that fails, for whatever reason,
the function is compiled in the ordinary way.
"""

import gc
import inspect
import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from copy import copy
from functools import cache
from typing import Any

from llvmlite import binding as llvm  # type: ignore[import-untyped]
from numba.core import codegen, compiler, config, ir, ir_utils, typed_passes, types, untyped_passes
from numba.core.compiler_machinery import FunctionPass, PassManager, register_pass
from numba.core.types.misc import unliteral
from numba.extending import intrinsic

from covert_env._support.kernel_lowering import InnerKernel, InnerLowering, KernelLowering


class QuickCompiler:
    """A `pipeline_class` for numba, which tries the quick way and then the ordinary one."""

    def __init__(self, *job: Any) -> None:
        self._job = job

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        """Compile a function that Python calls."""
        _signatures.clear()
        # The ordinary way also has the better account of a mistake in a kernel.
        with suppress(Exception), _no_garbage_collection():
            return _OuterCompiler(*self._job).compile_extra(function)
        return compiler.Compiler(*self._job).compile_extra(function)


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """The compiler makes millions of objects, and would set off one search after another."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


class _InnerCode(codegen.JITCodeLibrary):  # type: ignore[misc]
    """LLVM code as it was written."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True


class _OuterCode(codegen.JITCodeLibrary):  # type: ignore[misc]
    """LLVM code that takes in all the kernels below it, and is then optimised."""

    _optimize_functions = _InnerCode._optimize_functions

    def finalize(self) -> None:
        below = self._linking_libraries
        for library in below:  # which grows on the way
            if isinstance(library, _InnerCode):
                below.extend(each for each in library._linking_libraries if each not in below)
        super().finalize()

    def _optimize_final_module(self) -> None:
        # One round is enough with no references to prune. Unrolled loops would run no faster.
        tuning = llvm.create_pipeline_tuning_options(speed_level=config.OPT)
        tuning.loop_unrolling = False
        tuning.loop_vectorization = config.LOOP_VECTORIZE
        tuning.slp_vectorization = config.SLP_VECTORIZE
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


@register_pass(mutates_CFG=True, analysis_only=False)
class _LowerOuter(typed_passes.NativeLowering):  # type: ignore[misc]
    _name = "covert_env_lower_outer"
    lowering_class = KernelLowering


@register_pass(mutates_CFG=True, analysis_only=False)
class _LowerInner(typed_passes.NativeLowering):  # type: ignore[misc]
    _name = "covert_env_lower_inner"
    lowering_class = InnerLowering


@register_pass(mutates_CFG=False, analysis_only=False)
class _Simplify(FunctionPass):  # type: ignore[misc]
    """Replace each thing that numba would compile as a function of its own."""

    _name = "covert_env_simplify"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        def source(variable: Any) -> Any:
            return ir_utils.guard(ir_utils.get_definition, state.func_ir, variable)

        for block in state.func_ir.blocks.values():
            for call in block.find_exprs("call"):
                if isinstance(name := source(call.func), ir.Global | ir.FreeVar):
                    name.value = _stand_in(name.value, len(call.args))
            for power in block.find_exprs("binop"):
                exponent = source(power.rhs) if power.fn is operator.pow else None
                if isinstance(exponent, ir.Const) and repr(exponent.value) == "2":
                    power.fn, power.rhs = operator.mul, power.lhs
        return True


def _stand_in(function: Any, arguments: int) -> Any:
    if function in (min, max) and arguments == 2:
        return _CHOICES[function]
    if inspect.isfunction(function) and hasattr(function, "kernel_options"):
        return _inner_kernel(function)
    return function


@cache
def _inner_kernel(function: Any) -> InnerKernel:
    options = function.kernel_options | {"nopython": True, "no_cpython_wrapper": True}
    return InnerKernel(function, targetoptions=options, pipeline_class=_InnerCompiler)


def _choice(beats: Any) -> Any:
    """`min` or `max` of two numbers. As in Python, the first wins a tie or against NaN."""

    def choose(typing: Any, first: Any, second: Any) -> Any:
        kind = unliteral(typing.unify_types(first, second))

        def write(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            compare = context.get_function(beats, types.boolean(kind, kind))
            return builder.select(compare(builder, args[::-1]), args[1], args[0])

        return kind(kind, kind), write

    return intrinsic(choose)


_CHOICES = {min: _choice(operator.lt), max: _choice(operator.gt)}


class _OuterCompiler(compiler.CompilerBase):  # type: ignore[misc]
    _code: Any = _OuterCode
    _lowering: Any = _LowerOuter

    def define_pipelines(self) -> list[Any]:
        state = self.state
        state.typingctx = state.targetctx.typing_context = _remembering(state.typingctx)
        state.library = self._code(state.targetctx.codegen(), f"quick {state.func_id.func_name}")
        state.library.enable_object_caching()
        pipeline = PassManager("kernel")
        # Numba's other passes serve closures, `with`, `raise`, array expressions and references.
        for each in (
            untyped_passes.TranslateByteCode,
            untyped_passes.FixupArgs,
            untyped_passes.IRProcessing,
            untyped_passes.GenericRewrites,
            untyped_passes.ReconstructSSA,
            _Simplify,
            typed_passes.NopythonTypeInference,
            typed_passes.PreLowerStripPhis,
            typed_passes.AnnotateTypes,
            self._lowering,
            typed_passes.NoPythonBackend,
        ):
            pipeline.add_pass(each)
        pipeline.finalize()
        return [pipeline]


class _InnerCompiler(_OuterCompiler):
    _code = _InnerCode
    _lowering = _LowerInner

    def define_pipelines(self) -> list[Any]:
        self.state.flags.no_compile = True
        return super().define_pipelines()


# What each function returns for each list of types, within one `QuickCompiler`'s work.
_signatures: dict[Any, Any] = {}


def _remembering(typing: Any) -> Any:
    """A typing context that searches for a signature, such as that of float + float, only once."""

    def resolve(function: Any, args: Any, keywords: Any) -> Any:
        if keywords or not all(isinstance(arg, types.Type) for arg in args):
            return typing.resolve_function_type(function, args, keywords)
        if (key := (function, *args)) not in _signatures:
            _signatures[key] = typing.resolve_function_type(function, args, keywords)
        return _signatures[key]

    remembering = copy(typing)
    remembering.resolve_function_type = resolve
    return remembering
