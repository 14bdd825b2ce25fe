"""A round held open at its ties, for searches that finish it in many ways."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from market_abm.rules.dynamics import Dynamics, Role
from market_abm.rules.prices import total_spending
from market_abm.rules.round import LEFT_OPEN
from market_abm.rules.ties import FIRST, NO_CHOICE, ROUND_ROBIN, STICKY, Shares, StockRule, TieRule
from market_abm.rules.ties.coalitions.moves import Bloc, Move, Moves, Totals, blocs_of
from market_abm.rules.ties.joint import JointRule
from market_abm.rules.ties.scripted import Scripted

Memory: TypeAlias = tuple[tuple[int, int, int], ...]
"""(buyer, previous choice, earlier ties) for each buyer whose rule reads them."""

Options: TypeAlias = Mapping[int, tuple[int, ...]]
"""Each buyer's best options."""


def remembered(buyer: int, rule: TieRule | None, previous: int, earlier_ties: int) -> Memory:
    """What a buyer's rule can read of its past. Forgetting the rest lets more states merge."""
    if isinstance(rule, StockRule):
        return {STICKY: ((buyer, previous, 0),), ROUND_ROBIN: ((buyer, NO_CHOICE, earlier_ties),)}.get(rule.code, ())
    forgets = rule is None or isinstance(rule, JointRule) or type(rule) is Scripted
    return () if forgets else ((buyer, previous, earlier_ties),)


def _must_be_asked(rule: TieRule, options: tuple[int, ...]) -> bool:
    """Whether a buyer's order, or what it remembers afterwards, depends on more than its options."""
    return len(options) != 1 or rule.sees_every_round or bool(remembered(0, rule, 0, 0))


class Fork:
    """A round in which all have answered the prices but the free buyers who are tied.

    Attributes:
        moves: What those buyers can do.
        memory: What the others remember afterwards.
        waiting: Ties of buyers who follow a whole-market rule. They decide last, in `play`.
    """

    def __init__(
        self, dynamics: Dynamics, step: int, prices: np.ndarray, memory: Memory = (), options: Options | None = None
    ) -> None:
        """`options` are given where they are known already. Of buyers who are alike, the first speaks for all."""
        self.dynamics, self.step, self.prices = dynamics, step, prices
        self._past = {buyer: past for buyer, *past in memory}
        self._options = [
            options[cohort.buyers[0]] if options else cohort.preferences.best_options(prices, dynamics.tolerance)
            for cohort in dynamics.cohorts
        ]
        roles = [
            self._role(index, LEFT_OPEN if isinstance(rule, JointRule) else rule, best)
            for (buyers, _, _, rule), best in zip(dynamics.cohorts, self._options, strict=True)
            if rule and _must_be_asked(rule, best)
            for index in buyers
        ]
        self._round = dynamics.rehearse(step, prices, roles)
        orders = {buyer.index: buyer for buyer in self._round.buyers}
        spent: Totals = [0] * (len(prices) + 1)
        tied = []
        # A buyer who sits out after a shock forgets its last choice, but not its count of ties.
        after = [(buyer, NO_CHOICE, count) for buyer, _, count in memory if not dynamics.market.active_buyers[buyer]]
        for (buyers, budget, _, rule), best in zip(dynamics.cohorts, self._options, strict=True):
            if buyers[0] in orders:
                for buyer in map(orders.__getitem__, buyers):
                    after += remembered(buyer.index, rule, buyer.previous, buyer.earlier_ties + (len(best) > 1))
                    for option, money in buyer.spending.items():
                        spent[option] += money
            elif len(best) == 1:
                spent[best[0]] += budget * len(buyers)
            else:
                tied.append(Bloc(buyers, budget, best))
        self.waiting = self._round.waiting
        self.memory: Memory = tuple(sorted(after))
        self.moves = Moves(blocs_of(tied), spent, dynamics.exact, dynamics.splits)

    def options(self) -> dict[int, tuple[int, ...]]:
        """Each active buyer's best options, in buyer order."""
        pairs = zip(self.dynamics.cohorts, self._options, strict=True)
        return dict(sorted((buyer, options) for cohort, options in pairs for buyer in cohort.buyers))

    def totals(self, moves: Sequence[Move]) -> list[Totals]:
        """The totals of `play` for each of many moves, without asking the other buyers again."""
        if self.waiting:
            return [self.play(move)[1] for move in moves]
        if self.dynamics.exact:
            return [self.moves.totals(move) for move in moves]
        budgets = self.dynamics.market.budgets.tolist()

        def orders(shares: Mapping[int, Shares]) -> dict[int, dict[int, float]]:
            return {who: {key: budgets[who] * share for key, share in own.items()} for who, own in shares.items()}

        others = orders({buyer: {best[0]: 1} for buyer, best in self.options().items()} | self._round.shares)
        return [total_spending((others | orders(self.moves.shares(move))).values(), len(self.prices)) for move in moves]

    def play(self, move: Move) -> tuple[dict[int, Shares], Totals]:
        """The tied buyers' shares, and the totals added up in buyer order, which decides how floats round."""
        return self.play_shares(self.moves.shares(move))

    def play_shares(self, chosen: Mapping[int, Shares]) -> tuple[dict[int, Shares], Totals]:
        """Like `play`, for any shares of the free buyers who are tied."""
        options, decided = self.options(), self._round.shares | dict(chosen)
        # A coalition expects a free buyer to play `first`. No rule is asked the same question twice.
        roles = (
            self._role(index, rule or StockRule(FIRST), options.get(index, ()), decided.get(index))
            for index, rule in enumerate(self.dynamics.rules)
        )
        whole = self.dynamics.rehearse(self.step, self.prices, roles)
        return whole.shares, whole.totals()

    def _role(self, buyer: int, rule: TieRule, options: tuple[int, ...], decided: Shares | None = None) -> Role:
        previous, earlier_ties = self._past.get(buyer, (NO_CHOICE, 0))
        return Role(buyer, rule, options, previous, earlier_ties, decided=decided)
