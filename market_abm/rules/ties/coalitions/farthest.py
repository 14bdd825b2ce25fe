"""The move that takes the next prices farthest from equilibrium, found without trying every move.

The squared distance is a sum with one term for each good, so what a buyer gains by an option depends only on the
company that it has there. Three things follow.

1. An option can be dropped if it gains less in the best company than another gains in the worst.
2. The buyers still in doubt fall into clusters that share no good, and each cluster is searched alone.
3. As a rule each term is convex in the money spent: the more company, the better. Buyers with the same options then do
   best to choose alike, so they act as one party. A cap, floor or ceiling that binds can break that.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from market_abm.rules.prices import ENTROPIC, excess_demand
from market_abm.rules.ties.coalitions.harm import try_every_move
from market_abm.rules.ties.coalitions.parties import Parties, open_to, parties_of
from market_abm.rules.ties.table import TieTable, Update, options_of, price_after

_ROUNDING = 2e-15
_MOST_TRIES = 10_000  # in one cluster


class _Search(NamedTuple):
    """A branch-and-bound search. Each array has an entry for each place in `line`."""

    line: np.ndarray  # the parties of a cluster
    best: np.ndarray  # which of its options each takes in the best move so far
    slots: np.ndarray  # and in the move in hand
    untried: np.ndarray
    before: np.ndarray  # the least and most money on that option before the party came
    gained: np.ndarray  # by the parties before this place
    bounds: np.ndarray  # on what the parties from this place on can gain


class _Money(NamedTuple):
    """What may be spent on each option."""

    least: np.ndarray
    most: np.ndarray
    convex: bool
    margin: float  # how far rounding can shift the squared distance


def farthest(table: TieTable) -> bool:
    """Choose the move. Returns False if the search would be too long."""
    least, most = np.empty(len(table.spent)), np.empty(len(table.spent))
    money = _Money(least, most, *_survey(table, least, most))
    if table.update.polyak or not money.margin < math.inf:  # under the Polyak step the distance is no such sum
        return try_every_move(table, parties_of(table, True), False)
    parties = parties_of(table, money.convex)
    _drop_dominated(table, parties, money)
    picks = np.zeros(len(parties.money), np.int64)
    solved, close = _search_clusters(table, parties, money, picks)
    # Where rounding decides between moves, they are put to the very comparison that a deeper look-ahead makes.
    if (close or not solved) and try_every_move(
        table, parties if money.convex else parties_of(table, True), money.convex
    ):
        return True
    for member, row in enumerate(table.tied):
        party = parties.of[member]
        table.choices[row] = parties.options[parties.starts[party] + picks[party]]
    return solved


def _survey(table: TieTable, least: np.ndarray, most: np.ndarray) -> tuple[bool, float]:
    """Fill `least` and `most`, and return the other fields of `_Money`."""
    update, convex, scale = table.update, True, 0.0
    for option in range(len(least)):
        least[option] = most[option] = table.spent[option]
    for row in table.tied:
        for option in options_of(table, row):
            most[option] += table.budgets[row]
    for good, price in enumerate(table.prices):
        if price:
            goal, supply = table.equilibrium[good], table.market.supplies[good]
            low, high = price_after(table, good, least[good], update), price_after(table, good, most[good], update)
            kinked = (
                (update.floor > 0 and low == update.floor)
                or high == update.ceiling
                or excess_demand(most[good], price, supply) > update.cap * supply
            )
            if low != high and (kinked or (update.rule == ENTROPIC and low < goal / 2)):
                convex = False
            miss = abs(low - goal) + (high - low)
            scale += miss * (miss + price + goal)
    return convex, _ROUNDING * scale


def _gain(table: TieTable, money: _Money, option: int, joining: float, least: float, most: float, best: bool) -> float:
    """A bound on what the squared distance gains, at `best` or at worst, when money joins from `least` to `most`."""
    if option == table.market.keep:
        return 0.0
    update, goal, company = table.update, table.equilibrium[option], most if best else least
    before, after = price_after(table, option, company, update), price_after(table, option, company + joining, update)
    misses = (before - goal) + (after - goal)  # the gain is this, which grows with the company, times the price's rise
    if money.convex:
        return misses * (after - before)
    low, high = price_after(table, option, least, update), price_after(table, option, most + joining, update)
    if (misses > 0) == best:  # the greatest rise: no clamp adds to it
        free = Update(update.rule, update.step_size, math.inf, 0.0, math.inf, False, 0.0)
        rise = price_after(table, option, most + joining, free) - price_after(table, option, most, free)
        return misses * min(rise, high - low)
    # The least rise, which lies at one end.
    first, last = price_after(table, option, least + joining, update), price_after(table, option, most, update)
    return misses * min(first - low, high - last)


def _drop_dominated(table: TieTable, parties: Parties, money: _Money) -> None:
    least, most, dropping = money.least, money.most, True
    while dropping:
        dropping = False
        for party, own in enumerate(parties.money):
            if parties.counts[party] == 1:
                continue
            options = open_to(parties, party)
            safest, assured, kept = options[0], -math.inf, 0
            for option in options:
                gain = _gain(table, money, option, own, least[option], most[option] - own, False)
                if gain > assured:
                    safest, assured = option, gain
            for option in options:
                gain = _gain(table, money, option, own, least[option], most[option] - own, True)
                if option == safest or gain >= assured - money.margin:
                    options[kept], kept = option, kept + 1
                else:
                    most[option] -= own
                    dropping = True
            parties.counts[party] = kept
            if kept == 1:
                least[safest] += own


def _search_clusters(table: TieTable, parties: Parties, money: _Money, picks: np.ndarray) -> tuple[bool, bool]:
    """Put each party's slot in `picks`. Returns whether all were found, and whether another move is about as good."""
    size = len(picks)
    whole, real, before = np.zeros((5, size + 1), np.int64), np.empty((2, size + 1)), np.empty((size, 2))
    search, stack = _Search(whole[0], whole[1], whole[2], whole[3], before, real[0], real[1]), whole[4]
    latest, links = np.full(len(table.spent), -1), np.empty((len(parties.options), 2), np.int64)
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
            lead = _search(table, parties, money, search, length)
            if math.isnan(lead):
                return False, False
            close = close or lead <= money.margin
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


