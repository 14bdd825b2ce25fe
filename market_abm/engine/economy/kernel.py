"""The auctioneer's part of a round, and the loop around both parts: the twin of `rules/round.py`."""

from __future__ import annotations

from typing import Any

import numpy as np

from market_abm.engine.arrays import OPTIONS_LOGGED, TIES_LOGGED, TIES_MET, Buyers, Goods, Output, Policy
from market_abm.engine.economy.arrays import Conduct, Measure, Relay, Table, Tastes, Work
from market_abm.engine.economy.orders import take_bids, take_orders
from market_abm.engine.economy.relay import assist
from market_abm.engine.inlining import inlined
from market_abm.engine.lanes import largest, load, smallest, spread, store, total, where
from market_abm.engine.parts import Whole
from market_abm.engine.recording import close_band, count_up_to, keep_prices
from market_abm.jit import compiled
from market_abm.preferences.arithmetic import LANES
from market_abm.record.yardstick import FREE
from market_abm.rules import prices, ties
from market_abm.rules.prices import step_sizes

_ALL, _CYCLIC = prices.UPDATES.index("all"), prices.UPDATES.index("cyclic")
HUGE_PRICE = 1e200
"""Above this, the zeros that fill wide rows may no longer cancel, so the agents play."""


@compiled(uses=("engine", "rules", "preferences", "record.yardstick"), pipeline_class=Whole, _nrt=False)
def advance(
    tastes: Tastes,
    endowments: Table,
    buyers: Buyers,
    goods: Goods,
    policy: Policy,
    conduct: Conduct,
    measure: Measure,
    work: Work,
    out: Output,
    first: int,
    most: int,
    relay: Relay,
    is_second_thread: bool,
) -> tuple[int, float, bool]:
    """Play up to `most` rounds from step `first`. Returns how many, the largest |z|^2, and whether it gave up.

    It gives up on a round in which a number leaves its range, and keeps nothing of that round. The second thread of
    a relay comes in here too, which spares compiling its work twice.
    """
    if is_second_thread:
        assist(relay, tastes, work, buyers.budgets, goods.spending)
        return 0, 0.0, False
    row = count_up_to(out.row_steps, first)
    band = count_up_to(out.band_steps, first + 1) - 1
    done, largest_excess, counts, valid = 0, 0.0, out.tie_counts, True
    while done < most:
        step, logged = first + done, (counts[TIES_LOGGED], counts[OPTIONS_LOGGED])
        turn, step_size, excess, lowest, highest = _turn(conduct, buyers.seed, step), 0.0, 0.0, 0.0, 0.0
        for asking in range(1 + conduct.tries_first):
            asked = work.moved if asking else goods.prices
            if conduct.by_bids:
                take_bids(tastes, buyers, work, asked, goods.spending, step)
            else:
                take_orders(tastes, endowments, buyers, work, relay, out, asked, goods.spending, step, asking > 0)
            if not asking:
                step_size = _step_size(tastes, buyers, goods, policy, step)
            squared, lowest, highest = _move(goods, policy, conduct, asked, work.moved, step_size, turn, asking > 0)
            excess = excess if asking else squared
            valid = squared < np.inf and lowest > 0 and highest < HUGE_PRICE
            if not valid:
                break
        if not valid:
            counts[TIES_LOGGED], counts[OPTIONS_LOGGED] = logged
            break

        for k in range(len(tastes.choosers)):
            buyer = tastes.choosers[k]
            buyers.previous[buyer] = work.choices[buyer]
            buyers.earlier_ties[buyer] += work.tied[buyer]
            counts[TIES_MET] += work.tied[buyer]
        if band + 1 < len(out.band_steps) and out.band_steps[band + 1] == step + 1:
            close_band(goods, out, band)
            band += 1
        _post(goods, work.moved)
        out.errors[done] = _distance(goods, measure) if len(measure.references) else _imbalance(goods, measure, highest)
        largest_excess = max(largest_excess, excess)
        row = keep_prices(goods, out, row, step + 1, lowest, highest)
        done += 1
    close_band(goods, out, band)
    return done, largest_excess, not valid


