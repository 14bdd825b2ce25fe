"""The buyers' part of a round: the twin of `Buyer.step`. Orders are added up in buyer order."""

from __future__ import annotations

import numpy as np

from market_abm.engine.arrays import SPLIT_EQUALLY, Buyers, Output
from market_abm.engine.economy.arrays import BLOCK, BLOCK_SIZE, CHOOSING, NARROW, TREE, Relay, Table, Tastes, Work
from market_abm.engine.economy.relay import lead
from market_abm.engine.economy.spending import raise_all, spend_block, spend_narrow, spend_tree, spend_wide
from market_abm.engine.inlining import helper, inlined
from market_abm.engine.lanes import bits, largest, load, spread, store, total, where
from market_abm.engine.recording import is_logging, log_tie
from market_abm.preferences.arithmetic import LANES, as_read
from market_abm.preferences.linear import bang_per_buck, cutoff
from market_abm.preferences.powers import LONG_ROW, power
from market_abm.rules import ties
from market_abm.rules.prices.proportional_response import units_bought, units_per_money


@inlined
def take_orders(
    tastes: Tastes,
    endowments: Table,
    buyers: Buyers,
    work: Work,
    relay: Relay,
    out: Output,
    prices: np.ndarray,
    spending: np.ndarray,
    step: int,
    trial: bool,
) -> None:
    """Add what each buyer spends at these prices to `spending`. At `trial` prices no tie is remembered."""
    for at in range(0, len(prices), LANES):
        price = load(prices, at)
        store(work.costs, at, where(price > 0.0, as_read(price), 0.0))
    for k in range(len(tastes.shared_exponents)):
        powers = work.powers[k * len(work.costs) :]
        raise_all(work.costs[: tastes.n_goods], tastes.shared_exponents[k], tastes.shared_by_series[k], powers)
    for buyer in range(len(endowments.wide)):
        buyers.budgets[buyer] = _worth(endowments, buyer, work.costs)
    buyer = lead(relay, tastes, work, buyers.budgets, spending)
    while buyer < len(buyers.budgets):
        way, income, row = tastes.ways[buyer], buyers.budgets[buyer], tastes.first_rows[buyer]
        if way == BLOCK and spend_block(tastes, work, buyers.budgets, buyer, spending):
            buyer += BLOCK_SIZE
            continue
        served = way == CHOOSING
        if served:
            _choose(tastes, buyers, work, out, prices, spending, buyer, step, trial)
        elif way == NARROW:
            served = spend_narrow(tastes, work, income, row, spending)
        elif way != TREE:
            served = spend_wide(tastes, work, income, row, spending)
        if not served:
            spend_tree(tastes, work, income, buyer, spending)
        buyer += 1


@inlined
def _worth(table: Table, row: int, costs: np.ndarray) -> float:
    place, sums, worth = table.places[row], spread(0.0), 0.0
    if table.wide[row]:
        for at in range(0, table.width, LANES):
            sums = sums + load(table.numbers, place + at) * load(costs, at)
        return total(sums)
    parts, units = table.parts[table.starts[row] : table.starts[row + 1]], table.numbers[place:]
    for entry in range(len(parts)):
        worth += units[entry] * costs[parts[entry]]
    return worth


@inlined
def _choose(
    tastes: Tastes,
    buyers: Buyers,
    work: Work,
    out: Output,
    prices: np.ndarray,
    spending: np.ndarray,
    buyer: int,
    step: int,
    trial: bool,
) -> None:
    """A linear buyer's order."""
    budget, rule, index = buyers.budgets[buyer], buyers.rules[buyer], buyers.market_index[buyer]
    choice, count = ties.NO_CHOICE, 0
    if budget:
        count, buyers.rates[buyer] = _best_options(tastes, work, prices, buyer)
        options, previous = work.options[:count], work.choices[buyer] if trial else buyers.previous[buyer]
        choice = options[0]
        if count > 1:
            choice = _break_tie(rule, options, previous, buyers.earlier_ties[buyer], buyers.seed, step, index)
            if not trial and is_logging(out):
                log_tie(out, step, index, SPLIT_EQUALLY if rule == ties.SPLIT else choice, options)
        if rule == ties.SPLIT and count > 1:
            for slot in range(count):
                spending[options[slot]] += budget * ties.equal_share(1.0, count)
        else:
            spending[choice] += budget
    if not trial:
        work.choices[buyer], work.tied[buyer] = choice, count > 1


