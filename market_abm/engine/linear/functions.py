"""Compiling a tie rule's plain Python functions apart from the loop, which calls them by their address.

So a new rule costs only its own compilation, and the loop is the same for all.
"""

from __future__ import annotations

import dis
import functools
import linecache
import math
import re
from collections.abc import Callable, Hashable
from pathlib import Path
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

from market_abm.engine.lanes import load, store, where
from market_abm.engine.parts import Whole, part
from market_abm.errors import InputError, printable, quoted
from market_abm.jit import compiled
from market_abm.preferences.arithmetic import LANES
from market_abm.rules import prices
from market_abm.rules.ties import FunctionRule
from market_abm.rules.ties import compiled as compiled_ties
from market_abm.rules.ties import table as tie_table
from market_abm.rules.ties.coalitions import harm
from market_abm.rules.ties.table import TableRule, TieTable, price_after
from market_abm.user_code.digests import digest_of
from market_abm.user_code.inspection import codes_in, is_plain, mentions, names_in, reached_from


def _prices_after(ties: TieTable, totals: np.ndarray, update: tie_table.Update, after: np.ndarray) -> None:
    count = len(ties.prices)
    whole, clamps = count - count % LANES, (update.cap, update.floor, update.ceiling)
    for at in range(0, whole, LANES):
        price, supply = load(ties.prices, at), load(ties.market.supplies, at)
        excess = prices.excess_demand(load(totals, at), price, supply)
        moved = prices.next_price(update.rule, price, excess, supply, update.step_size, *clamps)
        store(after, at, where(price > 0.0, moved, 0.0))
    for good in range(whole, count):
        after[good] = price_after(ties, good, totals[good], update) if ties.prices[good] else 0.0


_TWINS = {
    tie_table.prices_after: _prices_after,
    prices.exponential: lambda power: math.exp(power),
    harm.dot: lambda left, right: np.dot(left, right),
    tie_table.one_next_price: prices.next_price,
}
"""Functions that only Python can run, and what compiled code runs in their place."""

_HELPER = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_READY: dict[Hashable, Any] = {}


