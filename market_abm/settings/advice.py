"""Why a run's settings keep it from equilibrium, and what to change."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from market_abm.equilibrium import Equilibrium
from market_abm.errors import listed, quoted
from market_abm.market import Market
from market_abm.rules.prices import PriceRule
from market_abm.settings import starts

_SOLVED_TO = 1e-9  # a limit this near an equilibrium price is taken to be at it
_FAR_OFF = 0.05
_WIDE_SPREAD = 100


def blocked_goods(rule: PriceRule, equilibrium: Equilibrium) -> Iterator[tuple[str, float, list[int]]]:
    """For the "floor" and the "ceiling", if they bind: their price, and the goods whose equilibrium lies beyond it."""
    for name, limit, side in (("floor", rule.price_floor, -1), ("ceiling", rule.price_ceiling, 1)):
        if limit is None:
            continue
        beyond = side * (equilibrium.prices / float(limit) - 1) > _SOLVED_TO
        if goods := np.flatnonzero(beyond & equilibrium.market.active_goods).tolist():
            yield name, float(limit), goods


def hindrances(rule: PriceRule, equilibrium: Equilibrium, largest_gap: float) -> Iterator[str]:
    """Sentences on what holds prices back, given the largest relative gap at the end of a run."""
    market, target = equilibrium.market, equilibrium.prices
    for name, limit, goods in blocked_goods(rule, equilibrium):
        relation, result = ("above", "surplus") if name == "floor" else ("below", "shortage")
        names = listed(market.goods[good] for good in goods)
        yield f"The price {name} of {limit:g} is {relation} the equilibrium price of {names}, so a {result} lasts."
    paces = (market.supplies / np.where(market.active_goods, target, 1))[market.active_goods]
    if rule.rule == "additive" and largest_gap > _FAR_OFF and paces.max() > _WIDE_SPREAD * paces.min():
        yield (
            "Prices did NOT reach equilibrium. The additive rule has one step size for all goods, and here it moves "
            f"some {paces.max() / paces.min():,.0f} times as fast as others, for their prices. The multiplicative rule "
            "moves all in proportion: try --set auctioneer.rule=multiplicative --set auctioneer.step_size=auto"
        )


def divergence(market: Market, rule: PriceRule, start: np.ndarray, step: int, prices: np.ndarray) -> str:
    """Which price ended a run, and a step size that would have kept it positive."""
    good = next(k for k in np.flatnonzero(market.active_goods) if not 0 < prices[k] < np.inf)
    kind = "multiplicative" if rule.rule == "multiplicative" else "additive"
    safe = starts.proven_step_size(market, starts.after_shock(start, market), kind)
    return (
        f"The price of {quoted(market.goods[good])} became {float(prices[good]):.4g} at step {step:,}, with a step "
        f"size of {float(rule.step_size):g}. Try a smaller one: {float(safe):g} is proven safe for the plain {kind} "
        "rule."
    )
