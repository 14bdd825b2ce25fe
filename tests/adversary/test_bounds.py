"""Adversaries set on every bound in the paper. A failure here is a finding about the paper, or a bug."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from market_abm import Market, MarketModel, explore, load_scenario, theory
from market_abm.adversary import Objective
from market_abm.rules import Farthest, Starve


@st.composite
def covered(draw):
    """A market, a step size and a start that meet the theorems' hypotheses."""
    n, m = draw(st.integers(1, 3)), draw(st.integers(2, 4))
    values = draw(st.lists(st.lists(st.integers(1, 3), min_size=m, max_size=m), min_size=n, max_size=n))
    budgets = draw(st.lists(st.sampled_from([1, 2, 40]), min_size=n, max_size=n))
    market = Market(values, budgets, utility=draw(st.sampled_from(["linear", "quasi-linear"])))
    eta = theory.step_limit(market, exact=True) * draw(st.sampled_from([Fraction(99, 100), Fraction(1, 2)]))
    reference = theory.reference_prices(market, exact=True)
    if draw(st.booleans()):
        return market, eta, reference
    tops = np.minimum(np.max(values, axis=0), sum(budgets)).tolist() if market.quasi_linear else [sum(budgets)] * m
    return market, eta, np.array([draw(st.sampled_from([low, top])) for low, top in zip(reference, tops, strict=True)])


@settings(max_examples=15)
@given(covered(), st.sampled_from([Starve(), Starve(0, depth=2), Farthest(), Farthest(3), "clearing"]))
def test_no_rule_breaks_a_bound(case, rule):
    market, eta, start = case
    verdicts = MarketModel(market, eta, initial_prices=start, tie_breaking=rule).run(120).theory
    assert verdicts.applies
    assert [(bound.proven, bound.held) for bound in (*verdicts.bounds, verdicts.our_lower_bound)] == [(True, True)] * 5


@settings(max_examples=15)
@given(covered())
def test_no_trajectory_breaks_a_bound(case):
    market, eta, start = case
    m, envelope = market.n_goods, theory.convergence_envelope(market, eta, start)
    upper, growth = theory.price_upper_bounds(market, eta), theory.growth_modulus(market, eta)

    def worst(objective):
        goal = objective if isinstance(objective, str) else Objective(objective, symmetric=True)
        common = {"splits": 2, "max_states": 60, "arithmetic": "float"}
        return explore(market, 2 * m + 1, goal, step_size=eta, initial_prices=start, **common).value

    def growth_shortfall(state):
        gap = theory.dual_objective(market, state.prices) - theory.dual_objective(market, state.equilibrium_prices)
        return growth * state.error - gap

    assert worst("deepest-fall") <= m - 1 + 1e-9
    assert worst("largest-excess") <= theory.excess_demand_bound(market, eta)
    assert worst(lambda state: (state.prices / upper).max()) <= 1
    assert worst(lambda state: state.error / envelope(state.step)) <= 1
    assert worst(growth_shortfall) <= 1e-9


@settings(max_examples=10)
@given(covered())
def test_prices_stay_positive_up_to_60_31_of_the_limit(case):
    market, _, start = case
    eta, m = theory.step_limit(market, exact=True) * Fraction(5999, 3100), market.n_goods
    found = explore(market, 2 * m + 1, "deepest-fall", step_size=eta, initial_prices=start, splits=2, max_states=60)
    assert not found.diverged and found.value <= Fraction(31 * m, 30)


@settings(max_examples=15)
@given(covered(), st.sampled_from(["additive", "multiplicative"]), st.sampled_from([1e-12, 0.01]))
def test_no_trajectory_from_equilibrium_leaves_the_price_band(case, rule, tolerance):
    market = case[0]
    step = theory.step_size_within(market, 0.5, tolerance, rule)
    low, high = theory.price_band(market, step, tolerance, rule)
    rules = {"step_size": step, "rule": rule, "tolerance": tolerance, "initial_prices": "equilibrium"}
    found = explore(market, 12, "long-run", splits=2, max_states=300, arithmetic="float", **rules)
    lowest, highest = found.price_range
    assert found.run.theory.band.from_step == 0
    assert (low <= lowest).all() and (highest <= high).all()
    assert found.value <= found.extremes.most_possible_error


@pytest.mark.parametrize("goods", [31, 33, 64])
def test_the_deepest_falls_keep_to_the_bounds_on_the_way_to_the_price_band(goods):
    assert load_scenario(f"deepest-fall-{goods}").run().theory.band.held


def test_no_rule_breaks_the_last_iterate_bound():
    market = Market([[1, 1], [1, 1]])
    steps = math.ceil((2 / theory.step_limit(market)) ** 2)
    for rule in ("starve", "farthest"):
        run = MarketModel(market, steps**-0.5, tie_breaking=rule).run(steps)
        gap = theory.dual_objective(market, run.final_prices) - theory.dual_objective(market, run.equilibrium.prices)
        assert 0 < gap <= theory.last_iterate_gap_bound(market, steps)
