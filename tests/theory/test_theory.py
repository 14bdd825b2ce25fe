import math
from dataclasses import replace
from fractions import Fraction as F

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from market_abm import InputError, Market, MarketModel, solve, theory
from tests.support import cafe

TWINS = Market([[0.5, 0.5]])
UTILITIES = st.sampled_from(["linear", "quasi-linear"])
SEEDS = st.integers(0, 10**6)


def small_market(seed, utility, supplies=False):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 5, 2)
    return Market(rng.integers(1, 5, (n, m)), rng.integers(1, 4, n), rng.integers(1, 5, m) if supplies else 1, utility)


def test_linear_formulas_by_hand():
    # B = 1, m = 2, p~ = 1/8, and with eta = 1/64 the lower bound is 1/16.
    eta = 1 / 64
    assert theory.reference_prices(cafe(), exact=True).tolist() == [F(10, 3), F(10, 3), F(25, 9)]
    assert theory.step_limit(TWINS) == 1 / 32
    assert theory.price_lower_bounds(TWINS, eta).tolist() == [1 / 16] * 2
    assert theory.excess_demand_bound(TWINS, eta) == 18
    assert theory.price_upper_bounds(TWINS, eta).tolist() == [1.25] * 2
    assert theory.growth_modulus(TWINS, eta) == pytest.approx(0.16)
    envelope = theory.convergence_envelope(TWINS, eta, [1, 0.5])
    assert envelope(10) == pytest.approx(0.995**10 * 0.25 + 324 / 64 / 0.32)
    assert theory.dual_objective(TWINS, [0.25, 1]) == pytest.approx(1.25 + math.log(2))
    assert theory.corollary_step_size(TWINS, 0.1) == pytest.approx(0.1 / (9 * 324))
    assert theory.corollary_step_size(TWINS, 1000) == eta
    assert theory.last_iterate_gap_bound(TWINS, 10_000) == pytest.approx(0.36 * (1.25 + math.log(10)))
    assert theory.last_iterate_gap_bound(TWINS, theory.last_iterate_steps(TWINS, 0.01)) <= 0.01


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_quasi_linear_formulas_by_hand(form):
    # The first buyer attains both maxima, so v_min = 0.1 and the factor is min(4/8, 0.05).
    market = Market(form([[0.2, 0.1], [3, 1]]), [4, 6], utility="quasi-linear")
    assert theory.reference_prices(market) == pytest.approx([0.05, 0.025])
    assert theory.price_upper_bounds(market, 0.005) == pytest.approx([3 + 0.05 / 0.03, 1 + 0.05 / 0.005])
    assert theory.dual_objective(market, [1, 1]) == pytest.approx(2 + 6 * math.log(3))


def test_formulas_refuse_what_the_paper_does_not_cover():
    with pytest.raises(InputError, match=r"under 0\.0312"):
        theory.excess_demand_bound(TWINS, 1 / 32)
    with pytest.raises(InputError, match=r"4\.1e\+03 steps or more"):
        theory.last_iterate_gap_bound(TWINS, 4_000)
    with pytest.raises(InputError, match="unit supplies"):
        theory.growth_modulus(cafe(supplies=2), 1e-6)


@given(seed=SEEDS, utility=UTILITIES)
def test_the_dual_objective_grows_quadratically(seed, utility):
    market = small_market(seed, utility)
    eta, best = theory.step_limit(market) / 2, solve(market).prices
    prices = np.random.default_rng(seed).uniform(0.01, 1, market.n_goods) * theory.price_upper_bounds(market, eta)
    gap = theory.dual_objective(market, prices) - theory.dual_objective(market, best)
    assert gap >= theory.growth_modulus(market, eta) * ((prices - best) ** 2).sum()


@given(seed=SEEDS, utility=UTILITIES, share=st.floats(0.05, 0.99), rule=st.sampled_from(["first", "random", "split"]))
def test_every_bound_holds_within_the_hypotheses(seed, utility, share, rule):
    market = small_market(seed, utility)
    model = MarketModel(
        market, share * theory.step_limit(market), initial_prices="lower-bound", tie_breaking=rule, rng=seed
    )
    verdicts = model.run(5_000, engine="compiled").theory
    assert verdicts.applies
    assert [bound.held for bound in verdicts.bounds] == [True] * 4


