"""Eight floats at a time, for compiled code.

Numba's own vectoriser gives up on table look-ups and would reorder sums. `Lanes` is an explicit vector with the
usual operators, so the rules compile for it unchanged. LLVM maps it to the vector instructions the processor has;
each lane does plain IEEE arithmetic, so results are the same on all of them.
"""

from __future__ import annotations

import itertools
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from market_abm.engine.references import array_field
from market_abm.preferences.arithmetic import LANES

ALL_LANES = (1 << LANES) - 1
"""What `bits` gives when every flag is set."""

_INT = ir.IntType(32)
_FLOATS = ir.VectorType(ir.DoubleType(), LANES)
_FLAGS = ir.VectorType(ir.IntType(1), LANES)
_INTS = ir.VectorType(_INT, LANES)


class _Vector(types.Type):
    def __init__(self, name: str, layout: Any) -> None:
        super().__init__(name)
        self.layout = layout


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, kind.layout)


Lanes = _Vector("Lanes", _FLOATS)
Flags = _Vector("Flags", _FLAGS)


def _vector(elements: Any, builder: Any) -> Any:
    vector = ir.Constant(_FLOATS, ir.Undefined)
    for lane, element in enumerate(elements):
        vector = builder.insert_element(vector, element, _INT(lane))
    return vector


def _elements(vector: Any, builder: Any) -> list[Any]:
    return [builder.extract_element(vector, _INT(lane)) for lane in range(LANES)]


def _code(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Code generation for `emit(builder, *arguments)`: floats are spread over lanes and arrays become pointers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def lower(kind: Any, value: Any) -> Any:
            if isinstance(kind, types.Array):
                return array_field(context, builder, kind, value, "data")
            return _vector([value] * LANES, builder) if kind == types.float64 else value

        return emit(builder, *map(lower, signature.args, arguments))

    return generate


def _operand(kind: Any) -> Any:
    return Lanes if kind == Lanes else types.float64


def _address(builder: Any, array: Any, start: Any, layout: Any) -> Any:
    return builder.bitcast(builder.gep(array, [start]), layout.as_pointer())


def _eight(builder: Any, array: Any, start: Any) -> list[Any]:
    first = builder.gep(array, [start])
    return [builder.load(builder.gep(first, [_INT(lane)])) for lane in range(LANES)]


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """The same number in every lane."""
    return Lanes(types.float64), _code(lambda builder, vector: vector)


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """`array[start : start + 8]` of a contiguous float64 or int32 array, counted as if it were flat."""

    def emit(builder: Any, data: Any, at: Any) -> Any:
        if array.dtype == types.int32:
            return builder.sitofp(builder.load(_address(builder, data, at, _INTS), align=4), _FLOATS)
        return builder.load(_address(builder, data, at, _FLOATS), align=8)

    return Lanes(array, types.intp), _code(emit)


@intrinsic
def store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    """The reverse of `load`."""

    def emit(builder: Any, data: Any, at: Any, vector: Any) -> None:
        if array.dtype == types.int32:
            builder.store(builder.fptosi(vector, _INTS), _address(builder, data, at, _INTS), align=4)
        else:
            builder.store(vector, _address(builder, data, at, _FLOATS), align=8)

    return types.void(array, types.intp, _operand(lanes)), _code(emit)


@intrinsic
def gather(_: Any, table: Any, positions: Any, start: Any) -> Any:
    """`table[positions[start : start + 8]]`."""

    def emit(builder: Any, data: Any, index: Any, at: Any) -> Any:
        return _vector([builder.load(builder.gep(data, [place])) for place in _eight(builder, index, at)], builder)

    return Lanes(table, positions, types.intp), _code(emit)


@intrinsic
def add_at(_: Any, table: Any, positions: Any, amounts: Any, start: Any) -> Any:
    """`table[positions[k]] += amounts[k]` for eight k from `start`, in order.

    All eight positions are read first. In a plain loop each read may have to wait for the write before it.
    """

    def emit(builder: Any, data: Any, index: Any, added: Any, at: Any) -> None:
        for place, amount in zip(_eight(builder, index, at), _eight(builder, added, at), strict=True):
            address = builder.gep(data, [place])
            builder.store(builder.fadd(builder.load(address), amount), address)

    return types.void(table, positions, amounts, types.intp), _code(emit)


@intrinsic
def where(_: Any, flags: Any, yes: Any, no: Any) -> Any:
    return Lanes(Flags, _operand(yes), _operand(no)), _code(lambda builder, *parts: builder.select(*parts))


@intrinsic
def bits(_: Any, flags: Any) -> Any:
    """The flags as an integer, lane 0 lowest."""
    return types.intp(Flags), _code(lambda b, vector: b.zext(b.bitcast(vector, ir.IntType(LANES)), cgutils.intp_t))


@intrinsic
def lowest_bit(_: Any, flags: Any) -> Any:
    """The position of the lowest bit that is set in an integer other than 0."""
    return types.intp(types.intp), _code(lambda builder, number: builder.cttz(number, cgutils.true_bit))


def exp(builder: Any, vector: Any) -> Any:
    """Emit the C library's exp in each lane."""
    function = builder.module.declare_intrinsic("llvm.exp", [ir.DoubleType()])
    return _vector([builder.call(function, [power]) for power in _elements(vector, builder)], builder)


def _add(builder: Any, left: Any, right: Any) -> Any:
    return builder.fadd(left, right)


def _chooser(comparison: str) -> Callable[..., Any]:
    return lambda builder, left, right: builder.select(builder.fcmp_ordered(comparison, left, right), left, right)


def _reduction(combine: Callable[..., Any]) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        for distance in (4, 2, 1):
            order = ir.Constant(_INTS, [lane ^ distance for lane in range(LANES)])
            vector = combine(builder, vector, builder.shuffle_vector(vector, vector, order))
        return builder.extract_element(vector, _INT(0))

    return intrinsic(lambda _, lanes: (types.float64(Lanes), _code(emit)))


total = _reduction(_add)
largest = _reduction(_chooser(">"))
smallest = _reduction(_chooser("<"))


def define(function: Any, count: int, result: Any, emit: Callable[..., Any]) -> None:
    """Teach Numba a function of `count` arguments, of which at least one is `Lanes` and any other is a number."""

    class Typing(AbstractTemplate):
        key = function

        def generic(self, given: tuple[Any, ...], named: dict[str, Any]) -> Any:
            return result(*map(_operand, given)) if Lanes in given and len(given) == count else None

    infer_global(function, types.Function(Typing))
    for kinds in itertools.product((Lanes, types.float64), repeat=count):
        if Lanes in kinds:
            lower_builtin(function, *kinds)(_code(emit))


define(operator.add, 2, Lanes, _add)
define(operator.sub, 2, Lanes, lambda builder, left, right: builder.fsub(left, right))
define(operator.mul, 2, Lanes, lambda builder, left, right: builder.fmul(left, right))
define(operator.truediv, 2, Lanes, lambda builder, left, right: builder.fdiv(left, right))
define(operator.gt, 2, Flags, lambda builder, left, right: builder.fcmp_ordered(">", left, right))
define(operator.ge, 2, Flags, lambda builder, left, right: builder.fcmp_ordered(">=", left, right))
define(np.maximum, 2, Lanes, _chooser(">"))
define(np.minimum, 2, Lanes, _chooser("<"))
