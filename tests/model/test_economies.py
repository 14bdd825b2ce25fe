"""Rounds in markets beyond the linear one, against closed forms and loops that share nothing with the package."""

from fractions import Fraction as F

import numpy as np
import pytest
from scipy import sparse

from market_abm import Buyer, Event, InputError, Market, MarketModel, load_run, load_scenario
from tests.support import assert_same_run, cafe

SCARF = Market([[1, 1, 0], [0, 1, 1], [1, 0, 1]], utility="leontief", endowments=np.eye(3))
TRADERS = Market([[1, 2], [2, 1]], utility="cobb-douglas", endowments=[[0.8, 0.3], [0.2, 0.7]])


def scarf_excess(p):
    baskets = p / (p + np.roll(p, -1))
    return baskets + np.roll(baskets, 1) - 1


def model(market, *arguments, **options):
    return MarketModel(market, *arguments, measure="excess-demand", **options)


@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
@pytest.mark.parametrize("rho", [-50, -1, 0.5, 0.9])
def test_ces_buyers_follow_the_share_formula(rho, layout):
    values, budgets, prices = np.array([[2, 1, 0], [1, 3, 2.0]]), np.array([1, 2]), np.array([1, 0.7, 1.2])
    run = model(Market(layout(values), budgets, utility="ces", rho=rho), 0.02, initial_prices=prices).run(30)
    s = 1 / (1 - rho)
    for _ in range(30):
        weights = values**s * prices ** (1 - s)
        prices = prices + 0.02 * (budgets @ (weights / weights.sum(axis=1, keepdims=True)) / prices - 1)
    assert run.final_prices == pytest.approx(prices, rel=1e-11)


def test_an_additive_step_adds_to_scarfs_sum_of_squares_exactly():
    market = model(SCARF, F(1, 10), initial_prices=[1, 2, 2], arithmetic="exact")
    for _ in range(4):
        before = market.prices @ market.prices
        market.step()
        excess = market.auctioneer.excess_demand
        assert market.prices @ market.prices - before == F(1, 100) * (excess @ excess) > 0


def test_extragradient_moves_by_the_excess_demand_at_trial_prices():
    prices = np.array([1.0, 2, 2])
    run = model(SCARF, 0.3, rule="extragradient", initial_prices=prices).run(20)
    for _ in range(20):
        prices = prices + 0.3 * scarf_excess(prices + 0.3 * scarf_excess(prices))
    assert run.final_prices == pytest.approx(prices, rel=1e-12)


def test_extragradient_asks_a_users_own_buyers_both_times():
    asked = []

    class Noting(Buyer):
        def step(self):
            super().step()
            asked.append(self.model.prices.tolist())

    model(Market([[1, 2]]), 0.25, rule="extragradient", initial_prices=1, buyer_class=Noting).step()
    assert asked == [[1, 1], [0.75, 1]]


@pytest.mark.parametrize(("step_size", "updates"), [(0.25, 96), (0.5, 43)])
def test_the_published_count_of_updates_with_a_numeraire(step_size, updates):
    market = model(TRADERS, step_size, numeraire="Good 2", initial_prices=[0.5, 1])
    while market.round == 0 or abs(market.auctioneer.excess_demand[0]) >= 1e-8:
        market.step()
    assert (market.round - 1, market.prices[1]) == (updates, 1)


@pytest.mark.parametrize("updates", ["cyclic", "random"])
def test_one_price_moves_in_a_round(updates):
    def moved(seed):
        run = model(SCARF, 0.1, updates=updates, numeraire=1, initial_prices=[1, 2, 3], rng=seed).run(40)
        rounds, goods = np.nonzero(np.diff(run.prices, axis=0))
        assert rounds.tolist() == list(range(40))
        return goods.tolist()

    assert set(moved(1)) == {0, 2}
    assert moved(1) == moved(1)
    assert (moved(1) == moved(2) == [0, 2] * 20) == (updates == "cyclic")


@pytest.mark.parametrize(("utility", "rho"), [("linear", None), ("quasi-linear", None), ("ces", 0.5)])
def test_proportional_response_bids_by_what_the_last_bids_bought(utility, rho):
    values, budgets, supplies = np.array([[2, 1, 0], [1, 3, 2.0]]), np.array([[3], [4]]), np.array([1, 2, 1])
    run = model(Market(values, budgets[:, 0], supplies, utility, rho=rho), rule="proportional-response").run(15)
    values = np.column_stack([values, [utility == "quasi-linear"] * 2])
    bids = budgets * (values > 0) / (values > 0).sum(axis=1, keepdims=True)
    for row in run.prices:
        prices = bids.sum(axis=0)[:3] / supplies
        assert row == pytest.approx(prices, rel=1e-11)
        gains = values * (bids / np.append(prices, 1)) ** (rho or 1)
        bids = budgets * gains / gains.sum(axis=1, keepdims=True)


def test_a_shock_to_an_endowment_changes_income_and_supply():
    market = model(TRADERS, 0.1, initial_prices=[1, 2], events=[Event(0, buyer=0, good=1, endowment=2)])
    market.step()
    assert (market.buyers[0].budget, market.auctioneer.supplies.tolist()) == (4.8, [1, 2.7])


