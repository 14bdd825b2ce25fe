"""What happened in a recorded round. A run keeps prices, ties and some orders, and the model's rules give the rest."""

from __future__ import annotations

import functools
from bisect import bisect_right
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from market_abm.engine.short_cuts import Screen
from market_abm.market import Market
from market_abm.record.order_log import Orders
from market_abm.report.bids import BidHistory
from market_abm.report.contenders import contenders
from market_abm.rules import ties
from market_abm.rules.demand import UNSURE
from market_abm.rules.dynamics import Dynamics, Role
from market_abm.rules.prices import are_valid, total_spending
from market_abm.rules.round import LEFT_OPEN
from market_abm.rules.ties import Shares, StockRule, TieRule
from market_abm.run import Run
from market_abm.settings.starts import after_shock

_ONE_BY_ONE_UP_TO = 30  # buyers; in a larger market, those without a tie are handled together
_MOST_BID_WORK = 1_500_000
_MOST_VALUES_TRIED = 100_000  # in a larger market, the trial of extragradient is not played again
_WORTH_THINNING = 100_000  # values
_MEMORYLESS = {StockRule(code) for code in (ties.FIRST, ties.LAST, ties.RANDOM, ties.SPLIT)}


class Decision(NamedTuple):
    """What a buyer would spend on, and the share of its budget on each. `shares` is None if a tie's outcome is unknown.

    In an exchange economy, `budget` is what the buyer's goods sell for in this round. The order of a buyer of a
    further kind comes from the log, and its shares need not sum to 1.
    """

    options: tuple[int, ...]
    shares: Shares | None
    budget: Any
    tied: bool = False


@dataclass
class Round:
    """One step, in the run's arithmetic. Whatever cannot be known is None.

    Attributes:
        prices: The prices that buyers answered, after any shock has opened or closed a good.
        played: False at the last step, whose prices nobody answered. Demand is then what buyers would ask for.
        spending: The money known to go on each option. The last place takes the money that is kept.
        undecided: For each option, the budgets of buyers who had it in a tie whose outcome is unknown.
        moving: True for each good whose price may move in this round.
        trial_prices: Under extragradient, the prices that were tried. `trial_excess` is the excess demand at them.
        work: Roughly how many microseconds this took to work out, the same on every machine.
    """

    step: int
    epoch: int
    market: Market
    prices: np.ndarray
    played: bool
    next_prices: np.ndarray | None
    decisions: dict[int, Decision] = field(default_factory=dict)
    spending: list[Any] | None = None
    undecided: list[Any] = field(default_factory=list)
    excess: Any = None
    step_size: Any = None
    moving: Any = None
    trial_prices: Any = None
    trial_excess: Any = None
    ties: int = 0
    work: float = 40


