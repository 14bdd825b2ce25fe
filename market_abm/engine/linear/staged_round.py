"""The buyers' part of a compiled round, where some follow a whole-market rule or a user's function.

Such a round goes in stages, as in `rules/round.py`: find everyone's options, let the rules answer, add up the orders.
It suits markets where ties are common, so it finds all best options eight buyers at a time, and keeps each buyer's
until they change.
"""

from __future__ import annotations

import numpy as np

from market_abm.engine.arrays import DRIFT, OPTION_BATCH, Buyers, Goods, Output, Rows, RuleCalls, Shortlists
from market_abm.engine.inlining import helper, inlined
from market_abm.engine.lanes import bits, gather, load, lowest_bit, spread, store, where
from market_abm.engine.linear.functions import call
from market_abm.engine.linear.shortlist import MARGIN, exact_options
from market_abm.engine.recording import is_logging, log_tie
from market_abm.engine.references import fields_of, reference_to
from market_abm.preferences.arithmetic import LANES
from market_abm.preferences.linear import bang_per_buck, cutoff
from market_abm.rules import ties
from market_abm.rules.demand import UNSURE
from market_abm.rules.ties.table import DIVIDED, TieTable, Update


@helper
def read_lists(lists: Shortlists, calls: RuleCalls) -> None:
    """After a rebuild, give each listed good its bit in a mark, so that the bits are in the order of the goods."""
    count, length = lists.goods.shape
    for buyer in range(count):
        listed, calls.known[buyer] = lists.goods[buyer], UNSURE
        for place in range(length):
            rank = 0
            for other in range(length):
                rank += listed[other] < listed[place]
            calls.tile_bits[place, lists.seat[buyer]], calls.by_bit[buyer, rank] = 1 << rank, listed[place]


@inlined
def find_options(rows: Rows, buyers: Buyers, goods: Goods, lists: Shortlists, calls: RuleCalls, trusted: bool) -> float:
    """Bring the table's options up to date, and return the work done."""
    work, changes = 0.0, 0
    if trusted:
        work = _mark_options(rows, goods, lists, calls)
    else:
        lists.ledger[DRIFT] = np.inf
        for at in range(0, len(calls.marks), LANES):
            store(calls.marks, at, UNSURE)
    # Here and below a sum stands for a branch, which the processor would often guess wrong.
    for buyer in range(len(buyers.budgets)):
        seat = np.uint32(lists.seat[buyer])
        mark, buyers.rates[buyer] = calls.marks[seat], lists.picked_values[seat]
        calls.changed[np.uint64(changes)] = buyer
        changes += (mark != calls.known[buyer]) | (mark == UNSURE)
        calls.known[buyer] = mark
    for buyer in calls.changed[:changes]:
        if calls.known[buyer] == UNSURE:
            work += _look_at_row(rows, buyers, goods, lists, calls.table, buyer)
        else:
            _read_mark(calls, buyer)
    return work


@inlined
def _mark_options(rows: Rows, goods: Goods, lists: Shortlists, calls: RuleCalls) -> float:
    """Give each seat a mark, with a bit set for each best option. The last bit is for keeping money."""
    length, stride = lists.goods.shape[1], lists.tile_goods.shape[1]
    reach, looked = lists.ledger[DRIFT] * MARGIN, 0
    for first_seat in range(0, len(calls.marks), LANES):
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
        mark = where(spread(rows.keep_rate) >= bar, float(1 << length), 0.0)
        for place in range(depth):
            bit = load(calls.tile_bits, first_seat + place * stride)
            mark = mark + where(load(lists.tile_rates, place * LANES) >= bar, bit, 0.0)
        store(calls.marks, first_seat, where(unsure, UNSURE, mark))
        store(lists.picked_values, first_seat, best)
        looked += depth
    return 8.0 * looked


