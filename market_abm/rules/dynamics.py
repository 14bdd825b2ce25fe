"""All that decides how a market's rounds go, for those who play them without agents."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from market_abm.market import Market
from market_abm.preferences import Preferences
from market_abm.rules.demand import DEFAULT_TOLERANCE, best_options
from market_abm.rules.prices import PriceRule, are_valid, market_excess
from market_abm.rules.round import Round, StandIn
from market_abm.rules.ties import FIRST, StockRule, TieRule
from market_abm.rules.ties.coalitions.moves import Totals, hashable


class Cohort(NamedTuple):
    """Buyers with the same preferences, budget and rule."""

    buyers: list[int]
    budget: Any
    preferences: Preferences
    rule: TieRule | None


@dataclass(frozen=True, eq=False)
class Dynamics:
    """The rules in force in one market. A buyer whose rule is None is free: a search chooses for it."""

    market: Market
    price_rule: PriceRule
    tolerance: Any
    rules: Sequence[TieRule | None]
    exact: bool
    seed: int = 0
    equilibrium_prices: Any = None  # read only by the Polyak step and by whole-market rules
    splits: int = 1

    @cached_property
    def cohorts(self) -> list[Cohort]:
        market, exact = self.market, self.exact
        cohorts: dict[Any, Cohort] = {}
        for buyer in np.flatnonzero(market.active_buyers).tolist():
            wants, rule = market.preferences(buyer, exact), self.rules[buyer]
            budget = market.quantities(exact).budgets.item(buyer)
            key = (type(wants), wants.goods.tobytes(), *hashable([budget, *wants.values.tolist()], exact), id(rule))
            cohorts.setdefault(key, Cohort([], budget, wants, rule)).buyers.append(buyer)
        return list(cohorts.values())

    def open(self, step: int, prices: np.ndarray) -> Round:
        """The round in which buyers answer these prices, before any has."""
        rules = (self.price_rule, self.tolerance, self.seed, self._equilibrium)
        return Round(step, prices, self.market, *rules, ask_again=partial(self.totals_at, step))

    def totals_at(self, step: int, prices: np.ndarray) -> Totals:
        """What all buyers spend at some prices, if their rules need no memory of the run."""
        market, trial = self.market, self.open(step, prices)
        trial.buyers = [
            StandIn(trial, buyer, market.income(buyer, prices), options, self.rules[buyer] or StockRule(FIRST))
            for buyer, options in enumerate(best_options(market, prices, self.tolerance))
        ]
        trial.let_coalitions_decide()
        return trial.totals()

    def _equilibrium(self) -> np.ndarray:
        return self.equilibrium_prices

    def excess(self, prices: np.ndarray, totals: Totals) -> np.ndarray:
        """The excess demand that this spending makes."""
        supplies = self.market.quantities(self.exact).supplies
        return market_excess(np.array(totals[:-1], dtype=supplies.dtype), prices, supplies)

    def step_size(self, step: int, prices: np.ndarray, excess: np.ndarray) -> Any:
        return self.price_rule.step_in(self.market, step, prices, excess, self._equilibrium)

    def advance(self, step: int, prices: np.ndarray, totals: Totals) -> tuple[np.ndarray, np.ndarray]:
        """The excess demand that this spending makes, and the next prices."""
        excess, supplies = self.excess(prices, totals), self.market.quantities(self.exact).supplies
        step_size = self.step_size(step, prices, excess)
        return excess, self.open(step, prices).next_prices(self.price_rule, prices, excess, supplies, step_size)

    def diverged(self, prices: np.ndarray) -> bool:
        """Whether a run would end at these prices."""
        return not are_valid(prices, self.market)


def excess_demand_at(
    market: Market, prices: np.ndarray, rule: TieRule | None = None, tolerance: float = DEFAULT_TOLERANCE
) -> np.ndarray:
    """z(p) in floats. A tied buyer follows `rule`, which must need no equilibrium, or else takes its first option."""
    dynamics = Dynamics(market, PriceRule(0.0), tolerance, [rule] * market.n_buyers, False, equilibrium_prices=prices)
    return dynamics.excess(prices, dynamics.totals_at(0, prices))
