"""More operations on `Lanes`, and the buyers' arithmetic for compiled code."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from market_abm.engine.economy.arrays import Conduct, Measure, Relay, Table, Tastes, Work
from market_abm.engine.inlining import inlined
from market_abm.engine.lanes import Lanes, define
from market_abm.engine.references import array_field, pass_by_reference
from market_abm.preferences import arithmetic, powers, price_index
from market_abm.preferences.arithmetic import LANES
from market_abm.rules.prices import proportional_response

_INT = ir.IntType(32)
_WORDS = ir.VectorType(ir.IntType(64), LANES)
_FRACTION_BITS, _BIAS = 52, 1023  # of an IEEE double

pass_by_reference(Table, Tastes, Work, Relay, Conduct, Measure)

for _rule in (
    arithmetic.as_read,
    *(powers.is_simple, powers.simple_power, powers.power, powers.series_power, powers._log2, powers._exp2),
    *(price_index.is_in_range, price_index.terms_by_logs),
    *(price_index.direct_mean, price_index.mean_by_logs, price_index.geometric_mean),
    *(proportional_response.units_per_money, proportional_response.units_bought),
):
    inlined(_rule)


def _words(number: int) -> Any:
    return ir.Constant(_WORDS, [number] * LANES)


def _named(name: str) -> Callable[..., Any]:
    """Emit a function of lanes that LLVM knows by a name."""

    def emit(builder: Any, lanes: Any) -> Any:
        kind = ir.FunctionType(Lanes.layout, [Lanes.layout])
        return builder.call(builder.module.declare_intrinsic(f"llvm.{name}.v{LANES}f64", fnty=kind), [lanes])

    return emit


def _frexp(builder: Any, lanes: Any) -> Any:
    """Right for positive, normal floats. Any other gives finite numbers."""
    words = builder.bitcast(lanes, _WORDS)
    fraction = builder.and_(words, _words((1 << _FRACTION_BITS) - 1))
    fraction = builder.or_(fraction, _words((_BIAS - 1) << _FRACTION_BITS))
    whole = builder.sub(builder.lshr(words, _words(_FRACTION_BITS)), _words(_BIAS - 1))
    whole = builder.sitofp(builder.trunc(whole, ir.VectorType(_INT, LANES)), Lanes.layout)
    return cgutils.pack_array(builder, [builder.bitcast(fraction, Lanes.layout), whole])


def _doubled(builder: Any, numbers: Any, times: Any) -> Any:
    """Right where the numbers and the results are normal floats."""
    whole = builder.sext(builder.fptosi(times, ir.VectorType(_INT, LANES)), _WORDS)
    words = builder.add(builder.bitcast(numbers, _WORDS), builder.shl(whole, _words(_FRACTION_BITS)))
    return builder.bitcast(words, Lanes.layout)


define(np.sqrt, 1, Lanes, _named("sqrt"))
define(np.rint, 1, Lanes, _named("rint"))
define(np.frexp, 1, types.UniTuple(Lanes, 2), _frexp)
define(powers.doubled, 2, Lanes, _doubled)


@intrinsic
def prefetch(_: Any, array: Any, place: Any) -> Any:
    """Ask for the memory at `array[place]` ahead of its use. The place may lie outside the array."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = array_field(context, builder, array, arguments[0], "data")
        address = builder.bitcast(builder.gep(data, [arguments[1]]), ir.IntType(8).as_pointer())
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INT, _INT, _INT])
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        builder.call(function, [address, _INT(0), _INT(2), _INT(1)])  # to read, into the second cache, as data

    return types.void(array, types.intp), emit
