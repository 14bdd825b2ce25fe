"""From the buyers' orders to excess demand."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from market_abm.market import Market


def excess_demand(spending: Any, price: Any, supply: Any) -> Any:
    """z_j: units demanded less units supplied."""
    return spending / price - supply


def total_spending(orders: Iterable[Mapping[int, Any]], goods: int) -> list[Any]:
    """The money on each good, and last the money kept, added in buyer order, which decides how floats round."""
    totals: list[Any] = [0] * (goods + 1)
    for spending in orders:
        for option, money in spending.items():
            totals[option] += money
    return totals


def are_valid(prices: np.ndarray, market: Market) -> bool:
    """Whether every traded good's price is positive and finite. If not, a run has diverged."""
    traded = prices if market.all_goods_active else prices[market.active_goods]
    # argmin and argmax are quicker than min and max, and stop at a NaN just the same.
    return traded.item(traded.argmin()) > 0 and traded.item(traded.argmax()) < math.inf


def market_excess(spending: np.ndarray, prices: np.ndarray, supplies: np.ndarray) -> np.ndarray:
    """Excess demand for every good; 0 for one that sits out at price 0."""
    if np.count_nonzero(prices) == len(prices):
        return excess_demand(spending, prices, supplies)
    excess = prices * 0
    traded = prices != 0
    excess[traded] = excess_demand(spending[traded], prices[traded], supplies[traded])
    return excess
