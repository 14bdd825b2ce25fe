"""What happened in a recorded round. A run keeps only prices and ties, and the model's rules give the rest."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from market_abm.market import Market
from market_abm.rules import ties
from market_abm.rules.demand import LinearDemand, only_options
from market_abm.rules.prices import market_excess
from market_abm.rules.ties import Shares, StockRule, Tie
from market_abm.settings.starts import after_shock

if TYPE_CHECKING:
    from market_abm.run import Run

_ONE_BY_ONE_UP_TO = 30  # buyers; in a larger market, those without a tie are handled together
_MEMORYLESS = {StockRule(code) for code in (ties.FIRST, ties.LAST, ties.RANDOM, ties.SPLIT)}


class Decision(NamedTuple):
    """A buyer's best options, and the share of its budget on each. `shares` is None if a tie's outcome is unknown."""

    options: tuple[int, ...]
    shares: Shares | None


@dataclass
class Round:
    """One step, in the run's arithmetic. Whatever cannot be known is None.

    Attributes:
        prices: The prices that buyers answered, after any shock has opened or closed a good.
        played: False at the last step, whose prices nobody answered. Demand is then what buyers would ask for.
        spending: The money known to go on each option. The last place takes the money that is kept.
        undecided: For each option, the budgets of buyers who had it in a tie whose outcome is unknown.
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
    ties: int = 0
    work: float = 40


class Replay:
    """Works out rounds of a run, with the decisions of at least the `followed` buyers."""

    def __init__(self, run: Run, followed: Iterable[int]) -> None:
        self.run, self.settings, self.followed = run, run.settings, list(followed)
        self._starts = [epoch.start for epoch in run.epochs]
        self._logged = {(tie.step, tie.buyer): tie.shares for tie in run.ties}
        self._demands: dict[tuple[int, int], LinearDemand] = {}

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
            self._ask_buyers(found)
            if played and not any(found.undecided):
                found.step_size = self._step_size(found)
                if following is None:
                    supplies = market.quantities(self.settings.exact).supplies
                    found.next_prices = self.settings.price_rule.move(prices, found.excess, supplies, found.step_size)
        return found

    def _ask_buyers(self, found: Round) -> None:
        market, exact = found.market, self.settings.exact
        _, budgets, supplies = market.quantities(exact)
        spending: list[Any] = [0] * (market.n_goods + 1)
        found.undecided = spending.copy()
        buyers = list(range(market.n_buyers))
        if market.n_buyers > _ONE_BY_ONE_UP_TO and not exact:
            only = only_options(market, found.prices, self.settings.tolerance)
            only[self.followed] = -1
            alone = only >= 0
            spending = np.bincount(only[alone], budgets[alone], len(spending)).tolist()
            buyers = np.flatnonzero(~alone & market.active_buyers).tolist()
        found.work += market.n_values * (5 if exact else 0.012 if market.is_sparse else 0.004) + 0.2 * market.n_goods
        for buyer in buyers:
            if not market.active_buyers[buyer]:
                continue
            options, shares = found.decisions[buyer] = self._decision(found, buyer)
            found.ties += len(options) > 1
            found.work += 5 + len(options) / 4
            budget = budgets.item(buyer)
            for option, share in (shares or {}).items():
                spending[option] += budget * share
            for option in options if shares is None else ():
                found.undecided[option] += budget
        found.spending = spending
        found.excess = market_excess(np.array(spending[:-1], dtype=supplies.dtype), found.prices, supplies)

    def _decision(self, found: Round, buyer: int) -> Decision:
        market, settings = found.market, self.settings
        if (found.epoch, buyer) not in self._demands:
            self._demands[found.epoch, buyer] = LinearDemand(market, buyer, settings.exact)
        options = self._demands[found.epoch, buyer].options(found.prices, settings.tolerance)
        if len(options) == 1:
            return Decision(options, {options[0]: 1})
        shares, rule = self._logged.get((found.step, buyer)), settings.tie_rules[buyer]
        if shares is None and found.played and type(rule) is StockRule and rule in _MEMORYLESS:
            budget = market.quantities(settings.exact).budgets.item(buyer)
            tie = Tie(buyer, options, found.step, found.prices, budget, ties.NO_CHOICE, 0, settings.seed, market)
            shares = ties.legal_shares(tie, rule(tie))
        return Decision(options, shares)

    def _step_size(self, found: Round) -> Any:
        rule, market = self.settings.price_rule, found.market
        if rule.schedule == "polyak":
            found.work = 2 * found.work + market.n_buyers + market.n_goods
        target = self.run.epochs[found.epoch].equilibrium.prices
        return rule.step_in(market, found.step, found.prices, found.excess, target)
