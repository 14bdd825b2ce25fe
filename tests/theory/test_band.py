"""The price band as users meet it: its formulas, the runs that it covers, and those that it must not."""

import json
import re
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

from market_abm import Auctioneer, Event, InputError, Market, MarketModel, load_run, load_scenario, solve, theory
from market_abm.adversary.long_run import extremes
from market_abm.equilibrium import Equilibrium
from market_abm.equilibrium.listing import Equilibria
from market_abm.equilibrium.solver import remember
from market_abm.report import sentences
from market_abm.report.pages import report_html
from market_abm.theory.band.levels import NotProved, Proof
from market_abm.theory.band.parts import anchor_of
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
        (lambda: theory.price_band(cafe(), 1e-20), "Rounding could swamp .* at least 2e-09"),
        (lambda: theory.price_band(cafe(), 0.01, 0.3), "Use a tolerance of 0.05 with a step size of 0.01"),
        (lambda: theory.step_size_within(cafe(), 0.05, 0.3), "Use a tolerance of 0.01"),
        (lambda: theory.step_size_within(cafe(), 1e-12, 0.3), "Use a tolerance of 0, and ask for"),
        (lambda: theory.price_band("textbook", 0.1), "price_band: expected a Market, not str"),
        (lambda: theory.step_size_within(load_scenario("textbook"), 0.1), "expected a Market, not Scenario"),
        (lambda: theory.step_limit("textbook"), "step_limit: expected a Market"),
        (lambda: theory.price_band(Market([[1, 1e-30]]), 1e-40), "too unequal"),
        (lambda: theory.price_band(cafe(), 0), "step_size: 0 is zero"),
        (lambda: theory.price_band(cafe(), 0.1, rule="entropic"), "rule"),
        (lambda: theory.price_band(cafe(utility="cobb-douglas"), 0.1), "the price band does not .* quasi-linear.$"),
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
        ({"rule": "extragradient"}, "multiplicative rule"),
        ({"updates": "cyclic"}, '"updates" setting'),
        ({"market": cafe(utility="cobb-douglas")}, "all linear or all quasi-linear"),
        ({"tolerance": 0.4}, "a smaller tolerance, such as 0.05"),
        ({"initial_prices": [1e20, 30, 30]}, "nearer to equilibrium"),
        ({"step_size": 5, "price_floor": 1}, "floor or ceiling, and a smaller step size, such as 0.5"),
    ],
)
def test_nothing_is_promised_outside_the_hypotheses(options, words):
    band = MarketModel(**{"market": cafe(), "step_size": 0.01} | options).run(10).theory.band
    assert not band.covered and band.low is band.held is band.step_size_that_would is None
    assert words in band.sentence and not band.small_print


@pytest.mark.parametrize("options", [{"step_size": 5}, {"step_size": 0.25, "initial_prices": 1}, {"step_size": 1e-17}])
def test_the_step_that_is_suggested_is_covered(options):
    step = MarketModel(cafe(), **options).run(0).theory.band.step_size_that_would
    assert step != options["step_size"]
    assert MarketModel(cafe(), **options | {"step_size": step}).run(0).theory.band.covered


@pytest.mark.parametrize("step_size", [1e-17, 0.25, 5])
@pytest.mark.parametrize("tolerance", [0, 0.4])
@pytest.mark.parametrize("start", [1e-9, 1, 30, [1e20, 1, 30]])
def test_following_all_the_advice_brings_a_guarantee(step_size, tolerance, start):
    options = {"step_size": step_size, "tolerance": tolerance, "initial_prices": start}
    for need in MarketModel(cafe(), **options).run(0).theory.band.needs:
        name = re.search("step size|tolerance|initial_prices", need)[0].replace(" ", "_")
        options[name] = json.loads(need.split()[-1])
    assert MarketModel(cafe(), **options).run(0).theory.band.covered


def test_a_low_start_is_named_as_the_cause():
    band = MarketModel(cafe(), 0.25, initial_prices=1).run(0).theory.band
    assert band.needs == ("higher starting prices, such as initial_prices = 53",)
    assert MarketModel(cafe(), 0.25, initial_prices=18).run(0).theory.band.proof_starts == 0


@pytest.mark.parametrize("ties", ["first", "starve", "farthest"])
@pytest.mark.parametrize("options", [{}, {"record_every": 1000}])
def test_a_run_that_survives_a_low_start_is_covered_from_there(ties, options):
    run = MarketModel(cafe(), 0.25, initial_prices=1, tie_breaking=ties, **options).run(8000)
    band = run.theory.band
    assert band.held and 0 < band.proof_starts <= band.from_step < run.steps
    assert f"reached at step {band.proof_starts:,}" in band.small_print
    reached = run.prices[run.recorded_steps == band.proof_starts][0]
    afresh = MarketModel(cafe(), 0.25, initial_prices=reached).run(0).theory.band
    assert band.from_step == band.proof_starts + afresh.from_step
    assert extremes([run]) is None  # it is no bound on ties broken in another way from the start


def test_a_negative_price_is_no_start_for_the_proof():
    run = MarketModel(cafe(), 0.25, initial_prices=1).run(1)
    record = replace(run.record, marked_rows=np.array([-solve(run.market).prices] * 3))
    assert not replace(run, record=record).theory.band.covered


@pytest.mark.parametrize(("steps", "outside"), [(10, True), (400, False), (20_000, False)])
def test_a_run_that_stops_outside_the_band_says_so(steps, outside):
    run = MarketModel(cafe(), 0.25, initial_prices=[60, 30, 30]).run(steps)
    band, words = run.theory.band, "This run stopped before the step from which that is proved"
    assert ((run.final_prices < band.low) | (run.final_prices > band.high)).any() == outside
    assert band.held and band.to_dict()["stopped_outside"] is outside
    for text in (sentences.guarantee(run)[0], report_html(run)):
        assert (f"{band.sentence} {words}" in text) == outside


def test_last_prices_outside_the_band_are_never_excused_after_its_step():
    run = MarketModel(cafe(), 0.25).run(3000)
    band = replace(run, record=replace(run.record, marked_rows=2 * run.record.marked_rows)).theory.band
    assert band.held is band.stopped_outside is False


def test_a_rule_may_be_spelled_as_in_a_run():
    assert accuracy(cafe(), 0.01, rule="Multiplicative") == accuracy(cafe(), 0.01, rule="multiplicative")
    assert theory.step_size_within(cafe(), 0.1, rule="Additive") == theory.step_size_within(cafe(), 0.1)


def test_the_lower_side_has_a_constant_only_where_its_equation_has_a_solution():
    """With ten like goods, z W is five times the tolerance."""
    anchor = anchor_of(Market([[1] * 10]), "multiplicative")
    plain, loose = (Proof(anchor, anchor.whole, 1e-3, tolerance).lower_side().curvature for tolerance in (0, 0.19))
    assert loose == pytest.approx(plain + 0.19 / 2 * (1 + 10 * loose))
    with pytest.raises(NotProved):
        Proof(anchor, anchor.whole, 1e-3, 0.21).lower_side()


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
