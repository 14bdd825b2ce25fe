"""The move that takes the next prices farthest from equilibrium, found without trying every move.

The squared distance is a sum with one term for each good, and as a rule that term is convex in the money spent on the
good: the more others spend there, the more a buyer gains by joining them. Three things follow.

1. Buyers with the same options do best to choose alike, so they act as one party.
2. An option can be dropped if it gains less with all possible company than another gains with none.
3. The parties still in doubt fall into clusters that share no good, and each cluster is searched alone.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from market_abm.rules.harm import try_every_move
from market_abm.rules.parties import Parties, open_to, parties_of
from market_abm.rules.prices import ENTROPIC, excess_demand
from market_abm.rules.table import TieTable, options_of, price_after

_ROUNDING = 2e-15
_MOST_TRIES = 10_000  # in one cluster


class _Search(NamedTuple):
    """A branch-and-bound search. Each array has an entry for each place in `line`, and one to spare."""

    line: np.ndarray  # the parties of a cluster
    best: np.ndarray  # which of its options each takes in the best move so far
    slots: np.ndarray  # and in the move in hand
    untried: np.ndarray
    before: np.ndarray  # the money that was on that option before the party came
    gained: np.ndarray  # by the parties before this place
    bounds: np.ndarray  # on what the parties from this place on can gain


def farthest(table: TieTable) -> bool:
    """Choose the move. Returns False if the search would be too long."""
    parties, sums = parties_of(table), np.empty((2, len(table.spent)))
    least, most = sums[0], sums[1]  # the money that each option is sure to get, and that it may get
    margin = _survey(table, least, most)
    if not margin < math.inf:
        return try_every_move(table, parties, False)
    _drop_dominated(table, parties, least, most, margin)
    picks = np.zeros(len(parties.money), np.int64)
    solved, close = _search_clusters(table, parties, most, margin, picks)
    # Where rounding decides between moves, they are put to the very comparison that a deeper look-ahead makes.
    if (close or not solved) and try_every_move(table, parties, True):
        return True
    for member, row in enumerate(table.tied):
        party = parties.of[member]
        table.choices[row] = parties.options[parties.starts[party] + picks[party]]
    return solved


def _survey(table: TieTable, least: np.ndarray, most: np.ndarray) -> float:
    """Fill `least` and `most`. Returns how far rounding can shift the distance, or infinity if it is not convex."""
    update, scale = table.update, 0.0
    for option in range(len(least)):
        least[option] = most[option] = table.spent[option]
    for row in table.tied:
        for option in options_of(table, row):
            most[option] += table.budgets[row]
    for good, price in enumerate(table.prices):
        if price:
            goal, supply = table.equilibrium[good], table.market.supplies[good]
            low = price_after(table, good, least[good], update.step_size)
            high = price_after(table, good, most[good], update.step_size)
            kinked = (
                (update.floor > 0 and low == update.floor)
                or high == update.ceiling
                or excess_demand(most[good], price, supply) > update.cap * supply
            )
            if low != high and (kinked or (update.rule == ENTROPIC and low < goal / 2)):
                return math.inf
            miss = abs(low - goal) + (high - low)
            scale += miss * (miss + price + goal)
    return math.inf if update.polyak else _ROUNDING * scale


def _gain(table: TieTable, option: int, others: float, money: float) -> float:
    """What the squared distance gains when `money` joins what `others` spend on an option."""
    if option == table.market.keep:
        return 0.0
    before = price_after(table, option, others, table.update.step_size) - table.equilibrium[option]
    after = price_after(table, option, others + money, table.update.step_size) - table.equilibrium[option]
    return after * after - before * before


def _drop_dominated(table: TieTable, parties: Parties, least: np.ndarray, most: np.ndarray, margin: float) -> None:
    dropping = True
    while dropping:
        dropping = False
        for party, money in enumerate(parties.money):
            if parties.counts[party] == 1:
                continue
            options = open_to(parties, party)
            safest, assured, kept = options[0], -math.inf, 0
            for option in options:
                gain = _gain(table, option, least[option], money)
                if gain > assured:
                    safest, assured = option, gain
            for option in options:
                if option == safest or _gain(table, option, most[option] - money, money) >= assured - margin:
                    options[kept], kept = option, kept + 1
                else:
                    most[option] -= money
                    dropping = True
            parties.counts[party] = kept
            if kept == 1:
                least[safest] += money


def _search_clusters(
    table: TieTable, parties: Parties, most: np.ndarray, margin: float, picks: np.ndarray
) -> tuple[bool, bool]:
    """Put each party's slot in `picks`. Returns whether all were found, and whether another move is about as good."""
    size = len(picks)
    whole, real = np.zeros((5, size + 1), np.int64), np.empty((3, size + 1))
    search, stack = _Search(whole[0], whole[1], whole[2], whole[3], real[0], real[1], real[2]), whole[4]
    latest, links = np.full(len(most), -1), np.empty((len(parties.options), 2), np.int64)
    waiting, close = np.zeros(size, np.bool_), False
    for party in range(size):
        waiting[party] = parties.counts[party] > 1
        for slot in range(parties.starts[party], parties.starts[party] + parties.counts[party] * waiting[party]):
            option = parties.options[slot]
            if option != table.market.keep:
                links[slot, 0], links[slot, 1], latest[option] = party, latest[option], slot
    for party in range(size):
        if waiting[party]:
            length = _gather(parties, party, latest, links, waiting, stack, search.line)
            lead = _search(table, parties, search, length, most, margin)
            if math.isnan(lead):
                return False, False
            close = close or lead <= margin
            for place in range(length):
                picks[search.line[place]] = search.best[place]
    return True, close


