"""The auctioneer's policy: which prices move, by which update, and with what step size."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from market_abm.market import Market
from market_abm.rules.demand import best_rates
from market_abm.rules.draws import draw
from market_abm.rules.prices import step_sizes
from market_abm.rules.prices.updates import PRICE_UPDATES, PriceUpdate, bounded, capped

AUCTIONEER = 2**32 - 1  # stands for the buyer in the auctioneer's random draws
UPDATES = ("all", "cyclic", "random")


@dataclass(frozen=True)
class PriceRule:
    """The auctioneer's policy, with its numbers in the run's arithmetic. `MarketModel` documents the fields."""

    step_size: Any
    rule: str = "additive"
    schedule: str = "constant"
    stage_length: int = 1
    decay: Any = 0.5
    excess_cap: Any = None
    price_floor: Any = None
    price_ceiling: Any = None
    updates: str = "all"
    numeraire: int | None = None

    @property
    def update(self) -> PriceUpdate:
        return PRICE_UPDATES[self.rule]

    @cached_property
    def by_bids(self) -> bool:
        """Whether buyers revise their last bids, rather than answer the prices afresh."""
        return self.rule == "proportional-response"

    @cached_property
    def tries_first(self) -> bool:
        """Whether buyers are asked a second time in each round, at trial prices."""
        return self.rule == "extragradient"

    @cached_property
    def is_plain(self) -> bool:
        """Whether every price moves in every round, by the excess demand of buyers who answered those prices."""
        return not self.by_bids and not self.tries_first and self.updates == "all" and self.numeraire is None

    def moving(self, market: Market, step: int, seed: int) -> np.ndarray:
        """True for each good whose price may move in a round."""
        movable = market.active_goods & (np.arange(market.n_goods) != self.numeraire)
        if self.updates == "all" or not len(goods := np.flatnonzero(movable)):
            return movable
        turn = step % len(goods) if self.updates == "cyclic" else draw(seed, step, AUCTIONEER, len(goods))
        return np.arange(market.n_goods) == goods[turn]

    @cached_property
    def clamps(self) -> tuple[Any, Any, Any]:
        """Cap, floor and ceiling as `next_price` takes them."""
        return self.excess_cap or math.inf, self.price_floor or 0.0, self.price_ceiling or math.inf

    def step_at(self, step: int) -> Any:
        """eta_t. For the Polyak schedule this is the most that the step may be."""
        if self.schedule == "constant":
            return self.step_size
        schedule = step_sizes.SCHEDULES.index(self.schedule)
        return step_sizes.scheduled(schedule, self.step_size, step // self.stage_length, self.decay)

    def step_in(self, market: Market, step: int, prices: np.ndarray, excess: np.ndarray, find_target: Any) -> Any:
        """The step size of one round. Only the Polyak schedule calls `find_target`, for the equilibrium prices."""
        if self.schedule != "polyak":
            return self.step_at(step)
        target = find_target()
        rates, target_rates = best_rates(market, prices), best_rates(market, target)
        gap = step_sizes.dual_gap(prices, rates, market.supplies, market.budgets, target, target_rates)
        return step_sizes.polyak(gap, excess, self.step_at(step))

    def move(self, prices: np.ndarray, excess: np.ndarray, supplies: np.ndarray, step_size: Any) -> np.ndarray:
        """The next prices. A good that sits out stays at 0."""
        update = self.update
        moved = self.within_bounds(
            update.formula(prices, capped(excess, supplies, self.clamps[0]), supplies, step_size)
        )
        if self.price_floor or update.code is None:  # the compiled formulas leave 0 as it is
            return np.where(prices == 0, prices, moved)
        return moved

    def within_bounds(self, prices: np.ndarray) -> np.ndarray:
        """Prices that are kept between the floor and the ceiling."""
        return bounded(prices, *self.clamps[1:])

    def describe(self) -> str:
        """The policy in a few words."""
        parts = [self.rule]
        if not self.by_bids:
            parts.append(f"step {float(self.step_size):g}")
        if self.updates != "all":
            parts.append(f"one price a round ({self.updates})")
        if self.schedule != "constant":
            parts.append(f"{self.schedule} schedule")
        named = (("cap", self.excess_cap), ("floor", self.price_floor), ("ceiling", self.price_ceiling))
        return ", ".join(parts + [f"{name} {float(number):g}" for name, number in named if number])
