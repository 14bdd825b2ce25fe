"""Linear utility, u(x) = sum of v_j x_j: goods are perfect substitutes."""

from __future__ import annotations

from typing import Any

import numpy as np

from market_abm.preferences.base import Preferences
from market_abm.preferences.writing import weighted_sum


def bang_per_buck(value: Any, price: Any) -> Any:
    """Utility for one unit of money: v_ij / p_j."""
    return value / price


def cutoff(best: Any, tolerance: Any) -> Any:
    """The least bang-per-buck that still counts as the best."""
    return (1 - tolerance) * best


class Linear(Preferences):
    """Buys only what has the maximum bang-per-buck (MBB), and is indifferent among all options that have it."""

    name = "linear"
    compiles = True
    motive = "spends everything on the goods that give the most value per unit of money"
    has_ties = True
    is_rational = True

    def rates(self, prices: np.ndarray) -> np.ndarray:
        """The bang-per-buck of each of `options`, as a new array."""
        return bang_per_buck(self.values, prices if len(self.goods) == self.keep else prices[self.goods])

    def utility(self, bundle: np.ndarray) -> Any:
        return self.values @ bundle

    def written(self, symbols: list[str]) -> str:
        return weighted_sum(self.values, symbols)

    def best_options(self, prices: np.ndarray, tolerance: Any) -> tuple[int, ...]:
        rates = self.rates(prices)
        place = int(rates.argmax())
        best, rates[place] = rates.item(place), 0
        least = cutoff(best, tolerance)
        if rates.item(rates.argmax()) < least:  # the runner-up falls short, as it nearly always does
            return (self.options.item(place),)
        rates[place] = best
        return tuple(self.options[rates >= least].tolist())

    def waste(self, prices: np.ndarray, bundle: np.ndarray, kept: Any) -> Any:
        money = bundle @ prices[self.goods] + kept
        return money - (self.utility(bundle) + self.keep_rate * kept) / self.rates(prices).max()

    def contributions(self, units: np.ndarray) -> np.ndarray:
        return self.values * units
