"""Proportional response: buyers bid, a price is the bids on a good over its supply, and bids follow what they bought.

Zhang, "Proportional response dynamics in the Fisher market" (2011); for quasi-linear buyers, Gao and Kroer (2020).
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from market_abm.market import Market
from market_abm.preferences import Preferences
from market_abm.rules.prices import total_spending


def first_bids(wants: Preferences, budget: Any) -> dict[int, Any]:
    """Equal bids on all that a buyer values. For a quasi-linear buyer that includes keeping money."""
    return dict.fromkeys(wants.options.tolist(), budget / len(wants.options))


def opening_prices(market: Market, exact: bool) -> np.ndarray:
    """The prices that the first bids give."""
    _, budgets, supplies = market.quantities(exact)
    bidders = np.flatnonzero(market.active_buyers).tolist()
    bids = (first_bids(market.preferences(buyer, exact), budgets.item(buyer)) for buyer in bidders)
    return np.array(total_spending(bids, market.n_goods)[:-1], dtype=supplies.dtype) / supplies


def next_bids(wants: Preferences, bids: Mapping[int, Any], prices: np.ndarray, budget: Any) -> dict[int, Any]:
    """Bids in proportion to v_j x_j^rho, where x is what the last `bids` bought at `prices`.

    A buyer who has not bid before, or whose options a shock has changed, starts from the first bids.
    """
    options = wants.options.tolist()
    if list(bids) != options or not any(bids.values()):
        bids = first_bids(wants, budget)
    units = np.array(list(bids.values())) / np.append(prices, 1)[options]
    gains: Any = wants.contributions(units)
    return dict(zip(options, (budget / sum(gains.tolist()) * gains).tolist(), strict=True))
