import math
from dataclasses import replace
from fractions import Fraction as F

import numpy as np
import pytest
from scipy import sparse

from market_abm import InputError, Market, MarketModel, theory
from tests.support import cafe

TWINS = Market([[0.5, 0.5]])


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
    assert theory.last_iterate_gap_bound(TWINS, 10_000) == pytest.approx(3.24 * (1 + math.log(10)) + 0.01)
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
    with pytest.raises(InputError, match=r"step_size: .* up to 0\.0156"):
        theory.last_iterate_gap_bound(TWINS, 4_000, step_size=0.02)
    with pytest.raises(InputError, match="unit supplies"):
        theory.growth_modulus(cafe(supplies=2), 1e-6)


def test_the_corollary_delivers_its_accuracy():
    steps, eta = theory.corollary_iterations(TWINS, 0.1), theory.corollary_step_size(TWINS, 0.1)
    assert steps == pytest.approx(2 * math.log(80) / eta, rel=0.01)  # alpha is nearly p* / 2
    assert MarketModel(TWINS, eta, initial_prices=[0.125, 0.875]).run(steps).final_error <= 0.1


def gap_after(market, steps, step_size, start):
    run = MarketModel(market, step_size, initial_prices=start).run(steps, engine="compiled")
    return theory.dual_objective(market, run.final_prices) - theory.dual_objective(market, run.equilibrium.prices)


def test_the_last_iterate_bound_allows_for_large_budgets():
    rich, start = Market([[0.5, 0.5]], 10_000), [1_250, 8_750]
    papers = 18 * 20_000 * (5 + math.log(1e6)) / 4_000
    assert papers < gap_after(rich, 10**6, 1e-3, start) <= theory.last_iterate_gap_bound(rich, 10**6)
    assert theory.last_iterate_gap_bound(rich, theory.last_iterate_steps(rich, 1_000)) == pytest.approx(1_000, rel=0.01)
    # The paper's figure belongs to the step R / (G sqrt T).
    assert theory.last_iterate_gap_bound(rich, 10**6, 20_000 / 18_000) == pytest.approx(papers)


def test_the_papers_last_iterate_figures_stand_where_they_are_proven():
    market = Market([[0.5, 0.5]], 50)  # G = 18 and R = 100
    assert theory.last_iterate_gap_bound(market, 10_000) == pytest.approx(18 * (1.25 + math.log(10)))
    assert theory.last_iterate_steps(market, 18) == math.ceil((100 * math.log(100)) ** 2)


def test_the_corollary_waits_for_a_quasi_linear_price_to_fall_to_its_value():
    market = Market([[0.5, 0.5]], 8, utility="quasi-linear")
    steps, eta = theory.corollary_iterations(market, 1), theory.corollary_step_size(market, 1)
    assert steps == pytest.approx((7.5 + math.log(512) / 2) / eta, rel=0.01)  # alpha is nearly 1
    assert MarketModel(market, eta, initial_prices=[7.5, 0.5]).run(steps).final_error <= 1


def test_an_approximate_equilibrium_must_suit_a_buyer_who_may_keep_money():
    # At 0.99 the buyer wants ten units, and gains ten times what the one unit on offer gives.
    with pytest.raises(InputError, match='"Buyer 1" would gain'):
        theory.approximate_equilibrium(Market([[1]], 10, utility="quasi-linear"), 0.99)
    assert theory.approximate_equilibrium(Market([[1]], 10, utility="quasi-linear"), 1).epsilon < 1e-12
    keen = Market([[100]], 1, utility="quasi-linear")
    assert theory.approximate_equilibrium(keen, 0.99).epsilon == pytest.approx(0.01)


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


def test_a_run_gives_its_fall_in_units_of_eta_beside_both_bounds():
    # Three like goods are bought in turn, so the last goes unsold for two rounds.
    verdicts = MarketModel(Market([[1, 1, 1]]), 0.001, initial_prices="lower-bound").run(50).theory
    assert verdicts.fall == theory.PriceFall("Good 3", 2, 6, 3.1, proven=True)
    assert verdicts.to_dict()["fall"]["sentence"] == (
        'The price of "Good 3" fell 2 eta below its reference price (eta is the step size). '
        "The paper's bound is 6 eta; a sharper one (ours, not peer-reviewed) is 3.1 eta."
    )
    ours = verdicts.to_dict()["our_lower_bound"]
    assert (ours["proven"], ours["held"], ours["bound"]) == (True, True, pytest.approx(1 / 12 - 0.0031))
    assert "ours, not peer-reviewed" in ours["name"]


def test_a_fall_outside_the_hypotheses_is_given_without_a_bound():
    fall = MarketModel(TWINS, 0.1, initial_prices=[0.125, 0.15]).run(1).theory.fall
    assert (fall.good, fall.depth, fall.proven) == ("Good 2", 0.75, False)
    assert "No proven bound" in fall.sentence


@pytest.mark.parametrize(
    "options",
    [{}, {"initial_prices": 0.01, "tie_breaking": "split"}, {"initial_prices": "lower-bound", "rule": "entropic"}],
)
def test_a_run_may_have_no_fall(options):
    assert MarketModel(TWINS, 0.001, **options).run(3).theory.to_dict()["fall"] is None


def test_a_violation_of_our_bound_is_not_laid_at_the_papers_door():
    run = MarketModel(TWINS, 0.01).run(5)
    forged = replace(run, record=replace(run.record, low=run.record.low * 0 + 0.125 - 0.03)).theory
    assert not forged.violations
    assert "our proof is wrong" in forged.headline


def test_an_envelope_says_something_only_for_a_tiny_step():
    assert "says nothing" in MarketModel(TWINS, 0.01, initial_prices=0.9).run(5).theory.headline
    assert "in the long run" in MarketModel(TWINS, 1e-5, initial_prices=0.9).run(5).theory.headline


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
