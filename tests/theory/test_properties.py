"""Every public bound, on seeded random markets whose budgets and values each range over many orders of magnitude."""

import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from market_abm import InputError, Market, MarketModel, solve, theory

UTILITIES = st.sampled_from(["linear", "quasi-linear"])
SEEDS = st.integers(0, 10**6)
RULES = st.sampled_from(["first", "random", "split"])
MOST_STEPS = 500_000


@st.composite
def markets(draw, utilities=UTILITIES, size=4, supplies=False, poorest=-6):
    rng = np.random.default_rng(draw(SEEDS))
    n, m = rng.integers(1, size + 1, 2)
    money = 10.0 ** rng.integers(poorest, 7)
    # Quasi-linear buyers differ from linear ones only where values are near or under budgets.
    worth = money * 10.0 ** rng.choice([-4, -2, -1, -1, 0, 0, 1, 4])
    values, budgets = worth * rng.integers(1, size + 1, (n, m)), money * rng.integers(1, size + 1, n)
    return Market(values, budgets, 10.0 ** rng.integers(-2, 3, m) if supplies else 1, draw(utilities))


def lopsided_start(market, seed):
    """Prices above the reference prices that sum to B, with all that is spare on one good."""
    prices = theory.reference_prices(market)
    prices[seed % len(prices)] += market.budgets.sum() - prices.sum()
    return prices


def play(market, step_size, start, steps, rule="first"):
    return MarketModel(market, step_size, initial_prices=start, tie_breaking=rule, rng=1).run(steps, engine="compiled")


def gap(market, prices):
    return theory.dual_objective(market, prices) - theory.dual_objective(market, solve(market).prices)


@given(market=markets(), seed=SEEDS)
def test_the_dual_objective_grows_quadratically(market, seed):
    eta = theory.step_limit(market) / 2
    prices = np.random.default_rng(seed).uniform(0.01, 1, market.n_goods) * theory.price_upper_bounds(market, eta)
    assert gap(market, prices) >= theory.growth_modulus(market, eta) * ((prices - solve(market).prices) ** 2).sum()


@given(market=markets(), seed=SEEDS, share=st.floats(0.05, 0.99), rule=RULES)
def test_prices_excess_demand_and_errors_stay_within_their_bounds(market, seed, share, rule):
    eta = share * theory.step_limit(market)
    upper, high = theory.price_upper_bounds(market, eta), np.random.default_rng(seed).random(market.n_goods) < 0.3
    start = np.where(high, upper, theory.reference_prices(market))
    run = play(market, eta, start, 3_000, rule)
    assert (run.prices >= theory.price_lower_bounds(market, eta)).all()
    assert (run.prices >= theory.our_price_lower_bounds(market, eta)).all()
    assert (run.prices <= upper).all()
    assert np.linalg.norm(np.diff(run.prices, axis=0) / eta, axis=1).max() <= theory.excess_demand_bound(market, eta)
    assert (run.errors <= theory.convergence_envelope(market, eta, start)(run.recorded_steps)).all()
    assert run.theory.applies
    assert [bound.held for bound in run.theory.bounds] == [True] * 4


@given(market=markets(supplies=True), start=st.floats(1e-3, 1))
def test_the_safe_step_keeps_prices_up_from_any_start_and_supplies(market, start):
    prices = start * theory.reference_prices(market)
    assert (play(market, theory.safe_step_size(market, prices), prices, 3_000).lowest_prices >= 0.499 * prices).all()


@given(market=markets(size=2), seed=SEEDS, share=st.sampled_from([0.05, 0.2, 0.5]), rule=RULES)
def test_the_corollary_delivers_its_accuracy(market, seed, share, rule):
    epsilon = share * market.budgets.sum() ** 2
    steps = theory.corollary_iterations(market, epsilon)
    assume(steps <= MOST_STEPS)
    run = play(market, theory.corollary_step_size(market, epsilon), lopsided_start(market, seed), steps, rule)
    assert run.final_error <= epsilon


@given(market=markets(size=2, poorest=0), seed=SEEDS, more=st.sampled_from([1, 3_000, 400_000]), rule=RULES)
def test_the_last_iterate_is_within_its_bound_at_the_papers_step(market, seed, more, rule):
    steps = math.ceil((2 / theory.step_limit(market)) ** 2) + more
    assume(steps <= MOST_STEPS)
    run = play(market, steps**-0.5, lopsided_start(market, seed), steps, rule)
    assert gap(market, run.final_prices) <= theory.last_iterate_gap_bound(market, steps)


@given(market=markets(), seed=SEEDS, steps=st.integers(1, 20_000), share=st.sampled_from([1e-4, 1e-2, 0.5]))
def test_the_last_iterate_is_within_its_bound_at_any_small_step(market, seed, steps, share):
    eta = share * theory.step_limit(market)
    run = play(market, eta, lopsided_start(market, seed), steps)
    assert gap(market, run.final_prices) <= theory.last_iterate_gap_bound(market, steps, eta)


@given(market=markets(), share=st.sampled_from([1e-9, 1e-4, 0.1]))
def test_the_steps_for_a_gap_bring_its_bound_down_to_it(market, share):
    epsilon = share * market.budgets.sum() * min(1, theory.step_limit(market))
    assert theory.last_iterate_gap_bound(market, theory.last_iterate_steps(market, epsilon)) <= epsilon


@pytest.mark.parametrize("utility", ["linear", "quasi-linear"])
@given(data=st.data(), seed=SEEDS)
def test_an_approximate_equilibrium_meets_the_papers_definition(utility, data, seed):
    market = data.draw(markets(st.just(utility), supplies=True))
    best = solve(market).prices
    near = best + best.min() * np.random.default_rng(seed).uniform(-0.2, 0.2, len(best))
    try:
        epsilon, prices, bundles = theory.approximate_equilibrium(market, near)
    except InputError:
        assume(utility == "linear")
        raise
    slack = 1 + 1e-8
    worth = market.valuations - prices * (utility == "quasi-linear")
    affordable = (1 - epsilon) * market.budgets * (worth / prices).max(axis=1).clip(0)
    assert ((worth * bundles).sum(axis=1) * slack >= (1 - epsilon) * affordable).all()
    assert (bundles @ prices <= market.budgets * slack).all()
    assert ((1 - epsilon) * market.supplies / slack <= bundles.sum(axis=0)).all()
    assert (bundles.sum(axis=0) <= market.supplies * slack).all()