def _search(table: TieTable, parties: Parties, money: _Money, search: _Search, length: int) -> float:
    """Find a cluster's best move. Returns its least lead over any other, or NaN on giving up.

    This is Russian doll search: it solves the last party alone, then the last two, and so on, each time in the best
    company that the earlier parties could give. So each answer is a bound for the searches that follow.
    """
    line, best, slots, untried, before, gained, bounds = search
    least, most, unavoidable = money.least, money.most, 0
    for place in range(length):
        unavoidable += (place + 1) * parties.counts[line[place]]
    if unavoidable > _MOST_TRIES:
        return math.nan
    bounds[length], tries, record, rival = 0.0, 0, 0.0, 0.0
    for first in range(length - 1, -1, -1):
        for option in open_to(parties, line[first]):
            most[option] -= parties.money[line[first]]
        place, record, rival = first, -math.inf, -math.inf
        best[place], slots[place], untried[place], gained[place] = 0, 0, parties.counts[line[place]], 0.0
        while place >= first:
            party = line[place]
            options = open_to(parties, party)
            if untried[place] < len(options):
                least[options[slots[place]]], most[options[slots[place]]] = before[place, 0], before[place, 1]
                slots[place] = slots[place] + 1 if slots[place] + 1 < len(options) else 0
            if not untried[place]:
                place -= 1
                continue
            untried[place], tries = untried[place] - 1, tries + 1
            if tries > _MOST_TRIES:
                return math.nan
            option, own = options[slots[place]], parties.money[party]
            gained[place + 1] = gained[place] + _gain(table, money, option, own, least[option], most[option], True)
            before[place, 0], before[place, 1] = least[option], most[option]
            least[option] += own
            most[option] += own
            hope = gained[place + 1] + bounds[place + 1]
            if hope <= record + money.margin:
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
