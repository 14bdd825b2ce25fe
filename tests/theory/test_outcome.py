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
