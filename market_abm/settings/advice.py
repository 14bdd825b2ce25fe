"""Why a run's settings keep it from equilibrium, and what to change."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from market_abm.equilibrium import Equilibrium
from market_abm.errors import listed
from market_abm.rules.prices import PriceRule

_FAR_OFF = 0.05
_WIDE_SPREAD = 100


def hindrances(rule: PriceRule, equilibrium: Equilibrium, largest_gap: float) -> Iterator[str]:
    """Sentences on what holds prices back, given the largest relative gap at the end of a run."""
    market, target = equilibrium.market, equilibrium.prices
    _, floor, ceiling = map(float, rule.clamps)
    for blocked, limit, relation, result in (
        (market.active_goods & (target < floor), f"floor of {floor:g}", "above", "surplus"),
        (target > ceiling, f"ceiling of {ceiling:g}", "below", "shortage"),
    ):
        if blocked.any():
            goods = listed(market.goods[good] for good in np.flatnonzero(blocked))
            yield f"The price {limit} is {relation} the equilibrium price of {goods}, so a {result} lasts."
    paces = (market.supplies / np.where(market.active_goods, target, 1))[market.active_goods]
    if rule.rule == "additive" and largest_gap > _FAR_OFF and paces.max() > _WIDE_SPREAD * paces.min():
        yield (
            "Prices did NOT reach equilibrium. The additive rule has one step size for all goods, and here it moves "
            f"some {paces.max() / paces.min():,.0f} times as fast as others, for their prices. The multiplicative rule "
            "moves all in proportion: try --set auctioneer.rule=multiplicative --set auctioneer.step_size=auto"
        )
