"""Short LLVM code for what kernels do most: calls, loops, arithmetic and indexing.

Numba's own code for these serves every case, and takes dozens of instructions where a kernel needs
a few. LLVM would remove the rest, but writing and removing them is most of a compilation. Whatever
is not handled here is left to numba.
"""

from collections import Counter
from copy import copy
from functools import partial
from typing import Any

from numba.core import analysis, cgutils, ir, lowering, pythonapi, registry, types
from numba.core.types.containers import BaseTuple
from numba.core.types.misc import Omitted, unliteral


class InnerKernel(registry.CPUDispatcher):  # type: ignore[misc]
    """A kernel that only `KernelLowering` calls. It has LLVM code, but no machine code."""

    def add_overload(self, compiled: Any) -> None:
        """Keep the code, which has no entry point for Python."""
        self.overloads[tuple(compiled.signature.args)] = compiled

    def get_call_template(self, args: Any, keywords: Any) -> Any:
        """Compile once for a type, and not again for each constant of that type."""
        keywords = {name: unliteral(kind) for name, kind in keywords.items()}
        return super().get_call_template(tuple(map(unliteral, args)), keywords)


class KernelLowering(lowering.Lower):  # type: ignore[misc]
    """Writes the LLVM code of a function that counts no references."""

    context: Any

    def _find_singly_assigned_variable(self) -> None:
        """Keep a variable out of memory if its one assignment comes before its every use."""
        assignments = [
            (assignment.target.name, label)
            for label, block in self.blocks.items()
            for assignment in block.find_insts(ir.Assign)
        ]
        counts = Counter(name for name, _ in assignments)
        home = {name: label for name, label in assignments if counts[name] == 1}
        dominators = analysis.compute_cfg_from_blocks(self.blocks).dominators()
        for label, used in analysis.compute_use_defs(self.blocks).usemap.items():
            for name in used & home.keys():
                # Blocks are written in the order of their labels.
                if home[name] >= label or home[name] not in dominators[label]:
                    del home[name]
        self._singly_assigned_vars = set(home)
        self._blk_local_varmap: dict[str, Any] = {}

    def lower_expr(self, result: Any, expr: Any) -> Any:
        """Loop over a range with one counter."""
        if expr.op == "getiter" and self.typeof(expr.value.name) == types.range_state64_type:
            return self._start_range(result, self.loadvar(expr.value.name))
        if expr.op == "iternext" and self.typeof(expr.value.name) == types.range_iter64_type:
            return self._next_in_range(self.loadvar(expr.value.name))
        if expr.op in ("pair_first", "pair_second"):
            pair, part = self.typeof(expr.value.name), expr.op.removeprefix("pair_")
            value = self._field(pair, self.loadvar(expr.value.name), part)
            return self.context.cast(self.builder, value, getattr(pair, f"{part}_type"), result)
        return super().lower_expr(result, expr)

    def lower_binop(self, result: Any, expr: Any, operator: Any) -> Any:
        """Apply an operator to numbers, with no search for forms that take constants."""
        signature, typing = self.fndesc.calltypes[expr], self.context.typing_context
        if not all(isinstance(kind, types.Number | types.Boolean) for kind in signature.args):
            return super().lower_binop(result, expr, operator)
        function = typing.resolve_value_type(operator)
        found = typing.resolve_function_type(function, signature.args, {})
        args = list(map(self._cast_var, (expr.lhs, expr.rhs), signature.args))
        value = self.context.get_function(function, found)(self.builder, args)
        return self.context.cast(self.builder, value, signature.return_type, result)

    def lower_getitem(self, result: Any, expr: Any, array: Any, index: Any, signature: Any) -> Any:
        """Read one entry of an array."""
        if (address := self._address(array, index)) is None:
            return super().lower_getitem(result, expr, array, index, signature)
        dtype = self.typeof(array.name).dtype
        entry = self.context.unpack_value(self.builder, dtype, address)
        return self.context.cast(self.builder, entry, dtype, result)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        """Write one entry of an array."""
        if (address := self._address(array, index)) is None:
            return super().lower_setitem(array, index, value, signature)
        dtype = self.typeof(array.name).dtype
        return self.context.pack_value(self.builder, dtype, self._cast_var(value, dtype), address)

    def create_cpython_wrapper(self, release_gil: bool = False) -> None:
        """Write the function that Python calls."""
        self.context = copy(self.context)
        self.context.get_python_api = partial(_TrustingApi, self.context)
        super().create_cpython_wrapper(release_gil)
        # Nothing else calls the kernel, so LLVM may drop the many arguments that it never reads.
        self.library.get_function(self.fndesc.llvm_func_name).linkage = "internal"

    def _lower_call_normal(self, function: Any, expr: Any, signature: Any) -> Any:
        if not isinstance(getattr(function, "dispatcher", None), InnerKernel):
            return super()._lower_call_normal(function, expr, signature)
        args = self.fold_call_args(function, signature, expr.args, expr.vararg, expr.kws)
        callee = function.dispatcher.overloads[signature.args]
        self.library.add_linking_library(callee.library)
        context = _passing_whole(self.context)
        return context.call_internal(self.builder, callee.fndesc, signature, args)

    def _start_range(self, kind: Any, bounds: Any) -> Any:
        start, stop, step = (
            self._field(types.range_state64_type, bounds, name)
            for name in ("start", "stop", "step")
        )
        counter = cgutils.alloca_once(self.builder, start.type)
        self.builder.store(start, counter)
        model, iterator = (
            self.context.data_model_manager[kind],
            self.context.get_constant_null(kind),
        )
        for name, value in (("iter", counter), ("stop", stop), ("step", step)):
            iterator = model.set(self.builder, iterator, value, name)
        return iterator

    def _next_in_range(self, iterator: Any) -> Any:
        builder = self.builder
        counter, stop, step = (
            self._field(types.range_iter64_type, iterator, name)
            for name in ("iter", "stop", "step")
        )
        value = builder.load(counter)
        builder.store(builder.add(value, step, flags=["nsw"]), counter)
        below, above = (builder.icmp_signed(order, value, stop) for order in "<>")
        within = builder.select(cgutils.is_neg_int(builder, step), above, below)
        return cgutils.make_anonymous_struct(builder, [value, within])

    def _address(self, array: Any, index: Any) -> Any:
        """Where an entry of a contiguous array is, or None if the index is of any other kind."""
        builder, kind, key = self.builder, self.typeof(array.name), self.typeof(index.name)
        is_tuple = isinstance(key, BaseTuple)
        if (
            self.context.enable_boundscheck
            or not (isinstance(kind, types.Array) and kind.layout == "C" and kind.aligned)
            or [*map(unliteral, key if is_tuple else [key])] != [types.intp] * kind.ndim
        ):
            return None
        value, at = self.loadvar(array.name), self.loadvar(index.name)
        sizes = cgutils.unpack_tuple(builder, self._field(kind, value, "shape"))
        positions = cgutils.unpack_tuple(builder, at) if is_tuple else [at]
        offset = cgutils.intp_t(0)
        for i, size in zip(positions, sizes, strict=True):
            from_the_end = builder.select(cgutils.is_neg_int(builder, i), size, size.type(0))
            offset = builder.add(builder.mul(offset, size), builder.add(i, from_the_end))
        return builder.gep(self._field(kind, value, "data"), [offset])

    def _field(self, kind: Any, value: Any, name: str) -> Any:
        return self.context.data_model_manager[kind].get(self.builder, value, name)


