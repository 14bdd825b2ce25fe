"""Splits chosen so that goods tie again later. Shares in K-ths almost never do that.

A price is a linear function of the money spent on its good, in this round and through later rounds in which the good
goes unsold. So the shares solve linear equations, in fractions. Whether the tie then comes about depends on later
purchases too, which is for the search to find out. Either way, every split is a legal demand.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import combinations
from typing import Any, TypeAlias

from market_abm.rules.ties.coalitions.lookahead import Fork
from market_abm.rules.ties.coalitions.moves import Bloc, Move, Totals

Split: TypeAlias = dict[int, Any]
"""The share of a bloc's money that each option gets."""


def with_reties(fork: Fork, moves: list[Move], rounds: int, likeness: Sequence[int] | None) -> Iterator[Move]:
    """`moves`, and those made from them by letting one bloc re-tie goods up to `rounds` rounds ahead.

    Among equally promising states a beam prefers earlier moves. So the staircases come first, being rare and potent.
    """
    staircases: list[Move] = []
    others: list[Move] = []
    for place, bloc in enumerate(fork.moves.blocs):
        parts = len(bloc.buyers) * fork.moves.splits
        for before, after in dict.fromkeys((move[:place], move[place + 1 :]) for move in moves):
            outlook = _Outlook(fork, bloc, fork.moves.totals((*before, (), *after)), rounds, likeness)
            for found, splits in ((staircases, outlook.staircases()), (others, outlook.other_splits())):
                for split in splits:
                    own = tuple((option, share * parts) for option, share in sorted(split.items()) if share)
                    found += [(*before, own, *after)] * (len(own) > 1)
    return iter(dict.fromkeys([*staircases, *moves, *others]))


class _Outlook:
    """What each of a bloc's goods will cost for a unit of value, by the share that it gets now and the rounds ahead."""

    def __init__(self, fork: Fork, bloc: Bloc, spent: Totals, rounds: int, likeness: Sequence[int] | None) -> None:
        dynamics, self.options, self.horizons = fork.dynamics, bloc.options, range(1, rounds + 1)
        wants: Any = dynamics.market.preferences(bloc.buyers[0], exact=True)
        self.keep, self.values = wants.keep, dict(zip(wants.goods.tolist(), wants.values.tolist(), strict=True))
        self.goods = [option for option in bloc.options if option != self.keep]
        self.kinds = [*zip(likeness or range(self.keep), spent, strict=False), None]
        rates = dict(zip(wants.options.tolist(), wants.rates(fork.prices).tolist(), strict=True))
        runner_up = sorted(set(rates) - set(bloc.options), key=lambda option: (-rates[option], option))[:1]
        self.rivals = [*self._unlike(bloc.options), *runner_up]
        money, nothing = bloc.budget * len(bloc.buyers), [0] * len(spent)
        ends = [dynamics.advance(fork.step, fork.prices, [own + more for own in spent])[1] for more in (0, money)]
        self._ends = [ends]  # the prices ahead, if a good gets nothing and if it gets everything
        for ahead in range(1, rounds + len(self.goods) - 1):
            self._ends.append([dynamics.advance(fork.step + ahead, end, nothing)[1] for end in self._ends[-1]])

    def _unlike(self, options: Sequence[int]) -> list[int]:
        """One of each kind of option."""
        return list({self.kinds[option]: option for option in reversed(options)}.values())[::-1]

    def _line(self, option: int, ahead: int) -> tuple[Fraction, Fraction]:
        """An option's cost with no share, and what the whole of the money adds to it."""
        if option == self.keep:
            return Fraction(1), Fraction(0)
        unsold, sold = (prices[option] / self.values[option] for prices in self._ends[ahead - 1])
        return unsold, sold - unsold

    def _steps(self, goods: Sequence[int], rival: int, first: int) -> Split:
        """The goods come back to tie with an unsold rival one a round, the soonest in `first` rounds.

        Those due last can take most, and are served first, for as long as the money lasts.
        """
        split, left = {}, Fraction(1)
        for ahead, good in reversed(list(enumerate(goods, start=first))):
            cost, slope = self._line(good, ahead)
            room = (self._line(rival, ahead)[0] - cost) / slope if slope else 0
            split[good] = share = max(Fraction(0), min(left, room))
            left -= share
        return split

    def staircases(self) -> Iterator[Split]:
        """Splits in which goods that will come back take all the money, as in the deepest falls."""
        for rival in self.rivals:
            for first in self.horizons:
                split = self._steps([good for good in self.goods if good != rival], rival, first)
                if sum(split.values()) == 1:
                    yield split

    def other_splits(self) -> Iterator[Split]:
        """Two options, or all, that tie with each other; and staircases whose spare money goes on one more option."""
        pairs = {frozenset((self.kinds[a], self.kinds[b])): (a, b) for a, b in combinations(self.options, 2)}
        for ahead in self.horizons:
            yield from filter(None, (self._level(options, ahead) for options in (self.options, *pairs.values())))
            for rival in self.rivals:
                rest = [option for option in self.options if option != rival]
                for spare in self._unlike(rest):
                    split = self._steps([good for good in rest if good not in (spare, self.keep)], rival, ahead)
                    yield split | {spare: 1 - sum(split.values(), Fraction(0))}

    def _level(self, options: Sequence[int], ahead: int) -> Split | None:
        """The split that makes these options cost the same, if there is one."""
        lines = {option: self._line(option, ahead) for option in options if option != self.keep}
        if not all(slope for _, slope in lines.values()):  # a cap, floor or ceiling holds a price
            return None
        level: Any = 1  # what kept money costs
        if self.keep not in options:
            level = (1 + sum(cost / slope for cost, slope in lines.values())) / sum(1 / s for _, s in lines.values())
        split = {option: (level - cost) / slope for option, (cost, slope) in lines.items()}
        split[self.keep] = 1 - sum(split.values(), Fraction(0))
        return split if min(split.values()) >= 0 else None
