"""The buyers' part of a compiled round, where some follow a whole-market rule or a user's function.

Such a round goes in stages, as in `rules/round.py`: find everyone's options, let the rules answer, add up the orders.
It suits markets where ties are common, so it finds all best options eight buyers at a time, and keeps each buyer's
until they change.
"""

from __future__ import annotations

import numpy as np

from market_abm.engine.arrays import DRIFT, Buyers, Council, Goods, Output, Rows, Shortlists
from market_abm.engine.functions import call
from market_abm.engine.lanes import bits, gather, load, spread, store, where
from market_abm.engine.recording import is_logging, log_tie
from market_abm.engine.shortlist import MARGIN, exact_options, helper, inlined
from market_abm.preferences.linear import bang_per_buck, cutoff
from market_abm.record.history import LANES
from market_abm.rules import ties
from market_abm.rules.demand import UNSURE
from market_abm.rules.table import DIVIDED, TieTable, Update

_UNDECIDED = -1


@inlined
def find_options(rows: Rows, buyers: Buyers, goods: Goods, lists: Shortlists, council: Council, trusted: bool) -> float:
    """Bring the table's options up to date, and return the work done."""
    work = _mark_options(rows, goods, lists, council.marks) if trusted else 0.0
    if not trusted:
        lists.ledger[DRIFT] = np.inf
    table = council.table
    for buyer in range(len(buyers.budgets)):
        seat = np.uint32(lists.seat[buyer])
        mark, buyers.rates[buyer] = council.marks[seat] if trusted else UNSURE, lists.picked_values[seat]
        if mark == UNSURE:
            work += _look_at_row(rows, buyers, goods, lists, table, buyer)
        elif mark != council.known[buyer]:
            _read_mark(lists, table, buyer, mark)
        council.known[buyer] = mark
    return work


@inlined
def _mark_options(rows: Rows, goods: Goods, lists: Shortlists, marks: np.ndarray) -> float:
    """Give each seat a mark: bit 0 for keeping money, then a bit for each place in its list that is a best option."""
    length, stride = lists.goods.shape[1], lists.tile_goods.shape[1]
    reach, looked = lists.ledger[DRIFT] * MARGIN, 0
    for first_seat in range(0, len(marks), LANES):
        best, at, depth = spread(rows.keep_rate), first_seat, 0
        while True:
            rate = bang_per_buck(load(lists.tile_values, at), gather(goods.prices, lists.tile_goods, at))
            store(lists.tile_rates, depth * LANES, rate)
            best = np.maximum(best, rate)
            bar = cutoff(best, rows.tolerance)
            unsure = load(lists.tile_bounds, at) * reach >= bar
            at, depth = at + stride, depth + 1
            if bits(unsure) == 0 or depth == length:
                break
        mark, bit = where(spread(rows.keep_rate) >= bar, 1.0, 0.0), 2.0
        for place in range(depth):
            mark, bit = mark + where(load(lists.tile_rates, place * LANES) >= bar, bit, 0.0), bit + bit
        store(marks, first_seat, where(unsure, UNSURE, mark))
        store(lists.picked_values, first_seat, best)
        looked += depth
    return 8.0 * looked


@inlined
def _read_mark(lists: Shortlists, table: TieTable, buyer: int, mark: int) -> None:
    options, count, place = table.options[table.starts[buyer] :], 0, 0
    while mark >> (place + 1):
        if mark >> (place + 1) & 1:
            good, slot = lists.goods[buyer, place], count
            while slot > 0 and options[slot - 1] > good:
                options[slot] = options[slot - 1]
                slot -= 1
            options[slot], count = good, count + 1
        place += 1
    if mark & 1:
        options[count], count = table.market.keep, count + 1
    table.counts[buyer] = count


