"""The answers, checked by methods that share no code with the product."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import linprog

from market_abm import InputError, Scenario, load_scenario
from market_abm.homework import variants as drawing
from market_abm.homework.students import named_students, numbered_students
from market_abm.homework.variants import draw_variants

SOURCES = [
    ("textbook", {}),
    ("textbook", {"auctioneer.rule": "multiplicative"}),
    ("cycling", {}),
    ("ad-market", {}),
    ("lesson-4-ties", {}),
    ("lesson-6-keeping-money", {}),
    ("textbook", {"market.valuations": 1, "market.budgets": 1}),
    ("textbook", {"market.utility": "quasi-linear", "market.valuations": [[8, 4, 2], [1, 1, 1]]}),
]


@pytest.fixture(scope="module", params=SOURCES, ids=str)
def variants(request):
    return list(draw_variants(load_scenario(*request.param), numbered_students(4), seed=3))


def bang_per_buck(market, prices):
    """A row for each buyer. The last column is keeping money, which is worth nothing to a linear buyer."""
    keep = Fraction(market.utility == "quasi-linear")
    return np.array([[*(int(v) / p for v, p in zip(row, prices, strict=True)), keep] for row in market.valuations])


def test_the_equilibrium_is_right_and_no_other_bundles_would_do(variants):
    for variant in variants:
        market, answer = variant.market, variant.equilibrium
        n, m = market.n_buyers, market.n_goods
        rates = bang_per_buck(market, answer.prices)
        is_best = rates == rates.max(axis=1, keepdims=True)
        # Every way to spend all budgets on best options and sell every good, as a linear program.
        budgets, clearing = np.kron(np.eye(n), [*map(float, answer.prices), 1]), np.tile(np.eye(m, m + 1), n)
        program = {
            "A_eq": np.vstack([budgets, clearing]),
            "b_eq": [*market.budgets, *market.supplies],
            "bounds": [(0, None if best else 0) for best in is_best.ravel()],
        }
        expected = np.column_stack([answer.allocation, answer.leftover]).astype(float).ravel()
        direction = np.random.default_rng(0).normal(size=expected.size)
        for sign in (1, -1):
            assert linprog(sign * direction, **program).x == pytest.approx(expected, abs=1e-7)


def test_the_rounds_are_those_of_pencil_and_paper(variants):
    for variant in variants:
        market, prices = variant.market, np.array(variant.prices[0])
        supplies = market.supplies.astype(int).astype(object)
        assert len(variant.rounds) == 2
        for played in variant.rounds:
            bundles = np.full((market.n_buyers, market.n_goods), Fraction(0))
            for buyer, rates in enumerate(bang_per_buck(market, prices)):
                (best,) = np.flatnonzero(rates == rates.max())  # there is no tie
                if best < market.n_goods:
                    bundles[buyer, best] = int(market.budgets[buyer]) / prices[best]
            excess = bundles.sum(axis=0) - supplies
            prices = prices + variant.step_size * excess * (prices / supplies if variant.rule != "additive" else 1)
            assert played.bundles == tuple(map(tuple, bundles))
            assert (played.excess_demand, played.next_prices) == (tuple(excess), tuple(prices))
            assert prices.min() > 0 and all(100 * number % 1 == 0 for number in (*prices, *bundles.ravel()))


def test_the_numbers_are_small_and_whole_and_the_start_is_not_the_answer(variants):
    for variant in variants:
        market, answer = variant.market, variant.equilibrium
        small = [*market.valuations.ravel(), *market.supplies, *variant.prices[0], *answer.prices]
        assert all(number % 1 == 0 and number <= 24 for number in [*small, *itertools.chain(*answer.allocation)])
        assert all(budget % 1 == 0 and budget <= 100 for budget in market.budgets)
        assert all(start != price for start, price in zip(variant.prices[0], answer.prices, strict=True))


def test_variants_keep_who_wants_and_who_buys_what():
    for variant in draw_variants(
        load_scenario("textbook", {"market.valuations": [[8, 4, 0], [2, 6, 5]]}), numbered_students(4), 1
    ):
        assert (variant.market.valuations > 0).tolist() == [[True, True, False], [True, True, True]]
        assert (np.array(variant.equilibrium.allocation) > 0).tolist() == [[True, True, False], [False, True, True]]


def test_a_variant_follows_the_name_and_the_seed_and_not_the_class():
    def tasks(names, seed=1):
        drawn = draw_variants(load_scenario("textbook"), named_students([(name, "") for name in names]), seed)
        return [(variant.market, variant.step_size, variant.prices) for variant in drawn]

    ann, bob = tasks(["Ann", "Bob"])
    larger = tasks(["ann", "Bob", "Cy", "Ann", "Ann"])
    assert (larger[3], larger[1]) == (ann, bob)
    assert len({market for market, *_ in larger}) == 5
    assert tasks(["Ann"], seed=2) != [ann]


def test_no_two_students_share_a_market_even_where_there_are_few(monkeypatch):
    scenario = Scenario({"market": {"valuations": [[1]]}})
    assert len({variant.market for variant in draw_variants(scenario, numbered_students(40), 1)}) == 40
    monkeypatch.setattr(drawing, "_MOST_DRAWS", 3)
    with pytest.raises(InputError, match=r"Only \d+ variants? of this market"):
        list(draw_variants(scenario, numbered_students(2000), 1))


@pytest.mark.parametrize(
    ("source", "settings", "reason"),
    [
        ("random-uniform", {}, "too large to work by hand"),
        ("textbook", {"auctioneer.rule": "entropic"}, "--set auctioneer.rule=additive"),
        ("textbook", {"market.budgets": [1, 0]}, 'must take part.*"Bob"'),
    ],
)
def test_what_cannot_be_worked_by_hand_is_refused(source, settings, reason):
    with pytest.raises(InputError, match=reason):
        list(draw_variants(load_scenario(source, settings), numbered_students(1), 1))
