"""Controls for the test behind Table 1: runs and curves that must pass it, and that must fail it."""

import math

import numpy as np
import pandas as pd
import pytest

from market_abm import Market, MarketModel, load_scenario
from market_abm.paper.rates import rate_of
from market_abm.paper.table_rows import ROWS, untouched_limits

BY_NAME = {row.name: row for row in ROWS}
WITH_A_RATE = ["codenotti", "avigdor-elgrabli", "cheung-2012", "cheung-2019-leontief"]
STEPS = np.arange(6_001.0)


def finding(name, errors, steps=STEPS, **columns):
    row = BY_NAME[name]
    run = {"market": f"{row.authors}: control", "seed": 1, "status": "completed", "curve": np.array([steps, errors])}
    return row.claim().judge(pd.DataFrame([run | columns]))


def power_law(power, steps=STEPS):
    """The squared distance where the steps grow as 1/distance^power."""
    return (1 + steps) ** (-2 / power)


@pytest.mark.parametrize(
    ("name", "errors", "verdict"),
    [
        ("avigdor-elgrabli", power_law(3), "reproduced"),
        ("avigdor-elgrabli", power_law(2), "consistent with"),
        ("avigdor-elgrabli", np.exp(-STEPS / 50), "consistent with"),
        ("avigdor-elgrabli", power_law(3.5), "not reproduced"),
        ("cheung-2019-leontief", power_law(1), "reproduced"),
        ("cheung-2019-leontief", power_law(1.5), "not reproduced"),
        ("cheung-2012", np.exp(-STEPS / 50), "reproduced"),
        ("cheung-2012", np.exp(-STEPS / 2_000), "consistent with"),  # it falls too little to tell
        ("cheung-2012", power_law(0.5), "not reproduced"),
    ],
)
def test_curves_with_a_known_rate(name, errors, verdict):
    assert finding(name, errors).verdict == verdict


@pytest.mark.parametrize("name", WITH_A_RATE)
@pytest.mark.parametrize("floor", [1e-2, 1e-7, 1e-11])
def test_a_fall_to_a_floor_fails_every_rate(name, floor):
    noise = np.random.default_rng(0).uniform(0.1, 1, len(STEPS))
    for errors in (np.exp(-STEPS / 50) + floor, np.exp(-STEPS / 50) + floor * noise):
        found = finding(name, errors)
        assert found.verdict == "not reproduced"
        assert "stops falling" in found.measured


def test_the_papers_market_that_never_converges_fails_every_rate():
    run = MarketModel(Market([[0.5, 0.5]]), 1e-3, rule="additive", initial_prices=[0.9, 0.1]).run(6_000)
    assert run.observed.settled and 1e-7 < run.final_error < 1e-4 * run.errors[0]
    assert {finding(name, run.errors, run.recorded_steps).verdict for name in WITH_A_RATE} == {"not reproduced"}


def test_a_run_that_stops_just_as_it_meets_its_floor_is_not_taken_to_converge():
    assert finding("cheung-2012", np.exp(-STEPS / 350) + 5e-8).verdict == "not reproduced"


def test_a_market_with_a_known_linear_rate_passes():
    # Each step multiplies this buyer's distance from equilibrium by exactly 1 - 0.05.
    model = MarketModel(Market([[1, 3]], utility="cobb-douglas"), 0.05, rule="multiplicative", initial_prices=1)
    run = model.run(400)
    assert finding("cheung-2012", run.errors, run.recorded_steps).verdict == "reproduced"
    assert rate_of(np.array([run.recorded_steps, run.errors])).steps == pytest.approx(-1 / math.log10(0.95))


@pytest.mark.parametrize("power", [0.5, 1, 3])
@pytest.mark.parametrize("last", [100, 1e25])
def test_the_power_is_recovered_from_short_runs_and_long(power, last):
    steps = np.append(0, np.geomspace(0.01, last, 3_000))
    assert rate_of(np.array([steps, power_law(power, steps)])).power == pytest.approx(power, abs=0.01)


def test_a_distance_that_rises_again_has_not_arrived():
    errors = np.exp(-STEPS / 50)
    errors[-2] = 1e-4
    assert rate_of(np.array([STEPS, errors])).power == math.inf


def test_a_cap_that_no_run_touches_is_not_tested_but_can_still_fail():
    untested = finding("cheung-2012", np.exp(-STEPS / 50), untouched={"cap"})
    assert (untested.verdict, "No run touches the cap" in untested.note) == ("not tested", True)
    assert finding("cheung-2012", np.exp(-STEPS / 50), untouched=set()).verdict == "reproduced"
    assert finding("cheung-2012", power_law(1), untouched={"cap"}).verdict == "not reproduced"


@pytest.mark.parametrize(
    ("start", "floor", "untouched"), [(40, 1, {"cap", "projection"}), (5, 1, {"projection"}), (40, 30, {"cap"})]
)
def test_a_limit_is_touched_if_the_path_differs_without_it(start, floor, untouched):
    # With Cobb-Douglas tastes the café's goods draw 40.4, 35.6 and 24.0 of the money at any prices.
    auctioneer = {"rule": "multiplicative", "step_size": 0.5, "excess_cap": 1, "price_floor": floor}
    settings = {f"auctioneer.{key}": value for key, value in (auctioneer | {"initial_prices": start}).items()}
    scenario = load_scenario("textbook", settings | {"market.utility": "cobb-douglas", "steps": 20})
    assert untouched_limits(scenario) == untouched