@inlined
def _turn(conduct: Conduct, seed: int, step: int) -> tuple[float, float]:
    """The first and the last place, among the movable goods, of those that move: the twin of `PriceRule.moving`."""
    if conduct.updates == _ALL or not conduct.movable:
        return 0.0, np.inf
    cyclic = conduct.updates == _CYCLIC
    place = float(step % conduct.movable if cyclic else ties.draw(seed, step, prices.AUCTIONEER, conduct.movable))
    return place, place


@inlined
def _excess(goods: Goods, asked: np.ndarray, at: int) -> Any:
    price = load(asked, at)
    return where(price > 0.0, prices.excess_demand(load(goods.spending, at), price, load(goods.supplies, at)), 0.0)


@inlined
def _step_size(tastes: Tastes, buyers: Buyers, goods: Goods, policy: Policy, step: int) -> float:
    if policy.schedule == step_sizes.CONSTANT:
        return policy.step_size
    if policy.schedule != step_sizes.POLYAK:
        return step_sizes.scheduled(policy.schedule, policy.step_size, step // policy.stage_length, policy.decay)
    for at in range(0, len(goods.prices), LANES):
        store(goods.excess, at, _excess(goods, goods.prices, at))
    supplies = goods.supplies[: tastes.n_goods]
    gap = step_sizes.dual_gap(
        goods.prices, buyers.rates, supplies, buyers.budgets, goods.equilibrium, buyers.equilibrium_rates
    )
    return step_sizes.polyak(gap, goods.excess, policy.step_size)


@inlined
def _move(
    goods: Goods,
    policy: Policy,
    conduct: Conduct,
    asked: np.ndarray,
    moved: np.ndarray,
    step_size: float,
    turn: tuple[float, float],
    trial: bool,
) -> tuple[float, float, float]:
    """Move the posted prices by the excess demand at `asked`. Returns its |z|^2, and the lowest and highest price."""
    squares, lowest, highest = spread(0.0), spread(np.inf), spread(0.0)
    for at in range(0, len(goods.prices), LANES):
        posted, excess, place = load(goods.prices, at), _excess(goods, asked, at), load(conduct.turns, at)
        price = prices.next_price(
            policy.rule, posted, excess, load(goods.supplies, at), step_size, policy.cap, policy.floor, policy.ceiling
        )
        price = where(place >= turn[0], where(place > turn[1], posted, price), posted)
        store(moved, at, price)
        store(goods.spending, at, 0.0)
        if not trial:
            store(goods.excess, at, excess)
        squares = squares + excess * excess
        lowest = np.minimum(where(posted > 0.0, where(price > 0.0, price, 0.0), np.inf), lowest)  # 0 for a NaN
        highest = np.maximum(price, highest)
    return total(squares), smallest(lowest), largest(highest)


@inlined
def _post(goods: Goods, moved: np.ndarray) -> None:
    for at in range(0, len(goods.prices), LANES):
        price = load(moved, at)
        store(goods.prices, at, price)
        store(goods.total, at, load(goods.total, at) + price)
        store(goods.low, at, np.minimum(price, load(goods.low, at)))
        store(goods.high, at, np.maximum(price, load(goods.high, at)))


@inlined
def _distance(goods: Goods, measure: Measure) -> float:
    """The squared distance from the nearest equilibrium: the twin of `Yardstick.errors`."""
    levels, width, nearest = spread(0.0), len(goods.prices), np.inf
    for at in range(0, len(measure.level_weights), LANES):
        levels = levels + load(goods.prices, at) * load(measure.level_weights, at)
    level = total(levels) if len(measure.level_weights) else 1.0
    for k in range(len(measure.references)):
        squares = spread(0.0)
        for at in range(0, width, LANES):
            miss = load(goods.prices, at) - level * load(measure.references, k * width + at)
            squares = squares + miss * miss
        nearest = min(nearest, total(squares))
    return nearest


@inlined
def _imbalance(goods: Goods, measure: Measure, highest: float) -> float:
    """The squared excess demand, less the surplus of free goods: the twin of `Yardstick.imbalances`."""
    squares, free = spread(0.0), max(measure.floor, FREE * highest)
    for at in range(0, len(goods.prices), LANES):
        excess = load(goods.excess, at)
        counted = where(load(goods.prices, at) > free, excess, np.maximum(excess, 0.0))
        squares = squares + counted * counted
    return total(squares)
