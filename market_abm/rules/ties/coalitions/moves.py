"""The ways in which tied buyers can divide their budgets in one round."""

from __future__ import annotations

import random
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

from market_abm.rules.ties import Shares

Parts: TypeAlias = tuple[tuple[int, Any], ...]
"""How a bloc spends: pairs of an option and a number of parts, which may be a fraction. A budget is `splits` parts."""

Move: TypeAlias = tuple[Parts, ...]
Totals: TypeAlias = list[Any]
"""The money on each option: the goods, then the money that is kept."""

_TRIES_PER_MOVE = 20
_RANDOM_MOVES, _MOST_SINGLED_OUT = 16, 32


class Bloc(NamedTuple):
    """Tied buyers with the same budget and options. Prices cannot tell which of them bought what."""

    buyers: Sequence[int]
    budget: Any
    options: tuple[int, ...]


def blocs_of(tied: Iterable[Bloc]) -> list[Bloc]:
    """Join blocs that are alike."""
    joined: dict[tuple[Any, tuple[int, ...]], list[int]] = {}
    for buyers, budget, options in tied:
        joined.setdefault((budget, options), []).extend(buyers)
    return [Bloc(buyers, *alike) for alike, buyers in joined.items()]


def hashable(numbers: Iterable[Any], exact: bool) -> list[Any]:
    """Numbers in a form that is quick to hash and sort, as a long `Fraction` is not."""
    return [number.as_integer_ratio() for number in numbers] if exact else list(numbers)


@dataclass(frozen=True)
class Moves:
    """What `blocs` can add to the money that others have `spent`, with shares in multiples of 1 / `splits`."""

    blocs: Sequence[Bloc]
    spent: Totals
    exact: bool
    splits: int = 1

    def every(self, limit: int, likeness: Sequence[Hashable] | None = None) -> list[tuple[Move, Totals]] | None:
        """One move for each total that can be reached, or None if they are more than `limit`.

        Goods of equal `likeness` are interchangeable, and totals that differ only by swapping them count once.
        """
        numbering: dict[Hashable, int] = {}
        goods = range(len(self.spent) - 1) if likeness is None else likeness
        labels = [*(numbering.setdefault(label, len(numbering)) for label in goods), -1]
        reached: list[tuple[Move, Totals]] = [((), self.spent)]
        tries = limit * _TRIES_PER_MOVE
        for bloc in self.blocs:
            extended: dict[Hashable, tuple[Move, Totals]] = {}
            for move, totals in reached:
                kinds = list(zip(labels, hashable(totals, self.exact), strict=True))
                for parts in _divisions(len(bloc.buyers) * self.splits, bloc.options, kinds):
                    after = totals.copy()
                    self._add(after, bloc, parts)
                    key = tuple(sorted(zip(labels, hashable(after, self.exact), strict=True)))
                    extended.setdefault(key, ((*move, parts), after))
                    tries -= 1
                    if len(extended) > limit or tries < 0:
                        return None
            reached = list(extended.values())
        return reached

    def some(self, limit: int, seed: int, order: Sequence[int]) -> list[tuple[Move, Totals]]:
        """A sample of at most `limit` moves: all follow `order`, all shun or favour one option, then random ones."""
        rng = random.Random(seed)
        on_offer = {option for bloc in self.blocs for option in bloc.options}
        order = [option for option in order if option in on_offer]
        orders = [order]
        for position in range(min(len(order), _MOST_SINGLED_OUT)):
            shunned, favoured = order[-1 - position], order[position]
            orders.append([*(option for option in order if option != shunned), shunned])
            orders.append([favoured, *(option for option in order if option != favoured)])
        orders += [rng.sample(order, len(order)) for _ in range(_RANDOM_MOVES)]
        moves = dict.fromkeys(map(self.following, list(dict.fromkeys(map(tuple, orders)))[:limit]))
        for _ in range(min(_RANDOM_MOVES, limit - len(moves))):
            moves[tuple(self._random_parts(bloc, rng) for bloc in self.blocs)] = None
        return [(move, self.totals(move)) for move in moves]

    def following(self, order: Sequence[int]) -> Move:
        """The move in which every buyer takes its option that comes first in `order`."""
        rank = {option: position for position, option in enumerate(order)}
        return tuple(
            ((min(bloc.options, key=rank.__getitem__), len(bloc.buyers) * self.splits),) for bloc in self.blocs
        )

    def _random_parts(self, bloc: Bloc, rng: random.Random) -> Parts:
        parts = len(bloc.buyers) * self.splits
        cuts = [0, *sorted(rng.randint(0, parts) for _ in bloc.options[1:]), parts]
        sizes = zip(bloc.options, cuts, cuts[1:], strict=False)
        return tuple((option, end - start) for option, start, end in sizes if end > start)

    def totals(self, move: Move) -> Totals:
        """Everyone's spending after a move."""
        totals = self.spent.copy()
        for bloc, parts in zip(self.blocs, move, strict=True):
            self._add(totals, bloc, parts)
        return totals

    def _add(self, totals: Totals, bloc: Bloc, parts: Parts) -> None:
        for option, count in parts:
            totals[option] += bloc.budget if count == self.splits else bloc.budget * count / self.splits

    def shares(self, move: Move) -> dict[int, Shares]:
        """Each buyer's shares in a move. A bloc's buyers take its parts in turn."""
        shares: dict[int, Shares] = {}
        for bloc, parts in zip(self.blocs, move, strict=True):
            dealt = 0
            for option, count in sorted(parts):
                while count:
                    taken = min(count, self.splits - dealt % self.splits)
                    share = 1 if taken == self.splits else Fraction(taken, self.splits)
                    mine = shares.setdefault(bloc.buyers[dealt // self.splits], {})
                    mine[option] = share if self.exact or share == 1 else float(share)
                    dealt, count = dealt + taken, count - taken
        return shares


def _divisions(parts: int, options: Sequence[int], kinds: Sequence[Any]) -> Iterator[Parts]:
    """Every way to divide `parts` among `options`, where of two options of one kind the first never gets less."""
    options = sorted(options, key=lambda option: (kinds[option][0] < 0, kinds[option]))
    repeats = [False, *(kinds[a] == kinds[b] for a, b in pairwise(options))]
    last_kind = max(place for place, repeat in enumerate(repeats) if not repeat)

    def divide(start: int, left: int, last_count: int) -> Iterator[Parts]:
        for place in range(start, len(options)):
            if repeats[place] and place > start:
                continue
            # Options of the last kind must take all that is left between them.
            least = -(-left // (len(options) - place)) if place >= last_kind else 1
            for count in range(min(left, last_count) if repeats[place] else left, least - 1, -1):
                for rest in divide(place + 1, left - count, count) if count < left else [()]:
                    yield ((options[place], count), *rest)

    return divide(0, parts, parts)
