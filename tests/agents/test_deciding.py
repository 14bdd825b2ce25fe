"""The agents decide: every buyer is asked in every round, and what a subclass overrides takes effect."""

import sys
from collections import Counter

import numpy as np
import pytest

from market_abm import Auctioneer, Buyer, Event, InputError, Market, MarketModel
from market_abm.engine import driver
from tests.support import assert_same_run

TEN_BUYERS = Market(np.random.default_rng(0).random((10, 4)))
TRADERS = Market([[1, 2], [2, 1]], utility="cobb-douglas", endowments=[[0.8, 0.3], [0.2, 0.7]])


def calls_during(work):
    """Counted by the profiler, since a method that is replaced would switch every short cut off."""
    calls = Counter()
    sys.setprofile(lambda frame, event, _: event == "call" and calls.update([frame.f_code]))
    try:
        work()
    finally:
        sys.setprofile(None)
    return calls[Buyer.step.__code__]


def test_every_buyer_is_asked_in_every_round():
    model = MarketModel(TEN_BUYERS, 0.001)
    assert calls_during(model.step) == 10
    assert calls_during(lambda: model.run(100)) == 1_000


@pytest.mark.parametrize("utility", ["linear", "quasi-linear"])
def test_a_long_run_with_a_rule_in_python_asks_only_those_in_doubt_and_loses_no_bit(utility, monkeypatch):
    def model():
        shock, market = Event(20, buyer=3, budget=0), TEN_BUYERS.replace(utility=utility)
        return MarketModel(market, 0.01, tolerance=0.05, tie_breaking=lambda tie: tie.options[-1], events=[shock])

    monkeypatch.setattr(driver, "_WORTH_COMPILING_SECONDS", 0)
    quick = model()
    assert 0 < calls_during(lambda: quick.run(100)) < 500
    assert_same_run(quick.result(), model().run(100, engine="agents"))
    assert quick.steps == 100


class Boycott(Buyer):
    def best_options(self, prices):
        return tuple(option for option in super().best_options(prices) if option != 2)


@pytest.mark.parametrize(
    ("tastes", "rule"),
    [
        ({"utility": "ces", "rho": 0.5}, "additive"),
        ({"utility": "ces", "rho": 0.5}, "proportional-response"),
        ({"utility": "cobb-douglas"}, "additive"),
        ({"utility": "leontief"}, "additive"),
        ({"utility": "nested-ces", "rho": -1, "nests": [{"goods": [1, 2], "rho": 0.5}]}, "additive"),
    ],
)
def test_a_buyer_who_rules_out_a_good_buys_as_if_it_had_no_value(tastes, rule):
    def spending(values, **options):
        model = MarketModel(Market([values, [1, 1, 1]], **tastes), 0.01, rule=rule, **options)
        model.auctioneer.prices = np.array([1.0, 2.0, 3.0])
        model.step()
        return model.buyers[0].spending

    assert spending([1, 3, 2], buyer_class={0: Boycott}) == pytest.approx(spending([1, 3, 0]))


def test_options_may_be_a_list_or_an_array_but_not_a_bare_position():
    def spending(options):
        kind = type("Fixed", (Buyer,), {"best_options": lambda self, prices: options})
        model = MarketModel(Market([[1, 2]]), 0.1, buyer_class=kind)
        model.step()
        return model.buyers[0].spending

    assert spending([0]) == spending(np.array([0])) == {0: 1}
    with pytest.raises(InputError, match="tuple of positions"):
        spending(0)


class Walras(Auctioneer):
    def step(self):
        demand = sum(np.array([buyer.spending[j] for j in range(2)]) for buyer in self.model.buyers) / self.prices
        self.prices += 0.1 * (demand - self.supplies)


@pytest.mark.parametrize("measure", ["distance", "excess-demand"])
def test_an_auctioneers_own_step_need_only_set_prices(measure):
    options = {"initial_prices": [1, 2], "measure": measure}
    own, plain = MarketModel(TRADERS, 0.1, auctioneer_class=Walras, **options), MarketModel(TRADERS, 0.1, **options)
    assert own.run(20).errors == pytest.approx(plain.run(20).errors)
    assert own.prices == pytest.approx([1.444, 1.713], abs=1e-3)
    assert own.buyers[0].demand == pytest.approx(plain.buyers[0].demand)


def test_a_trader_can_be_stepped_by_hand_but_not_given_a_budget():
    model = MarketModel(TRADERS, 0.1, initial_prices=[1, 2])
    model.run(3)
    model.buyers[0].step()
    assert model.run(1).departures == ()
    model.buyers[0].budget = 5
    with pytest.raises(InputError, match="cannot be set"):
        model.step()


@pytest.mark.parametrize(
    "tastes", [{"utility": "leontief"}, {"utility": "cobb-douglas"}, {"utility": "ces", "rho": -2}]
)
def test_a_buyer_who_cannot_bid_is_refused_even_if_it_comes_late(tastes):
    market = Market([[2, 1], [1, 3]], [1, 0], **tastes | {"utility": ["linear", tastes["utility"]]})
    with pytest.raises(InputError, match="substitutes"):
        MarketModel(market, rule="proportional-response", events=[Event(5, buyer=1, budget=2)])


@pytest.mark.parametrize("auctioneer", [Auctioneer, Walras])
def test_prices_that_are_set_by_hand_are_the_ones_that_were_posted(auctioneer):
    model = MarketModel(Market([[1, 3]], 8, utility="cobb-douglas"), 0.1, auctioneer_class=auctioneer)
    model.step()
    model.auctioneer.prices = np.array([1.0, 2.0])
    model.step()
    assert model.auctioneer.posted_prices.tolist() == [1, 2]
    assert model.buyers[0].demand == pytest.approx([2, 3])
    assert model.auctioneer.excess_demand == pytest.approx([1, 2])
