"""How plain functions become part of a compiled loop. Importing this makes the model's rules known to Numba."""

from __future__ import annotations

import inspect
from types import ModuleType
from typing import Any

from market_abm.engine import arrays, lanes
from market_abm.engine.parts import Function, part
from market_abm.engine.references import pass_by_reference
from market_abm.preferences import linear
from market_abm.rules import draws, prices, ties
from market_abm.rules.prices import step_sizes, updates
from market_abm.rules.ties.table import TieTable

pass_by_reference(
    arrays.Rows, arrays.Buyers, arrays.Goods, arrays.Shortlists, arrays.RuleCalls, arrays.Output, TieTable
)


def helper(function: Function) -> Function:
    """Decorator: a part of the loop that LLVM may leave as a call. It cannot make arrays."""
    return part(function, inline=False)


def inlined(function: Function) -> Function:
    """Decorator: a `helper` that is written out wherever it is called."""
    return part(function, inline=True)


def _functions_in(module: ModuleType) -> list[Any]:
    return [each for each in vars(module).values() if inspect.isfunction(each) and each.__module__ == module.__name__]


for _rule in (
    *_functions_in(updates),
    *_functions_in(step_sizes),
    *_functions_in(draws),
    *(linear.bang_per_buck, linear.cutoff, prices.excess_demand, ties.pick, ties.equal_share),
):
    if _rule is not updates.exponential:
        inlined(_rule)


lanes.define(updates.exponential, 1, lanes.Lanes, lanes.exp)
