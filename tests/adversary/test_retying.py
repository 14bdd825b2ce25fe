"""Splits that make goods tie again."""

from fractions import Fraction

import pytest

from market_abm import InputError, Market, explore
from tests.adversary.brute import random_case


def test_a_buyer_spends_just_enough_to_stay_tied_with_keeping_money():
    # Spending 2 of 6 holds the price at 2, so the whole budget can land in the last round: a jump of 0.1 (6/2 - 1).
    found = explore("spend-or-keep", 2, "farthest", retie=1)
    assert [tie.shares for tie in found.choices] == [{0: Fraction(1, 3), 1: Fraction(2, 3)}, {0: 1}]
    assert (found.exhaustive, found.value) == (True, pytest.approx(0.2**2))
    assert explore("spend-or-keep", 2, "farthest", splits=4).value < 0.035


def test_unlike_goods_are_kept_level():
    # Prices in the ratio of the values stay so if 1 + eta (x / p - 1) / p is the same for both goods.
    market, settings = Market([[2, 5]], [7]), {"step_size": "1/10", "initial_prices": [2, 5]}
    found = explore(market, 2, "farthest", retie=1, **settings)
    assert found.choices[0].shares == {0: Fraction(2, 7), 1: Fraction(5, 7)}
    assert found.value > max(explore(market, 2, "farthest", splits=parts, **settings).value for parts in (4, 5, 6))


def test_the_search_finds_the_staircase_that_halves_do_not():
    common = {"objective": "deepest-fall", "max_states": 40}
    found = explore("deepest-fall-33", 33, retie=1, **common)
    assert found.exact_value == 33
    assert found.choices[0].shares == {good: Fraction(good + 1, 16 * 33) for good in range(32)}
    assert explore("deepest-fall-33", 33, splits=2, **common).exact_value == 32


@pytest.mark.parametrize("seed", range(500, 512))
def test_every_split_is_a_legal_demand_and_none_makes_the_answer_milder(seed):
    case = random_case(seed)
    found = [explore(case.market, 3, "farthest", retie=far, max_states=40, **case.arguments) for far in range(3)]
    assert found[0].value <= found[1].value <= found[2].value
    assert found[2].run.prices.tolist() == found[2].path.tolist()


@pytest.mark.parametrize("settings", [{"arithmetic": "float"}, {"rule": "entropic"}, {"max_digits": 2}])
def test_reties_are_never_solved_in_floats(settings):
    with pytest.raises(InputError, match="retie"):
        explore("knife-edge", 5, retie=1, **settings)
