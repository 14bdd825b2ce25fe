"""A round's ties as plain arrays, so that one function can break them for the agents and in the compiled loop.

To add a fast whole-market rule, subclass `TableRule` and give it such a function. Write it, and the helpers that it
calls, in the part of Python that Numba compiles: loops, numbers, and arrays from `np.empty`, `np.zeros` or `np.full`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, ClassVar, NamedTuple

import numpy as np

from market_abm.market import Market
from market_abm.rules.demand import best_rates
from market_abm.rules.prices import ADDITIVE, ENTROPIC, excess_demand, market_excess, next_price
from market_abm.rules.prices.step_sizes import dual_gap
from market_abm.rules.ties import Choice, is_built_in
from market_abm.rules.ties.joint import JointRule, Situation

DIVIDED = -2
"""Stands in `TieTable.choices` for a buyer whose answer is in `TieTable.shares`."""


class Update(NamedTuple):
    """How prices will move after this round, in the terms of `prices.next_price`."""

    rule: int = ADDITIVE
    step_size: float = 0.0  # under the Polyak schedule, the most that it may be
    cap: float = math.inf
    floor: float = 0.0
    ceiling: float = math.inf
    polyak: bool = False
    gap: float = 0.0  # what the Polyak step divides by |z|^2


class TieTable(NamedTuple):
    """What a rule is shown, and where it answers. The rule serves the buyers in the rows `tied`."""

    tied: np.ndarray
    step: int
    update: Update
    target: int  # the rule's own setting: see `TableRule.target`
    # By row. A buyer's options are `options[starts[row] :][: counts[row]]`, in order, and its shares lie likewise.
    buyers: np.ndarray
    budgets: np.ndarray
    previous: np.ndarray
    earlier_ties: np.ndarray
    starts: np.ndarray
    counts: np.ndarray
    options: np.ndarray
    choices: np.ndarray
    shares: np.ndarray
    # By good.
    prices: np.ndarray
    equilibrium: np.ndarray
    spent: np.ndarray  # by those who have decided; the last entry is the money kept
    market: Any  # the compiled loop gives only the fields of `MarketFacts`
    seed: int
    exact: bool


class MarketFacts(NamedTuple):
    """What compiled code can read of a `Market`."""

    keep: int
    n_goods: int
    n_buyers: int
    budgets: np.ndarray
    supplies: np.ndarray
    valuations: np.ndarray


class TableRule(JointRule):
    """A whole-market rule that the compiled loop can play.

    Attributes:
        choose: Fills in a table's `choices`. It returns False to give up on a round, which the agents then play: a
            rule that may do so overrides `decide` with another way.
    """

    choose: ClassVar[Callable[[TieTable], bool]]

    def compiles(self, market: Market) -> bool:
        return is_built_in(type(self))  # a user's subclass may decide in its own way

    def target(self, market: Market) -> int:
        """A whole number of the rule's own, such as a good, that `choose` finds in its table."""
        return 0

    def decide(self, situation: Situation) -> Sequence[Choice]:
        return self.answers(situation, situation.ties[0].exact) or ()

    def answers(self, situation: Situation, exact: bool, update: Update = Update()) -> list[Choice] | None:  # noqa: B008
        """What `choose` answers, working in fractions or in floats. None if it gives up."""
        table = _tabulate(situation, exact, update, self.target(situation.market))
        if not type(self).choose(table):
            return None
        shares = table.shares.tolist() if situation.ties[0].exact else table.shares.astype(float).tolist()
        return [
            dict(zip(tie.options, shares[start : start + len(tie.options)], strict=True))
            if choice == DIVIDED
            else choice
            for tie, start, choice in zip(situation.ties, table.starts, table.choices.tolist(), strict=True)
        ]


def update_of(situation: Situation) -> Update | None:
    """The coming price update in floats, or None if the auctioneer's policy is more than an `Update` can say."""
    policy, market, gap = situation.price_rule, situation.market, 0.0
    if not policy.is_plain or policy.update.code is None:
        return None
    if polyak := policy.schedule == "polyak":
        prices, best = situation.prices, situation.equilibrium_prices
        gap = dual_gap(
            prices, best_rates(market, prices), market.supplies, market.budgets, best, best_rates(market, best)
        )
    step_size = replace(policy, step_size=float(policy.step_size), decay=float(policy.decay)).step_at(situation.step)
    cap, floor, ceiling = map(float, policy.clamps)
    return Update(policy.update.code, step_size, cap, floor, ceiling, polyak, gap)


def _tabulate(situation: Situation, exact: bool, update: Update, target: int) -> TieTable:
    def numbers(given: Any) -> np.ndarray:
        return np.array([Fraction(number) for number in given], dtype=object) if exact else np.array(given, dtype=float)

    ties, market = situation.ties, situation.market
    counts = np.array([len(tie.options) for tie in ties])
    _, budgets, supplies = market.quantities(exact and ties[0].exact)
    return TieTable(
        tied=np.arange(len(ties)),
        step=situation.step,
        update=update,
        target=target,
        buyers=np.array([tie.buyer for tie in ties]),
        budgets=numbers([tie.budget for tie in ties]),
        previous=np.array([tie.previous for tie in ties]),
        earlier_ties=np.array([tie.earlier_ties for tie in ties]),
        starts=counts.cumsum() - counts,
        counts=counts,
        options=np.array([option for tie in ties for option in tie.options]),
        choices=np.full(len(ties), DIVIDED),
        shares=np.zeros(counts.sum(), dtype=object if exact else float),
        prices=numbers(situation.prices),
        equilibrium=situation.equilibrium_prices,
        spent=numbers(situation.totals()),
        market=MarketFacts(market.keep, market.n_goods, market.n_buyers, budgets, numbers(supplies), market.valuations),
        seed=situation.seed,
        exact=exact,
    )


def options_of(table: TieTable, row: int) -> np.ndarray:
    """A buyer's best options."""
    return table.options[table.starts[row] : table.starts[row] + table.counts[row]]


def price_after(table: TieTable, good: int, money: float, update: Update) -> float:
    """The next price of a traded good, if this much is spent on it in all."""
    price, supply = table.prices[good], table.market.supplies[good]
    excess = excess_demand(money, price, supply)
    return one_next_price(
        update.rule, price, excess, supply, update.step_size, update.cap, update.floor, update.ceiling
    )


def prices_after(table: TieTable, totals: np.ndarray, update: Update, after: np.ndarray) -> None:
    """Put `price_after` for every good in `after`. A good that sits out stays at 0."""
    prices, supplies = table.prices, table.market.supplies
    excess = market_excess(totals[:-1], prices, supplies)
    moved = next_price(
        update.rule, prices, excess, supplies, update.step_size, update.cap, update.floor, update.ceiling
    )
    after[: len(prices)] = np.where(prices == 0, 0.0, moved)


def one_next_price(rule: int, price: float, excess: float, *rest: Any) -> float:
    """`next_price` for one good. In Python its exponential takes only arrays."""
    if rule == ENTROPIC:
        return next_price(rule, price, np.array([excess]), *rest)[0]
    return next_price(rule, price, excess, *rest)
