"""Quasi-linear utility, u(x) = sum of (v_j - p_j) x_j: money that is kept has its face value."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from market_abm.preferences.linear import Linear


class QuasiLinear(Linear):
    """A linear buyer with one more option, keeping the money, whose bang-per-buck is 1."""

    name = "quasi-linear"
    compiles = True
    motive = "buys what gives the most value per unit of money, but keeps the money if nothing is worth its price"
    keep_rate = 1

    @cached_property
    def options(self) -> np.ndarray:
        return np.append(self.goods, self.keep)

    def written(self, symbols: list[str]) -> str:
        return f"{super().written(symbols)} + money kept"

    def rates(self, prices: np.ndarray) -> np.ndarray:
        return np.concatenate((super().rates(prices), (self.keep_rate,)))

    def contributions(self, units: np.ndarray) -> np.ndarray:
        return np.append(self.values, self.keep_rate) * units
