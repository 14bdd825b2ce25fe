"""Where Newton's method starts."""

from __future__ import annotations

import numpy as np

from market_abm.equilibrium.general.economy import Economy

_MOST_ROUNDS = 100
_LEAST_GAIN = 0.9  # a round costs a small part of a Newton step, so even slow progress pays
_ROUNDING = 4e-15


def first_guess(economy: Economy) -> np.ndarray:
    """Log revenues that are near the equilibrium if buyers have budgets and one elasticity s, and otherwise even.

    They spend on good j in proportion to v_j^s p_j^(1 - s), so all demand is two matrix-vector products. Each round
    sets the prices that would clear every good if no buyer's price index moved. Where buyers spread their money widely
    the indices hardly do, and this leaves Newton's method nothing to mend.
    """
    market = economy.market
    if market.is_exchange or market.nests or economy.has_others:
        return economy.even
    if (economy.elasticities != (s := economy.elasticities.item(0))).any():
        return economy.even
    values, budgets = market.valuations, market.budgets[market.active_buyers] / economy.money
    if values.shape != (len(budgets), economy.size):
        values = values[market.active_buyers][:, economy.goods]
    by_buyer = (values / values.max()) ** s
    by_good, revenues = by_buyer.T, np.exp(economy.even)
    best, least = revenues, np.inf
    for _ in range(_MOST_ROUNDS):
        terms = (revenues / economy.supplies) ** (1 - s)
        demand = by_good @ (budgets / (by_buyer @ terms)) * terms / revenues
        error = abs(np.log(demand)).max()
        if not error < _LEAST_GAIN * least:  # as when a power has left the range of floats
            break
        best, least = revenues, error
        if error < _ROUNDING:
            break
        revenues = revenues * demand ** (1 / s)
        revenues /= revenues.sum()
    return np.log(best)
