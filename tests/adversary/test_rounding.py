"""A search that falls back to floats neither loses a tie nor invents one."""

from fractions import Fraction

import numpy as np
import pytest

from market_abm import Market, explore, load_scenario
from tests.adversary.brute import random_case

# The first price stays under 1 and the second over 1 for ever, though both come as near to 1 as one likes.
NO_TIE = Market([[0, 1], [1, 1]])
CREEPING = {"step_size": "1/4", "initial_prices": ["3/5", "7/5"]}


@pytest.mark.parametrize("depth", [110, 300])
def test_a_tolerance_of_zero_is_not_widened(depth):
    found = explore(NO_TIE, depth, "farthest", tolerance=0, **CREEPING)
    assert (found.arithmetic, found.exhaustive, found.choices) == ("float", True, ())
    assert found.value < 1e-26
    assert found.run.settings.tolerance == 0


def test_an_exact_scenario_keeps_its_tolerance_of_zero(tmp_path):
    text = "arithmetic = 'exact'\nmarket.valuations = [[0, 1], [1, 1]]\n[auctioneer]\n"
    (tmp_path / "exact.toml").write_text(text + "step_size = 0.25\ninitial_prices = [0.6, 1.4]")
    assert explore(load_scenario(tmp_path / "exact.toml"), 110, "farthest").value < 1e-26


def test_prices_that_round_to_one_float_do_not_tie():
    found = explore(NO_TIE, 90, "farthest", tolerance=0, **CREEPING | {"step_size": "3/5"}, max_digits=9)
    assert found.path[-1].tolist() == [1, 1]
    assert (found.exhaustive, found.choices) == (True, ())
    assert found.run.ties.count > 0  # the witness has to name the true option


def test_a_call_too_close_for_fractions_is_owned_up_to():
    found = explore(NO_TIE, 800, "farthest", tolerance=0, **CREEPING)
    assert not found.exhaustive
    assert "could not be checked" in found.notices[0]


def test_a_price_that_only_rounding_keeps_above_zero_is_owned_up_to():
    # Ten falls of 0.1 take the second price to 0 in fractions, and to 1e-16 in floats. The third ties with the first.
    market = Market([[1, 1e-30, 1]], [2])
    found = explore(market, 12, step_size=0.1, initial_prices=[1, 1, 1], tolerance=0, splits=2, max_digits=1)
    assert "could not be checked" in found.notices[0]


def test_without_a_tolerance_near_ties_count_as_in_a_run_and_are_named():
    found = explore(NO_TIE, 110, "farthest", **CREEPING)
    assert f"At step {found.choices[0].step} the witness uses a near-tie" in found.notices[1]
    assert "Fractions confirm" in explore(Market([[1, 1]]), 60, step_size=0.01).notices[1]


@pytest.mark.parametrize(("value", "tolerance"), [(1, 0), (1, 1e-20), (0.9, 0.1), (0.8, 0.2), (0.7, 0.3)])
def test_falling_back_to_floats_loses_no_tie(value, tolerance):
    # The first good is just tied at the start. Only if it goes unsold there does it fall to 0.11 - 0.001.
    settings = {"step_size": 0.001, "initial_prices": [0.11, 0.33], "tolerance": tolerance}
    market = Market([[value, 3]])
    exact, floats = explore(market, 1, **settings), explore(market, 20, good=0, **settings)
    assert (exact.exact_value, floats.arithmetic) == (Fraction(109, 1000), "float")
    assert len(floats.graph[0]) == len(exact.graph[0]) == 2
    assert floats.value <= 0.109 + 1e-15
    assert floats.settings.tolerance == tolerance
    widened = floats.run.settings.tolerance != tolerance
    assert widened == any("replays with a tolerance" in notice for notice in floats.notices)


@pytest.mark.parametrize("seed", range(300, 320))
def test_floats_reach_what_fractions_reach(seed):
    case = random_case(seed)
    exact, floats = (explore(case.market, 4, "farthest", max_digits=most, **case.arguments) for most in (2000, 1))
    assert (exact.arithmetic, floats.arithmetic, floats.exhaustive) == ("exact", "float", True)
    assert floats.value == pytest.approx(exact.value)
    np.testing.assert_allclose(floats.price_range, exact.price_range)
    np.testing.assert_array_equal(floats.run.prices, floats.path)


def test_ties_that_cannot_be_checked_are_said_to_be_so():
    found = explore(Market([[1, 1]]), 2, step_size=0.1, tolerance=0, rule="entropic")
    assert found.run.settings.tolerance == 0
    assert "could not be checked" in found.notices[1]


def test_insisting_on_floats_without_tolerance_is_obeyed_with_a_warning():
    found = explore(Market([[1, 1]]), 2, arithmetic="float", step_size=0.1, tolerance=0)
    assert found.settings.tolerance == 0
    assert "rounding can hide" in found.notices[0]
