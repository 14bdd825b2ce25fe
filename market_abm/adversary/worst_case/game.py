"""A scenario as a game of one player, who breaks the ties of the free buyers."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Collection, Hashable, Iterable

import numpy as np

from market_abm.adversary.worst_case.objectives import State
from market_abm.errors import InputError, quoted
from market_abm.rules import JointRule
from market_abm.rules.dynamics import Dynamics
from market_abm.rules.lookahead import Fork, Memory
from market_abm.rules.moves import hashable
from market_abm.rules.ties import RANDOM, SPLIT, StockRule, is_built_in
from market_abm.settings import Settings, starts


class Game:
    """The rounds of a run, shocks included, with the ties of the `free` buyers left open.

    Attributes:
        classes: A number for each good. Goods with the same number are interchangeable.
        timeless: Whether the same prices have the same future at every step.
    """

    def __init__(self, settings: Settings, free: Collection[int], splits: int, distinct: Iterable[int]) -> None:
        """`distinct` are goods that must not be taken for any other."""
        self.settings, self.free, self.splits = settings, frozenset(free), splits
        self.market = settings.epochs[0].market
        self.rules = [None if buyer in self.free else rule for buyer, rule in enumerate(settings.tie_rules)]
        kept = {id(rule): rule for rule in self.rules if rule is not None}.values()
        for rule in kept:
            if isinstance(rule, JointRule) and not is_built_in(rule):
                raise InputError(
                    f"The whole-market rule {quoted(rule.name)} may tell apart states that explore merges. Put its "
                    "buyers in the coalition, or give them a rule for single buyers."
                )
        self._starts = [epoch.start for epoch in settings.epochs[1:]]
        common = (settings.price_rule, settings.tolerance, self.rules, settings.exact, settings.seed)
        self._dynamics = [
            Dynamics(epoch.market, *common, epoch.equilibrium.prices, splits) for epoch in settings.epochs
        ]
        self.timeless = (
            not self._starts
            and settings.price_rule.schedule in ("constant", "polyak")
            and all(isinstance(rule, StockRule) and rule.code != RANDOM for rule in kept)
        )
        self.classes = self._classes(set(distinct))

    def _classes(self, distinct: set[int]) -> list[int]:
        """Goods are interchangeable if they start alike, and no buyer, rule or shock ever tells them apart."""
        exact = self.settings.exact
        traits: list[list[Hashable]] = [[price] for price in self.settings.initial_prices.tolist()]
        if any(isinstance(rule, JointRule) for rule in self.rules):
            return list(range(len(traits)))
        for epoch, dynamics in enumerate(self._dynamics):
            for good, supply in enumerate(dynamics.market.quantities(exact).supplies.tolist()):
                traits[good].append(supply)
            for number, cohort in enumerate(dynamics.cohorts):
                goods, values = dynamics.market.row(cohort.buyers[0], exact)
                if cohort.rule not in (None, StockRule(SPLIT)):
                    # A stock rule tells its own goods apart by their order. Any other may read every price.
                    distinct.update(goods.tolist() if isinstance(cohort.rule, StockRule) else range(len(traits)))
                for good, value in zip(goods.tolist(), hashable(values.tolist(), exact), strict=True):
                    traits[good].append((epoch, number, value))
        firsts: dict[Hashable, int] = {}
        return [good if good in distinct else firsts.setdefault(tuple(own), good) for good, own in enumerate(traits)]

    def leading_to(self, step: int) -> Dynamics:
        """The rules of the round that made the prices of `step`."""
        return self._dynamics[bisect_left(self._starts, step)]

    def fork(self, step: int, prices: np.ndarray, memory: Memory) -> Fork:
        """The round in which buyers answer the prices of `step`."""
        dynamics = self.leading_to(step + 1)
        if dynamics is not self.leading_to(step):
            prices = starts.after_shock(prices, dynamics.market)
        return Fork(dynamics, step, prices, memory)

    def state(self, step: int, prices: np.ndarray, excess: np.ndarray) -> State:
        dynamics = self.leading_to(step)
        return State(step, prices, excess, dynamics.market, dynamics.equilibrium_prices)

    def start(self) -> State:
        prices = self.settings.initial_prices
        return self.state(0, prices, prices * 0)

    def likeness(self, prices: np.ndarray) -> list[Hashable]:
        """Equal for interchangeable goods at equal prices."""
        return list(zip(self.classes, hashable(prices.tolist(), self.settings.exact), strict=True))

    def key(self, step: int, prices: np.ndarray, memory: Memory) -> Hashable:
        """Equal for states with the same future, up to the names of interchangeable goods."""
        return None if self.timeless else step, memory, *sorted(self.likeness(prices))  # type: ignore[type-var]
