"""The harm that tied buyers can do in one round: their greedy move, and the worst of all moves where those are few.

A table's `target` says what counts as harm: a low price of that good, `ANY_GOOD`, or `DISTANCE`.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from market_abm.rules.prices import excess_demand
from market_abm.rules.prices.step_sizes import polyak
from market_abm.rules.ties.coalitions.parties import Parties, parties_of
from market_abm.rules.ties.table import TieTable, Update, options_of, prices_after

ANY_GOOD, DISTANCE = -1, -2
_MOST_MOVES = 1024


def appeal(target: int, good: int, unsold: float, prices: np.ndarray, equilibrium: np.ndarray) -> float:
    """How much a greedy buyer wants a good whose next price is `unsold` if the tied buyers leave it alone."""
    if target == DISTANCE:
        # How fast the distance grows with money, under the additive rule.
        return (unsold - equilibrium[good]) / prices[good] if prices[good] > 0 else 0.0
    return -math.inf if good == target else unsold  # buying the dearest good leaves the cheap ones to fall


def appeal_of_keeping(target: int) -> float:
    """Money that is kept lifts no price."""
    return 0.0 if target == DISTANCE else math.inf


def starve(table: TieTable) -> bool:
    """Every tied buyer can shun any one good, so there is nothing to search unless spending changes the step size."""
    if table.update.polyak:
        return try_every_move(table, parties_of(table, True), False)
    _be_greedy(table, table.update, np.empty(len(table.spent)))
    return True


def _be_greedy(table: TieTable, update: Update, appeals: np.ndarray) -> None:
    prices_after(table, table.spent, update, appeals)
    for good in range(len(table.prices)):
        appeals[good] = appeal(table.target, good, appeals[good], table.prices, table.equilibrium)
    appeals[table.market.keep] = appeal_of_keeping(table.target)
    for row in table.tied:
        options = options_of(table, row)
        choice, most = options[0], appeals[options[0]]
        for place in range(1, len(options)):
            if appeals[options[place]] > most:
                choice, most = options[place], appeals[options[place]]
        table.choices[row] = choice


class _Lineup(NamedTuple):
    """The tied buyers, with each next to its twins: those who have the same options and budget."""

    rows: np.ndarray
    parties: np.ndarray
    twins: np.ndarray  # 1 for the first of a run of twins, 2 for the second, and so on
    leaders: np.ndarray  # the place of the buyer whose choice this one copies, or its own
    slots: np.ndarray  # which of its party's options each takes in the move in hand


def try_every_move(table: TieTable, parties: Parties, united: bool) -> bool:
    """Choose the most harmful move, or return False if there are too many. A `united` party takes one option.

    Of equal moves the greedy one wins, and then the first in the order of `Moves.every`, as in a deeper look-ahead.
    """
    lineup = _line_up(table, parties, united)
    moves = 1.0
    for place, party in enumerate(lineup.parties):
        if lineup.leaders[place] == place and moves <= _MOST_MOVES:
            moves = moves * (parties.counts[party] - 1 + lineup.twins[place]) / lineup.twins[place]
    if moves > _MOST_MOVES:
        return False
    totals, work, worst = np.empty(len(table.spent)), np.empty(len(table.prices)), np.empty(len(table.tied), np.int64)
    _be_greedy(table, _update_at(table, table.spent, work), totals)
    most = 0.0
    for move in range(int(moves) + 1):
        if move:
            _next_move(table, parties, lineup, move == 1)
        _add_up(table, lineup, totals)
        harm = _harm(table, totals, work)
        if not move or harm > most:
            most = harm
            for place, row in enumerate(lineup.rows):
                worst[place] = table.choices[row]
    for place, row in enumerate(lineup.rows):
        table.choices[row] = worst[place]
    return True


def _line_up(table: TieTable, parties: Parties, united: bool) -> _Lineup:
    size = len(table.tied)
    whole, placed = np.zeros((5, size), np.int64), np.zeros(size, np.bool_)
    lineup, first_places = _Lineup(whole[0], whole[1], whole[2], whole[3], whole[4]), np.full(len(parties.money), -1)
    place = 0
    for first in range(size):
        party, budget, twins = parties.of[first], table.budgets[table.tied[first]], 0
        if first_places[party] < 0:
            first_places[party] = place
        for member in range(size if placed[first] else first, size):
            if parties.of[member] == party and table.budgets[table.tied[member]] == budget:
                placed[member], twins = True, twins + 1
                lineup.rows[place], lineup.parties[place], lineup.twins[place] = table.tied[member], party, twins
                lineup.leaders[place] = first_places[party] if united else place
                place += 1
    return lineup


def _next_move(table: TieTable, parties: Parties, lineup: _Lineup, is_first: bool) -> None:
    """Turn the slots like an odometer's wheels. Twins keep theirs in order, since swapping them changes nothing."""
    slots, size = lineup.slots, len(lineup.slots)
    if not is_first:
        turned = size - 1
        while lineup.leaders[turned] != turned or slots[turned] + 1 == parties.counts[lineup.parties[turned]]:
            turned -= 1
        slots[turned] += 1
        for place in range(turned + 1, size):
            if lineup.leaders[place] != place:
                slots[place] = slots[lineup.leaders[place]]
            else:
                slots[place] = slots[place - 1] if lineup.twins[place] > 1 else 0
    for place, row in enumerate(lineup.rows):
        table.choices[row] = parties.options[parties.starts[lineup.parties[place]] + slots[place]]


def _add_up(table: TieTable, lineup: _Lineup, totals: np.ndarray) -> None:
    """Everyone's spending. Twins who choose alike are added as one, as `Moves` adds them, so that sums round alike."""
    for option in range(len(totals)):
        totals[option] = table.spent[option]
    alike = 0
    for place, row in enumerate(lineup.rows):
        alike, after = alike + 1, place + 1
        if (
            after == len(lineup.rows)
            or lineup.twins[after] == 1
            or table.choices[lineup.rows[after]] != table.choices[row]
        ):
            totals[table.choices[row]] += table.budgets[row] * alike
            alike = 0


def _update_at(table: TieTable, totals: np.ndarray, excess: np.ndarray) -> Update:
    """The price update that follows this spending."""
    update = table.update
    if not update.polyak:
        return update
    for good, price in enumerate(table.prices):
        excess[good] = excess_demand(totals[good], price, table.market.supplies[good]) if price else 0.0
    return Update(update.rule, polyak(update.gap, excess, update.step_size), *update[2:])


def _harm(table: TieTable, totals: np.ndarray, after: np.ndarray) -> float:
    prices_after(table, totals, _update_at(table, totals, after), after)
    if table.target == DISTANCE:
        for good in range(len(after)):
            after[good] -= table.equilibrium[good]
        return dot(after, after)
    lowest = math.inf
    for good, price in enumerate(table.prices):
        if (good == table.target or (price and table.target == ANY_GOOD)) and after[good] < lowest:
            lowest = after[good]
    return -lowest


def dot(left: np.ndarray, right: np.ndarray) -> Any:
    """`left @ right` by SciPy's BLAS, which compiled code calls too. NumPy's may be another, and round otherwise."""
    from scipy.linalg.blas import ddot

    return ddot(left, right)
