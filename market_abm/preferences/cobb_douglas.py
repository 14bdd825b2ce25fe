"""Cobb-Douglas utility: u(x) = product of x_j^a_j, with a_j = v_j / sum of v."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from market_abm.preferences.base import Preferences
from market_abm.preferences.writing import raised


class CobbDouglas(Preferences):
    """Spends the share a_j of its income on good j."""

    name = "cobb-douglas"
    compiles = True
    motive = "spends a fixed share of the budget on each good, whatever the prices"
    is_rational = True
    value_power = 1.0

    @cached_property
    def exponents(self) -> np.ndarray:
        return self.values / self.values.sum()

    def utility(self, bundle: np.ndarray) -> float:
        return float(np.prod(bundle.astype(float) ** self.exponents.astype(float))) if len(bundle) else 0.0

    def written(self, symbols: list[str]) -> str:
        return " * ".join(map(raised, symbols, self.exponents))

    def demand(self, prices: np.ndarray, income: Any) -> np.ndarray:
        return income * self.exponents / prices

    def unit_cost(self, prices: np.ndarray) -> float:
        """The least that one unit of utility costs."""
        return float(np.prod((prices / self.exponents) ** self.exponents))
