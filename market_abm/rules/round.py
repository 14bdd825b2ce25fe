"""One round of the market, stated once. The agents, the searches over tie-breaks and the report all play this.

1. Each buyer places an order at the posted prices (`agents/buyer.py`).
2. The tied buyers who follow a whole-market rule decide last, one coalition after another.
3. The orders are added up in buyer order and set against supply, and the prices move (`rules/prices/`).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Rational, Real
from typing import TYPE_CHECKING, Any

import numpy as np

from market_abm.errors import InputError, quoted
from market_abm.market import Market
from market_abm.rules.prices import PriceRule, are_valid, market_excess, total_spending
from market_abm.rules.ties import Choice, Shares, Tie, legal_shares
from market_abm.rules.ties.joint import JointRule, Situation

if TYPE_CHECKING:
    from market_abm.agents import Buyer


class _LeftOpen(JointRule):
    name = "open"


LEFT_OPEN = _LeftOpen()
"""The rule of a buyer whose tie is still `waiting` when the orders are in, for a search to break."""


@dataclass(eq=False)
class Round:
    """A round under way.

    Attributes:
        buyers: Those who take part. Coalitions need all of the market's, in order.
        equilibrium_prices: Called only if a rule asks where equilibrium is.
        ask_again: For a rule that tries prices first: the totals that the same buyers would spend at other prices.
        ties: By buyer, each choice that has been put to a rule.
        deferred: By buyer, the whole-market rule that will make its choice.
        shares: By buyer, how that choice divided the budget.
        counted: The `totals`, if a short cut has added them up already.
    """

    step: int
    prices: np.ndarray
    market: Market
    price_rule: PriceRule
    tolerance: Any
    seed: int
    equilibrium_prices: Callable[[], np.ndarray]
    buyers: Sequence[Buyer] = ()
    ask_again: Callable[[np.ndarray], list[Any]] | None = None
    ties: dict[int, Tie] = field(default_factory=dict)
    deferred: dict[int, JointRule] = field(default_factory=dict)
    shares: dict[int, Shares] = field(default_factory=dict)
    counted: list[Any] | None = None

    def take_orders(self) -> None:
        """Steps 1 and 2, for whoever needs the orders without moving the prices."""
        for buyer in self.buyers:
            buyer.step()
        self.let_coalitions_decide()

    def open_tie(self, buyer: Buyer) -> Tie:
        """Note that a buyer has a choice to make, and return what its tie rule is shown."""
        past = (buyer.previous, buyer.earlier_ties)
        tie = Tie(buyer.index, buyer.options, self.step, self.prices, buyer.budget, *past, self.seed, self.market)
        self.ties[buyer.index] = tie
        return tie

    def divide(self, budget: Any, tie: Tie, choice: Choice) -> dict[int, Any]:
        """The money that a choice puts on each option. A choice outside the best options is refused."""
        shares = self.shares[tie.buyer] = legal_shares(tie, choice)
        return {option: budget * share for option, share in shares.items()}

    @property
    def waiting(self) -> list[Tie]:
        """The ties that are still to be broken."""
        return [tie for buyer, tie in self.ties.items() if buyer not in self.shares]

    def let_coalitions_decide(self) -> None:
        """Buyers who share a whole-market rule break their ties together, knowing what the others have spent."""
        if not self.ties:
            return
        coalitions: dict[int, tuple[JointRule, list[Tie]]] = {}
        for tie in self.waiting:
            if tie.buyer in self.deferred and (rule := self.deferred[tie.buyer]) is not LEFT_OPEN:
                coalitions.setdefault(id(rule), (rule, []))[1].append(tie)
                self.buyers[tie.buyer].spending = {}
        for rule, ties in coalitions.values():
            for tie, choice in zip(ties, rule.decide(self._situation(ties)), strict=True):
                self.buyers[tie.buyer].spend(tie, choice)

    def _situation(self, ties: list[Tie]) -> Situation:
        return Situation(
            step=self.step,
            market=self.market,
            prices=self.prices,
            equilibrium_prices=self.equilibrium_prices(),
            price_rule=self.price_rule,
            tolerance=self.tolerance,
            seed=self.seed,
            ties=ties,
            all_ties=list(self.ties.values()),
            spending=[buyer.spending for buyer in self.buyers],
            rules=[buyer.tie_rule for buyer in self.buyers],
            earlier_ties=[buyer.earlier_ties for buyer in self.buyers],
        )

    def totals(self) -> list[Any]:
        """The money that the buyers put on each good, and last the money that they keep."""
        try:
            return self.counted or total_spending([buyer.spending for buyer in self.buyers], len(self.prices))
        except (AttributeError, IndexError, TypeError):
            for buyer in self.buyers:
                self.check_order(buyer)
            raise

    def check_order(self, buyer: Buyer) -> None:
        """Refuse an order, placed by a user's own code, that is not `{position of an option: money}`."""
        where, keep = f"Step {self.step}, buyer {quoted(self.market.buyers[buyer.index])}", self.market.keep
        if not isinstance(buyer.spending, Mapping):
            raise InputError(f"{where}: its spending is {quoted(buyer.spending)}. Set it to {{good: money}}.")
        for option, money in buyer.spending.items():
            if not isinstance(option, Integral) or not 0 <= int(option) <= keep:
                raise InputError(f"{where}: it spends on {quoted(option)}. Give a position from 0 to {keep - 1}.")
            if not isinstance(money, Real) or not 0 <= money < math.inf:
                raise InputError(f"{where}: it spends {quoted(money)}. Give money as a number, and not below 0.")
            if self.prices.dtype == object and not isinstance(money, Rational):
                raise InputError(
                    f'{where}: it spends the float {money}. Work in fractions, or use arithmetic = "float".'
                )

    def next_prices(
        self, rule: PriceRule, prices: np.ndarray, excess: np.ndarray, supplies: np.ndarray, step_size: Any
    ) -> np.ndarray:
        """Move the prices whose turn it is. Extragradient moves them by the excess demand where a first move ends."""
        moved = rule.move(prices, excess, supplies, step_size)
        if rule.is_plain:
            return moved
        moving = rule.moving(self.market, self.step, self.seed)
        trial = np.where(moving, moved, prices)
        if not (rule.tries_first and self.ask_again and are_valid(trial, self.market)):
            return trial
        excess = market_excess(np.array(self.ask_again(trial)[:-1], dtype=supplies.dtype), trial, supplies)
        return np.where(moving, rule.move(prices, excess, supplies, step_size), prices)
