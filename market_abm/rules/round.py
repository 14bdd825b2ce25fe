"""One round of the market, stated once. The agents, the searches over tie-breaks and the report all play this.

1. Each buyer places an order at the posted prices: its demand or, where it has a tie, what its tie rule chooses.
2. The tied buyers who follow a whole-market rule decide last, one coalition after another.
3. The orders are added up in buyer order and set against supply, and the prices move (`rules/prices.py`).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import repeat
from typing import Any, Protocol

import numpy as np

from market_abm.market import Market
from market_abm.preferences import Preferences
from market_abm.rules.demand import UNSURE
from market_abm.rules.prices import PriceRule, are_valid, market_excess, total_spending
from market_abm.rules.prices.proportional_response import next_bids
from market_abm.rules.ties import NO_CHOICE, Choice, Shares, Tie, TieRule, legal_shares
from market_abm.rules.ties.joint import JointRule, Situation


class Shopper(Protocol):
    """What a round needs of a buyer: an agent, or a `StandIn` for one."""

    index: int
    budget: Any
    options: tuple[int, ...]
    spending: dict[int, Any]
    earlier_ties: int

    @property
    def market_preferences(self) -> Preferences | None: ...
    @property
    def tie_rule(self) -> TieRule: ...
    @property
    def previous(self) -> int: ...
    def break_tie(self, tie: Tie) -> Choice: ...
    def spend(self, tie: Tie, choice: Choice) -> None: ...


@dataclass(eq=False)
class Round:
    """A round under way.

    Attributes:
        buyers: Those who take part. Coalitions need all of the market's, in order.
        equilibrium_prices: Called only if a rule asks where equilibrium is.
        ask_again: For a rule that tries prices first: the totals that the same buyers would spend at other prices.
        winners: Each buyer's only best option, where a quicker way has found it already.
        ties: By buyer, each choice that has been put to a rule.
        shares: By buyer, how that choice divided the budget.
    """

    step: int
    prices: np.ndarray
    market: Market
    price_rule: PriceRule
    tolerance: Any
    seed: int
    equilibrium_prices: Callable[[], np.ndarray]
    buyers: Sequence[Shopper] = ()
    ask_again: Callable[[np.ndarray], list[Any]] | None = None
    winners: Sequence[int] = ()
    ties: dict[int, Tie] = field(default_factory=dict)
    shares: dict[int, Shares] = field(default_factory=dict)

    def shoppers(self) -> Iterator[Any]:
        """The buyers, in order, for each to answer. One whose only best option is among `winners` need not be asked."""
        for buyer, winner in zip(self.buyers, self.winners or repeat(UNSURE), strict=False):
            if winner == UNSURE or buyer.tie_rule.sees_every_round:
                yield buyer
            else:
                buyer.options, buyer.spending = (winner,), {winner: buyer.budget}

    def take_order(self, buyer: Shopper) -> None:
        """Have a buyer spend on its `options`: all on one, as it demands, or as its tie rule says."""
        options = buyer.options
        if len(options) == 1 and not (buyer.tie_rule.sees_every_round or self.price_rule.by_bids):
            buyer.spending = {options[0]: buyer.budget}
        elif not options or (self.market.is_exchange and not buyer.budget):
            buyer.spending = {}
        elif self.price_rule.by_bids and (wants := buyer.market_preferences):
            buyer.spending = next_bids(wants, buyer.spending, self.prices, buyer.budget)
        elif not self.market.kinds[buyer.index].has_ties and (wants := buyer.market_preferences):
            money = wants.spending(self.prices, buyer.budget)
            buyer.spending = dict(zip(wants.goods.tolist(), money.tolist(), strict=True))
        else:
            tie = self.ties[buyer.index] = self.tie_of(buyer)
            if not isinstance(buyer.tie_rule, JointRule):  # a coalition decides later
                buyer.spend(tie, buyer.break_tie(tie))

    def tie_of(self, buyer: Shopper) -> Tie:
        """What a buyer's tie rule is shown."""
        past = (buyer.previous, buyer.earlier_ties)
        return Tie(buyer.index, buyer.options, self.step, self.prices, buyer.budget, *past, self.seed, self.market)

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
            buyer = self.buyers[tie.buyer]
            if isinstance(rule := buyer.tie_rule, JointRule):
                coalitions.setdefault(id(rule), (rule, []))[1].append(tie)
                buyer.spending = {}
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
        return total_spending([buyer.spending for buyer in self.buyers], len(self.prices))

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


class StandIn:
    """A buyer in a round that is played without agents. It is told its options, and places its order at once."""

    __slots__ = ("budget", "earlier_ties", "index", "options", "previous", "round", "spending", "tie_rule")

    def __init__(
        self,
        round: Round,
        index: int,
        budget: Any,
        options: tuple[int, ...],
        tie_rule: TieRule,
        previous: int = NO_CHOICE,
        earlier_ties: int = 0,
        bids: Mapping[int, Any] | None = None,
    ) -> None:
        self.round, self.index, self.budget, self.options = round, index, budget, options
        self.tie_rule, self.previous, self.earlier_ties = tie_rule, previous, earlier_ties
        self.spending = dict(bids) if bids else {}
        round.take_order(self)

    @property
    def market_preferences(self) -> Preferences:
        return self.round.market.preferences(self.index, self.round.prices.dtype == object)

    def break_tie(self, tie: Tie) -> Choice:
        return self.tie_rule(tie)

    def spend(self, tie: Tie, choice: Choice) -> None:
        self.spending = self.round.divide(self.budget, tie, choice)


class _LeftOpen(JointRule):
    name = "open"


LEFT_OPEN = _LeftOpen()
"""The rule of a stand-in whose tie waits for whoever plays the round to break it."""