@intrinsic
def call(_: Any, address: Any, ties: Any) -> Any:
    """Run the rule at `address` on a table. False if it gives up or raises, which the agents will then see and say."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        convention = context.call_conv
        rule = builder.inttoptr(arguments[0], convention.get_function_type(types.boolean, [ties]).as_pointer())
        status, answered = convention.call_function(builder, rule, types.boolean, [ties], arguments[1:])
        return builder.and_(builder.not_(status.is_error), answered)

    return types.boolean(address, ties), generate


def address_of(rule: TableRule | FunctionRule, example: TieTable) -> int:
    """Where the machine code is that answers a table like `example` by this rule."""
    signature = (numba.typeof(example),)
    function = rule.function if isinstance(rule, FunctionRule) else type(rule).choose
    # Numba freezes the outside values that a function reads, so a change to any must compile anew.
    key = (digest_of(function) if isinstance(rule, FunctionRule) else function, signature)
    if key not in _READY:
        if isinstance(rule, FunctionRule):
            dispatcher = _users_rule(function, rule.name, example)
        else:
            dispatcher = _with_helpers(function, functools.partial(_built_in, function), {})
        dispatcher.compile(signature)
        _READY[key] = dispatcher.overloads[signature]
    code = _READY[key]
    assert code.signature.return_type == types.boolean, f"{function.__name__} must return True or False"
    return code.library.get_pointer_to_function(code.fndesc.llvm_func_name)


def _built_in(top: Any, function: Any) -> Any:
    counted = mentions(function.original, "empty", "zeros", "full")
    if function.original is top:
        return compiled(function, uses=("engine", "rules"), pipeline_class=Whole, _nrt=counted, no_cpython_wrapper=True)
    return _helper(function, counted)


def _helper(function: Any, counted: bool) -> Any:
    """Only a function that makes arrays or lists is `counted`.

    Without counts Numba will not return a part of an array, so a function that does is pasted into its callers.
    """
    if "ndarray" in function.original.__annotations__.get("return", ""):
        return numba.njit(function, inline="always")
    return part(function, inline=not counted, counted=counted)


def _users_rule(function: Any, name: str, example: TieTable) -> Any:
    """A function that puts each of a table's ties to the user's, and checks the answer."""
    from market_abm.engine.linear.max_with_key import (
        CompilerWithKeys,  # no other run should depend on the insides of Numba
    )

    for each in reached_from(function):
        _refuse_chance(name, each)
    checked = functools.partial(numba.njit, boundscheck=True, pipeline_class=CompilerWithKeys, **_HELPER)
    rule, tie = _with_helpers(function, checked, {}), numba.typeof(compiled_ties.tie_in(example, 0))
    try:
        rule.get_call_template((tie,), {})  # compiles it, with any default arguments
    except Exception as error:  # Numba's errors have no common base
        raise _refusal(name, *_place(error, function), _reason(error)) from None
    answer = rule.nopython_signatures[0].return_type
    answer = answer.type if isinstance(answer, types.Optional) else answer
    if isinstance(answer, types.Integer):
        accept: Any = compiled_ties.accept_option
    elif (
        isinstance(answer, types.DictType)
        and isinstance(answer.key_type, types.Integer)
        and answer.value_type in types.integer_domain | {types.float64}
    ):
        accept = compiled_ties.accept_shares
    else:
        reason = f"it must return one of tie.options or {{option: share}}, but returns {answer}"
        raise _refusal(name, function, _last_return(function), reason)
    counted, top = accept is compiled_ties.accept_shares, compiled_ties.asking(rule, accept)
    whole = functools.partial(numba.njit, pipeline_class=Whole, _nrt=counted, **_HELPER)

    def jit(each: Any) -> Any:
        return _helper(each, counted) if each.original is not top else whole(each)

    return _with_helpers(top, jit, {})


def _with_helpers(function: Any, jit: Callable[[Any], Any], made: dict[Any, Any]) -> Any:
    """`jit` of a copy of `function` in which the plain functions that it calls have been through `jit` too."""
    function = _TWINS.get(function, function)
    if function not in made:
        names, cells = (
            dict(function.__globals__),
            tuple(CellType(cell.cell_contents) for cell in function.__closure__ or ()),
        )
        copy = FunctionType(function.__code__, names, function.__name__, function.__defaults__, cells)
        copy.__dict__["original"] = function
        made[function] = jit(copy)
        for name in names_in(function.__code__):
            if is_plain(names.get(name)):
                names[name] = _with_helpers(names[name], jit, made)
        for cell in cells:
            if is_plain(cell.cell_contents):
                cell.cell_contents = _with_helpers(cell.cell_contents, jit, made)
    return made[function]


def _refuse_chance(name: str, function: Any) -> None:
    """Compiled code has a generator of its own, so the engines would silently part ways."""
    for code in codes_in(function.__code__):
        for instruction in dis.get_instructions(code):
            if instruction.opcode in dis.hasname:
                value = function.__globals__.get(instruction.argval)
                origin = (
                    value.__name__ if isinstance(value, ModuleType) else type(getattr(value, "__self__", 0)).__module__
                )
                if "random" in (instruction.argval, *origin.split(".")):
                    reason = (
                        "its random numbers would differ between the engines. "
                        "market_abm.rules.draw(tie.seed, tie.step, tie.buyer, count) gives the same on both"
                    )
                    raise _refusal(name, function, _line_of(instruction, code), reason)


def _line_of(instruction: dis.Instruction, code: CodeType) -> int:
    return (instruction.positions and instruction.positions.lineno) or code.co_firstlineno


def _last_return(function: Any) -> int:
    code = function.__code__
    returns = [each for each in dis.get_instructions(code) if each.opname.startswith("RETURN")]
    return max((_line_of(each, code) for each in returns), default=code.co_firstlineno)


def _place(error: Exception, function: Any) -> tuple[Any, int]:
    """The first function and line of the user's that Numba's message names, which is the innermost."""
    for file, line in re.findall(r'([^\s"/\\]+)(?:", line | \()(\d+)', str(error)):
        for each in reached_from(function):
            if Path(each.__code__.co_filename).name.split()[-1] == file:
                return each, int(line)
    return function, function.__code__.co_firstlineno


def _reason(error: Exception) -> str:
    """The gist of Numba's message, which can fill pages."""
    text = re.sub(r"\x1b\[\d*m", "", str(error))
    for pattern, gist in _GISTS:
        if found := re.search(pattern, text):
            return found.expand(gist)
    lines = [line.strip() for line in text.splitlines() if line.strip() and not line.startswith("Failed in")]
    return f"Numba says {quoted(lines[0] if lines else type(error).__name__, 160)}"


_GISTS = (
    (r"Untyped global name '(\w+)'", r'compiled code cannot use "\1"'),
    (r"Unknown attribute '(\w+)'", r'compiled code has no ".\1" there'),
    (r"Can't unify return type", "it must always return the same kind of answer, an option or shares"),
    (r"Cannot unify .* for '(\w+)", r'"\1" must hold one kind of value throughout'),
    (r"IMPORT_NAME", "compiled code cannot import; move the import to the top of the file"),
    (r"use of yield in a closure", "compiled code has no generators; put the expression in square brackets"),
    (
        r"No implementation of function Function\(<(?:built-in function|function|class) '?(\w+)",
        r'compiled code has no "\1" for these values',
    ),
)


def _refusal(name: str, function: Any, line: int, reason: str) -> InputError:
    file = function.__code__.co_filename
    if file.startswith("<"):  # code that was sent to a worker has lost its own file name
        file = function.__globals__.get("__file__", file)
    text = linecache.getline(file, line).strip()
    shown = f" (`{printable(text[:100])}`)" if text else ""
    return InputError(
        f"{file}, line {line}{shown}: the tie rule {quoted(name)} cannot be compiled: "
        f"{reason}. Rewrite the line, or leave out compiled=True."
    )
