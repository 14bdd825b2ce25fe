"""Runs whose long-run behaviour is known get the right word."""

from dataclasses import replace

import numpy as np
import pytest

from market_abm import Market, MarketModel, load_scenario
from market_abm.figures.runs import figure_kinds
from market_abm.report.sentences import observations
from tests.support import cafe

SCARF = Market([[1, 1, 0], [0, 1, 1], [1, 0, 1]], utility="leontief", endowments=np.eye(3))
GALE = Market([[2, 1], [1, 2]], utility="leontief", endowments=np.eye(2))
NO_EQUILIBRIUM = Market(np.eye(2), endowments=[[1, 1], [0, 1]])


@pytest.mark.parametrize(
    ("market", "options", "steps", "outcome"),
    [
        (cafe(), {"step_size": 0.1}, 2_000, "converged"),
        (cafe(), {"step_size": 0.01}, 100, "approaching"),
        (cafe(), {"step_size": 0.1, "price_ceiling": 45}, 3_000, "stalled"),
        (cafe(), {"step_size": 30}, 50, "diverged"),
        (cafe(utility="ces", rho=0.5), {"step_size": 1}, 1_000, "converged"),
        (Market([[1, 1]], utility="ces", rho=0.9), {"step_size": 0.15, "initial_prices": [0.5, 0.51]}, 500, "cycled"),
        (SCARF, {"step_size": 0.1, "initial_prices": [1, 2, 2]}, 1_000, "spiralled out"),
        (SCARF, {"step_size": 0.5, "initial_prices": [1, 2, 2]}, 5_000, "spiralled out"),
        (SCARF, {"step_size": 0.5, "initial_prices": [1, 2, 2], "rule": "extragradient"}, 2_000, "converged"),
        (GALE, {"step_size": 0.1, "initial_prices": [1, 1.05]}, 80, "drifted away"),
    ],
)
def test_known_behaviour_gets_its_word(market, options, steps, outcome):
    assert MarketModel(market, **options).run(steps).outcome == outcome


def test_the_papers_cycle_is_a_cycle_however_small():
    assert load_scenario("cycling").run().outcome == "cycled"


def test_a_market_without_equilibrium_is_measured_by_excess_demand_and_says_so():
    run = MarketModel(NO_EQUILIBRIUM, 0.01, rule="multiplicative", initial_prices=1).run(50)
    assert (run.equilibrium, run.measure, run.summary()["equilibrium_prices"]) == (None, "excess-demand", None)
    assert run.errors[0] == 2  # the first agent buys two units of the first good, and sells its unit of the second
    assert observations(run)[0].startswith("This market has no equilibrium.")
    for kind in figure_kinds(run):
        assert run.plot(kind).axes


def test_buyers_with_ties_are_not_judged_by_one_rounds_demand():
    market = Market([[1, 1, 0, 0], [0, 0, 1, 2]], utility=["leontief", "linear"])
    run = MarketModel(market, 0.002).run(3_000)
    assert run.final_prices[2:] == pytest.approx([1 / 3, 2 / 3], rel=0.02)
    assert (run.measure, run.outcome) == ("excess-demand", "converged")


def test_an_unstable_equilibrium_is_not_found_by_starting_near_it():
    assert MarketModel(GALE, 0.1, initial_prices=[1, 1.0001]).run(50).outcome == "drifted away"


def test_a_corner_that_prices_run_to_is_named():
    headline, detail, *_ = observations(load_scenario("gale-unstable").run(400))
    assert headline.endswith("another equilibrium, with tea free.")
    assert "measured from is unstable" in detail


def test_a_ceiling_binds_where_a_numeraire_fixes_the_level():
    market = Market([[2, 1], [1, 3]], utility="ces", rho=0.5, endowments=np.eye(2))
    run = MarketModel(market, 0.05, numeraire=1, price_ceiling=0.5, initial_prices=[0.4, 2]).run(200)
    assert observations(run)[1] == "The price ceiling of 0.5 keeps Good 1 from its equilibrium price."


