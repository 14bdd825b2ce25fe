"""The bundled economies end as their comments promise, and published trajectories are as published."""

from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import fsolve

from market_abm import Market, MarketModel, load_scenario, solve, sweep


def test_scarfs_prices_spiral_out_at_any_step_size():
    for step_size in (0.2, 0.1):
        run = load_scenario("scarf-orbit", {"auctioneer.step_size": step_size, "steps": round(100 / step_size)}).run()
        assert (run.status, run.outcome) == ("completed", "spiralled out")
        assert (np.diff((run.prices**2).sum(axis=1)) > 0).all()
        assert np.count_nonzero(np.diff(run.prices[:, 0] > run.prices.mean(axis=1))) == 8  # four laps


def test_extragradient_settles_the_same_economy():
    orbit, settled = load_scenario("scarf-orbit"), load_scenario("scarf-extragradient")
    assert settled.market == orbit.market
    assert settled.spec.auctioneer == orbit.spec.auctioneer.model_copy(update={"rule": "extragradient"})
    run = settled.run()
    assert run.outcome == "converged"
    assert run.final_prices / run.final_prices.sum() == pytest.approx([1 / 3] * 3, rel=1e-3)


def test_small_steps_follow_scarfs_closed_orbit():
    """To first order the additive rule errs outward by as much as extragradient errs inward, so their mean is true."""
    step_size, market = 0.02, load_scenario("scarf-orbit").market
    models = (MarketModel(market, step_size, rule=r, initial_prices=[1, 2, 2]) for r in ("additive", "extragradient"))
    path = np.mean([model.run(1220).prices for model in models], axis=0)
    assert (path**2).sum(axis=1) == pytest.approx(9, abs=1e-3)
    assert path.prod(axis=1) == pytest.approx(4, abs=1e-3)
    lead = path[1180:, 1] - path[1180:, 2]  # the lap ends when these two prices are equal again
    steps = np.interp(0, lead * np.sign(lead[-1]), np.arange(1180, 1221))
    assert steps * step_size == pytest.approx(24.025, abs=2e-3)


@pytest.mark.parametrize(("start", "cheap", "most"), [(0.95, 0, 1e-4), (1.05, 1, 0.2)])
def test_gales_prices_run_to_a_corner(start, cheap, most):
    run = load_scenario("gale-unstable", {"auctioneer.initial_prices": [start, 1]}).run()
    shares = run.prices[:, cheap] / run.prices.sum(axis=1)
    assert (np.diff(shares) < 0).all() and shares[-1] < most
    assert (run.status, run.outcome) == ("completed", "drifted away")
    assert (run.equilibrium.prices.tolist(), run.equilibrium.stable) == (pytest.approx([0.5, 0.5]), False)


def test_each_start_reaches_the_equilibrium_of_its_basin(tmp_path):
    assert load_scenario("three-equilibria").run().final_prices == pytest.approx([27 / 64, 1], rel=1e-4)
    table = sweep("three-equilibria", workers=1, out=tmp_path)
    assert table["auctioneer.initial_prices"][5] == "[1, 1]"
    assert table.equilibrium_reached.tolist() == [1] * 5 + [2] + [3] * 5
    assert table.prices_reached.unique().tolist() == ["[0.4219, 1]", "[1, 1]", "[2.37, 1]"]
    assert set(table.equilibria) == {3} and Path(tmp_path, "basins.png").is_file()


def test_scarfs_ten_goods_end_at_the_published_prices():
    run = load_scenario("scarf-ten-goods").run()
    published = [0.187, 0.109, 0.099, 0.043, 0.117, 0.077, 0.117, 0.102, 0.099, 0.049]
    assert (run.final_prices / run.final_prices.sum()).round(3).tolist() == published
    assert run.outcome == "converged"


def test_the_ces_cafe_comes_to_rest_unless_its_buyers_are_almost_linear():
    def unsold(prices):
        weights = np.array([[8, 4, 2], [2, 6, 5]]) ** 2 / prices
        return [60, 40] @ (weights / weights.sum(axis=1, keepdims=True)) - prices

    run = load_scenario("ces-cafe").run()
    assert run.final_prices == pytest.approx(fsolve(unsold, [30, 30, 30]), rel=1e-4)
    assert run.final_prices.round(2).tolist() == [43.28, 33.07, 23.65]
    wobbling = load_scenario("ces-cafe", {"market.rho": 0.99}).run()
    assert np.ptp(wobbling.prices[-20:], axis=0).max() > 1


def test_proportional_response_reaches_the_exact_equilibrium():
    assert load_scenario("proportional-response").run().final_prices == pytest.approx(np.array([1200, 600, 500]) / 23)


def test_andersons_prices_orbit_counter_clockwise():
    values, owned = [[0, 20, 400], [10, 0, 400], [10, 20, 0]], [[0, 20, 0], [0, 0, 400], [10, 0, 0]]
    market = Market(values, utility="leontief", endowments=owned)
    run = MarketModel(market, 0.05, rule="multiplicative", numeraire=2, initial_prices=[48, 20, 1]).run(1200)
    across, up = (run.prices[:, :2] - [40, 20]).T
    angles = np.unwrap(np.arctan2(up, across))
    assert (np.diff(angles) > 0).all() and angles[-1] > 2 * np.pi


def test_in_yes_economy_fisher_prices_fed_back_as_budgets_cycle():
    values, budgets = [[1, 2], [2, 1]], [np.array([0.4, 0.6])]
    for _ in range(2):
        budgets.append(solve(Market(values, budgets[-1])).prices)
    assert np.array(budgets) == pytest.approx(np.array([[0.4, 0.6], [0.6, 0.4], [0.4, 0.6]]))
    assert solve(Market(values, endowments=np.eye(2))).prices == pytest.approx([0.5, 0.5])
