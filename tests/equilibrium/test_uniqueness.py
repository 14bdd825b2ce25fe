"""What is said of the number of equilibria, against linear programs and hand calculation."""

import numpy as np
import pytest
from scipy.optimize import linprog

from market_abm import Market, MarketModel, certify, equilibria
from market_abm.equilibrium import Equilibria

# The first two swap their goods, and the third keeps its own. Prices (1, 1, p) clear it for p from 0.5 to 1.
SWAP = Market([[0, 2, 1], [3, 1, 1], [1, 0, 1]], endowments=np.eye(3))


def widest_range_of_a_price(market, utilities):
    """The equilibrium prices of a linear exchange economy are those with v_ij (p . e_i) <= u_i p_j."""
    unit = np.eye(market.n_goods)
    rows = [
        market.valuations[i, j] * market.endowments[i] - (1 + 1e-9) * utilities[i] * unit[j]
        for i, j in zip(*market.valuations.nonzero(), strict=True)
    ]
    program = {"A_ub": rows, "b_ub": np.zeros(len(rows)), "A_eq": [unit.sum(axis=0)], "b_eq": [1]}
    return max(-linprog(-good, **program).fun - linprog(good, **program).fun for good in unit)


@pytest.mark.parametrize("third", ["linear", "cobb-douglas"])
def test_a_continuum_is_seen_from_its_very_end(third):
    values = [[0, 2, 1], [3, 1, 1], [1, 0, 1]] if third == "linear" else [[0, 1, 2], [1, 0, 0], [0, 0, 1]]
    market = Market(values, utility=["linear", "linear", third], endowments=np.eye(3))
    for price in (0.5, 1) if third == "linear" else (2, 5):
        assert certify(market, [1, 1, price], np.eye(3)[[1, 0, 2]]).certified
    known = equilibria(market)
    assert (known.isolated, known.complete, known[0].stable) == (False, False, None)
    assert "continuum" in known.describe()


def test_a_run_that_rests_elsewhere_in_a_continuum_has_converged():
    run = MarketModel(SWAP, 0.01, rule="additive", initial_prices=[1, 1, 0.75]).run(20)
    assert (run.measure, run.outcome, run.final_error) == ("excess-demand", "converged", 0)


def test_ties_both_ways_pin_prices_where_nothing_is_traded():
    known = equilibria(Market([[1, 1, 0], [0, 1, 1], [1, 0, 1]], endowments=np.eye(3)))
    assert (known.isolated, known.complete) == (True, True)
    assert known[0].prices == pytest.approx([1 / 3] * 3)


def test_linear_economies_against_the_linear_program():
    rng, answers = np.random.default_rng(0), []
    for _ in range(10):
        size = rng.integers(2, 5)
        market = Market(rng.integers(1, 5, (size, size)), endowments=np.eye(size))
        known = equilibria(market)
        answers.append(widest_range_of_a_price(market, known[0].utilities) < 1e-5)
        assert (known.isolated, known.complete) == (answers[-1], answers[-1])
    assert set(answers) == {True, False}


def test_a_linear_buyer_can_bound_a_continuum_of_leontief_prices():
    market = Market([[1, 1, 0], [1.5, 0, 1]], budgets=[2, 1], utility=["leontief", "linear"])
    for first in (1.5, 1.9):
        assert certify(market, [first, 2 - first, 1], [[1, 1, 0], [0, 0, 1]]).certified
    assert not equilibria(market).isolated


def test_two_linear_buyers_can_close_that_continuum_to_a_point():
    values = [[1, 1, 0, 0], [1.5, 0, 1, 0], [0, 0.5, 0, 1]]
    known = equilibria(Market(values, budgets=[2, 1, 1], utility=["leontief", "linear", "linear"]))
    assert known.isolated
    assert known[0].prices == pytest.approx([1.5, 0.5, 1, 1])


def test_an_equilibrium_with_one_price_is_not_missed():
    market = Market([[5, 0, 50, 0], [50, 4, 1, 4]], utility="leontief", endowments=[[3, 0, 2, 2], [0, 2, 0, 0]])
    assert [one.prices.tolist() for one in equilibria(market)] == [[0, 0, 1, 0]]


@pytest.mark.parametrize("utility", [{"utility": "ces", "rho": -4}, {"utility": "cobb-douglas"}])
def test_a_good_is_free_where_only_its_penniless_owner_wants_it(utility):
    # The second buyer can never pay for the first one's unit of the first good. The first buyer keeps the others.
    found = equilibria(Market([[0, 8, 6], [1, 2, 3]], endowments=[[1, 2, 1], [1, 0, 0]], **utility))[0]
    marginal = np.array([0, 8 * 2.0 ** (utility.get("rho", 0) - 1), 6])
    assert found.prices == pytest.approx(marginal / marginal.sum())


def test_an_even_count_is_said_to_be_short():
    one = equilibria(SWAP)[0]
    assert "missed one" in Equilibria((one, one), complete=False).describe()
    assert "missed one" not in Equilibria((one, one, one), complete=False).describe()
    assert "missed one" not in Equilibria((one, one), complete=True).describe()
