"""Spending in floats against the textbook formulas in decimals, which have more digits and never overflow."""

from decimal import Decimal

import numpy as np
import pytest

from market_abm import Market
from market_abm.preferences.powers import series_power

SCALES = [1e-59, 1e-3, 1, 1e59]


def decimals(numbers):
    return np.array([Decimal(float(number)) for number in numbers])


def ces(values, prices, rho):
    """The shares of income, and the cost of a unit of utility."""
    s = 1 / (1 - Decimal(str(rho)))
    terms = values**s * prices ** (1 - s)
    return terms / terms.sum(), terms.sum() ** (1 / (1 - s))


@pytest.mark.parametrize("exponent", [-9, -3 / 7, 1e-9, 0.3, 50 / 51])
def test_a_power_by_series_is_off_by_a_few_roundings(exponent):
    bases = np.append(np.linspace(0.5, 2, 2_000), np.geomspace(1e-30, 1e30, 2_000))
    true = np.float_power(bases, exponent)
    allowed = 4e-16 * (1 + abs(exponent) + abs(np.log(true)))
    assert (abs(series_power(bases, exponent) / true - 1) <= allowed).all()


@pytest.mark.parametrize("goods", [3, 20])
@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("rho", [-50, -1, 0.3, 0.9, 0.99, 0.999])
def test_ces_spending_at_any_scale_of_prices(rho, scale, goods):
    rng = np.random.default_rng(goods)
    values = rng.uniform(1, 9, goods)
    prices = scale * values * np.exp((1 - max(rho, 0)) * rng.uniform(-1, 1, goods))  # so that every good sells
    shares, _ = ces(decimals(values), decimals(prices), rho)
    spending = Market([values], utility="ces", rho=rho).preferences(0).spending(prices, 1.0)
    assert spending == pytest.approx(shares.astype(float), rel=2e-12, abs=0)


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize(("outer", "inner"), [(0.5, -50), (-50, 0.999), (0.9, 0.3), (-1, 0.001)])
def test_nested_spending_at_any_scale_of_prices(outer, inner, scale):
    values, prices = np.array([2, 3, 1, 4, 2.0]), scale * np.array([2.001, 3, 1, 4.002, 1.5])
    nests = [{"goods": [0, 1], "rho": inner, "weight": 3}, {"goods": [2, 3], "rho": inner}]
    v, p = decimals(values), decimals(prices)
    (first, first_cost), (second, second_cost) = ces(v[:2], p[:2], inner), ces(v[2:4], p[2:4], inner)
    top, _ = ces(decimals([3, 1, 2]), np.array([first_cost, second_cost, p[4]]), outer)
    shares = np.array([*top[0] * first, *top[1] * second, top[2]], dtype=float)
    wants = Market([values], utility="nested-ces", rho=outer, nests=nests).preferences(0)
    assert wants.spending(prices, 1.0) == pytest.approx(shares, rel=2e-12, abs=1e-100)


@pytest.mark.parametrize("top", ["leontief", "cobb-douglas"])
@pytest.mark.parametrize("below", ["leontief", "cobb-douglas"])
def test_nested_spending_is_what_demand_costs(top, below):
    inner = {"goods": [2, 3], "utility": below, "weight": 0.4}
    nests = [{"goods": [0, 1], "utility": top, "weight": 2, "nests": [inner]}]
    values, prices = np.random.default_rng(0).uniform(0.5, 3, (2, 5))
    wants = Market([values], utility="nested-ces", rho=0.3, nests=nests).preferences(0)
    assert wants.spending(prices, 2.0) == pytest.approx(wants.demand(prices, 2.0) * prices, rel=1e-13)
