"""What every utility must do. A new one joins by being defined."""

import numpy as np
import pytest
from scipy.optimize import differential_evolution

from market_abm import Market, MarketModel
from market_abm.market.formulas import written_utility
from market_abm.preferences import KINDS
from market_abm.preferences.formula_parser import parse

KINDS = {name: kind for name, kind in KINDS.items() if kind.is_built_in()}
CASES = [(name, seed) for name in KINDS for seed in range(6)]
FORMULAS = ["ln(x) + y", "(x - 0.01)(y - 0.02)", "min(2x + y, x + 3y)", "x + 2sqrt(y)", "min(x, y^2)", "(x + 2)y"]


def shopping(name, seed):
    """One buyer who has answered random prices."""
    rng = np.random.default_rng(seed)
    goods = 2 if name == "formula" else rng.integers(2, 6)
    values = rng.uniform(0.3, 3, goods) * np.append(rng.random(goods - 2) < 0.7, [1, 1])
    rho, inner = rng.choice([-3, -0.5, 0.3, 0.7], 2)
    nest = [{"rho": inner}, {"utility": "leontief"}, {"utility": "cobb-douglas"}][seed % 3]
    given = {"rho": rho, "nests": [{"goods": [0, 1], "weight": 1.5} | nest], "formula": FORMULAS[seed]}
    parameters = {key: given[key] for key in KINDS[name].parameters}
    market = Market([values, np.ones(goods)], rng.uniform(0.5, 5, 2), utility=name, **parameters)
    prices = rng.uniform(0.5, 4, goods)
    model = MarketModel(market, 1e-6, initial_prices=prices, measure="excess-demand")
    model.step()
    return model.buyers[0], prices


@pytest.mark.parametrize(("name", "seed"), CASES)
def test_demand_is_affordable_and_no_search_finds_better(name, seed):
    buyer, prices = shopping(name, seed)
    wants, cost = buyer.market_preferences, prices[buyer.market_preferences.goods]
    assert buyer.demand @ prices + buyer.leftover == pytest.approx(buyer.budget)
    assert buyer.demand[wants.goods] @ cost == pytest.approx(buyer.demand @ prices)

    def loss(weights):
        money = buyer.budget * weights**2 / (weights @ weights)
        return -wants.payoff(money[:-1] / cost, money[:-1].sum())

    best = -differential_evolution(loss, [(0, 1)] * (len(cost) + 1), popsize=5, tol=1e-4, seed=seed, polish=False).fun
    assert best <= buyer.utility + 1e-9
    assert best == pytest.approx(buyer.utility, rel=1e-2, abs=1e-3)


@pytest.mark.parametrize(("name", "seed"), CASES)
def test_the_optimality_check_passes_demand_and_fails_another_bundle(name, seed):
    buyer, prices = shopping(name, seed)
    wants = buyer.market_preferences
    assert wants.waste(prices, buyer.demand[wants.goods], buyer.leftover) == pytest.approx(0, abs=1e-12)
    other = buyer.budget * np.random.default_rng(seed).dirichlet(np.ones(len(wants.goods))) / prices[wants.goods]
    assert wants.waste(prices, other, 0) > 1e-6


@pytest.mark.parametrize("name", sorted(KINDS.keys() - {"formula"}))
def test_a_utility_is_written_as_a_formula_with_its_own_values(name):
    given = {"rho": "-1/3", "nests": [{"goods": [1], "weight": 1.5, "utility": "leontief"}]}
    market = Market([["1/3", 2.5]], utility=name, **{key: given[key] for key in KINDS[name].parameters})
    formula = parse(written_utility(market, 0).removesuffix(" + money kept"))
    for bundle in np.random.default_rng(0).uniform(0.1, 9, (5, 2)):
        assert float(formula.at(*bundle).value) == pytest.approx(market.preferences(0).utility(bundle), rel=1e-5)


@pytest.mark.parametrize("name", KINDS)
def test_a_utility_says_how_it_shops(name):
    assert KINDS[name].motive[0].islower()
    assert sum(other.motive == KINDS[name].motive for other in KINDS.values()) == 1
