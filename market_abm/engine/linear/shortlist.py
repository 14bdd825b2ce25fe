"""Finding every buyer's best good without looking at most goods.

Each buyer lists its goods by value / reference price, best first. If no price is below its reference divided by
`drift`, then a good's bang-per-buck is at most its listed bound times `drift`. So the walk down a list can stop as
soon as the next bound cannot reach the best rate found. That is a proof, not a guess: whoever it leaves in doubt
(a tie, a near tie, a list too short) is settled by the exact rule. References are recent low prices, so `drift`
stays near 1, and the lists are rebuilt whenever that is cheaper than going on.
"""

from __future__ import annotations

import numpy as np

from market_abm.engine.arrays import (
    DRIFT,
    EARLIER_WORK,
    PATIENCE,
    REBUILD_WORK,
    RECENT_WORK,
    STEPS_SINCE,
    WORK_SINCE,
    Buyers,
    Goods,
    Rows,
    Shortlists,
)
from market_abm.engine.inlining import helper, inlined
from market_abm.engine.lanes import ALL_LANES, bits, gather, largest, load, spread, store, total, where
from market_abm.preferences.arithmetic import LANES
from market_abm.preferences.linear import bang_per_buck, cutoff
from market_abm.rules.demand import UNSURE

# value * (1 / price) is within a few roundings of value / price. This margin covers them many times over.
MARGIN = 1 + 1e-14
_LANE_NUMBERS = np.arange(LANES, dtype=np.float64)


@inlined
def pick_clear_winners(rows: Rows, lists: Shortlists, inverse: np.ndarray) -> float:
    """Fill `lists.picks`, eight buyers at a time, and return the work done."""
    length, stride = lists.goods.shape[1], lists.tile_goods.shape[1]
    near = MARGIN / cutoff(1.0, rows.tolerance)
    reach = lists.ledger[DRIFT] * near
    # Kept money goes to eight spare slots, because additions to a single one would wait for each other.
    keep = load(_LANE_NUMBERS, 0) + float(len(inverse))
    looked = 0
    for first_seat in range(0, len(lists.picks), LANES):
        best, second, pick, picked_value = spread(rows.keep_rate), spread(0.0), keep, spread(0.0)
        at, end = first_seat, first_seat + length * stride
        while True:
            value = load(lists.tile_values, at)
            rate = value * gather(inverse, lists.tile_goods, at)
            better = rate > best
            pick = where(better, load(lists.tile_goods, at), pick)
            picked_value = where(better, value, picked_value)
            second = np.maximum(second, np.minimum(best, rate))
            best = np.maximum(best, rate)
            rest = load(lists.tile_bounds, at) * reach
            at += stride
            looked += 1
            if bits(rest >= best) == 0 or at == end:
                break
        store(lists.picks, first_seat, where(best > np.maximum(rest, second * near), pick, UNSURE))
        store(lists.picked_values, first_seat, picked_value)
    return 8.0 * looked


@helper
def exact_options(rows: Rows, lists: Shortlists, prices: np.ndarray, buyer: int, row: int, most: int) -> tuple:
    """Put a buyer's first `most` MBB options in `lists.options`. Returns their count, the best rate, and the work."""
    length = lists.goods.shape[1]
    reach = lists.ledger[DRIFT] * MARGIN
    best, depth = rows.keep_rate, 0
    listed = False
    if not lists.stale[buyer] and reach < np.inf:
        while depth < length and not listed:
            rate = bang_per_buck(lists.values[buyer, depth], prices[lists.goods[buyer, depth]])
            lists.rates[depth] = rate
            best = max(best, rate)
            depth += 1
            listed = lists.bounds[buyer, depth] * reach < cutoff(best, rows.tolerance)
    if listed:
        count, work = _options_in_list(lists, buyer, depth, cutoff(best, rows.tolerance)), 10 + 4.0 * depth
    else:
        lists.stale[buyer] = True
        size, best = _rate_row(rows, row, prices, lists.rates)
        best = max(best, rows.keep_rate)
        count = _options_in_row(rows, row, lists, size, cutoff(best, rows.tolerance), most)
        work = 20 + 2.0 * depth + 0.4 * size + count
    if rows.keep_rate > 0 and rows.keep_rate >= cutoff(best, rows.tolerance):
        lists.options[count] = rows.n_goods
        count += 1
    return count, best, work


@inlined
def _options_in_list(lists: Shortlists, buyer: int, depth: int, bar: float) -> int:
    count = 0
    for place in range(depth):
        if lists.rates[place] >= bar:
            good, slot = lists.goods[buyer, place], count
            while slot > 0 and lists.options[slot - 1] > good:
                lists.options[slot] = lists.options[slot - 1]
                slot -= 1
            lists.options[slot] = good
            count += 1
    return count