class InnerLowering(KernelLowering):
    """The same for an `InnerKernel`, which takes its arguments whole."""

    def setup_function(self, description: Any) -> None:
        """Declare the function as its callers do."""
        context, self.context = self.context, _passing_whole(self.context)
        super().setup_function(description)
        self.context = context

    def extract_function_arguments(self) -> Any:
        """The arguments, which need no putting together."""
        self.fnargs = self.call_conv.get_arguments(self.function)
        return self.fnargs


def _passing_whole(context: Any) -> Any:
    whole = copy(context)
    vars(whole).pop("call_conv", None)  # some versions of numba cache it
    whole.get_arg_packer = partial(_WholeArguments, context)
    return whole


class _WholeArguments:
    """Passes a tuple of arrays as one value, where numba would pass hundreds of numbers."""

    def __init__(self, context: Any, kinds: Any) -> None:
        self._kinds = kinds
        self.argument_types = tuple(map(context.get_value_type, kinds))

    def as_arguments(self, _builder: Any, values: Any) -> Any:
        # An argument that is left to its default is in the callee's code already.
        return [
            slot(None) if isinstance(kind, Omitted) else value
            for kind, slot, value in zip(self._kinds, self.argument_types, values, strict=True)
        ]

    def assign_names(self, _args: Any, _names: Any) -> None:
        pass


class _TrustingApi(pythonapi.PythonAPI):  # type: ignore[misc]
    """Unpacks tuples and arrays unchecked, since their types are what chose the machine code."""

    def to_native_value(self, kind: Any, box: Any) -> Any:
        if isinstance(kind, BaseTuple):
            members = [
                self.to_native_value(member, self.tuple_getitem(box, i)).value
                for i, member in enumerate(kind)
            ]
            return pythonapi.NativeValue(self.context.make_tuple(self.builder, kind, members))
        if isinstance(kind, types.Array):
            array = cgutils.alloca_once(self.builder, self.context.get_value_type(kind))
            self.numba_array_adaptor(box, self.builder.bitcast(array, self.voidptr))
            return pythonapi.NativeValue(self.builder.load(array))
        return super().to_native_value(kind, box)