FREE_THIRD_GOOD = Market([[2, 6, 4], [9, 5, 4]], utility="leontief", endowments=[[2, 2, 0], [1, 2, 3]])
ALIKE = Market([[1, 1], [1, 1]], utility="cobb-douglas", endowments=[[60, 10], [20, 30]])
ONE_AND_THREE = Market([[1, 3]], budgets=4, utility="cobb-douglas")  # those are its prices
PAIRS = Market([[1, 1, 0], [0, 0, 1]], utility="leontief")  # any prices with p1 + p2 = 1 and p3 = 1 clear it


@pytest.mark.parametrize("rule", ["additive", "multiplicative", "entropic", "extragradient"])
def test_a_free_good_on_a_low_floor_has_arrived(rule):
    run = MarketModel(FREE_THIRD_GOOD, 0.2, rule=rule, price_floor=0.001, initial_prices=1).run(3_000)
    assert run.final_prices[2] == 0.001
    assert (run.outcome, run.notices) == ("converged", ())
    assert observations(run)[0].startswith("Prices found equilibrium.")


def test_a_free_good_on_a_high_floor_is_held_back():
    run = MarketModel(Market([[1, 2], [1, 3]], utility="leontief"), 0.1, rule="additive", price_floor=0.5).run(500)
    assert run.outcome == "stalled"
    assert observations(run)[0].startswith("A limit on prices keeps them from equilibrium.")
    assert 'of "Good 1", so a surplus lasts' in run.notices[0]


@pytest.mark.parametrize("measure", ["distance", "excess-demand"])
@pytest.mark.parametrize("floor", [1.01, 1.5])
def test_prices_that_a_floor_holds_have_not_converged_however_near(floor, measure):
    options = {"rule": "additive", "price_floor": floor, "initial_prices": 2, "measure": measure}
    run = MarketModel(ONE_AND_THREE, 0.5, **options).run(200)
    assert run.outcome == "stalled"
    assert run.largest_gap >= 1 - 1 / floor - 1e-9
    assert " yet" not in " ".join(observations(run))


def test_a_limit_binds_a_continuum_only_if_it_holds_the_run():
    inside = MarketModel(PAIRS, 0.2, rule="additive", price_floor=0.2, initial_prices=[0.3, 0.9, 0.8]).run(200)
    assert (inside.outcome, inside.binding_limits) == ("converged", [])
    outside = MarketModel(PAIRS, 0.2, rule="additive", price_floor=0.6, initial_prices=0.8).run(200)
    assert (outside.outcome, outside.binding_limits) == ("stalled", [("floor", 0.6, [0, 1])])


@pytest.mark.parametrize("steps", [50, 1_000])
def test_prices_neither_reach_nor_approach_an_equilibrium_that_does_not_exist(steps):
    kinds = ["leontief", "linear", "cobb-douglas"]
    market = Market([[2, 0], [3, 4], [0, 1]], utility=kinds, endowments=[[10, 2], [0, 1], [0, 1]])
    run = MarketModel(market, 0.1, rule="multiplicative", initial_prices=[1, 0.4]).run(steps)
    assert run.summary()["outcome"] == "drifted away"
    assert observations(run)[0].startswith("This market has no equilibrium.")
    assert ("apart from any surplus of Good 2" in observations(run)[0]) == (run.final_prices[1] < 1e-6)


def test_erratic_prices_get_one_word_wherever_the_run_stops():
    model = MarketModel(ALIKE, 0.04, rule="additive", initial_prices=[1.5, 1], numeraire=1)
    model.run(29)
    runs = [model.run(1) for _ in range(60)]
    assert {run.outcome for run in runs} == {"cycled"}
    assert all("smaller step size" in observations(run)[1] for run in runs)


@pytest.mark.parametrize(
    ("step_size", "start", "outcome"), [(0.49, 0.29, "approaching"), (0.51, 0.26, "spiralled out")]
)
def test_swings_with_a_true_trend_keep_their_word(step_size, start, outcome):
    market = Market(
        [[1, 1]], budgets=0.5, utility="cobb-douglas"
    )  # a step multiplies a small error by 1 - 4 * step_size
    run = MarketModel(market, step_size, rule="additive", initial_prices=[start, 0.25]).run(30)
    assert run.outcome == outcome