@inlined
def _options_in_row(rows: Rows, row: int, lists: Shortlists, size: int, bar: float, most: int) -> int:
    count = 0
    for start in range(0, size, LANES):
        flags = bits(load(lists.rates, start) >= bar)
        if flags == ALL_LANES:
            store(lists.options, count, load(_LANE_NUMBERS, 0) + float(start))
            count += LANES
        elif flags:
            for lane in range(LANES):
                lists.options[count] = start + lane
                count += (flags >> lane) & 1
        if count >= most:
            break
    if len(rows.goods):
        for slot in range(count):
            lists.options[slot] = rows.goods[rows.starts[row] + lists.options[slot]]
    return count


@helper
def _rate_row(rows: Rows, row: int, prices: np.ndarray, rates: np.ndarray) -> tuple:
    """Bang-per-buck of a whole row, padded with -1. Returns the row's size and its best rate."""
    start = rows.starts[row]
    size = rows.starts[row + 1] - start
    whole = size - size % LANES
    leaders = spread(0.0)
    for at in range(0, whole, LANES):
        price = gather(prices, rows.goods, start + at) if len(rows.goods) else load(prices, at)
        rate = where(price > 0.0, bang_per_buck(load(rows.values, start + at), price), -1.0)
        store(rates, at, rate)
        leaders = np.maximum(leaders, rate)
    best = largest(leaders)
    store(rates, whole, -1.0)
    for at in range(whole, size):
        one_price = prices[rows.goods[start + at] if len(rows.goods) else at]
        if one_price > 0:
            rates[at] = bang_per_buck(rows.values[start + at], one_price)
            best = max(best, rates[at])
    return size, best


@inlined
def rebuild_pays(lists: Shortlists, work: float) -> bool:
    """Note a round's work. Rebuild once a round costs more than the average since the last rebuild, with it included.

    Lists made while prices were still travelling stay poor without getting worse, so they also go after a while. That
    wait doubles each time a rebuild brings no change.
    """
    ledger = lists.ledger
    ledger[WORK_SINCE] += work
    ledger[STEPS_SINCE] += 1
    ledger[RECENT_WORK] += (work - ledger[RECENT_WORK]) * (1.0 if ledger[STEPS_SINCE] == 1 else 0.25)
    return (
        ledger[RECENT_WORK] * ledger[STEPS_SINCE] > ledger[REBUILD_WORK] + ledger[WORK_SINCE]
        or ledger[WORK_SINCE] > ledger[PATIENCE] * ledger[REBUILD_WORK]
    )


@inlined
def _move_reference(goods: Goods, lists: Shortlists) -> float:
    """Guess each good's next low, and return the largest fall of any reference.

    The guess is the recent low; lower again if that fell; or near the price, if that has only climbed.
    """
    fall, drift = spread(0.0), spread(0.0)
    for at in range(0, len(goods.prices), LANES):
        price, low = load(goods.prices, at), load(lists.recent_low, at)
        trend = np.maximum(np.minimum(low / load(lists.earlier_low, at), 1.0), 0.85)
        climbed = where(low >= load(lists.rebuilt_at, at), where(price > 1.05 * low, 0.98 * price, 0.0), 0.0)
        reference = where(price > 0.0, np.maximum(low * trend, climbed), 0.0)
        fall = np.maximum(where(price > 0.0, load(lists.reference, at) / reference, 0.0), fall)
        drift = np.maximum(reference * load(goods.inverse, at), drift)
        store(lists.reference, at, reference)
        store(lists.earlier_low, at, low)
        store(lists.recent_low, at, price)
        store(lists.rebuilt_at, at, price)
    lists.ledger[DRIFT] = largest(drift)
    return largest(fall)


