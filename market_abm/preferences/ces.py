"""Constant elasticity of substitution: u(x) = (sum of v_j x_j^rho)^(1/rho), for rho below 1 and not 0."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import numpy as np

from market_abm.preferences.arithmetic import as_read
from market_abm.preferences.base import Preferences
from market_abm.preferences.powers import power, series_power
from market_abm.preferences.writing import raised, weighted_sum

_MOST_EXACT_ELASTICITY = 100  # higher powers of a fraction outgrow the digit limit at once


class CES(Preferences):
    """Goods are substitutes for rho > 0 and complements for rho < 0. The elasticity is s = 1 / (1 - rho)."""

    name = "ces"
    compiles = True
    motive = "buys some of every good that it values, and more of those that are cheap"
    parameters = ("rho",)

    def __init__(self, goods: np.ndarray, values: np.ndarray, keep: int, rho: Fraction) -> None:
        super().__init__(goods, values, keep)
        above, below = rho.as_integer_ratio()  # whole numbers are quicker than fractions, and as exact
        self.rho = above / below
        self.elasticity = self.value_power = below / (below - above)
        self.is_rational = below - above == 1 and below <= _MOST_EXACT_ELASTICITY

    def utility(self, bundle: np.ndarray) -> float:
        with np.errstate(all="ignore"):
            terms = np.log(self.values.astype(float)) + self.rho * np.log(bundle.astype(float))
            return float(np.exp(np.logaddexp.reduce(terms) / self.rho)) if len(bundle) else 0.0

    def written(self, symbols: list[str]) -> str:
        terms = weighted_sum(self.values, (raised(symbol, self.rho) for symbol in symbols))
        return raised(f"({terms})", 1 / self.rho)

    def demand(self, prices: np.ndarray, income: Any) -> np.ndarray:
        """The share of income spent on good j is in proportion to v_j^s p_j^(1 - s)."""
        if prices.dtype != object:
            return self.price_index.terms(as_read(prices)).divide(income) / prices
        weights = (self.values / prices) ** int(self.elasticity) * prices
        return income * weights / weights.sum() / prices

    def unit_cost(self, prices: np.ndarray) -> float:
        """The least that one unit of utility costs."""
        index, prices = self.price_index, as_read(prices)
        return float(np.exp(index.log_cost) * index.level(prices, index.terms(prices)))

    def contributions(self, units: np.ndarray) -> np.ndarray | None:
        return self.values * (series_power if self.by_series else power)(units, self.rho) if self.rho > 0 else None
