"""Compiling a loop and the plain functions that it calls, its parts, with less work than Numba would do.

Numba optimises each function together with all that it calls, and makes machine code of it that is never used. Here
a part is only translated. The whole is optimised and made into machine code once.
"""

from __future__ import annotations

import copy
import functools
import operator
from collections.abc import Callable
from typing import Any, TypeVar

from numba import types
from numba.core import codegen, compiler, cpu
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from market_abm.engine.references import array_field

Function = TypeVar("Function", bound=Callable[..., Any])


def part(function: Function, *, inline: bool, counted: bool = False) -> Function:
    """Let compiled code call a function, with IEEE arithmetic and with arguments by position.

    Only a function that is `counted` keeps reference counts. That lets it make arrays, and makes it slow to pass them.
    """

    @functools.cache
    def compiled_for(kinds: tuple[Any, ...]) -> Any:
        flags = compiler.Flags()
        flags.nrt, flags.forceinline, flags.error_model = counted, inline, "numpy"
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        target = copy.copy(cpu_target.target_context)
        target.__class__ = _Target
        library = _PartLibrary(target.codegen(), function.__qualname__)
        return compiler.compile_extra(_typing_context(counted), target, function, kinds, None, flags, {}, library)

    class Typing(AbstractTemplate):
        key = function

        def generic(self, given: tuple[Any, ...], named: dict[str, Any]) -> Any:
            # Otherwise it would be compiled again for each constant that it is given, such as True and False.
            return None if named else compiled_for(tuple(map(types.unliteral, given))).signature

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        code = compiled_for(signature.args)
        context.add_linking_libs([code.library])
        return context.call_internal(builder, code.fndesc, signature, arguments)

    infer_global(function, types.Function(Typing))
    return function


class Whole(compiler.Compiler):
    """The `pipeline_class` of a function that calls parts."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _WholeLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _WholeLibrary(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """In one go. The loops that gain by vectors have their own."""
        made = self._codegen._module_pass_manager(loop_vectorize=False)
        passes, *builder = made if isinstance(made, tuple) else (made,)  # older versions of Numba have no builder
        passes.run(self._final_module, *builder)


class _PartLibrary(_WholeLibrary):
    def _optimize_final_module(self) -> None:
        """That is left to the whole."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


@functools.cache
def _typing_context(counted: bool) -> Any:
    """Numba's, with a memory. It would work out the type of `int + int` afresh, many times for each sum."""
    context = copy.copy(cpu_target.typing_context)
    resolve = context.resolve_function_type
    known = functools.cache(lambda function, given: resolve(function, given, {}))

    def recall(function: Any, given: Any, named: Any) -> Any:
        if named or not all(isinstance(kind, types.Type) for kind in given):  # a constant index comes as itself
            return resolve(function, given, named)
        return known(function, tuple(given))

    context.resolve_function_type = recall
    return context


class _Target(cpu.CPUContext):
    """Reads and writes `array[index]` in a few instructions. Numba's general way would be a third of all the code."""

    def get_function(self, function: Any, signature: Any, _firstcall: bool = True) -> Any:
        operation = getattr(function, "typing_key", None)
        if operation in (operator.getitem, operator.setitem) and self._is_element(*signature.args[:2]):
            return functools.partial(self._access, signature)
        # After a miss Numba looks for new definitions. It tries a constant index first as such, which mostly misses.
        return super().get_function(function, signature, _firstcall and not isinstance(function, str))

    def _is_element(self, array: Any, index: Any) -> bool:
        indices = index if isinstance(index, types.BaseTuple) else [index]
        is_plain = isinstance(array, types.Array) and array.layout == "C" and array.ndim == len(indices)
        return is_plain and all(kind in (types.intp, types.uintp) for kind in indices) and not self.enable_boundscheck

    def _access(self, signature: Any, builder: Any, arguments: Any) -> Any:
        (kind, index_kind, *_), (array, index, *value) = signature.args, arguments
        is_tuple, place = isinstance(index_kind, types.BaseTuple), None
        for axis in range(kind.ndim):
            at = builder.extract_value(index, axis) if is_tuple else index
            size = builder.extract_value(array_field(self, builder, kind, array, "shape"), axis)
            if (index_kind[axis] if is_tuple else index_kind).signed:  # a negative index counts from the end
                at = builder.select(builder.icmp_signed("<", at, at.type(0)), builder.add(at, size), at)
            place = builder.add(builder.mul(place, size), at) if axis else at
        address = builder.gep(array_field(self, builder, kind, array, "data"), [place], inbounds=True)
        if not value:
            return self.unpack_value(builder, kind.dtype, address)
        return self.pack_value(builder, kind.dtype, self.cast(builder, *value, signature.args[2], kind.dtype), address)
