"""Proportional response: buyers bid, a price is the bids on a good over its supply, and bids follow what they bought.

Zhang, "Proportional response dynamics in the Fisher market" (2011); for quasi-linear buyers, Gao and Kroer (2020).
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from market_abm.market import Market
from market_abm.preferences import Preferences
from market_abm.preferences.arithmetic import as_read, ordered_sum
from market_abm.rules.prices import total_spending


def first_bids(options: tuple[int, ...], budget: Any) -> dict[int, Any]:
    """Equal bids on all that a buyer values. For a quasi-linear buyer that includes keeping money."""
    return dict.fromkeys(options, budget / len(options))


def opening_prices(market: Market, exact: bool) -> np.ndarray:
    """The prices that the first bids give."""
    _, budgets, supplies = market.quantities(exact)
    bidders = np.flatnonzero(market.active_buyers).tolist()
    bids = (first_bids(market.preferences(buyer, exact).all_options, budgets.item(buyer)) for buyer in bidders)
    return np.array(total_spending(bids, market.n_goods)[:-1], dtype=supplies.dtype) / supplies


def standing_bids(options: tuple[int, ...], bids: Mapping[int, Any], budget: Any) -> np.ndarray:
    """The bid on each option. A buyer who has not bid, or whose options a shock has changed, has the first bids."""
    if tuple(bids) != options or not any(bids.values()):
        bids = first_bids(options, budget)
    return np.array(list(bids.values()))


def units_per_money(prices: Any) -> Any:
    """What a bid of 1 buys, in floats."""
    return 1.0 / as_read(prices)


def units_bought(bids: Any, per_money: Any) -> Any:
    """x_j, in floats. A losing bid is read as `LEAST` once it is that small, and so stops shrinking."""
    return as_read(bids) * per_money


def next_bids(wants: Preferences, bids: Mapping[int, Any], prices: np.ndarray, budget: Any) -> dict[int, Any]:
    """Bids in proportion to v_j x_j^rho, where x is what the last `bids` bought at `prices`."""
    money, cost, exact = standing_bids(wants.all_options, bids, budget), prices[wants.goods], prices.dtype == object
    if len(cost) < len(money):  # money that is kept has the price 1
        cost = np.append(cost, 1)
    gains: Any = wants.contributions(money / cost if exact else units_bought(money, units_per_money(cost)))
    total = gains.sum() if exact else ordered_sum(gains, wants.lanes)
    return dict(zip(wants.all_options, (gains * np.divide(budget, total)).tolist(), strict=True))