@given(seed=SEEDS, utility=UTILITIES, start=st.floats(1e-3, 1))
def test_the_safe_step_keeps_prices_up_from_any_start_and_supplies(seed, utility, start):
    market = small_market(seed, utility, supplies=True)
    prices = start * theory.reference_prices(market)
    run = MarketModel(market, "safe", initial_prices=prices).run(3_000, engine="compiled")
    assert (run.lowest_prices >= 0.499 * prices).all()


def test_the_corollary_delivers_its_accuracy():
    steps, eta = theory.corollary_iterations(TWINS, 0.1), theory.corollary_step_size(TWINS, 0.1)
    assert steps == pytest.approx(2 * math.log(80) / eta, rel=0.01)  # alpha is nearly p* / 2
    assert MarketModel(TWINS, eta, initial_prices=[0.125, 0.875]).run(steps).final_error <= 0.1


def test_the_upper_bound_needs_a_hypothesis_that_the_paper_leaves_out():
    verdicts = MarketModel(TWINS, 1 / 64, initial_prices=100).run(20_000, engine="compiled").theory
    [failed] = [hypothesis for hypothesis in verdicts.hypotheses if not hypothesis.holds]
    assert (failed.name, failed.factor) == ("start below the upper bound", 80)
    assert [(bound.proven, bound.held) for bound in verdicts.bounds] == [(True, True)] * 2 + [(False, False)] * 2
    assert not verdicts.violations


@pytest.mark.parametrize(
    ("options", "name", "words"),
    [
        ({"step_size": 1 / 16}, "small step", "2 times the proven limit"),
        ({"step_size": "1/32", "arithmetic": "exact"}, "small step", "1 times"),
        ({"initial_prices": [1 / 16, 1]}, "start above the reference prices", '"Good 1" starts at 0.5 times'),
        ({"tolerance": 0.05}, "true ties", "5% short"),
        ({"tolerance": 1e-9, "step_size": 1e-12}, "true ties", "1e-07% short"),
        ({"schedule": "1/t"}, "constant step", "1/t"),
        ({"excess_cap": 1}, "plain additive rule", "cap"),
        ({"rule": "entropic"}, "plain additive rule", "entropic"),
    ],
)
def test_a_run_says_which_hypothesis_fails_and_by_how_much(options, name, words):
    verdicts = MarketModel(TWINS, **({"step_size": 0.01} | options)).run(5).theory
    assert [hypothesis.name for hypothesis in verdicts.hypotheses if not hypothesis.holds] == [name]
    assert "does not cover" in verdicts.headline
    assert words in verdicts.headline


def test_a_violation_would_be_reported():
    run = MarketModel(TWINS, 0.01).run(5)
    forged = replace(run, record=replace(run.record, low=run.record.low / 10, largest_excess=1e6))
    assert [bound.name for bound in forged.theory.violations] == ["price lower bound", "excess demand bound"]
    assert "contradicts the paper" in forged.theory.headline


def test_an_envelope_says_something_only_for_a_tiny_step():
    assert "says nothing" in MarketModel(TWINS, 0.01, initial_prices=0.9).run(5).theory.headline
    assert "in the long run" in MarketModel(TWINS, 1e-5, initial_prices=0.9).run(5).theory.headline


@given(seed=SEEDS)
def test_an_approximate_equilibrium_meets_the_papers_definition(seed):
    market = small_market(seed, "linear")
    best = solve(market).prices
    epsilon, prices, bundles = theory.approximate_equilibrium(
        market, best + best.min() * np.random.default_rng(seed).uniform(-0.2, 0.2, len(best))
    )
    slack = 1 + 1e-12
    affordable = (1 - epsilon) * market.budgets * (market.valuations / prices).max(axis=1)
    assert ((market.valuations * bundles).sum(axis=1) * slack >= (1 - epsilon) * affordable).all()
    assert (bundles @ prices <= market.budgets * slack).all()
    assert ((1 - epsilon) / slack <= bundles.sum(axis=0)).all()
    assert (bundles.sum(axis=0) <= slack).all()


@pytest.mark.parametrize(
    "formula",
    [
        theory.dual_objective,
        theory.approximate_equilibrium,
        theory.safe_step_size,
        lambda market, prices: theory.convergence_envelope(market, 0.001, prices),
    ],
)
def test_formulas_check_their_prices(formula):
    for prices in ([0.5], [0.5, 0.5, 0.5], [0.5, -0.01], [0.5, 0], [0.5, math.nan], "cheap"):
        with pytest.raises(InputError, match="prices: "):
            formula(TWINS, prices)
    assert repr(formula(TWINS, 0.51)) == repr(formula(TWINS, [0.51, 0.51]))
