"""Rounds worked out on paper."""

import math
from fractions import Fraction as F

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from market_abm import Event, InputError, Market, MarketModel, load_scenario, solve
from tests.support import cafe

ENGINES = pytest.mark.parametrize("engine", ["agents", "compiled"])


def test_three_rounds_by_hand():
    # Ann buys tea and Bob coffee: z = (60/20 - 1, 40/20 - 1, -1). Then Bob turns to cake, as 5/18 > 6/22.
    # Then 6/20 > 5/(184/9), so he is back to coffee.
    run = MarketModel(cafe(), 2, initial_prices=20, arithmetic="exact").run(3)
    assert run.prices.tolist() == [
        [20, 20, 20],
        [24, 22, 18],
        [27, 20, F(184, 9)],
        [F(265, 9), 22, F(166, 9)],
    ]
    assert run.average_prices == pytest.approx([904 / 36, 21, 692 / 36])


@ENGINES
@pytest.mark.parametrize(
    ("options", "expected"),
    [
        # At prices (2, 4) with supplies (2, 5), the buyer asks for 6 of the first good: z = (4, -5).
        ({}, [2.4, 3.5]),
        ({"rule": "multiplicative"}, [2.4, 3.6]),
        ({"rule": "entropic"}, [2 * math.exp(0.2), 4 * math.exp(-0.1)]),
        ({"excess_cap": 1}, [2.2, 3.5]),
        ({"rule": "multiplicative", "excess_cap": 1}, [2.2, 3.6]),
        ({"rule": "entropic", "excess_cap": 1, "price_floor": 2.3}, [2.3, 4 * math.exp(-0.1)]),
        ({"price_floor": 2.5, "price_ceiling": 3}, [2.5, 3]),
    ],
)
def test_every_update_in_the_papers_table(engine, options, expected):
    model = MarketModel(Market([[1, 1]], [12], [2, 5]), 0.1, initial_prices=[2, 4], **options)
    assert model.run(1, engine=engine).final_prices == pytest.approx(expected, rel=1e-15)


@ENGINES
@pytest.mark.parametrize(
    ("options", "sizes"),
    [
        ({"schedule": "1/t"}, [1, 1 / 2, 1 / 3, 1 / 4, 1 / 5]),
        ({"schedule": "1/sqrt t"}, [k**-0.5 for k in range(1, 6)]),
        ({"schedule": "1/t", "stage_length": 2}, [1, 1, 1 / 2, 1 / 2, 1 / 3]),
        ({"schedule": "geometric", "stage_length": 1, "decay": 0.3}, [0.3**k for k in range(5)]),
    ],
)
def test_schedules_show_in_the_fall_of_an_unsold_good(engine, options, sizes):
    run = MarketModel(Market([[1, 1]]), 1, initial_prices=[1, 50], **options).run(5, engine=engine)
    assert -np.diff(run.prices[:, 1]) == pytest.approx(sizes)


@ENGINES
def test_polyak_step_is_the_gap_over_the_squared_excess(engine):
    # phi = p1 + p2 - log min(p) up to a constant, and z = (1.5, -1) at (0.4, 0.7).
    step = ((1.1 - math.log(0.4)) - (1 - math.log(0.5))) / 3.25
    model = MarketModel(Market([[1, 1]]), 1, schedule="polyak", initial_prices=[0.4, 0.7])
    assert model.run(1, engine=engine).final_prices == pytest.approx([0.4 + 1.5 * step, 0.7 - step])
    errors = model.run(3_000, engine=engine).errors
    assert errors[3_000] == pytest.approx(errors[300] / 10, rel=0.2)  # quadratic growth gives an error like 1/t


@given(eta=st.fractions(F(1, 10**6), 3, max_denominator=10**6))
def test_cycling_alternates_for_any_step_size(eta):
    run = load_scenario("cycling", {"arithmetic": "exact", "auctioneer.step_size": str(eta)}).run()
    low, high = F(1, 2), F(1, 2) + eta
    assert run.prices.tolist() == [[low, high], [high, low]] * 20 + [[low, high]]
    assert run.observed.period == run.theory.predicted_period == 2


@given(m=st.integers(2, 15), share=st.fractions(F(1, 100), F(99, 100), max_denominator=100))
def test_tightness_reaches_the_papers_price_for_any_size_and_admissible_step(m, share):
    eta = share / (8 * m * m)
    settings = {"arithmetic": "exact", "market.goods": m, "auctioneer.step_size": str(eta)}
    run = load_scenario("tightness", settings).run()
    assert run.status == "completed"
    assert run.prices.min() == run.prices[m - 1, m - 1] == F(1, 4 * m) - (m - 1) * eta
    assert run.theory.applies