@inlined
def _read_mark(calls: RuleCalls, buyer: int) -> None:
    """Write out the options that a buyer's mark stands for, in whole batches."""
    table, mark, last_bit = calls.table, np.int64(calls.known[buyer]), 1 << (calls.by_bit.shape[1] - 1)
    at, count = np.int64(table.starts[buyer]), 0
    while mark:
        for _ in range(OPTION_BATCH):
            table.options[np.uint64(at)] = calls.by_bit[buyer, np.uint64(lowest_bit(mark | last_bit))]
            at, count, mark = at + 1, count + (mark != 0), mark & (mark - 1)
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
def decide(buyers: Buyers, calls: RuleCalls, step: int, update: Update) -> bool:
    """Fill in every buyer's choice. False if a rule gives up, and then nothing that lasts has changed."""
    table, unanswered = calls.table, False
    for buyer in range(len(table.budgets)):
        table.choices[buyer], calls.placed[buyer] = table.options[table.starts[buyer]], table.budgets[buyer]
    for buyer in calls.members[calls.starts[-1] :]:
        if table.counts[buyer] > 1:
            _follow_stock_rule(table, buyer, buyers.rules[buyer], step)
    for rule in range(len(calls.sizes)):
        end = calls.starts[rule]
        for buyer in calls.members[end : calls.starts[rule + 1]]:
            tied = table.counts[buyer] > 1
            table.tied[np.uint64(end)], end = buyer, end + tied
            calls.placed[buyer] *= not tied
        calls.sizes[rule] = end - calls.starts[rule]
    rule = _next_rule(calls)
    while rule >= 0 and not unanswered:
        rows, calls.sizes[rule] = table.tied[calls.starts[rule] :][: calls.sizes[rule]], 0
        if calls.joint[rule]:
            for option in range(len(table.spent)):
                table.spent[option] = 0.0
            _add_up(table, calls.placed, table.spent)
        shown = TieTable(rows, step, update, calls.targets[rule], *fields_of(table)[4:])
        unanswered = not call(calls.addresses[rule], reference_to(shown))
        rule = _next_rule(calls)
        if rule >= 0:
            for buyer in rows:
                calls.placed[buyer] = table.budgets[buyer]
    return not unanswered


@inlined
def _next_rule(calls: RuleCalls) -> int:
    """Of the rules with ties to break: one for single buyers, or else the coalition of the first tied buyer, or -1."""
    chosen, earliest = -1, len(calls.members)
    for rule in range(len(calls.sizes)):
        if calls.sizes[rule]:
            if not calls.joint[rule]:
                return rule
            if calls.table.tied[calls.starts[rule]] < earliest:
                chosen, earliest = rule, calls.table.tied[calls.starts[rule]]
    return chosen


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
def _add_up(table: TieTable, money: np.ndarray, totals: np.ndarray) -> None:
    """Add each buyer's money to `totals` as it chose, in buyer order."""
    for buyer in range(len(money)):
        choice = table.choices[buyer]
        if choice != DIVIDED:
            totals[np.uint64(choice)] += money[buyer]
        else:
            for slot in range(table.starts[buyer], table.starts[buyer] + table.counts[buyer]):
                totals[table.options[slot]] += money[buyer] * table.shares[slot]


@inlined
def spend(buyers: Buyers, goods: Goods, calls: RuleCalls, out: Output, step: int) -> int:
    """Place the orders, and let the buyers and the tie log remember them. Returns the number of ties."""
    table, met = calls.table, 0
    _add_up(table, table.budgets, goods.spending)
    for buyer in range(len(buyers.budgets)):
        choice, tied = table.choices[buyer], table.counts[buyer] > 1
        if choice == DIVIDED:
            slot = np.int64(table.starts[buyer])
            while not table.shares[slot]:
                slot += 1
            choice = table.options[slot]
        buyers.previous[buyer] = choice
        buyers.earlier_ties[buyer] += tied
        met += tied
    if is_logging(out):
        _log(calls, out, step)
    return met


@helper
def _log(calls: RuleCalls, out: Output, step: int) -> None:
    table = calls.table
    for buyer in range(len(table.budgets)):
        start, count = table.starts[buyer], table.counts[buyer]
        if count > 1 and is_logging(out):
            at = log_tie(out, step, table.buyers[buyer], table.choices[buyer], table.options[start:][:count])
            for slot in range(count):
                calls.logged_shares[at + slot] = table.shares[start + slot]
