"""A round without agents, for searches that play it many times over from the same prices.

It calls the functions that the agents call, so a line of play found here is a run of the model, bit for bit.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from market_abm.market import Market
from market_abm.rules.demand import LinearDemand
from market_abm.rules.joint import JointRule, Situation
from market_abm.rules.moves import Bloc, Move, Moves, Totals, blocs_of, hashable
from market_abm.rules.prices import PriceRule, are_valid, market_excess, total_spending
from market_abm.rules.scripted import Scripted
from market_abm.rules.ties import FIRST, NO_CHOICE, ROUND_ROBIN, STICKY, Shares, StockRule, Tie, TieRule, legal_shares

Memory: TypeAlias = tuple[tuple[int, int, int], ...]
"""(buyer, previous choice, earlier ties) for each buyer whose rule reads them."""


class Cohort(NamedTuple):
    """Buyers with the same values, budget and rule."""

    buyers: list[int]
    budget: Any
    demand: LinearDemand
    rule: TieRule | None


@dataclass(frozen=True, eq=False)
class Dynamics:
    """The rules of a round in one market. A buyer whose rule is None is free: the search chooses for it."""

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
            goods, values = market.row(buyer, exact)
            budget, rule = market.quantities(exact).budgets.item(buyer), self.rules[buyer]
            key = (goods.tobytes(), *hashable([budget, *values.tolist()], exact), id(rule))
            if key not in cohorts:
                cohorts[key] = Cohort([], budget, LinearDemand(market, buyer, exact), rule)
            cohorts[key].buyers.append(buyer)
        return list(cohorts.values())

    def advance(self, step: int, prices: np.ndarray, totals: Totals) -> tuple[np.ndarray, np.ndarray]:
        """The excess demand that this spending makes, and the next prices."""
        market, rule = self.market, self.price_rule
        supplies = market.quantities(self.exact).supplies
        excess = market_excess(np.array(totals[:-1], dtype=supplies.dtype), prices, supplies)
        step_size = rule.step_in(market, step, prices, excess, self.equilibrium_prices)
        return excess, rule.move(prices, excess, supplies, step_size)

    def diverged(self, prices: np.ndarray) -> bool:
        """Whether a run would end at these prices."""
        return not are_valid(prices, self.market)


def remembered(buyer: int, rule: TieRule | None, previous: int, earlier_ties: int) -> Memory:
    """What a buyer's rule can read of its past. Forgetting the rest lets more states merge."""
    if isinstance(rule, StockRule):
        return {STICKY: ((buyer, previous, 0),), ROUND_ROBIN: ((buyer, NO_CHOICE, earlier_ties),)}.get(rule.code, ())
    forgets = rule is None or isinstance(rule, JointRule) or type(rule) is Scripted
    return () if forgets else ((buyer, previous, earlier_ties),)


