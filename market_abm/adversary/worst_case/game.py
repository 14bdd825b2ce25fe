"""A scenario as a game of one player, who breaks the ties of the free buyers."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Collection, Hashable, Iterable
from functools import partial
from typing import Any

import numpy as np

from market_abm.adversary.worst_case.objectives import State
from market_abm.errors import InputError, quoted
from market_abm.preferences.linear import bang_per_buck, cutoff
from market_abm.rules import JointRule
from market_abm.rules.dynamics import Dynamics
from market_abm.rules.prices import market_excess
from market_abm.rules.ties import RANDOM, SPLIT, StockRule, is_built_in
from market_abm.rules.ties.coalitions.lookahead import Fork, Memory, Options
from market_abm.rules.ties.coalitions.moves import hashable
from market_abm.settings import Settings, starts


class Game:
    """The rounds of a run, shocks included, with the ties of the `free` buyers left open.

    Most methods take the prices of many states, a row for each.

    Attributes:
        twins: The groups of goods that are interchangeable.
        reads_prices: Whether some buyer's rule may answer the same options differently at other prices.
        draws_lots: Whether some buyer's rule answers them differently at other steps.
        steady: Whether the auctioneer's policy is the same at every step.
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
        self._offers = [Offers(dynamics) for dynamics in self._dynamics]
        policy = settings.price_rule
        self._prices_move_apart = policy.is_plain and policy.schedule != "polyak"
        self._fractions: dict[tuple[int, int], int] = {}
        self.reads_prices = not all(isinstance(rule, StockRule) for rule in kept)
        self.draws_lots = StockRule(RANDOM) in kept
        self.steady = policy.schedule in ("constant", "polyak") and policy.updates == "all"
        self.timeless = self.steady and not (self._starts or self.reads_prices or self.draws_lots)
        classes = np.array(self._classes(set(distinct)))
        self.twins = [np.flatnonzero(classes == label) for label in np.flatnonzero(np.bincount(classes) > 1)]

    def _classes(self, distinct: set[int]) -> list[int]:
        """Goods are interchangeable if they start alike, and no buyer, rule or shock ever tells them apart."""
        exact = self.settings.exact
        traits: list[list[Hashable]] = [[price] for price in self.settings.initial_prices.tolist()]
        if not self.settings.price_rule.is_plain or any(isinstance(rule, JointRule) for rule in self.rules):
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

    def posted(self, step: int, prices: np.ndarray) -> np.ndarray:
        """The prices of `step` as buyers meet them, which is after any shock."""
        dynamics = self.leading_to(step + 1)
        if dynamics is self.leading_to(step):
            return prices
        return np.array([starts.after_shock(row, dynamics.market) for row in prices])

    def fork(self, step: int, prices: np.ndarray, memory: Memory, options: Options | None = None) -> Fork:
        """The round in which buyers answer one state's prices."""
        return Fork(self.leading_to(step + 1), step, self.posted(step, prices[None])[0], memory, options)

    def offers(self, step: int) -> Offers:
        """What the buyers can spend on in the round of `step`."""
        return self._offers[bisect_left(self._starts, step + 1)]

    def advance(self, step: int, posted: np.ndarray, totals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`Dynamics.advance` for many states: the excess demand that `totals` make, and the next prices."""
        dynamics, rule = self.leading_to(step + 1), self.settings.price_rule
        if len(posted) == 1 or not self._prices_move_apart:
            excess, prices = zip(*map(partial(dynamics.advance, step), posted, totals), strict=True)
            return np.array(excess), np.array(prices)
        # Each price moves by its own good's excess demand alone, so the states can be one market with many goods.
        supplies = dynamics.market.quantities(dynamics.exact).supplies[None].repeat(len(posted), axis=0).ravel()
        excesses = market_excess(totals[:, :-1].ravel(), posted.ravel(), supplies)
        moved = rule.move(posted.ravel(), excesses, supplies, rule.step_at(step))
        return excesses.reshape(posted.shape), moved.reshape(posted.shape)

    def diverged(self, step: int, prices: np.ndarray) -> np.ndarray:
        """Which states would end a run."""
        market = self.leading_to(step).market
        if market.all_goods_active and prices.min() > 0 and prices.max() < np.inf:
            return np.zeros(len(prices), dtype=bool)
        traded = prices.T[market.active_goods]
        return ~((traded > 0) & (traded < np.inf)).all(axis=0)

    def state(self, step: int, prices: np.ndarray, excess: np.ndarray) -> State:
        dynamics = self.leading_to(step)
        return State(step, prices, excess, dynamics.market, dynamics.equilibrium_prices)

    def _codes(self, prices: np.ndarray) -> np.ndarray:
        """A whole number for each price, the same for equal prices only."""
        if not self.settings.exact:
            return prices.view(np.int64)
        known = self._fractions
        codes = [known.setdefault(ratio, len(known)) for ratio in hashable(prices.flat, exact=True)]
        return np.array(codes, dtype=np.int64).reshape(prices.shape)

    def keys(self, prices: np.ndarray, memory: np.ndarray) -> np.ndarray:
        """Rows that are equal for states of one step with the same future, up to the names of twin goods."""
        keys = np.column_stack([self._codes(prices), memory])
        for twins in self.twins:
            keys[:, twins] = np.sort(keys[:, twins], axis=1)
        return keys

    def likeness(self, prices: np.ndarray) -> np.ndarray:
        """For each good, the first of its twins that has the same price."""
        likeness = np.arange(prices.shape[1])[None].repeat(len(prices), axis=0)
        rows = np.arange(len(prices))[:, None]
        for twins in self.twins:
            codes = self._codes(prices.take(twins, axis=1))
            in_order = np.sort(codes, axis=1)
            if not (repeats := in_order[:, 1:] == in_order[:, :-1]).any():
                continue
            order = codes.argsort(axis=1, kind="stable")
            firsts = np.maximum.accumulate(~repeats * np.arange(1, len(twins)), axis=1)
            likeness[rows, twins[order[:, 1:]]] = twins[order[rows, firsts]]
        return likeness


class Offers:
    """All that buyers can spend on, side by side: a column for each option of each kind of buyer."""

    def __init__(self, dynamics: Dynamics) -> None:
        self.buyers = [cohort.buyers[0] for cohort in dynamics.cohorts]
        wants: list[Any] = [cohort.preferences for cohort in dynamics.cohorts]
        self._options = np.concatenate([own.options for own in wants])
        # Money that is kept is a good whose price is 1.
        self._values = np.concatenate([np.append(own.values, own.keep_rate)[: len(own.options)] for own in wants])
        self._sizes = np.array([len(own.options) for own in wants])
        self._starts = self._sizes.cumsum() - self._sizes

    def __len__(self) -> int:
        return len(self._options)

    def best(self, posted: np.ndarray, tolerance: Any) -> np.ndarray:
        """Which columns are among their buyer's best options, with a row for each state."""
        prices = np.ones((posted.shape[1] + 1, len(posted)), dtype=posted.dtype)
        prices[:-1] = posted.T
        rates = bang_per_buck(self._values[:, None], prices[self._options])
        bars = cutoff(np.maximum.reduceat(rates, self._starts), tolerance)
        return (rates >= bars.repeat(self._sizes, axis=0)).T

    def by_buyer(self, best: np.ndarray) -> Options:
        """One row of `best` as each kind of buyer's options."""
        options, ends = self._options[best].tolist(), np.add.reduceat(best, self._starts).cumsum().tolist()
        return {buyer: tuple(options[a:b]) for buyer, a, b in zip(self.buyers, [0, *ends], ends, strict=False)}
