"""The compiled loop for linear markets: the twin of `rules/round.py`, made of the same rules."""

from __future__ import annotations

from typing import Any

import numpy as np

from market_abm.engine.arrays import (
    DRIFT,
    REBUILD_WORK,
    SPLIT_EQUALLY,
    TIES_MET,
    WORK_SINCE,
    Buyers,
    Goods,
    Output,
    Policy,
    Rows,
    RuleCalls,
    Shortlists,
)
from market_abm.engine.inlining import helper, inlined
from market_abm.engine.lanes import (
    ALL_LANES,
    add_at,
    bits,
    gather,
    largest,
    load,
    smallest,
    spread,
    store,
    total,
    where,
)
from market_abm.engine.linear import staged_round
from market_abm.engine.linear.shortlist import exact_options, pick_clear_winners, rebuild, rebuild_pays
from market_abm.engine.parts import Whole
from market_abm.engine.recording import close_band, count_up_to, is_logging, keep_prices, log_tie
from market_abm.jit import compiled
from market_abm.preferences import linear
from market_abm.preferences.arithmetic import LANES
from market_abm.rules import prices, ties
from market_abm.rules.demand import UNSURE
from market_abm.rules.prices import step_sizes
from market_abm.rules.ties.table import Update

_WORK_PER_CALL = 3e7  # some tens of milliseconds, after which Python can see a Ctrl-C
# Outside this range products can overflow or lose digits, so the shortlists' bounds are not trusted.
_TINY_PRICE, _HUGE_PRICE = 1e-100, 1e100


@compiled(uses=("engine", "rules", "preferences"), pipeline_class=Whole, _nrt=False)
def advance(
    rows: Rows,
    buyers: Buyers,
    goods: Goods,
    policy: Policy,
    lists: Shortlists,
    calls: RuleCalls | None,
    no_calls: bool | None,
    out: Output,
    first: int,
    most: int,
) -> tuple[int, float, bool, bool]:
    """Play up to `most` rounds from step `first`. `calls` or `no_calls` is None, and Numba leaves out what needs it.

    Returns how many, the largest |z|^2, whether prices are valid, and whether a rule gave up on the next round.
    """
    row = count_up_to(out.row_steps, first)
    band = count_up_to(out.band_steps, first + 1) - 1
    done, work, largest_excess, valid, given_up = 0, 0.0, 0.0, True, False
    while done < most and work < _WORK_PER_CALL and valid:
        step = first + done
        trusted = _trusted(out)
        if trusted and lists.ledger[REBUILD_WORK] == 0:
            rebuild(rows, buyers, goods, lists)
            work += lists.ledger[REBUILD_WORK]
            if calls is not None:
                staged_round.read_lists(lists, calls)
        shopping = 0.0
        if no_calls is not None:
            shopping = _shop(rows, buyers, goods, policy, lists, out, step, trusted)
        if calls is not None:
            shopping = staged_round.find_options(rows, buyers, goods, lists, calls, trusted)
        update = _update(rows, buyers, goods, policy, step)
        if calls is not None:
            given_up = not staged_round.decide(buyers, calls, step, update)
            if given_up:
                break
            out.tie_counts[TIES_MET] += staged_round.spend(buyers, goods, calls, out, step)
        work += shopping + 2.0 * len(buyers.budgets) + rows.n_goods + 50
        if rebuild_pays(lists, shopping):
            lists.ledger[REBUILD_WORK] = 0

        if band + 1 < len(out.band_steps) and out.band_steps[band + 1] == step + 1:
            close_band(goods, out, band)
            band += 1
        error, excess, lowest, highest = _adjust(goods, policy, lists, _step_size(goods, update))
        out.errors[done] = error
        largest_excess = max(largest_excess, excess)
        row = keep_prices(goods, out, row, step + 1, lowest, highest)
        valid = lowest > 0 and highest < np.inf and error == error
        done += 1
    close_band(goods, out, band)
    _find_winners(rows, buyers, goods, lists, _trusted(out) and lists.ledger[WORK_SINCE] > 0)  # for the agents
    return done, largest_excess, valid, given_up


@inlined
def _trusted(out: Output) -> bool:
    return out.extremes[0] > _TINY_PRICE and out.extremes[1] < _HUGE_PRICE


@inlined
def _find_winners(rows: Rows, buyers: Buyers, goods: Goods, lists: Shortlists, trusted: bool) -> float:
    """Fill `lists.choices`, and return the work done."""
    work = 0.0
    if trusted:
        work = pick_clear_winners(rows, lists, goods.inverse)
    else:
        lists.ledger[DRIFT] = np.inf
        for seat in range(len(lists.picks)):
            lists.picks[seat] = UNSURE
    for at in range(0, len(buyers.budgets), LANES):
        store(lists.choices, at, gather(lists.picks, lists.seat, at))
    return work


