"""One round keeps the two invariants of docs/price-band.md, over all sets of goods and all choices, in fractions.

The round here is written afresh, and each market is built around an equilibrium that is known beforehand.
"""

import itertools
import random
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from market_abm import Market
from market_abm.theory.band.levels import Levels, NotProved, Proof
from market_abm.theory.band.long_run import first_stage
from market_abm.theory.band.parts import Box, anchor_of

# What a buyer gets from a good that it does not buy in equilibrium, as a share of its best bang-per-buck.
MANY_TIES, FEW_TIES = (1, 1, 1, Fraction(99, 100), 0), (0, 0, Fraction(1, 2), Fraction(99, 100))


def tied_market(rng, quasi_linear, most_buyers, unbought):
    """A market in which many values tie at equilibrium, and its equilibrium prices."""
    goods, buyers = rng.randint(1, 4), rng.randint(1, most_buyers)
    prices = [rng.choice([6, 6, 6, 8, 12]) for _ in range(goods)]
    supplies = [rng.choice([1, 1, 1, 3]) for _ in range(goods)]
    spending = np.zeros((buyers, goods), dtype=int)
    for good in range(goods):
        for _ in range(2):
            spending[rng.randrange(buyers), good] += prices[good] * supplies[good] // 2
    values, budgets = [], []
    for row in spending.tolist():
        keeps = quasi_linear and rng.random() < 0.6
        shares = [1 if money else rng.choice(unbought) for money in row]
        values.append([share * price * (1 if keeps else 2) for share, price in zip(shares, prices, strict=True)])
        budgets.append(sum(row) + (rng.choice([0, 5, 100]) if keeps else 0))
    return Market(values, budgets, supplies, utility="quasi-linear" if quasi_linear else "linear"), prices


def options(market, buyer, prices, tolerance):
    values = market.quantities(exact=True).valuations[buyer]
    rates = [*(value / price for value, price in zip(values, prices, strict=True)), int(market.quasi_linear)]
    return [option for option, rate in enumerate(rates) if rate and rate >= (1 - tolerance) * max(rates)]


def next_prices(rng, market, prices, rule, step, tolerance):
    """The prices after each way of choosing one option for each buyer, and after some ways of splitting."""
    _, budgets, supplies = market.quantities(exact=True)
    buyers = np.flatnonzero(market.active_buyers).tolist()
    tied = [options(market, buyer, prices, tolerance) for buyer in buyers]
    choices = [[{option: 1} for option in picks] for picks in itertools.product(*tied)]
    choices += [[{option: rng.randint(1, 5) for option in own} for own in tied] for _ in range(2)]
    spendings = set()
    for choice in choices:
        money = [0] * (len(prices) + 1)
        for buyer, parts in zip(buyers, choice, strict=True):
            for option, part in parts.items():
                money[option] += budgets[buyer] * Fraction(part, sum(parts.values()))
        spendings.add(tuple(money[:-1]))
    for money in spendings:
        if rule == "additive":
            yield [p + step * (s / p - c) for p, s, c in zip(prices, money, supplies, strict=True)]
        else:
            yield [p + step * (s / c - p) for p, s, c in zip(prices, money, supplies, strict=True)]


def best_level(heights, weights, curvature):
    """The greatest level at which every set of goods meets the invariant."""
    sums = [(0, 0)]
    for height, weight in zip(heights, weights, strict=True):
        sums += [(total + weight * height, size + weight) for total, size in sums]
    return min(total / size - curvature * size for total, size in sums[1:])


def staircase(rng, weights, level, curvature, gap):
    """Heights that leave the invariant no room: goods in a random order, with some neighbours tied to within `gap`."""
    order = rng.sample(range(len(weights)), len(weights))
    cuts = [0, *(cut for cut in range(1, len(order)) if rng.random() < 0.4), len(order)]
    heights, before = np.zeros(len(order)), 0
    for first, end in itertools.pairwise(cuts):
        block = order[first:end]
        nudges = np.array([rng.choice([0.0, 0.999 * gap]) for _ in block])
        nudges -= np.average(nudges, weights=weights[block])
        heights[block] = level + curvature * (2 * before + weights[block].sum()) + nudges
        before += weights[block].sum()
    return heights


