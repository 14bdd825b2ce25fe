"""`explore` against a brute force that merges nothing."""

import math
from fractions import Fraction

import numpy as np
import pytest

from market_abm import Market, explore, solve
from market_abm.adversary import Objective
from tests.adversary.brute import Case, random_case, trajectories


def sized(seed, plain=False):
    case = random_case(seed, plain)
    free = len(case.values) - len(case.outsiders)
    splits = 2 if free == 1 and seed % 2 else 1
    depth = 2 if free == 3 and case.tolerance else 3 if case.tolerance else 4
    return case, depth, splits, trajectories(case, depth, splits)


def lopsided(prices):
    return sum((good + 1) ** 2 * price for good, price in enumerate(prices)) - 9 * prices[0] * prices[-1]


@pytest.mark.parametrize("seed", range(45))
def test_values_ranges_and_witness_agree_with_brute_force(seed):
    case, depth, splits, paths = sized(seed)
    states = [state for path in paths for state in path]
    values, budgets, supplies = case.at(depth - 1)
    target = solve(case.market.replace(valuations=values, budgets=budgets, supplies=supplies)).prices
    good = seed % len(case.start)
    expected = [
        ("lowest-price", None, min(min(prices) for prices, _ in states)),
        ("lowest-price", good, min(prices[good] for prices, _ in states)),
        ("highest-price", good, max(prices[good] for prices, _ in states)),
        ("largest-excess", good, max(excess[good] for path in paths for _, excess in path[1:])),
        ("largest-excess", None, max(math.hypot(*excess) for _, excess in states)),
        ("farthest", None, max(((np.array(path[-1][0], dtype=float) - target) ** 2).sum() for path in paths)),
        (lambda state: lopsided(state.prices), None, max(lopsided(prices) for prices, _ in states)),
        (
            Objective(lambda state: lopsided(state.prices), minimize=True, at_end=True),
            None,
            min(lopsided(path[-1][0]) for path in paths),
        ),
    ]
    real = [[prices for prices, _ in path] for path in paths]
    for objective, watched, value in expected:
        found = explore(case.market, depth, objective, good=watched, splits=splits, **case.arguments)
        assert (found.exhaustive, found.arithmetic) == (True, "exact")
        assert found.exact_value == value if isinstance(value, Fraction) else found.value == pytest.approx(value)
        assert found.path.tolist() in real
        low, high = found.price_range
        np.testing.assert_array_equal(low, np.array(real, dtype=float).min(axis=0))
        np.testing.assert_array_equal(high, np.array(real, dtype=float).max(axis=0))
    assert found.run.prices.tolist() == found.path.tolist()


@pytest.mark.parametrize("seed", range(100, 115))
def test_arrival_fall_and_floats_agree_with_brute_force(seed):
    case, depth, splits, paths = sized(seed, plain=True)
    market, common = case.market, {"splits": splits, **case.arguments}
    target = solve(market).prices
    distances = np.array([[math.dist(prices, target) for prices, _ in path] for path in paths])
    for radius in np.quantile(distances, [0.1, 0.5, 0.8]) + 1e-7:
        arrivals = [next((step for step, far in enumerate(row) if far <= radius), depth + 1) for row in distances]
        assert explore(market, depth, "latest-arrival", radius=radius, **common).value == max(arrivals)
    lowest = min(min(prices) for path in paths for prices, _ in path)
    rounded = explore(market, depth, arithmetic="float", **common | {"tolerance": case.tolerance + Fraction(1, 10**12)})
    assert rounded.value == pytest.approx(float(lowest))
    np.testing.assert_array_equal(rounded.run.prices, rounded.path)
    if not case.quasi_linear:
        m = len(case.start)
        keenest = [max(Fraction(row[j], max(row)) for row in case.values) for j in range(m)]
        reference = np.array(keenest) * Fraction(min(case.budgets), 4 * m)
        fall = max(max(reference - prices) for path in paths for prices, _ in path) / case.eta
        assert explore(market, depth, "deepest-fall", **common).exact_value == fall


@pytest.mark.parametrize("seed", range(200, 215))
def test_a_tight_budget_never_claims_too_much(seed):
    case, depth, splits, paths = sized(seed)
    lowest = min(min(prices) for path in paths for prices, _ in path)
    for budget in ({"max_states": 1}, {"max_states": 6, "max_branches": 99}, {"max_branches": 2}):
        found = explore(case.market, depth, splits=splits, **budget, **case.arguments)
        assert found.path.tolist() in [[prices for prices, _ in path] for path in paths]
        assert found.exact_value == lowest if found.exhaustive else found.exact_value >= lowest
        assert ("NOT exhaustive" in found.coverage) != found.exhaustive


def test_diverging_branches_end_and_are_scored_as_stated():
    case = Case([[1, 1], [1, 1]], [1, 1], [1, 1], [Fraction(1, 2)] * 2, Fraction(3, 5))
    paths = trajectories(case, 3)
    survivors = [path for path in paths if len(path) == 4]
    assert 0 < len(survivors) < len(paths)
    lowest = explore(case.market, 3, **case.arguments)
    assert lowest.exact_value == min(min(path[-1][0]) for path in paths) < 0
    assert (lowest.status, lowest.run.status, lowest.exhaustive) == ("diverged", "diverged", True)
    farthest = explore(case.market, 3, "farthest", **case.arguments)
    assert farthest.value == pytest.approx(max(float(sum((p - 1) ** 2 for p in path[-1][0])) for path in survivors))
    assert len(farthest.path) == 4
    assert any("diverge" in notice for notice in farthest.notices)
    doomed = explore(Market([[1, 1]]), 5, "farthest", step_size=2)
    assert (doomed.status, len(doomed.path)) == ("diverged", 2)


@pytest.mark.parametrize("rule", ["round-robin", "sticky"])
def test_equal_prices_do_not_merge_while_an_outsider_remembers_different_pasts(rule):
    # The price is back at 2 after two rounds whether it stood still or went by 2.1, where the outsider keeps its money.
    case = Case([[2], [2]], [2, 2], [1], [Fraction(2)], Fraction(1, 10), quasi_linear=True, outsiders={1: rule})
    ends = {path[-1][0][0] for path in trajectories(case, 3)}
    assert ends >= {Fraction(19, 10), 2, Fraction(21, 10)}
    for end in ends:
        reaches = Objective(lambda state, end=end: state.prices[0] == end, at_end=True)
        assert explore(case.market, 3, reaches, **case.arguments).value == 1