@inlined
def _shop(
    rows: Rows, buyers: Buyers, goods: Goods, policy: Policy, lists: Shortlists, out: Output, step: int, trusted: bool
) -> float:
    """Add up spending in buyer order, and return the work of finding it."""
    work, count = _find_winners(rows, buyers, goods, lists, trusted), len(buyers.budgets)
    for at in range(0, count, LANES):
        choices = load(lists.choices, at)
        if at + LANES <= count and bits(choices > UNSURE) == ALL_LANES:
            add_at(goods.spending, lists.choices, buyers.budgets, at)
            store(buyers.previous, at, np.minimum(choices, rows.n_goods))
            continue
        for buyer in range(at, min(at + LANES, count)):
            if lists.choices[buyer] == UNSURE:
                work += _spend_exactly(rows, buyers, goods, lists, out, buyer, step)
            else:
                goods.spending[lists.choices[buyer]] += buyers.budgets[buyer]
                buyers.previous[buyer] = min(lists.choices[buyer], rows.n_goods)
    if policy.schedule == step_sizes.POLYAK:
        for buyer in range(count):
            choice = lists.choices[buyer]
            if choice >= rows.n_goods:
                buyers.rates[buyer] = rows.keep_rate
            elif choice != UNSURE:
                buyers.rates[buyer] = linear.bang_per_buck(lists.picked_values[lists.seat[buyer]], goods.prices[choice])
    return work


@helper
def _spend_exactly(
    rows: Rows, buyers: Buyers, goods: Goods, lists: Shortlists, out: Output, buyer: int, step: int
) -> float:
    rule, budget, row = buyers.rules[buyer], buyers.budgets[buyer], buyers.market_index[buyer]
    logging = is_logging(out)
    needed = 2 if rule == ties.FIRST and not logging else rows.n_goods + 1
    count, buyers.rates[buyer], work = exact_options(rows, lists, goods.prices, buyer, row, needed)
    options = lists.options[:count]
    choice = ties.pick(rule, options, buyers.previous[buyer], buyers.earlier_ties[buyer], buyers.seed, step, row)
    buyers.previous[buyer] = choice
    if rule == ties.SPLIT:
        money = budget * ties.equal_share(1.0, count)
        for slot in range(count):
            goods.spending[np.uint32(options[slot])] += money
    else:
        goods.spending[choice] += budget
    if count > 1:
        buyers.earlier_ties[buyer] += 1
        out.tie_counts[TIES_MET] += 1
        if logging:
            log_tie(out, step, row, SPLIT_EQUALLY if rule == ties.SPLIT else choice, options)
    return work


@inlined
def _excess(goods: Goods, at: int) -> Any:
    price = load(goods.prices, at)
    return where(price > 0.0, prices.excess_demand(load(goods.spending, at), price, load(goods.supplies, at)), 0.0)


@inlined
def _update(rows: Rows, buyers: Buyers, goods: Goods, policy: Policy, step: int) -> Update:
    """All that is known of the coming price update once the buyers have found their options."""
    step_size, polyak, gap = policy.step_size, policy.schedule == step_sizes.POLYAK, 0.0
    if polyak:
        supplies = goods.supplies[: rows.n_goods]
        gap = step_sizes.dual_gap(
            goods.prices, buyers.rates, supplies, buyers.budgets, goods.equilibrium, buyers.equilibrium_rates
        )
    elif policy.schedule != step_sizes.CONSTANT:
        step_size = step_sizes.scheduled(policy.schedule, step_size, step // policy.stage_length, policy.decay)
    return Update(policy.rule, step_size, policy.cap, policy.floor, policy.ceiling, polyak, gap)


@inlined
def _step_size(goods: Goods, update: Update) -> float:
    if not update.polyak:
        return update.step_size
    for at in range(0, len(goods.prices), LANES):
        store(goods.excess, at, _excess(goods, at))
    return step_sizes.polyak(update.gap, goods.excess, update.step_size)


@inlined
def _adjust(goods: Goods, policy: Policy, lists: Shortlists, step_size: float) -> tuple:
    """Move prices and measure them in one pass. Returns the error, |z|^2, and the lowest and highest price."""
    errors, excesses, drift, lowest, highest = spread(0.0), spread(0.0), spread(0.0), spread(np.inf), spread(0.0)
    for at in range(0, len(goods.prices), LANES):
        posted, excess = load(goods.prices, at), _excess(goods, at)
        traded = posted > 0.0
        moved = prices.next_price(
            policy.rule, posted, excess, load(goods.supplies, at), step_size, policy.cap, policy.floor, policy.ceiling
        )
        price, inverse = where(traded, moved, 0.0), where(traded, 1.0 / moved, 0.0)
        store(goods.posted, at, posted)
        store(goods.prices, at, price)
        store(goods.inverse, at, inverse)
        store(goods.spending, at, 0.0)
        store(goods.total, at, load(goods.total, at) + price)
        store(goods.low, at, np.minimum(price, load(goods.low, at)))
        store(goods.high, at, np.maximum(price, load(goods.high, at)))
        store(lists.recent_low, at, np.minimum(price, load(lists.recent_low, at)))
        miss = price - load(goods.equilibrium, at)
        errors, excesses = errors + miss * miss, excesses + excess * excess
        drift = np.maximum(drift, load(lists.reference, at) * inverse)
        lowest, highest = np.minimum(where(traded, price, np.inf), lowest), np.maximum(price, highest)
    lists.ledger[DRIFT] = largest(drift)
    return total(errors), total(excesses), smallest(lowest), largest(highest)
