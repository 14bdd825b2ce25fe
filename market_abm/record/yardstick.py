"""What a run's error is measured from."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from market_abm.equilibrium import equilibria_of
from market_abm.errors import InputError
from market_abm.market import Market
from market_abm.record.history import squared_norms, sums
from market_abm.rules.dynamics import excess_demand_at
from market_abm.rules.prices import are_valid
from market_abm.rules.ties.coalitions.clearing import Clearing

NEAR = 0.02
"""Prices that stay within this share of equilibrium have arrived. Buyers who jump between goods allow no rest."""
FREE = 1e-6
"""A good counts as free, so that its surplus is no error, once it costs less than this share of the dearest good."""


@dataclass(frozen=True)
class Yardstick:
    """The error of prices is their squared distance from the nearest equilibrium, which is solved on first use.

    In an exchange economy only relative prices matter, so an equilibrium is first brought to the level of the prices:
    to the same price of the `numeraire`, or else to the same sum. Where there is no isolated equilibrium to measure
    from, or `by_choice`, the error is the squared excess demand that led to the prices.
    """

    market: Market
    numeraire: int | None = None
    floor: float = 0.0
    by_choice: bool = False

    @cached_property
    def level_weights(self) -> np.ndarray | None:
        """Weights whose product with prices is the price level, or None where prices are in money."""
        goods = np.arange(self.market.n_goods)
        return (
            (goods >= 0 if self.numeraire is None else goods == self.numeraire) * 1.0
            if self.market.is_exchange
            else None
        )

    @cached_property
    def references(self) -> np.ndarray:
        """A row for each known equilibrium, at price level 1 in an exchange economy. NaN if its numeraire is free."""
        prices = np.array([found.prices for found in equilibria_of(self.market)]).reshape(-1, self.market.n_goods)
        if self.level_weights is None:
            return prices
        levels = prices @ self.level_weights
        return prices / np.where(levels > 0, levels, np.nan)[:, None]

    @cached_property
    def by_excess_demand(self) -> bool:
        return self.by_choice or not equilibria_of(self.market).isolated or not np.isfinite(self.references).any()

    def _scaled(self, prices: np.ndarray, reference: np.ndarray) -> np.ndarray:
        return reference if self.level_weights is None else sums(prices * self.level_weights)[:, None] * reference

    def _distances(self, prices: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.array([squared_norms(prices - self._scaled(prices, row)) for row in self.references])

    def nearest(self, prices: np.ndarray) -> np.ndarray:
        """For each row of prices, the position of the nearest equilibrium, of which there must be one."""
        return np.nan_to_num(self._distances(prices), nan=np.inf).argmin(axis=0)

    def equilibrium(self, prices: np.ndarray) -> Any:
        """The `Equilibrium` that is nearest to one row of prices, or None if none is known."""
        found = equilibria_of(self.market)
        return found[self.nearest(prices.astype(float)[None])[0] if len(found) > 1 else 0] if found else None

    def targets(self, prices: np.ndarray) -> np.ndarray:
        """For each row of prices, the nearest equilibrium at their level. NaN where none is known."""
        if not len(self.references):
            return np.full(prices.shape, np.nan)
        with np.errstate(all="ignore"):
            return self._scaled(prices, self.references[self.nearest(prices)])

    def target(self, prices: np.ndarray) -> np.ndarray:
        """The equilibrium that a rule steers by."""
        if not np.isfinite(self.references).any():
            raise InputError("A whole-market tie rule needs an equilibrium, and none is known here. Use another rule.")
        return self.references[0] if self.level_weights is None else self.targets(prices.astype(float)[None])[0]

    def imbalances(self, prices: np.ndarray, excess: np.ndarray) -> np.ndarray:
        """Rows of excess demand, less the surplus of any good that is free or at the floor."""
        free = prices <= np.maximum(self.floor, FREE * prices.max(axis=1, keepdims=True))
        return np.where(free & (excess < 0), 0.0, excess)

    def all_but_free(self, prices: np.ndarray) -> np.ndarray:
        """True for each traded good that is free, or on a floor too low to count as a price, in one row of prices."""
        dearest = prices.max()
        return self.market.active_goods & (prices <= np.clip(self.floor, FREE * dearest, NEAR * dearest))

    def excess_at(self, prices: np.ndarray) -> np.ndarray:
        """The excess demand at one row of prices, asked afresh."""
        with np.errstate(all="ignore"):
            return excess_demand_at(self.market, prices)

    def errors(self, prices: np.ndarray, excess: np.ndarray | None = None) -> np.ndarray:
        """The error of each row of prices. `excess` is the excess demand that led to each; by default, that at each."""
        if not self.by_excess_demand:
            return np.fmin.reduce(self._distances(prices))
        return squared_norms(
            self.imbalances(prices, np.array([*map(self.excess_at, prices)]) if excess is None else excess)
        )

    def error(self, prices: np.ndarray, excess: np.ndarray | None = None) -> float:
        """The error of one row of prices, by a quicker sum where that is possible."""
        if self.level_weights is None and not self.by_excess_demand:
            miss = prices - self.references[0]
            return float(np.vdot(miss, miss))
        return float(self.errors(prices.astype(float)[None], None if excess is None else excess.astype(float)[None])[0])

    def gap(self, prices: np.ndarray) -> float:
        """The largest |p_j / p*_j - 1| over goods that are not free; or the largest |z_j| / supply."""
        with np.errstate(all="ignore"):
            if self.by_excess_demand and not are_valid(prices, self.market):
                return np.inf
            if self.by_excess_demand:
                # One round's demand is all or nothing where buyers have ties, however near prices are to clearing.
                excess = excess_demand_at(self.market, prices, Clearing(), NEAR)
                excess = np.where(self.all_but_free(prices), np.maximum(excess, 0), excess)
                return float(abs(excess / self.market.supplies).max())
            target = self.targets(prices[None])[0]
            # A good that should be free is judged against the dearest, as no price is near 0 in proportion.
            return float(np.where(target > 0, abs(prices / target - 1), abs(prices) / target.max()).max())
