"""Leontief utility, u(x) = the least x_j / v_j: goods are perfect complements, used in the proportions v."""

from __future__ import annotations

from typing import Any

import numpy as np

from market_abm.preferences.base import Preferences
from market_abm.preferences.writing import figure


class Leontief(Preferences):
    """Buys as many whole baskets v as its income allows."""

    name = "leontief"
    compiles = True
    motive = "needs its goods in fixed proportions, and buys as many such baskets as the budget allows"
    elasticity = 0.0
    is_rational = True
    value_power = 1.0

    def utility(self, bundle: np.ndarray) -> Any:
        return (bundle / self.values).min() if len(bundle) else 0

    def written(self, symbols: list[str]) -> str:
        pairs = zip(symbols, self.values, strict=True)
        parts = [symbol if value == 1 else f"{symbol}/{figure(value)}" for symbol, value in pairs]
        return f"min({', '.join(parts)})" if len(parts) > 1 else parts[0]

    def demand(self, prices: np.ndarray, income: Any) -> np.ndarray:
        return income / self.unit_cost(prices) * self.values

    def unit_cost(self, prices: np.ndarray) -> Any:
        """The price of one basket."""
        return self.values @ prices