def test_a_quasi_linear_buyer_keeps_money_last_in_order():
    market = Market([[2, 3], [1, 1]], [4, 5], utility="quasi-linear")
    model = MarketModel(market, 0.1, initial_prices=[2, 4])
    model.step()
    torn, thrifty = model.buyers
    assert torn.options == (0, market.keep)
    assert (torn.demand.tolist(), torn.leftover, torn.utility) == ([2, 0], 0, 0)
    assert (thrifty.demand.tolist(), thrifty.leftover) == ([0, 0], 5)
    assert model.auctioneer.excess_demand.tolist() == [1, -1]


@ENGINES
def test_those_who_sit_out_keep_their_place_and_change_nothing(engine):
    padded = Market([[8, 0, 4, 2], [0, 0, 0, 0], [2, 0, 6, 5], [0, 9, 0, 0]], [60, 7, 40, 0])
    run = MarketModel(padded, 0.3, price_floor=1).run(200, engine=engine)
    assert (run.prices[:, 1] == 0).all()
    assert np.array_equal(run.prices[:, [0, 2, 3]], MarketModel(cafe(), 0.3).run(200).prices)
    assert [notice.split(": ")[1] for notice in run.notices] == ['"Good 2".', '"Buyer 2".', '"Buyer 4".']


@ENGINES
def test_divergence_keeps_the_path_and_names_a_step_that_works(engine):
    model = MarketModel(cafe(), 40, initial_prices=[50, 20, 30])
    run = model.run(100, engine=engine)
    assert (run.status, run.steps, run.final_prices[2]) == ("diverged", 1, -10)
    assert '"cake" became -10 at step 1' in run.message
    assert not model.running
    safe = run.message.split("smaller one: ")[1].split()[0]
    assert MarketModel(cafe(), safe, initial_prices=[50, 20, 30]).run(3_000).status == "completed"
    with pytest.raises(InputError, match="has ended"):
        model.step()


@ENGINES
def test_an_overflow_is_a_divergence(engine):
    run = MarketModel(Market([[1, 2]]), 50, rule="entropic", initial_prices=0.01).run(9, engine=engine)
    assert (run.status, run.summary()["final_error"], run.summary()["final_prices"][1]) == ("diverged", None, None)


def test_exact_arithmetic_stops_at_its_digit_limit():
    run = MarketModel(cafe(), 0.1, arithmetic="exact", max_digits=100).run(500)
    assert run.status == "interrupted"
    assert "past the limit of 100" in run.message
    assert max(len(str(price.numerator)) for price in run.final_prices) <= 100
    assert run.float_prices == pytest.approx(MarketModel(cafe(), 0.1).run(run.steps).prices, rel=1e-14)


@ENGINES
def test_prices_chase_each_new_equilibrium(engine):
    events = [Event(1500, good="tea", supply=2), {"step": 3000, "buyer": "Bob", "budget": 80}]
    run = MarketModel(cafe(), 0.2, events=events).run(6_000, engine=engine)
    calm = MarketModel(cafe(), 0.2).run(1501)
    assert np.array_equal(run.prices[:1501], calm.prices[:1501])
    assert run.prices[1501, 0] == pytest.approx(calm.prices[1501, 0] - 0.2)
    doubled = cafe(supplies=[2, 1, 1])
    for step, market in ((1500, cafe()), (3000, doubled), (6000, doubled.replace(budgets=[60, 80]))):
        assert run.prices[step] == pytest.approx(solve(market).prices, rel=0.03)
        assert run.errors[step] == pytest.approx(((run.prices[step] - solve(market).prices) ** 2).sum())
    assert "shocks" in run.theory.headline


@ENGINES
def test_a_shock_can_open_and_close_a_market_for_a_good(engine):
    events = [Event(2, buyer=0, good=1, value=1), Event(900, buyer=0, good=1, value=0)]
    run = MarketModel(Market([[1, 0]]), 0.01, events=events).run(1800, engine=engine)
    assert run.prices[[2, 900, 1800]] == pytest.approx(np.array([[1, 0], [0.5, 0.5], [1, 0]]), abs=0.011)


