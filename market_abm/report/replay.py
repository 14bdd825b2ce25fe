"""What happened in a recorded round. A run keeps only prices and ties, and the model's rules give the rest."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from market_abm.market import Market
from market_abm.preferences import Preferences
from market_abm.rules import ties
from market_abm.rules.demand import UNSURE, winners
from market_abm.rules.dynamics import Dynamics
from market_abm.rules.prices import total_spending
from market_abm.rules.round import LEFT_OPEN, StandIn
from market_abm.rules.round import Round as OpenRound
from market_abm.rules.ties import Shares, StockRule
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
        self._preferences: dict[tuple[int, int], Preferences] = {}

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
            dynamics = self.settings.dynamics(epoch)
            self._ask_buyers(found, dynamics)
            if played and found.spending and not any(found.undecided):
                found.step_size = dynamics.step_size(step, prices, found.excess)
                if dynamics.price_rule.schedule == "polyak":
                    found.work = 2 * found.work + market.n_buyers + market.n_goods
                if following is None:
                    found.next_prices = dynamics.advance(step, prices, found.spending)[1]
        return found

    def _ask_buyers(self, found: Round, dynamics: Dynamics) -> None:
        market, exact = found.market, self.settings.exact
        today, budgets = dynamics.open(found.step, found.prices), market.quantities(exact).budgets
        asked, rest = market.active_buyers, {}
        if market.n_buyers > _ONE_BY_ONE_UP_TO and not exact:
            only = np.array(winners(market, found.prices, dynamics.tolerance))
            only[self.followed] = UNSURE
            alone = only != UNSURE
            asked, rest = asked & ~alone, dict(enumerate(np.bincount(only[alone], budgets[alone]).tolist()))
        buyers = [self._stand_in(today, found, index, budgets.item(index)) for index in np.flatnonzero(asked).tolist()]
        for buyer in buyers:
            tied = len(buyer.options) > 1
            shares = today.shares.get(buyer.index) if tied else {buyer.options[0]: 1}
            found.decisions[buyer.index] = Decision(buyer.options, shares)
            found.ties += tied
            found.work += 5 + len(buyer.options) / 4
        found.work += market.n_values * (5 if exact else 0.012 if market.is_sparse else 0.004) + 0.2 * market.n_goods
        found.spending = total_spending([rest, *(buyer.spending for buyer in buyers)], market.n_goods)
        unknown = (dict.fromkeys(tie.options, tie.budget) for tie in today.waiting)
        found.undecided = total_spending(unknown, market.n_goods)
        found.excess = dynamics.excess(found.prices, found.spending)

    def _stand_in(self, today: OpenRound, found: Round, index: int, budget: Any) -> StandIn:
        """A buyer who breaks a tie as the log says or, failing that, by a rule that needs no memory of the run."""
        if (found.epoch, index) not in self._preferences:
            self._preferences[found.epoch, index] = found.market.preferences(index, self.settings.exact)
        options = self._preferences[found.epoch, index].best_options(found.prices, today.tolerance)
        logged, rule = self._logged.get((found.step, index)), self.settings.tie_rules[index]
        repeatable = not logged and found.played and type(rule) is StockRule and rule in _MEMORYLESS
        buyer = StandIn(today, index, budget, options, rule if repeatable else LEFT_OPEN)
        if logged and index in today.ties:
            buyer.spend(today.ties[index], logged)
        return buyer