class Replay:
    """Works out rounds of a run, with the decisions of at least the `followed` buyers."""

    def __init__(self, run: Run, followed: Iterable[int]) -> None:
        self.run, self.settings, self.followed = run, run.settings, list(followed)
        self._starts = [epoch.start for epoch in run.epochs]
        self._logged = {(tie.step, tie.buyer): tie.shares for tie in run.ties}
        self._dynamics = functools.cache(self.settings.dynamics)
        self._screen = functools.cache(self._new_screen)
        population = self.settings.population
        self._by_rule = population.auctioneer not in population.names  # whether prices move as the price rule says
        replays_bids = self.settings.price_rule.by_bids and not self.settings.logged_buyers
        self._bids = BidHistory(run, _MOST_BID_WORK) if replays_bids else None

    def preferences(self, epoch: int, buyer: int) -> Any:
        """The tastes of a buyer who takes part, in the run's arithmetic."""
        return self._dynamics(epoch).preferences(buyer)

    def round(self, row: int) -> Round:
        """The round at a row of `run.prices`."""
        run, steps = self.run, self.run.recorded_steps
        step, prices = steps.item(row), run.prices[row]
        epoch, played = bisect_right(self._starts, step) - 1, step < run.steps
        market = run.epochs[epoch].market
        if epoch and self._starts[epoch] == step:
            prices = after_shock(prices, market)
        following = run.prices[row + 1] if played and steps.item(row + 1) == step + 1 else None
        found = Round(step, epoch, market, prices, played, following)
        # Agents with code of their own need not have followed the rules, and nobody can answer a negative price.
        if not run.departures and (played or run.status != "diverged"):
            dynamics = self._dynamics(epoch)
            found.moving = dynamics.price_rule.moving(market, step, dynamics.seed) | (not self._by_rule)
            if self._bids:
                self._recall_bids(found, self._bids)
            elif (logged := run.orders.at(step) if run.orders.buyers else {}) is not None:
                self._ask_buyers(found, dynamics, logged)
            if found.spending:
                found.excess = dynamics.excess(prices, found.spending)
                if played and self._by_rule and not any(found.undecided):
                    self._move_prices(found, dynamics, found.spending)
        return found

    def _recall_bids(self, found: Round, history: BidHistory) -> None:
        market = found.market
        if (bids := history.placed_at(found.step)) is None:
            return
        budgets = market.quantities(self.settings.exact).budgets
        for buyer in self.followed:
            if placed := bids[buyer]:
                found.decisions[buyer] = _divided(placed, budgets.item(buyer))
        found.spending, found.undecided = total_spending(bids, market.n_goods), [0] * (market.n_goods + 1)
        found.work += market.n_buyers + 0.1 * market.n_values

    def _ask_buyers(self, found: Round, dynamics: Dynamics, logged: Orders) -> None:
        """Ask all buyers but those whose orders were `logged`."""
        market, exact = found.market, self.settings.exact
        asked = market.active_buyers.copy()
        asked[list(logged)] = False
        rest: dict[int, float] = {}
        if market.n_buyers > _ONE_BY_ONE_UP_TO and not exact:
            asked, rest = self._ask_crowd(found, asked, dynamics.tolerance)
        roles = (self._role(found, index) for index in np.flatnonzero(asked).tolist())
        today = dynamics.rehearse(found.step, found.prices, roles)
        buyers = today.buyers
        for index in logged.keys() & self.followed:
            if total := sum(logged[index].values()):
                found.decisions[index] = _divided(logged[index], market.income(index, found.prices) or total)
        found.work += len(logged)
        each = demand_work(market)
        for buyer in buyers:
            if buyer.index in today.ties and len(buyer.options) > 1:
                decision = Decision(buyer.options, today.shares.get(buyer.index), buyer.budget, tied=True)
            elif buyer.budget and buyer.spending:
                decision = _divided(buyer.spending, buyer.budget)
            else:
                continue
            found.decisions[buyer.index] = decision
            found.ties += decision.tied
            found.work += (5 if market.is_linear_fisher else 2 * each) + len(buyer.options) / 4
        found.work += market.n_values * (5 if exact else 0.012 if market.is_sparse else 0.004) + 0.2 * market.n_goods
        found.spending = total_spending([rest, *logged.values(), *(buyer.spending for buyer in buyers)], market.n_goods)
        unknown = (dict.fromkeys(tie.options, tie.budget) for tie in today.waiting)
        found.undecided = total_spending(unknown, market.n_goods)

    def _ask_crowd(self, found: Round, among: np.ndarray, tolerance: float) -> tuple[np.ndarray, dict[int, float]]:
        """Of some buyers, True for those who are followed or may have a tie, and the others' money on each option."""
        market, prices = found.market, found.prices
        if market.is_linear_fisher:
            only = np.array(self._screen(found.epoch).winners(prices, tolerance), dtype=int)
            only[self.followed] = UNSURE
            alone = among & (only != UNSURE)
            totals: np.ndarray = np.bincount(only[alone], market.budgets[alone])
        else:
            alone = among & [not kind.has_ties for kind in market.kinds]
            alone[self.followed] = False
            totals = np.zeros(market.n_goods)
            for buyer in np.flatnonzero(alone).tolist():
                wants = self.preferences(found.epoch, buyer)
                totals[wants.goods] += wants.spending(prices, market.income(buyer, prices))
            found.work += demand_work(market) * np.count_nonzero(alone) + 0.03 * market.n_values
        return among & ~alone, dict(enumerate(totals.tolist()))

    def _new_screen(self, epoch: int) -> Screen:
        run, market = self.run, self.run.epochs[epoch].market
        keeps_to_record = len(run.epochs) == 1 and run.status != "diverged"  # as a shock may set a price of its own
        if keeps_to_record and market.is_sparse and market.n_values > _WORTH_THINNING:
            market = contenders(market, run.prices.min(axis=0), run.prices.max(axis=0), self.settings.tolerance)
        return Screen(market)

    def _role(self, found: Round, index: int) -> Role:
        """A buyer who breaks a tie as the log says or, failing that, by a rule that needs no memory of the run."""
        rule = self.settings.tie_rules[index]
        is_repeatable = found.played and _is_memoryless(rule)
        return Role(index, rule if is_repeatable else LEFT_OPEN, decided=self._logged.get((found.step, index)))

    def _move_prices(self, found: Round, dynamics: Dynamics, spending: list[Any]) -> None:
        market, rule = found.market, dynamics.price_rule
        found.step_size = dynamics.step_size(found.step, found.prices, found.excess)
        if rule.schedule == "polyak":
            found.work = 2 * found.work + market.n_buyers + market.n_goods
        if rule.tries_first and not self._try_prices(found, dynamics):
            return
        if found.next_prices is None:
            found.next_prices = dynamics.advance(found.step, found.prices, spending)[1]

    def _try_prices(self, found: Round, dynamics: Dynamics) -> bool:
        """Work out the trial of extragradient. False if its outcome cannot be known, since its ties are not logged."""
        market, supplies = found.market, found.market.quantities(dynamics.exact).supplies
        moved = dynamics.price_rule.move(found.prices, found.excess, supplies, found.step_size)
        if not are_valid(trial := np.where(found.moving, moved, found.prices), market):
            return True  # nobody can be asked, and the run ends at these prices
        found.trial_prices = trial
        repeatable = not market.has_ties or all(map(_is_memoryless, self.settings.distinct_tie_rules))
        if not repeatable or self.run.orders.buyers or market.n_values > _MOST_VALUES_TRIED:
            return False
        found.trial_excess = dynamics.excess(trial, dynamics.totals_at(found.step, trial))
        found.work += (2 * demand_work(market) * market.n_buyers + 0.3 * market.n_values) * (
            1 + (found.next_prices is None)
        )
        return True


def demand_work(market: Market) -> float:
    """Roughly what it costs to ask a buyer without ties for its demand. Each nest is asked in turn."""

    def count(nests: Iterable[Any]) -> int:
        return sum(1 + count(nest.nests) for nest in nests)

    return 25 * (max(kind.effort for kind in market.distinct_kinds) + count(market.nests))


def _is_memoryless(rule: TieRule) -> bool:
    return type(rule) is StockRule and rule in _MEMORYLESS


def _divided(spending: Mapping[int, Any], budget: Any) -> Decision:
    """The decision of a buyer who had no tie."""
    shares = {option: money / budget for option, money in spending.items()}
    return Decision(tuple(spending), shares, budget)
