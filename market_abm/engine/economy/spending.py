"""How CES, Cobb-Douglas, Leontief and nested buyers spend: the twin of `preferences/price_index.py`."""

from __future__ import annotations

import numpy as np

from market_abm.engine.economy.arrays import BLOCK_SIZE, Tastes, Work
from market_abm.engine.economy.vectors import prefetch
from market_abm.engine.inlining import helper, inlined
from market_abm.engine.lanes import load, spread, store, total
from market_abm.preferences import price_index
from market_abm.preferences.arithmetic import LANES
from market_abm.preferences.powers import LONG_ROW, power, series_power

# A power counts as at most this, so that a weight of 0 cancels it. Any other weight still takes a total out of range.
_HUGE = 1e300


@helper
def raise_all(bases: np.ndarray, exponent: float, by_series: bool, powers: np.ndarray) -> None:
    """Put each base to a power. By series, both arrays must have room up to whole lanes."""
    if by_series:
        for at in range(0, len(bases), LANES):
            store(powers, at, np.minimum(series_power(load(bases, at), exponent), _HUGE))
    else:
        for at in range(len(bases)):
            powers[at] = min(power(bases[at], exponent), _HUGE)


@inlined
def spend_block(tastes: Tastes, work: Work, incomes: np.ndarray, buyer: int, spending: np.ndarray) -> bool:
    """Four buyers at once, which spares most reading and writing of powers and spending. False if one needs logs."""
    width = tastes.table.width
    ahead = tastes.table.places[tastes.first_rows[buyer]] + BLOCK_SIZE * width
    if not price_block(tastes, work, incomes, buyer, ahead):
        return False
    add_block(tastes, work, buyer, spending, ahead + BLOCK_SIZE // 2 * width)
    return True


@inlined
def price_block(tastes: Tastes, work: Work, incomes: np.ndarray, buyer: int, ahead: int) -> bool:
    """A block's first pass, which fills `work.scales`. False if a buyer needs logs."""
    weights, width, row = tastes.table.numbers, tastes.table.width, tastes.first_rows[buyer]
    a, powers = tastes.table.places[row], tastes.power_places[row]
    b, c, d = a + width, a + 2 * width, a + 3 * width
    sum_a = sum_b = sum_c = sum_d = spread(0.0)
    for at in range(0, width, LANES):
        _look_ahead(weights, ahead, at)
        raised = load(work.powers, powers + at)
        sum_a, sum_b = sum_a + load(weights, a + at) * raised, sum_b + load(weights, b + at) * raised
        sum_c, sum_d = sum_c + load(weights, c + at) * raised, sum_d + load(weights, d + at) * raised
    is_direct = True
    for whole in (total(sum_a), total(sum_b), total(sum_c), total(sum_d)):
        is_direct &= price_index.is_in_range(whole)
        work.scales[buyer] = incomes[buyer] / whole
        buyer += 1
    return is_direct


@inlined
def add_block(tastes: Tastes, work: Work, buyer: int, spending: np.ndarray, ahead: int) -> None:
    """A block's second pass, which adds its orders to `spending`."""
    weights, width, row = tastes.table.numbers, tastes.table.width, tastes.first_rows[buyer]
    a, powers, scales = tastes.table.places[row], tastes.power_places[row], work.scales[buyer:]
    b, c, d = a + width, a + 2 * width, a + 3 * width
    for_a, for_b, for_c, for_d = scales[0], scales[1], scales[2], scales[3]
    for at in range(0, width, LANES):
        _look_ahead(weights, ahead, at)
        raised, money = load(work.powers, powers + at), load(spending, at)
        money = money + load(weights, a + at) * raised * for_a + load(weights, b + at) * raised * for_b
        money = money + load(weights, c + at) * raised * for_c + load(weights, d + at) * raised * for_d
        store(spending, at, money)


@inlined
def _look_ahead(weights: np.ndarray, ahead: int, at: int) -> None:
    """Each of a block's two passes sends for half a block of the weights to come, so that memory is never idle."""
    prefetch(weights, ahead + 2 * at)
    prefetch(weights, ahead + 2 * at + LANES)


@inlined
def spend_wide(tastes: Tastes, work: Work, income: float, row: int, spending: np.ndarray) -> bool:
    """One buyer with a wide row. False if it needs logs."""
    table, powers, sums = tastes.table, tastes.power_places[row], spread(0.0)
    if tastes.fresh_starts[row] == table.starts[row]:
        raise_all(work.costs[: tastes.n_goods], tastes.exponents[row], tastes.n_goods >= LONG_ROW, work.powers[powers:])
    place = table.places[row]
    for at in range(0, table.width, LANES):
        sums = sums + load(table.numbers, place + at) * load(work.powers, powers + at)
    whole = total(sums)
    if not price_index.is_in_range(whole):
        return False
    for at in range(0, table.width, LANES):
        term = load(table.numbers, place + at) * load(work.powers, powers + at)
        store(spending, at, load(spending, at) + term * (income / whole))
    return True


@inlined
def spend_narrow(tastes: Tastes, work: Work, income: float, row: int, spending: np.ndarray) -> bool:
    """One buyer of a sparse market. False if it needs logs."""
    table, whole = tastes.table, 0.0
    # Numba checks every index that has a sign, in case it counts from the end.
    start, place, powers = (
        np.uint64(table.starts[row]),
        np.uint64(table.places[row]),
        np.uint64(tastes.power_places[row]),
    )
    count = np.uint64(table.starts[row + 1]) - start
    for entry in range(count):
        work.terms[entry] = term = table.numbers[place + entry] * work.powers[powers + table.parts[start + entry]]
        whole += term
    if not price_index.is_in_range(whole):
        return False
    for entry in range(count):
        spending[table.parts[start + entry]] += work.terms[entry] * (income / whole)
    return True


@inlined
def spend_tree(tastes: Tastes, work: Work, income: float, buyer: int, spending: np.ndarray) -> None:
    """Any one buyer: price its nests from the inside out, then hand its money down. A wide row goes by logs."""
    table, first, top = tastes.table, tastes.first_rows[buyer], tastes.first_rows[buyer + 1] - 1
    for row in range(first, top + 1):
        start, stop, exponent = table.starts[row], table.starts[row + 1], tastes.exponents[row]
        parts, terms = table.parts[start:stop], work.terms[start - table.starts[first] :]
        weights, powers, whole = table.numbers[table.places[row] :], work.powers[tastes.power_places[row] :], 0.0
        if not table.wide[row]:
            for entry in range(tastes.fresh_starts[row] - start, len(parts)):
                powers[parts[entry]] = min(power(work.costs[parts[entry]], exponent), _HUGE)
            for entry in range(len(parts)):
                terms[entry] = term = weights[entry] * powers[parts[entry]]
                whole += term
        if not price_index.is_in_range(whole) or (row < top and not exponent):
            whole, level = _by_logs(
                tastes.log_weights[start:stop], parts, work, exponent, tastes.masses[row], terms, whole
            )
        else:
            level = price_index.direct_mean(whole, tastes.masses[row], exponent) if row < top else 0.0
        work.totals[row - first], work.costs[tastes.first_slot + row - first] = whole, level
    spending[tastes.first_slot + top - first] = income
    for row in range(top, first - 1, -1):
        start, slot = table.starts[row], tastes.first_slot + row - first
        parts, terms = table.parts[start : table.starts[row + 1]], work.terms[start - table.starts[first] :]
        scale, spending[slot] = spending[slot] / work.totals[row - first], 0.0
        for entry in range(len(parts)):
            spending[parts[entry]] += terms[entry] * scale


@helper
def _by_logs(
    log_weights: np.ndarray,
    parts: np.ndarray,
    work: Work,
    exponent: float,
    mass: float,
    terms: np.ndarray,
    whole: float,
) -> tuple[float, float]:
    """A row's total and its price index, where one of them needs logs. `whole` is the total without logs."""
    costs, log_scale = work.gathered, 0.0
    for entry in range(len(parts)):
        costs[entry] = work.costs[parts[entry]]
    if not price_index.is_in_range(whole):
        whole, log_scale = price_index.terms_by_logs(log_weights, costs, exponent, terms)
    if not exponent:
        return whole, price_index.geometric_mean(log_weights, costs, mass)
    return whole, price_index.mean_by_logs(whole, log_scale, mass, exponent, costs[0])