@helper
def rebuild(rows: Rows, buyers: Buyers, goods: Goods, lists: Shortlists) -> None:
    """Take new reference prices, and sort every list by them."""
    fall = _move_reference(goods, lists)
    length = lists.goods.shape[1]
    work = 200.0 + rows.n_goods
    for buyer in range(len(buyers.budgets)):
        row = buyers.market_index[buyer]
        rest = lists.bounds[buyer, length] * fall * MARGIN
        for place in range(length):
            good, value = lists.goods[buyer, place], lists.values[buyer, place]
            _insert(lists, buyer, place, good, value, value / lists.reference[good] if value > 0 else 0.0)
        work += 4.0 * length
        leader = lists.values[buyer, 0] * goods.inverse[lists.goods[buyer, 0]]
        harmless = max(lists.bounds[buyer, length // 2], 0.85 * max(leader, rows.keep_rate))
        if (lists.stale[buyer] and rest > 0) or not rest <= harmless:
            first_time, rest = rest == np.inf, _refill(rows, row, lists, buyer)
            # The work is a forecast for the next rebuild, which refills fewer lists than the first.
            work += (30.0 * length + 0.8 * (rows.starts[row + 1] - rows.starts[row])) * (0.1 if first_time else 1.0)
        lists.bounds[buyer, length] = rest
        lists.stale[buyer] = False
        for place in range(length):
            lists.bounds[buyer, place] = max(lists.bounds[buyer, place], rest)
    _lay_tiles(rows, lists, goods.inverse)
    ledger = lists.ledger
    average = ledger[WORK_SINCE] / max(ledger[STEPS_SINCE], 1.0)
    steady = 0.8 * average < ledger[EARLIER_WORK] < 1.25 * average
    ledger[PATIENCE] = min(2 * ledger[PATIENCE], 64.0) if steady else 4.0
    ledger[REBUILD_WORK], ledger[EARLIER_WORK], ledger[WORK_SINCE], ledger[STEPS_SINCE] = work, average, 0.0, 0.0


@inlined
def _insert(lists: Shortlists, buyer: int, place: int, good: int, value: float, bound: float) -> None:
    """One step of insertion sort, into the first `place` + 1 entries."""
    goods, values, bounds = lists.goods[buyer], lists.values[buyer], lists.bounds[buyer]
    at, one = np.uint64(place), np.uint64(1)  # unsigned indices skip Numba's test for negative ones
    while at > 0 and bounds[at - one] < bound:
        goods[at], values[at], bounds[at] = goods[at - one], values[at - one], bounds[at - one]
        at -= one
    goods[at], values[at], bounds[at] = good, value, bound


@helper
def _refill(rows: Rows, row: int, lists: Shortlists, buyer: int) -> float:
    """Choose a buyer's list afresh from its whole row, and return a bound on the goods left out."""
    length = lists.goods.shape[1]
    size, best = _rate_row(rows, row, lists.reference, lists.rates)
    bar = _bar_passed_by(lists.rates, size, length, lists.bounds[buyer, length - 1], best)
    found = _options_in_row(rows, row, lists, size, bar, size)
    start, count = rows.starts[row], 0
    at = 0
    for slot in range(found):
        good = lists.options[slot]
        if len(rows.goods):
            while rows.goods[start + at] != good:
                at += 1
        else:
            at = good
        if count < length or lists.rates[at] > lists.bounds[buyer, length - 1]:
            _insert(lists, buyer, min(count, length - 1), good, rows.values[start + at], lists.rates[at])
            count = min(count + 1, length)
    for place in range(count, length):
        lists.goods[buyer, place], lists.values[buyer, place] = lists.goods[buyer, 0], 0.0
        lists.bounds[buyer, place] = 0.0
    return lists.bounds[buyer, length - 1] if size > length else 0.0


@inlined
def _bar_passed_by(rates: np.ndarray, size: int, length: int, low: float, high: float) -> float:
    """A positive bar that few rates reach, but at least `length` if there are so many. `low` is known to be one."""
    low = max(low, 5e-324)
    for _ in range(6 if size > 2 * length else 0):
        middle = 0.5 * (low + high)
        passed = spread(0.0)
        for at in range(0, size, LANES):
            passed = passed + where(load(rates, at) >= middle, 1.0, 0.0)
        count = total(passed)
        if count < length:
            high = middle
        else:
            low = middle
            if count < 1.5 * length:
                break
    return low


@helper
def _lay_tiles(rows: Rows, lists: Shortlists, inverse: np.ndarray) -> None:
    """Seat buyers who must look about equally far in the same tile, since a tile goes as far as its deepest lane."""
    count, length = lists.goods.shape
    seats = lists.depth_counts
    for depth in range(len(seats)):
        seats[depth] = 0
    for buyer in range(count):
        best, depth = rows.keep_rate, 0
        while depth < length and lists.bounds[buyer, depth] * 1.003 >= cutoff(best, rows.tolerance):
            best = max(best, lists.values[buyer, depth] * inverse[lists.goods[buyer, depth]])
            depth += 1
        lists.seat[buyer] = depth
        seats[depth + 1] += 1
    for depth in range(length + 1):
        seats[depth + 1] += seats[depth]
    for buyer in range(count):
        depth = lists.seat[buyer]
        seat = lists.seat[buyer] = seats[depth]
        seats[depth] += 1
        for place in range(length):
            lists.tile_goods[place, seat] = lists.goods[buyer, place]
            lists.tile_values[place, seat] = lists.values[buyer, place]
            lists.tile_bounds[place, seat] = lists.bounds[buyer, place + 1]