def _gather(
    parties: Parties,
    first: int,
    latest: np.ndarray,
    links: np.ndarray,
    waiting: np.ndarray,
    stack: np.ndarray,
    line: np.ndarray,
) -> int:
    """Line up the cluster of `first` with neighbours close together, and return its length.

    `latest` holds a slot for each good, and `links` that slot's party and the good's next slot.
    """
    stack[0], waiting[first], height, length = first, False, 1, 0
    while height:
        height -= 1
        line[length], length = stack[height], length + 1
        for option in open_to(parties, stack[height]):
            while latest[option] >= 0:
                party, latest[option] = links[latest[option], 0], links[latest[option], 1]
                if waiting[party]:
                    stack[height], waiting[party], height = party, False, height + 1
    return length


def _search(table: TieTable, parties: Parties, search: _Search, length: int, money: np.ndarray, margin: float) -> float:
    """Find a cluster's best move. Returns its least lead over any other, or NaN on giving up.

    This is Russian doll search: it solves the last party alone, then the last two, and so on, each time as if all
    earlier parties spent on all their options. No real move gives better company, so each answer bounds the next.
    """
    line, best, slots, untried, before, gained, bounds = search
    bounds[length], tries, record, rival = 0.0, 0, 0.0, 0.0
    for first in range(length - 1, -1, -1):
        for option in open_to(parties, line[first]):
            money[option] -= parties.money[line[first]]
        place, record, rival = first, -math.inf, -math.inf
        best[place], slots[place], untried[place], gained[place] = 0, 0, parties.counts[line[place]], 0.0
        while place >= first:
            party = line[place]
            options = open_to(parties, party)
            if untried[place] < len(options):
                money[options[slots[place]]] = before[place]
                slots[place] = slots[place] + 1 if slots[place] + 1 < len(options) else 0
            if not untried[place]:
                place -= 1
                continue
            untried[place], tries = untried[place] - 1, tries + 1
            if tries > _MOST_TRIES:
                return math.nan
            option = options[slots[place]]
            before[place] = money[option]
            money[option] += parties.money[party]
            gained[place + 1] = gained[place] + _gain(table, option, before[place], parties.money[party])
            hope = gained[place + 1] + bounds[place + 1]
            if hope <= record + margin:
                rival = max(rival, hope)
            elif place + 1 < length:
                place += 1
                slots[place], untried[place] = best[place], parties.counts[line[place]]
            else:
                record, rival = hope, max(rival, record)
                for each in range(first, length):
                    best[each] = slots[each]
        bounds[first] = max(record, rival)
    return record - rival
