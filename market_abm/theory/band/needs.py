"""What a run lacks for a guarantee. Taken together, the changes that are named bring one."""

from __future__ import annotations

import numpy as np

from market_abm.market import Market
from market_abm.numeric import round_up
from market_abm.rules.prices import PriceRule
from market_abm.theory.band.arrival import way_in
from market_abm.theory.band.long_run import LINEAR_BUYERS, nearest_step, nearest_with_band
from market_abm.theory.band.parts import POWERS, Anchor
from market_abm.theory.scope import unjudged_settings

_FURTHER = 10  # a step size that must change anyway may change by this factor more, if that spares the start


def in_kind(market: Market, rule: PriceRule, changes: bool) -> list[str]:
    """What no step size, tolerance or start can make up for."""
    needs = []
    if not market.is_linear_fisher:
        needs.append(LINEAR_BUYERS)
    if rule.rule not in POWERS:
        needs.append("the additive or the multiplicative rule")
    needs += [f'an auctioneer without the "{name}" setting' for name in unjudged_settings(rule)]
    if rule.schedule != "constant":
        needs.append("a constant step size")
    if rule.excess_cap or rule.price_floor or rule.price_ceiling:
        needs.append("prices that move with no cap, floor or ceiling")
    if changes:
        needs.append("plain agents in a market that does not change")
    return needs


def in_numbers(anchor: Anchor, step: float, tolerance: float, start: np.ndarray) -> tuple[list[str], float | None]:
    """The step size, tolerance and start to use instead, and any step size that would do alone."""
    nearest = nearest_with_band(anchor, step, tolerance)
    if not nearest:
        return ["a market whose equilibrium prices are less unequal"], None
    new_step, new_tolerance = nearest
    for_start = nearest_step(anchor, step, lambda other: way_in(anchor, other, new_tolerance, start))
    if new_step != step and for_start and 1 / _FURTHER <= for_start / new_step <= _FURTHER:
        new_step = for_start
    needs = []
    if new_step < step:
        needs.append(f"a smaller step size, such as {new_step:g}")
    elif new_step > step:
        needs.append(f"a larger step size that rounding cannot swamp, such as {new_step:g}")
    if new_tolerance < tolerance:
        needs.append(f"a smaller tolerance, such as {new_tolerance:g}")
    if new_step != for_start:
        needs.append(_better_start(anchor, new_step, new_tolerance, start))
    return needs, for_start if new_tolerance == tolerance else None


def _better_start(anchor: Anchor, step: float, tolerance: float, start: np.ndarray) -> str:
    price = round_up(anchor.prices.max())
    is_too_low = way_in(anchor, step, tolerance, np.maximum(start, anchor.prices))
    if is_too_low and way_in(anchor, step, tolerance, np.full(len(start), price)):
        return f"higher starting prices, such as initial_prices = {price:g}"
    return 'starting prices nearer to equilibrium, such as initial_prices = "equilibrium"'