@pytest.mark.parametrize("utility", ["linear", "quasi-linear"])
@pytest.mark.parametrize("rule", ["additive", "multiplicative"])
@pytest.mark.parametrize("seed", range(4))
def test_defaults_reach_equilibrium_whatever_the_units(utility, rule, seed):
    rng = np.random.default_rng(seed)
    money, units = 10.0 ** rng.integers(-4, 5, 2)
    n, m = rng.integers(1, 12, 2)
    values = rng.uniform(0.2, 2, (n, m)) * money / units
    market = Market(values, rng.uniform(0.5, 2, n) * money, rng.uniform(1, 3, m) * units, utility)
    assert MarketModel(market, rule=rule).run(engine="compiled").largest_gap < 0.04


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"step_size": -1}, "step_size: -1 is negative"),
        ({"step_size": "saef"}, 'Did you mean "safe"'),
        ({"rule": "entropic", "arithmetic": "exact"}, "irrational"),
        ({"rule": "entropic", "schedule": "polyak"}, "belongs to the additive rule"),
        ({"initial_prices": [1, 0, 1]}, r'entry 2 \("coffee"\): 0 is zero'),
        ({"initial_prices": [1, 2]}, "2 numbers for 3 goods"),
        ({"tolerance": 1}, "share under 1"),
        ({"price_floor": 3, "price_ceiling": 2}, "above price_ceiling"),
        ({"tie_breaking": {"Anne": "last"}}, 'Did you mean "Ann"'),
        ({"events": [{"step": 3, "good": "tea", "budget": 1}]}, "buyer and budget"),
        ({"events": [{"step": 3, "good": "tee", "supply": 1}]}, 'step 3: there is no good "tee"'),
    ],
)
def test_bad_arguments_are_refused_with_a_cure(options, message):
    with pytest.raises(InputError, match=message):
        MarketModel(cafe(), **options)


def test_defaults_reach_equilibrium_where_goods_differ_a_thousandfold():
    run = MarketModel(Market([[900, 30, 1], [700, 45, 2], [800, 15, 1]], [1000, 500, 200])).run()
    assert run.largest_gap < 0.03
    assert not run.notices


def test_where_the_additive_rule_cannot_arrive_the_run_names_a_rule_that_does():
    market = Market([[900, 1], [700, 2]], [1000, 500], [1, 1000])
    assert "rule=multiplicative" in MarketModel(market).run(500).notices[0]
    assert MarketModel(market, rule="multiplicative").run().largest_gap < 0.03


def test_the_default_length_allows_for_the_market_after_a_shock():
    assert MarketModel(cafe(), events=[Event(10, buyer="Ann", budget=6_000)]).run().largest_gap < 0.01


def test_a_floor_or_ceiling_that_binds_is_pointed_out():
    floor, ceiling = MarketModel(cafe(), 0.5, price_floor=25, price_ceiling=50).run(9).notices
    assert 'of "cake", so a surplus' in floor
    assert 'of "tea", so a shortage' in ceiling


def test_prices_can_be_set_by_hand_as_a_list():
    model = MarketModel(cafe(), 2)
    model.auctioneer.prices = [20, 20, 20]
    model.step()
    assert model.prices.tolist() == [24, 22, 18]


@given(seed=st.integers(0, 10**6), utility=st.sampled_from(["linear", "quasi-linear"]))
def test_the_automatic_step_does_not_diverge_however_much_goods_differ(seed, utility):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 7, 2)
    values = rng.uniform(0.3, 1, (n, m)) * 10 ** rng.uniform(0, 4, m)
    market = Market(values, 10 ** rng.uniform(1, 3, n), 10 ** rng.uniform(0, 3, m), utility)
    assert MarketModel(market).run(50_000, engine="compiled").status == "completed"


@pytest.mark.parametrize("steps", [None, 5])
@pytest.mark.parametrize("rule", ["multiplicative", "entropic"])
def test_a_diverged_model_says_so_when_run_again(rule, steps):
    model = MarketModel(Market([[1, 2]]), 50, rule=rule, initial_prices=0.01)
    assert model.run(30).status == "diverged"
    with pytest.raises(InputError, match="The run has ended"):
        model.run(steps)


def test_a_named_start_that_no_scenario_file_could_hold_is_refused():
    with pytest.raises(InputError, match='"budget-share".*Change the units'):
        MarketModel(Market([[1]], 1e50, 1e-20), 1)


def test_a_ceiling_within_rounding_of_the_equilibrium_price_does_not_bind():
    ceiling = solve(cafe()).prices.max() * (1 - 1e-14)
    assert MarketModel(cafe(), 0.5, price_ceiling=ceiling).run(9).notices == ()