def test_no_headline_denies_its_own_figure():
    model = MarketModel(ONE_AND_THREE, 0.1, rule="additive", initial_prices=2)
    openings = {}
    for run in (model.run(5) for _ in range(40)):
        openings.setdefault(observations(run)[0].split(".")[0], []).append(run.largest_gap)
    assert min(openings["Prices have not reached equilibrium yet"]) > 0.02
    assert max(openings["Prices are closing in on equilibrium"]) <= 0.02
    assert max(openings["Prices found equilibrium"]) <= 0.001


def test_an_error_that_has_barely_fallen_is_not_said_to_have_fallen_tenfold():
    run = MarketModel(ONE_AND_THREE, 0.1, rule="additive", initial_prices=2).run(15)
    assert run.errors[0] > run.final_error > run.errors[0] / 10
    assert "tenfold" not in " ".join(observations(run))


def test_wild_prices_that_end_at_equilibrium_by_luck_have_not_converged():
    wild = MarketModel(ALIKE, 0.04, rule="additive", initial_prices=[1.5, 1], numeraire=1).run(100)
    lucky = replace(wild._course, gap=1e-4, errors=np.append(wild.errors[:-1], 1e-9))
    assert (wild.outcome, lucky.outcome()) == ("cycled", "cycled")


@pytest.mark.parametrize("limit", [{"price_floor": 0.2}, {"price_ceiling": 3, "numeraire": 0}])
def test_a_limit_that_only_catches_fleeing_prices_is_not_blamed(limit):
    run = MarketModel(GALE, 0.1, rule="additive", initial_prices=[1, 1.3], **limit).run(3_000)
    assert {0.2, 3} & set(run.final_prices)  # though equal prices, which clear the market, are allowed
    assert (run.binding_limits, run.notices) == ([], ())
    assert "limit" not in observations(run)[0]
    assert "unstable" in observations(run)[1]


@pytest.mark.parametrize(("floor", "outcome"), [(0.01, "stalled"), (0.001, "converged")])
def test_prices_that_have_only_just_come_to_rest_are_not_approaching(floor, outcome):
    market = Market([[1, 4], [3, 1]], supplies=[9, 100], utility="leontief")
    model = MarketModel(market, 2e-4, rule="additive", price_floor=floor, initial_prices=0.02)
    assert model.run(300).outcome == "approaching"
    run = model.run(1_900 if outcome == "stalled" else 2_500)
    assert (run._course.long_view, run.outcome) == ("approaching", outcome)
    assert "More steps" not in " ".join(observations(run))
    assert run.binding_limits == ([("floor", floor, [1])] if outcome == "stalled" else [])


@pytest.mark.parametrize(("ceiling", "outcome"), [(None, "drifted away"), (1.2, "stalled")])
def test_without_an_equilibrium_a_price_that_climbs_is_drifting_and_one_that_is_held_is_not(ceiling, outcome):
    market = Market([[1, 0], [1, 1]], endowments=[[1, 1], [0, 1]])
    model = MarketModel(market, 0.001, rule="additive", price_floor=0.01, price_ceiling=ceiling, initial_prices=1)
    assert model.run(6_000).outcome == outcome


def test_the_table_of_prices_shows_the_corner_and_no_equilibrium_that_has_no_numbers(cli, tmp_path):
    corner = cli("run", "gale-unstable", "--steps", 400, "--no-plots", "--out", tmp_path / "corner").out
    assert "corner reached" in corner
    market = '[market]\nutility="leontief"\nvaluations=[[1,1],[1,2]]\nendowments=[[1,3],[1,3]]\n'
    (tmp_path / "free.toml").write_text(market + '[auctioneer]\nnumeraire="Good 2"')
    answer = cli("run", tmp_path / "free.toml", "--steps", 30, "--no-plots", "--out", tmp_path / "free")
    assert "the numeraire is free" in answer.err
    assert "nan" not in answer.out.split()