@helper
def _break_tie(rule: int, options: np.ndarray, previous: int, earlier: int, seed: int, step: int, buyer: int) -> int:
    return ties.pick(rule, options, previous, earlier, seed, step, buyer)


@inlined
def _best_options(tastes: Tastes, work: Work, prices: np.ndarray, buyer: int) -> tuple[int, float]:
    """Put a buyer's MBB options in `work.options`. Returns their count, and the best rate."""
    table, row, keep_rate = tastes.table, tastes.first_rows[buyer], tastes.keep_rates[buyer]
    values, rates, best, count = table.numbers[table.places[row] :], work.terms, keep_rate, 0
    if table.wide[row]:
        bests = spread(keep_rate)
        for at in range(0, table.width, LANES):
            rate = bang_per_buck(load(values, at), load(prices, at))  # NaN, which never wins, for a good that sits out
            store(rates, at, rate)
            bests = np.maximum(rate, bests)
        best = largest(bests)
        for at in range(0, table.width, LANES):
            flags = bits(load(rates, at) >= cutoff(best, tastes.tolerance))
            if flags:
                for lane in range(LANES):
                    work.options[np.uint64(count)] = at + lane
                    count += (flags >> lane) & 1
    else:
        parts = table.parts[table.starts[row] : table.starts[row + 1]]
        for entry in range(len(parts)):
            rates[entry] = bang_per_buck(values[entry], prices[parts[entry]])
            best = max(best, rates[entry])
        for entry in range(len(parts)):
            work.options[np.uint64(count)] = parts[entry]
            count += rates[entry] >= cutoff(best, tastes.tolerance)
    work.options[count] = tastes.n_goods
    return count + (keep_rate >= cutoff(best, tastes.tolerance)), best


@inlined
def take_bids(tastes: Tastes, buyers: Buyers, work: Work, prices: np.ndarray, spending: np.ndarray, step: int) -> None:
    """Proportional response: the twin of `next_bids`."""
    table, gains, old, new = tastes.table, work.terms, work.bids[step & 1], work.bids[~step & 1]
    for at in range(0, len(prices), LANES):
        store(work.costs, at, units_per_money(load(prices, at)))
    work.costs[tastes.n_goods] = 1.0
    for row in range(len(buyers.budgets)):
        place, rho, sums, whole = table.places[row], tastes.exponents[row], spread(0.0), 0.0
        if table.wide[row]:
            for at in range(0, table.width, LANES):
                store(gains, at, units_bought(load(old, place + at), load(work.costs, at)))
            if rho != 1:
                raise_all(gains[: tastes.n_goods], rho, tastes.n_goods >= LONG_ROW, gains)
            for at in range(0, table.width, LANES):
                gain = load(table.numbers, place + at) * load(gains, at)
                store(gains, at, gain)
                sums = sums + gain
            scale = buyers.budgets[row] / total(sums)
            for at in range(0, table.width, LANES):
                bid = load(gains, at) * scale
                store(new, place + at, bid)
                store(spending, at, load(spending, at) + bid)
        else:
            parts, values = table.parts[table.starts[row] : table.starts[row + 1]], table.numbers[place:]
            old_bids, new_bids = old[place:], new[place:]
            for entry in range(len(parts)):
                gains[entry] = values[entry] * power(units_bought(old_bids[entry], work.costs[parts[entry]]), rho)
                whole += gains[entry]
            scale = buyers.budgets[row] / whole
            for entry in range(len(parts)):
                new_bids[entry] = gains[entry] * scale
                spending[parts[entry]] += new_bids[entry]
