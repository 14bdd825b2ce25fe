"""How plain functions become part of a compiled loop. Importing this makes the model's rules known to Numba."""

from __future__ import annotations

from typing import Any

from numba.extending import overload, register_jitable

from market_abm.engine import lanes
from market_abm.preferences import linear
from market_abm.rules import draws, prices, ties
from market_abm.rules.prices import step_sizes

# Without reference counts, passing arrays costs nothing. In exchange, these functions cannot allocate.
helper = register_jitable(_nrt=False, error_model="numpy")
inlined = register_jitable(_nrt=False, error_model="numpy", forceinline=True)

for _rule in (
    *(linear.bang_per_buck, linear.cutoff),
    *(prices.excess_demand, prices.additive, prices.multiplicative, prices.entropic, prices.next_price),
    *(step_sizes.scheduled, step_sizes._decayed, step_sizes.dual_gap, step_sizes.polyak),
    *(draws._mix, draws.draw, ties.pick, ties.equal_share),
):
    inlined(_rule)


@overload(prices.exponential, strict=False)
def _exponential(powers: Any) -> Any:
    return lambda powers: lanes.exp(powers)
