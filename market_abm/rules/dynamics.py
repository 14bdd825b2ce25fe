"""All that decides how a market's rounds go, for those who play them without agents."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from market_abm.market import Market
from market_abm.preferences import Preferences
from market_abm.rules.demand import DEFAULT_TOLERANCE
from market_abm.rules.prices import PriceRule, are_valid, market_excess
from market_abm.rules.round import Round
from market_abm.rules.ties import FIRST, NO_CHOICE, Shares, StockRule, TieRule
from market_abm.rules.ties.coalitions.moves import Totals, hashable


class Cohort(NamedTuple):
    """Buyers with the same preferences, budget and rule."""

    buyers: list[int]
    budget: Any
    preferences: Preferences
    rule: TieRule | None


class Role(NamedTuple):
    """What a stand-in needs to know of the buyer that it plays.

    Attributes:
        options: Its best options, where they are known already.
        bids: Under proportional response, its last `{option: money}`.
        decided: How it breaks its tie, where that is settled and so its rule is not asked.
    """

    buyer: int
    rule: TieRule
    options: tuple[int, ...] | None = None
    previous: int = NO_CHOICE
    earlier_ties: int = 0
    bids: Mapping[int, Any] | None = None
    decided: Shares | None = None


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
    def _preferences(self) -> dict[int, Preferences]:
        return {}

    def preferences(self, buyer: int) -> Preferences | None:
        """A buyer's tastes, or None while it sits out. Building them would be most of a round's work."""
        if buyer not in self._preferences and self.market.active_buyers[buyer]:
            self._preferences[buyer] = self.market.preferences(buyer, self.exact)
        return self._preferences.get(buyer)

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

    def rehearse(self, step: int, prices: np.ndarray, roles: Iterable[Role]) -> Round:
        """A round in which stand-ins for some buyers have placed their orders. No model is needed or changed."""
        from market_abm.agents.stand_in import StandIn  # Mesa is slow to load, and most commands never come here

        today = self.open(step, prices)
        today.buyers = [StandIn(today, role, self.preferences(role.buyer)) for role in roles]
        today.take_orders()
        return today

    def totals_at(self, step: int, prices: np.ndarray) -> Totals:
        """What all buyers spend at some prices, if their rules need no memory of the run."""
        roles = (Role(buyer, rule or StockRule(FIRST)) for buyer, rule in enumerate(self.rules))
        return self.rehearse(step, prices, roles).totals()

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
        if self.price_rule.is_plain:
            return excess, self.price_rule.move(prices, excess, supplies, step_size)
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
