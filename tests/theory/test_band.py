"""The price band as users meet it: its formulas, the runs that it covers, and those that it must not."""

import json
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

from market_abm import Auctioneer, Event, InputError, Market, MarketModel, load_run, load_scenario, solve, theory
from market_abm.equilibrium import Equilibrium
from market_abm.equilibrium.listing import Equilibria
from market_abm.equilibrium.solver import remember
from tests.support import cafe


def accuracy(market, *arguments, **options):
    prices = solve(market).prices
    return max(abs(edge / prices - 1).max() for edge in theory.price_band(market, *arguments, **options))


@pytest.mark.parametrize("goods", [2, 5, 30])
@pytest.mark.parametrize("rule", ["additive", "multiplicative"])
def test_the_low_edge_is_all_but_reached_with_like_goods(goods, rule):
    """From equilibrium, one buyer takes each good in turn, so the last one goes unsold for m - 1 rounds."""
    market, step = Market([[1] * goods], [goods]), 1e-5
    low, _ = theory.price_band(market, step, rule=rule)
    run = MarketModel(market, step, rule=rule, initial_prices="equilibrium").run(goods)
    assert 1 - run.lowest_prices.min() == pytest.approx((goods - 1) * step, rel=1e-3)
    assert 1 <= (1 - low[0]) / ((goods - 1) * step) <= 1.03


def test_the_band_shrinks_in_proportion_to_the_step_and_the_tolerance():
    assert accuracy(cafe(), 0.25) < 0.11
    assert accuracy(cafe(), 1e-3) / accuracy(cafe(), 1e-4) == pytest.approx(10, rel=0.01)
    assert accuracy(cafe(), 1e-5, 2e-3) / accuracy(cafe(), 1e-5, 1e-3) == pytest.approx(2, rel=0.02)


def test_units_of_money_and_of_goods_change_nothing():
    band = np.array(theory.price_band(cafe(), 0.1))
    np.testing.assert_allclose(theory.price_band(cafe(budgets=[6e41, 4e41]), 1e39), 1e40 * band)
    np.testing.assert_allclose(theory.price_band(cafe(supplies=[4, 4, 4]), 0.1 / 16), band / 4)


@pytest.mark.parametrize("table", [np.array, sparse.csr_array])
def test_those_who_sit_out_change_nothing(table):
    market = Market(table([[8, 0, 4, 2], [0, 0, 0, 0], [2, 0, 6, 5], [1, 9, 1, 1]]), [60, 500, 40, 0])
    band = np.insert(theory.price_band(cafe(), 0.25), 1, 0, axis=1)
    np.testing.assert_allclose(theory.price_band(market, 0.25), band)
    assert MarketModel(market, 0.25).run(50).theory.band.held


def test_markets_side_by_side_keep_their_own_bands():
    both = Market([[8, 4, 2, 0, 0], [2, 6, 5, 0, 0], [0, 0, 0, 1, 1]], [60, 40, 100])
    apart = np.hstack([theory.price_band(market, 0.05) for market in (cafe(), Market([[1, 1]], [100]))])
    np.testing.assert_allclose(theory.price_band(both, 0.05), apart, rtol=1e-4)


@pytest.mark.parametrize("options", [{}, {"tolerance": 1e-3}, {"rule": "multiplicative"}])
@pytest.mark.parametrize("share", [0.3, 0.01])
def test_step_size_within_is_the_largest(share, options):
    step = theory.step_size_within(cafe(), share, **options)
    assert accuracy(cafe(), step, **options) <= share < accuracy(cafe(), 1.001 * step, **options)


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda: theory.price_band(cafe(), 5), "Use a step size of 0.5"),
        (lambda: theory.price_band(cafe(), 1e-20), "Rounding could swamp"),
        (lambda: theory.price_band(cafe(), 0.01, 0.3), "Use a smaller tolerance"),
        (lambda: theory.price_band(Market([[1, 1e-30]]), 1e-40), "too unequal"),
        (lambda: theory.price_band(cafe(), 0), "step_size: 0 is zero"),
        (lambda: theory.price_band(cafe(), 0.1, rule="entropic"), "rule"),
        (lambda: theory.price_band(cafe(utility="cobb-douglas"), 0.1), "all linear or all quasi-linear"),
        (lambda: theory.step_size_within(cafe(), 5), "0.05 for 5%"),
        (lambda: theory.step_size_within(cafe(), 0.01, 0.05), r"Ask for 0\.\d+ or more"),
    ],
)
def test_refusals_say_what_would_do(ask, words):
    with pytest.raises(InputError, match=words):
        ask()


def test_a_poor_equilibrium_widens_the_band_until_it_holds_the_true_one():
    market, off = Market([[1, 1]], [2]), 1e-4
    prices = [1 + off, 1 - off]
    remember(market, Equilibria((Equilibrium.from_spending(market, prices, [prices]),)))
    low, high = theory.price_band(market, 1e-7)
    assert (low < 1).all() and (high > 1).all()