NESTS = [{"goods": ["tea", "coffee"], "utility": "leontief", "weight": "1/3"}]
SAVED = {
    "mixed": (cafe(utility=["ces", "linear"], rho="1/3"), {"tie_breaking": "random", "updates": "random"}),
    "nested": (cafe(utility="nested-ces", elasticity=2, nests=NESTS), {"rule": "extragradient"}),
    "exact": (cafe(utility="ces", rho=0.5), {"arithmetic": "exact"}),
    "bids": (cafe(utility="quasi-linear"), {"rule": "proportional-response"}),
    "exact bids": (cafe(), {"rule": "proportional-response", "arithmetic": "exact"}),
    "exchange": (TRADERS, {"numeraire": 0, "events": [Event(1, buyer=0, good=1, endowment="1/3")]}),
    "sparse": (
        Market(
            sparse.eye_array(3) + np.eye(3)[::-1], utility="ces", rho=[-1, 0.5, 0.2], endowments=sparse.eye_array(3)
        ),
        {},
    ),
}


@pytest.mark.parametrize(("market", "options"), SAVED.values(), ids=SAVED)
def test_a_saved_run_reopens_replays_and_goes_on(market, options, tmp_path):
    def make():
        return model(market, 0.05, rng=3, **options)

    run = make().run(2)
    folder = run.save(tmp_path / "run", plots=False)
    saved, scenario = load_run(folder), load_scenario(folder)
    assert (saved.market, scenario.spec.format) == (market, 2)
    for other in (saved, scenario.run()):
        assert_same_run(other, run)
        assert np.array_equal(other.errors, run.errors)
    resumed = scenario.model()
    resumed.resume_from(saved)
    assert_same_run(resumed.run(2), make().run(4))


@pytest.mark.parametrize(
    ("market", "options", "reason"),
    [
        (TRADERS, {"rule": "proportional-response"}, "fixed budgets"),
        (cafe(utility="ces", rho=-1), {"rule": "proportional-response"}, "substitutes"),
        (cafe(utility="leontief"), {"rule": "proportional-response"}, "substitutes"),
        (cafe(), {"rule": "proportional-response", "updates": "cyclic"}, "bids alone"),
        (cafe(), {"rule": "proportional-response", "price_floor": 1}, "bids alone"),
        (cafe(), {"numeraire": "tea"}, "Fisher market"),
        (cafe(), {"rule": "extragradient", "tie_breaking": "starve"}, "twice a round"),
        (TRADERS, {"schedule": "polyak"}, "Polyak"),
        (cafe(utility="ces", rho=-1), {"arithmetic": "exact"}, "not rational"),
        (TRADERS, {"events": [Event(1, buyer=0, budget=2)]}, "Change an endowment"),
        (cafe(), {"events": [Event(1, buyer=0, good=0, endowment=2)]}, "no endowments"),
        (cafe(), {"rule": "auto"}, "chooses this itself"),
    ],
)
def test_a_combination_that_makes_no_sense_is_refused(market, options, reason):
    with pytest.raises(InputError, match=reason):
        MarketModel(market, 0.1, **options)


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ({"utility": "ces"}, "needs rho"),
        ({"rho": 0.5}, "no buyer has a utility that uses it"),
        ({"utility": "ces", "rho": 1}, '"linear"'),
        ({"utility": "ces", "rho": [0.5, 0]}, 'entry 2 .*"cobb-douglas"'),
        ({"utility": "ces", "elasticity": 0}, '"leontief"'),
        ({"utility": "ces", "rho": 2}, "below 1"),
        ({"utility": "ces", "rho": 0.5, "elasticity": 2}, "Give one"),
        ({"utility": ["ces"]}, "found 1 for 2 buyers"),
        ({"utility": "nested-ces", "rho": 0.5}, "needs nests"),
        ({"utility": "nested-ces", "rho": 0.5, "nests": [{"goods": [0, 0], "rho": -1}]}, "listed 2 times"),
        ({"utility": "nested-ces", "rho": 0.5, "nests": [{"goods": [0]}]}, "nest 1: give either rho"),
        ({"endowments": 1, "budgets": 1}, "take the place"),
        ({"endowments": [[1, 0], [1, 0]]}, 'nobody owns any of "Good 2"'),
        ({"endowments": [[1, -1], [1, 1]]}, "endowments, row 1"),
        ({"endowments": [[1, 1]]}, "endowments: found 1 buyer"),
        ({"endowments": {"Buyer 3": {"Good 1": 1}}}, 'endowments: there is no buyer "Buyer 3"'),
        ({"endowments": 1, "utility": "quasi-linear"}, "no money"),
    ],
)
def test_a_bad_market_is_refused(arguments, reason):
    with pytest.raises(InputError, match=reason):
        Market([[1, 2], [2, 1]], **arguments)


def test_endowments_by_name_may_come_in_any_order():
    market = cafe(endowments={"Bob": {"cake": 2, "tea": 1}, "Ann": {"coffee": "1/3"}})
    assert market.arguments()["endowments"].tolist() == [[0, F(1, 3), 0], [1, 0, 2]]


def test_a_budget_cannot_be_set_where_it_is_an_income():
    market = MarketModel(TRADERS, 0.1)
    market.run(3)
    market.buyers[0].budget = 50
    with pytest.raises(InputError, match="Change the endowment"):
        market.step()
    assert_same_run(market.run(2), MarketModel(TRADERS, 0.1).run(5))


@pytest.mark.parametrize("seed", range(4))
def test_a_run_that_is_left_to_settle_goes_on_while_it_moves(seed):
    market = Market(np.random.default_rng(seed).integers(1, 10, (8, 4)), utility="leontief")
    assert MarketModel(market, rule="auto").run().largest_gap < 0.02
