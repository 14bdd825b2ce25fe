"""The moves that lead on from each state.

What buyers spend depends on prices only through their best options. So the round is played once for each pattern of
options, and every state with that pattern shares the result.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from market_abm.adversary.worst_case.game import Game
from market_abm.adversary.worst_case.layers import distinct
from market_abm.adversary.worst_case.retying import with_reties
from market_abm.rules.ties import Shares
from market_abm.rules.ties.coalitions.lookahead import Fork, Memory
from market_abm.rules.ties.coalitions.moves import Move

LONG_LIST = 200
_BITS = 1 << np.arange(62)


class Branch(NamedTuple):
    """One way to finish a round, which may have been opened at other prices with the same options."""

    fork: Fork
    move: Move

    def ties(self) -> list[tuple[int, tuple[int, ...], Shares]]:
        """Each tied buyer, with its options and its shares."""
        tied = {buyer: options for buyer, options in self.fork.options().items() if len(options) > 1}
        shares = self.fork.play(self.move)[0] if tied else {}
        return [(buyer, options, shares[buyer]) for buyer, options in tied.items()]

    def replay(self, fork: Fork) -> tuple[dict[int, Shares], np.ndarray, np.ndarray]:
        """Make the same choices in another fork: the tied buyers' shares, the excess demand and the next prices."""
        moves = fork.moves
        shares, totals = fork.play_shares(replace(moves, splits=self.fork.moves.splits).shares(self.move))
        return shares, *fork.dynamics.advance(fork.step, fork.prices, totals)


class Branches:
    """Every move that a search has listed, by number. Number 0 stands for the start.

    Attributes:
        totals: The spending that each move makes.
        memory: A number for what the buyers with rules of their own remember afterwards.
        limit: A state with more moves than this gets a sample of them.
        sampled_at: The first step at which that happened, or None.
        wasted: How many moves were listed only to find that there were too many.
    """

    def __init__(self, game: Game, most: int, reties: int) -> None:
        self.game, self.most, self.limit, self.reties = game, most, most, reties
        self.totals = np.zeros((1, game.market.n_goods + 1), dtype=game.settings.initial_prices.dtype)
        self.memory = np.zeros(1, dtype=np.int64)
        self.sampled_at: int | None = None
        self.wasted = 0
        self._branches: list[Branch] = []
        self._memories: dict[Memory, int] = {(): 0}
        self._lists: dict[Hashable, range] = {}

    def __getitem__(self, number: int) -> Branch:
        return self._branches[number - 1]

    def adopt(self, branch: Branch) -> int:
        """A number for a move that was found elsewhere."""
        return self._add(branch.fork, [branch.move]).start

    def _add(self, fork: Fork, moves: list[Move]) -> range:
        numbers = range(len(self._branches) + 1, len(self._branches) + 1 + len(moves))
        if numbers.stop > len(self.totals):
            self.totals = np.resize(self.totals, (2 * numbers.stop, self.totals.shape[1]))
            self.memory = np.resize(self.memory, 2 * numbers.stop)
        self._branches += [Branch(fork, move) for move in moves]
        self.totals[numbers.start : numbers.stop] = fork.totals(moves)
        self.memory[numbers.start : numbers.stop] = self._memories.setdefault(fork.memory, len(self._memories))
        return numbers

    def shorten_lists(self) -> None:
        """A long list of moves is worth its cost only while the search can still be exhaustive."""
        self.limit = min(self.limit, LONG_LIST)

    def of(
        self, step: int, posted: np.ndarray, best: np.ndarray, arrivals: np.ndarray, room: int, tick: Callable[[], None]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The moves of the first states, until there are `room` of them: the row of each one's state, and its number.

        `best` marks the states' best options, and `arrivals` are the moves that led to them.
        """
        game, offers = self.game, self.game.offers(step)
        likeness = game.likeness(posted) if game.twins else None
        # Re-tying shares, and rules that are not stock, depend on the prices themselves.
        alone = np.full(len(best), game.reads_prices)
        if self.reties:
            alone |= best.sum(axis=1) > len(offers.buyers)
        patterns = [*_packed(best), self.memory[arrivals], alone * np.arange(1, len(best) + 1)]
        keys = np.column_stack(patterns if likeness is None else [*patterns, likeness])
        firsts, groups = distinct(keys)
        when, lists, listed = (id(offers), step * game.draws_lots), list[range](), 0
        for row in firsts.tolist():
            if listed >= room:
                groups = groups[:row]
                break
            numbers = self._lists.get(key := (when, keys[row].tobytes()))
            if numbers is None or len(numbers) > self.limit + 1:
                memory = self[arrivals[row]].fork.memory if arrivals[row] else ()
                fork = Fork(game.leading_to(step + 1), step, posted[row].copy(), memory, offers.by_buyer(best[row]))
                moves, complete = self._moves(fork, None if likeness is None else likeness[row].tolist())
                numbers = self._add(fork, moves)
                if complete and not alone[row]:
                    self._lists[key] = numbers
                tick()
            lists.append(numbers)
            listed += len(numbers)
        if len(groups) == 1:
            return groups.repeat(listed), np.array(lists[0])
        stops, counts = np.array([(numbers.stop, len(numbers)) for numbers in lists])[groups].T
        ends = counts.cumsum()
        rows = np.arange(len(ends)).repeat(counts * (ends - counts < room))
        return rows, np.arange(len(rows)) + (stops - ends)[rows]

    def _moves(self, fork: Fork, likeness: list[int] | None) -> tuple[list[Move], bool]:
        """A state's moves, and whether those are all. Without re-ties, the first is that of the rule `first`."""
        every = fork.moves.every(self.limit, likeness)
        if every is None:
            self.wasted += min(self.limit, LONG_LIST)
            dearest_first = [len(fork.prices), *np.argsort(-fork.prices.astype(float), kind="stable").tolist()]
            some = fork.moves.some(self.most, self.game.settings.seed + len(self._branches), dearest_first)
        moves, complete = [move for move, _ in every or some], every is not None
        moves = list(dict.fromkeys([fork.moves.following(range(len(fork.prices) + 1)), *moves]))
        if self.reties and fork.moves.blocs:
            moves = list(islice(with_reties(fork, moves, self.reties, likeness), self.limit + 1))
            moves, complete = moves[: self.limit], complete and len(moves) <= self.limit
        if not complete:
            self.sampled_at = fork.step if self.sampled_at is None else self.sampled_at
            self.shorten_lists()
        return moves, complete


def _packed(marks: np.ndarray) -> list[np.ndarray]:
    """Columns of true and false as fewer columns of whole numbers."""
    parts = (marks[:, start : start + len(_BITS)] for start in range(0, marks.shape[1], len(_BITS)))
    return [part @ _BITS[: part.shape[1]] for part in parts]