def test_a_covered_run_says_what_is_guaranteed_and_from_when(tmp_path):
    run = load_scenario("textbook").run()
    band = run.theory.band
    assert band.sentence == "However ties are broken, every price ends within 11% of equilibrium."
    assert f"from step {band.from_step:,} on" in band.small_print and "not peer-reviewed" in band.small_print
    assert band.held and run.steps < band.from_step
    np.testing.assert_allclose([band.low, band.high], theory.price_band(run.market, 0.25))
    saved = json.loads((run.save(tmp_path / "run", plots=False) / "summary.json").read_text())
    assert saved["theory"]["price_band"] == band.to_dict()
    assert load_run(tmp_path / "run").theory == run.theory


@pytest.mark.parametrize(("when", "edge", "factor"), [(0, "low", 0.5), (-1, "low", 0.999), (-1, "high", 1.001)])
def test_one_step_outside_is_reported(when, edge, factor):
    run = MarketModel(cafe(), 0.25).run(3000)
    prices = getattr(run.record, edge).copy()
    prices[when, 0] = factor * getattr(run.theory.band, edge)[0]
    verdicts = replace(run, record=replace(run.record, **{edge: prices})).theory
    assert verdicts.band.held is False and "please report it" in verdicts.headline


class Lazy(Auctioneer):
    def step(self):
        pass


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"rule": "entropic", "step_size": 0.001}, "multiplicative rule"),
        ({"schedule": "1/t"}, "constant step size"),
        ({"price_floor": 30}, "no cap, floor or ceiling"),
        ({"price_ceiling": 40}, "no cap, floor or ceiling"),
        ({"excess_cap": 0.1}, "no cap, floor or ceiling"),
        ({"events": [Event(5, buyer="Ann", budget=10)]}, "does not change"),
        ({"events": [Event(5000, buyer="Ann", budget=10)]}, "does not change"),
        ({"auctioneer_class": Lazy}, "plain agents"),
        ({"step_size": 1e-17}, "rounding"),
        ({"tolerance": 0.4}, "a smaller tolerance"),
        ({"initial_prices": [1e-9, 30, 30]}, "nearer to equilibrium"),
        ({"initial_prices": [1e20, 30, 30]}, "nearer to equilibrium"),
    ],
)
def test_nothing_is_promised_outside_the_hypotheses(options, words):
    band = MarketModel(cafe(), **{"step_size": 0.01} | options).run(10).theory.band
    assert not band.covered and band.low is band.held is band.step_size_that_would is None
    assert words in band.sentence and not band.small_print


@pytest.mark.parametrize("options", [{"rule": "extragradient"}, {"updates": "cyclic"}])
def test_other_auctioneers_have_no_band(options):
    assert MarketModel(cafe(), 0.01, **options).run(10).theory.band is None


@pytest.mark.parametrize("options", [{"step_size": 5}, {"step_size": 0.25, "initial_prices": [1, 50, 50]}])
def test_the_step_that_is_suggested_is_covered(options):
    step = MarketModel(cafe(), **options).run(1).theory.band.step_size_that_would
    assert step < options["step_size"]
    assert MarketModel(cafe(), **options | {"step_size": step}).run(1).theory.band.covered


def test_an_exact_run_is_covered():
    run = MarketModel(Market([[1, 1]]), Fraction(1, 100), initial_prices=["1/2", "51/100"], arithmetic="exact").run(40)
    assert run.theory.band.held and run.theory.band.from_step == 0


def test_a_lone_good_follows_its_bound_to_the_last_digit():
    for start in np.geomspace(0.01, 100, 15):
        run = MarketModel(Market([[1]], [0.7]), 0.1, rule="multiplicative", initial_prices=start).run(400)
        assert run.theory.band.held and run.theory.band.from_step < run.steps


@pytest.mark.parametrize("seed", range(24))
def test_hostile_rules_never_leave_the_band(seed):
    rng = np.random.default_rng(seed)
    buyers, goods = rng.integers(1, 4), rng.integers(2, 5)
    values = rng.choice([2, 2, 2, 3], (buyers, goods))
    utility, rule = ("linear", "quasi-linear")[seed % 2], ("additive", "multiplicative")[seed // 2 % 2]
    market = Market(values, rng.integers(2, 6, buyers), rng.choice([1, 1, 1.25], goods), utility=utility)
    tolerance, ties = (1e-12, 0.005)[seed // 4 % 2], ("starve", "farthest", "random")[seed // 8]
    step = theory.step_size_within(market, 0.4, tolerance, rule)
    start = solve(market).prices * rng.uniform(0.8, 2, goods)
    model = MarketModel(market, step, rule=rule, tolerance=tolerance, tie_breaking=ties, initial_prices=start)
    run = model.run(model.run(0).theory.band.from_step + 200)
    band = run.theory.band
    late = run.prices[run.recorded_steps >= band.from_step]
    assert band.held and len(late) > 100
    assert (band.low <= late).all() and (late <= band.high).all()


@pytest.mark.parametrize("agents", [{"agents.auctioneer": "momentum"}, {"agents.buyers": "inattentive"}])
def test_other_kinds_of_agent_switch_the_guarantee_off(agents):
    assert "plain agents" in load_scenario("textbook", agents).run(10).theory.band.sentence