@helper
def _look_at_row(rows: Rows, buyers: Buyers, goods: Goods, lists: Shortlists, table: TieTable, buyer: int) -> float:
    row = buyers.market_index[buyer]
    count, buyers.rates[buyer], work = exact_options(rows, lists, goods.prices, buyer, row, rows.n_goods + 1)
    for slot in range(count):
        table.options[table.starts[buyer] + slot] = lists.options[slot]
    table.counts[buyer] = count
    return work


@inlined
def decide(buyers: Buyers, council: Council, step: int, update: Update) -> bool:
    """Fill in every buyer's choice. False if a rule gives up, and then nothing that lasts has changed."""
    table, called = council.table, 0
    for buyer in range(len(buyers.budgets)):
        code = buyers.rules[buyer]
        if table.counts[buyer] == 1:
            table.choices[buyer] = table.options[np.uint64(table.starts[buyer])]
        elif code >= 0:
            _follow_stock_rule(table, buyer, code, step)
        else:
            rule = np.uint64(~code)
            if not council.sizes[rule]:
                council.order[called], called = rule, called + 1
            table.tied[np.uint64(council.starts[rule] + council.sizes[rule])] = buyer
            table.choices[buyer] = _UNDECIDED
            council.sizes[rule] += 1
    answered = True
    for turn in range(2 * called):  # single buyers first, then coalitions in the order of their first tied members
        rule, joint = council.order[turn % called], turn >= called
        if council.joint[rule] == joint:
            tied, council.sizes[rule] = table.tied[council.starts[rule] :][: council.sizes[rule]], 0
            if joint:
                for option in range(len(table.spent)):
                    table.spent[option] = 0.0
                _add_up(table, table.spent)
            asked = TieTable(tied, step, update, council.targets[rule], *table[4:])
            answered = answered and call(council.addresses[rule], asked)
    return answered


@inlined
def _follow_stock_rule(table: TieTable, buyer: int, code: int, step: int) -> None:
    start, count = table.starts[buyer], table.counts[buyer]
    if code == ties.SPLIT:
        table.choices[buyer] = DIVIDED
        for slot in range(start, start + count):
            table.shares[slot] = ties.equal_share(1.0, count)
    else:
        options, previous, earlier_ties = (
            table.options[start:][:count],
            table.previous[buyer],
            table.earlier_ties[buyer],
        )
        table.choices[buyer] = ties.pick(code, options, previous, earlier_ties, table.seed, step, table.buyers[buyer])


@inlined
def _add_up(table: TieTable, totals: np.ndarray) -> None:
    """Add the orders so far to `totals`, in buyer order."""
    for buyer in range(len(table.budgets)):
        choice = table.choices[buyer]
        if choice >= 0:
            totals[np.uint64(choice)] += table.budgets[buyer]
        elif choice == DIVIDED:
            for slot in range(table.starts[buyer], table.starts[buyer] + table.counts[buyer]):
                totals[table.options[slot]] += table.budgets[buyer] * table.shares[slot]


@inlined
def spend(buyers: Buyers, goods: Goods, council: Council, out: Output, step: int) -> int:
    """Place the orders, and let the buyers and the tie log remember them. Returns the number of ties."""
    table, met = council.table, 0
    _add_up(table, goods.spending)
    for buyer in range(len(buyers.budgets)):
        choice, tied = table.choices[buyer], table.counts[buyer] > 1
        if choice == DIVIDED:
            slot = table.starts[buyer]
            while not table.shares[slot]:
                slot += 1
            choice = table.options[slot]
        buyers.previous[buyer] = choice
        buyers.earlier_ties[buyer] += tied
        met += tied
    if is_logging(out):
        _log(council, out, step)
    return met


@helper
def _log(council: Council, out: Output, step: int) -> None:
    table = council.table
    for buyer in range(len(table.budgets)):
        start, count = table.starts[buyer], table.counts[buyer]
        if count > 1 and is_logging(out):
            at = log_tie(out, step, table.buyers[buyer], table.choices[buyer], table.options[start:][:count])
            for slot in range(count):
                council.logged_shares[at + slot] = table.shares[start + slot]
