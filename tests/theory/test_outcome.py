"""Runs whose long-run behaviour is known get the right word."""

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
    assert observations(load_scenario("gale-unstable").run(400))[0].endswith("an equilibrium with tea free.")


def test_a_ceiling_binds_where_a_numeraire_fixes_the_level():
    market = Market([[2, 1], [1, 3]], utility="ces", rho=0.5, endowments=np.eye(2))
    run = MarketModel(market, 0.05, numeraire=1, price_ceiling=0.5, initial_prices=[0.4, 2]).run(200)
    assert observations(run)[1] == "The price ceiling of 0.5 keeps Good 1 from its equilibrium price."
