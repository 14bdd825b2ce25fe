"""More operations on `Lanes`, and the buyers' arithmetic for compiled code."""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

from market_abm.engine.lanes import Lanes
from market_abm.engine.shortlist import inlined
from market_abm.preferences import arithmetic, price_index
from market_abm.preferences.arithmetic import LANES
from market_abm.rules import proportional_response

_INT = ir.IntType(32)

for _rule in (
    *(arithmetic.as_read, arithmetic.power),
    *(price_index.is_in_range, price_index.terms_by_logs),
    *(price_index.direct_mean, price_index.mean_by_logs, price_index.geometric_mean),
    *(proportional_response.units_per_money, proportional_response.units_bought),
):
    inlined(_rule)


def _in_each_lane(name: str, builder: Any, vector: Any, *others: Any) -> Any:
    function = builder.module.declare_intrinsic(name, [ir.DoubleType()])
    for lane in map(_INT, range(LANES)):
        result = builder.call(function, [builder.extract_element(vector, lane), *others])
        vector = builder.insert_element(vector, result, lane)
    return vector


@intrinsic
def _sqrt(_: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(Lanes.layout, [Lanes.layout])
        return builder.call(builder.module.declare_intrinsic(f"llvm.sqrt.v{LANES}f64", fnty=kind), arguments)

    return Lanes(Lanes), emit


@intrinsic
def _pow(_: Any, lanes: Any, exponent: Any) -> Any:
    return Lanes(Lanes, types.float64), lambda _, builder, __, given: _in_each_lane("llvm.pow", builder, *given)


@overload(np.sqrt, strict=False)
def _sqrt_of_lanes(bases: Any) -> Any:
    return (lambda bases: _sqrt(bases)) if bases == Lanes else None


@overload(np.float_power, strict=False)
def _power_of_lanes(bases: Any, exponent: Any) -> Any:
    return (lambda bases, exponent: _pow(bases, exponent)) if bases == Lanes else None


@intrinsic
def prefetch(_: Any, array: Any, place: Any) -> Any:
    """Ask for the memory at `array[place]` ahead of its use. The place may lie outside the array."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), ir.IntType(8).as_pointer())
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INT, _INT, _INT])
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        builder.call(function, [address, _INT(0), _INT(2), _INT(1)])  # to read, into the second cache, as data

    return types.void(array, types.intp), emit