class Fork:
    """A round in which all have answered the prices but the free buyers who are tied.

    Attributes:
        moves: What those buyers can do.
        memory: What the others remember afterwards.
        waiting: Ties of buyers who follow a whole-market rule. They decide last, in `play`.
    """

    def __init__(self, dynamics: Dynamics, step: int, prices: np.ndarray, memory: Memory = ()) -> None:
        self.dynamics, self.step, self.prices = dynamics, step, prices
        self._past = {buyer: (previous, earlier_ties) for buyer, previous, earlier_ties in memory}
        self._options = [cohort.demand.options(prices, dynamics.tolerance) for cohort in dynamics.cohorts]
        self._decided: dict[int, Shares] = {}
        self.waiting: list[Tie] = []
        spent: Totals = [0] * (len(prices) + 1)
        tied = []
        # A buyer who sits out after a shock forgets its last choice, but not its count of ties.
        after = [(buyer, NO_CHOICE, count) for buyer, _, count in memory if not dynamics.market.active_buyers[buyer]]
        for (buyers, budget, _, rule), options in zip(dynamics.cohorts, self._options, strict=True):
            asked = len(options) > 1 or (rule is not None and rule.sees_every_round)
            if not asked and not remembered(0, rule, 0, 0):
                spent[options[0]] += budget * len(buyers)
            elif rule is None:
                tied.append(Bloc(buyers, budget, options))
            elif isinstance(rule, JointRule):
                self.waiting += [self._tie(buyer, options, budget) for buyer in buyers]
            else:
                for buyer in buyers:
                    tie = self._tie(buyer, options, budget)
                    self._decided[buyer] = shares = legal_shares(tie, rule(tie) if asked else options[0])
                    after += remembered(buyer, rule, next(iter(shares)), tie.earlier_ties + (len(options) > 1))
                    for option, share in shares.items():
                        spent[option] += budget * share
        self.memory: Memory = tuple(sorted(after))
        self.moves = Moves(blocs_of(tied), spent, dynamics.exact, dynamics.splits)

    def _tie(self, buyer: int, options: tuple[int, ...], budget: Any) -> Tie:
        previous, earlier_ties = self._past.get(buyer, (NO_CHOICE, 0))
        facts = (budget, previous, earlier_ties, self.dynamics.seed, self.dynamics.market)
        return Tie(buyer, options, self.step, self.prices, *facts)

    def options(self) -> dict[int, tuple[int, ...]]:
        """Each active buyer's best options, in buyer order."""
        pairs = zip(self.dynamics.cohorts, self._options, strict=True)
        return dict(sorted((buyer, options) for cohort, options in pairs for buyer in cohort.buyers))

    def play(self, move: Move) -> tuple[dict[int, Shares], Totals]:
        """Every active buyer's shares, and the totals added up in buyer order, which decides how floats round."""
        return self.play_shares(self.moves.shares(move))

    def play_shares(self, chosen: Mapping[int, Shares]) -> tuple[dict[int, Shares], Totals]:
        """Like `play`, for any shares of the free buyers who are tied."""
        options = self.options()
        shares = {buyer: {best[0]: 1} for buyer, best in options.items()} | self._decided | dict(chosen)
        if self.waiting:
            self._let_coalitions_decide(options, shares)
        return shares, total_spending(self._orders(shares), len(self.prices))

    def _orders(self, shares: Mapping[int, Shares]) -> list[dict[int, Any]]:
        """Each buyer's `{option: money}`."""
        budgets = self.dynamics.market.quantities(self.dynamics.exact).budgets.tolist()
        return [
            {option: budget * share for option, share in shares.get(buyer, {}).items()}
            for buyer, budget in enumerate(budgets)
        ]

    def _let_coalitions_decide(self, options: dict[int, tuple[int, ...]], shares: dict[int, Shares]) -> None:
        dynamics = self.dynamics
        budgets = dynamics.market.quantities(dynamics.exact).budgets.tolist()
        coalitions: dict[int, list[Tie]] = {}
        for tie in sorted(self.waiting, key=lambda tie: tie.buyer):
            coalitions.setdefault(id(dynamics.rules[tie.buyer]), []).append(tie)
            shares[tie.buyer] = {}
        for ties in coalitions.values():
            situation = Situation(
                step=self.step,
                market=dynamics.market,
                prices=self.prices,
                equilibrium_prices=dynamics.equilibrium_prices,
                price_rule=dynamics.price_rule,
                tolerance=dynamics.tolerance,
                seed=dynamics.seed,
                ties=ties,
                all_ties=[self._tie(buyer, best, budgets[buyer]) for buyer, best in options.items() if len(best) > 1],
                spending=self._orders(shares),
                rules=[rule or StockRule(FIRST) for rule in dynamics.rules],
                earlier_ties=[self._past.get(buyer, (NO_CHOICE, 0))[1] for buyer in range(len(budgets))],
            )
            rule: Any = dynamics.rules[ties[0].buyer]
            for tie, choice in zip(ties, rule.decide(situation), strict=True):
                shares[tie.buyer] = legal_shares(tie, choice)
