"""How plain functions become part of a compiled loop. Importing this makes the model's rules known to Numba."""

from __future__ import annotations

import inspect
from types import ModuleType
from typing import Any

from numba.extending import overload, register_jitable

from market_abm.engine import lanes
from market_abm.preferences import linear
from market_abm.rules import draws, prices, ties
from market_abm.rules.prices import step_sizes, updates

# Without reference counts, passing arrays costs nothing. In exchange, these functions cannot allocate.
helper = register_jitable(_nrt=False, error_model="numpy")
inlined = register_jitable(_nrt=False, error_model="numpy", forceinline=True)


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


@overload(updates.exponential, strict=False)
def _exponential(powers: Any) -> Any:
    return lambda powers: lanes.exp(powers)