def breaches(seed, rule, quasi_linear, tolerance, weaken=lambda proof: proof):
    """For a random market, part, state and side, whether each possible round leaves the level short of its promise."""
    rng = random.Random(seed)
    market, equilibrium = tied_market(rng, quasi_linear, 4, rng.choice([MANY_TIES, FEW_TIES]))
    anchor, sign = anchor_of(market, rule), rng.choice([1, -1])
    step = Fraction(rng.choice([1, 10, 100]), 1000 if rule == "additive" else 5000)
    part, box = anchor.whole, Box(0, np.inf)
    if seed % 2:
        box = first_stage(anchor, float(step), float(tolerance)).box
        part = rng.choice(anchor.split(box, float(tolerance)))
    proof = weaken(Proof(anchor, part, float(step), float(tolerance)))
    below = proof.lower_side()
    levels = proof.tightened(below.limit * rng.choice([1, 1, 1, 0.8]), dearest=rng.choice([0, 0, 0, 3]))
    side, level = (below, levels.lower) if sign == 1 else (proof.upper_side(levels), -levels.upper)
    heights = np.ones(market.n_goods)
    gap = anchor.power * float(tolerance) * abs(level)
    heights[part.goods] = sign * staircase(rng, part.weights, level, side.curvature, gap)
    if not (max(levels.lower, 0) < heights.min() and heights.max() <= levels.upper):
        return []
    ratios = np.array([Fraction(round(height ** (1 / anchor.power) * 2**40), 2**40) for height in heights])
    if (ratios < box.low).any() or (ratios > box.high).any():
        return []

    def level_at(prices):
        heights = sign * (np.array(prices) / equilibrium)[part.goods] ** anchor.power
        return best_level(heights, map(Fraction, part.weights), Fraction(side.curvature))

    prices, limit = ratios * equilibrium, sign * Fraction(side.limit)
    now = min(level_at(prices), limit)
    promised = now + Fraction(side.rate) * (limit - now)
    after = next_prices(rng, market, prices, rule, step, tolerance)
    return [min(moved) <= 0 or level_at(moved) < promised for moved in after]


def trials(seeds, *arguments):
    for seed in seeds:
        with suppress(NotProved):
            yield from breaches(seed, *arguments)


@pytest.mark.parametrize("tolerance", [0, Fraction(1, 100)], ids=["true ties", "near ties"])
@pytest.mark.parametrize("quasi_linear", [False, True], ids=["linear", "quasi-linear"])
@pytest.mark.parametrize("rule", ["additive", "multiplicative"])
def test_every_round_moves_each_level_towards_its_limit(rule, quasi_linear, tolerance):
    found = list(trials(range(150), rule, quasi_linear, tolerance))
    assert len(found) > 150
    assert not any(found)


def with_part(name, factor):
    return lambda proof: replace(proof, part=replace(proof.part, **{name: factor * getattr(proof.part, name)}))


CONTROLS = {
    "K of 95%": ("additive", False, 0, with_part("crowding", 0.95)),
    "K of 95%, multiplicative": ("multiplicative", False, 0, with_part("crowding", 0.95)),
    "D of 95%": ("additive", False, 0, with_part("depth", 0.95)),
    "no squared term": ("additive", False, 0, with_part("rush", 0)),
    "no money kept": ("additive", True, 0, with_part("flood", 0)),
    "80% of the tolerance": ("additive", False, Fraction(1, 100), lambda proof: replace(proof, tolerance=0.008)),
}


@pytest.mark.parametrize("control", CONTROLS)
def test_a_smaller_constant_fails(control):
    assert any(trials(range(1000), *CONTROLS[control]))


def test_a_smaller_constant_fails_in_the_parts_too():
    assert any(trials(range(1, 1000, 2), *CONTROLS["K of 95%"]))


@pytest.mark.parametrize("quasi_linear", [False, True], ids=["linear", "quasi-linear"])
def test_in_its_box_each_part_keeps_its_buyers_and_no_good_gets_more_than_is_at_stake(quasi_linear):
    rng, tolerance, split = random.Random(1), Fraction(1, 2000), 0
    for _ in range(40):
        market, equilibrium = tied_market(
            rng, quasi_linear, 8, [Fraction(share, 1000) for share in (0, 900, 980, 995, 997)]
        )
        anchor = anchor_of(market, "additive")
        box = first_stage(anchor, 0.0001, float(tolerance)).box
        parts = anchor.split(box, float(tolerance))
        split += len(parts) > 1
        part_of, homes = {good: part for part in parts for good in part.goods.tolist()}, {}
        for corner in itertools.product(*zip(box.low * equilibrium, box.high * equilibrium, strict=True)):
            money = np.zeros(market.n_goods + 1)
            for buyer in np.flatnonzero(market.active_buyers).tolist():
                own = options(market, buyer, [Fraction(price) for price in corner], tolerance)
                money[own] += market.budgets[buyer]
                homes.setdefault(buyer, set()).update(own)
            assert all(2 * money[good] / equilibrium[good] ** 2 <= 1.000001 * part_of[good].rush for good in part_of)
        for own in homes.values():
            visited = {part_of[good] for good in own - {market.keep}}
            assert len(visited) <= 1
            assert market.keep not in own or all(part.flood for part in visited)
    assert split >= 2


def test_the_upper_side_is_refused_where_an_unsold_good_could_fall_to_zero():
    anchor = anchor_of(Market([[1, 1]], [2]), "additive")
    with pytest.raises(NotProved):
        Proof(anchor, anchor.whole, 0.01, 0).upper_side(Levels(0.01**2, 4))
