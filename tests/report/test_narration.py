"""Sentences against rounds worked out on paper."""

import json
import re
from fractions import Fraction

import pytest

from market_abm import Buyer, Event, Market, MarketModel, load_scenario
from market_abm.report.page_data import story
from market_abm.report.phrases import closeness, number, told_apart
from market_abm.report.sentences import observations
from tests.report.test_replay import random_case, random_economy
from tests.support import cafe


def words(market=None, step=0, steps=3, **settings):
    """Everything said of one round, as one text. At the café's opening prices of 20, excess demand is (2, 1, -1)."""
    settings = {"step_size": 0.5, "initial_prices": 20} | settings
    frames = story(MarketModel(market or cafe(), **settings).run(steps))["frames"]
    said = next(frame["words"] for frame in frames if frame["step"] == step)
    return " ".join(
        [*said["notes"], *filter(None, [said["motive"]]), *said["buyers"], said["rule"], *said["goods"]]
    ).strip()


def test_a_plain_round():
    assert words() == (
        "Ann gets 0.4 per unit of money from tea and 0.2 from coffee (the next best), so spends all 60 on tea. "
        "Bob gets 0.3 per unit of money from coffee and 0.25 from cake (the next best), so spends all 40 on coffee. "
        "New price = price + 0.5 × excess demand "
        "tea is over-demanded by 2, so its price rises by 1 to 21. "
        "coffee is over-demanded by 1, so its price rises by 0.5 to 20.5. "
        "cake finds no buyer for its supply of 1, so its price falls by 0.5 to 19.5."
    )


LIKE = Market([[1, 1]], [60], goods=["tea", "coffee"], buyers=["Ann"])
FRUGAL = LIKE.replace(valuations=[[20, 10]], utility="quasi-linear")
SHARER = LIKE.replace(valuations=[[1, 2]], utility="cobb-douglas")
TRADERS = Market([[1, 1], [1, 3]], goods=["tea", "coffee"], buyers=["Ann", "Bob"], endowments=[[2, 1], [0, 0]])
BIDDING = {"market": LIKE.replace(valuations=[[1, 2]]), "rule": "proportional-response"}
UNLOGGED = {"market": LIKE, "tie_breaking": "sticky", "tie_log_limit": 0}


@pytest.mark.parametrize(
    ("settings", "sentence"),
    [
        ({"rule": "multiplicative"}, "supply) tea is over-demanded by 2, so its price rises by 20 to 40."),
        (
            {"rule": "entropic"},
            "exp(0.5 × excess demand / supply) tea is over-demanded by 2, so its price rises by 34.4",
        ),
        ({"schedule": "1/t", "step": 1}, "New price = price + 0.25 × excess demand"),
        ({"excess_cap": 1.5}, "by 2, which the cap counts as 1.5, so its price rises by 0.75 to 20.75."),
        ({"excess_cap": 1}, "coffee is over-demanded by 1, so its price"),
        ({"price_floor": 19.8}, "of 1. That calls for a price of 19.5, but the floor sets it at 19.8."),
        ({"price_floor": 19.5}, "of 1, so its price falls by 0.5 to 19.5."),
        ({"price_floor": 25}, "over-demanded by 2. That calls for a price of 21, but the floor sets it at 25."),
        ({"price_ceiling": 20}, "over-demanded by 2. That calls for a price of 21, but the ceiling sets it at 20."),
        (
            {"initial_prices": [60, 50, 80]},
            "tea clears, with demand equal to its supply of 1, so its price stays at 60.",
        ),
        ({"initial_prices": [60, 50, 80]}, "coffee is under-demanded by 0.2, so its price falls by 0.1 to 49.9."),
        ({"step_size": 1e-30}, "by 2, but the step is too small to move its price from 20."),
        ({"step_size": 1e-6}, "rises by 2e-6 to 20.000002."),
        ({"step_size": 30}, "so its price falls by 30 to -10."),
        ({"step_size": 30, "step": 1}, 'The price of "cake" became -10 at step 1'),
        ({"step_size": 1000, "rule": "entropic"}, "tea is over-demanded by 2, so its price overflows."),
        ({"step_size": "1/3", "arithmetic": "exact"}, "tea is over-demanded by 2, so its price rises by 2/3 to 62/3."),
        ({"steps": 0}, "so would spend all 60 on tea."),
        ({"steps": 0}, "The run ends here, and tea costs only 38% of its equilibrium price."),
        (
            {"market": LIKE},
            "0.05 per unit of money from tea and coffee alike: a tie. The rule “first” spends all 60 on tea.",
        ),
        ({"market": LIKE, "tie_breaking": "split"}, "The rule “split” spends 30 on tea and 30 on coffee."),
        ({"market": LIKE, "steps": 0}, "a tie. It has not been broken."),
        (UNLOGGED, "a tie. How it was broken was not recorded."),
        (UNLOGGED, "demand is between 0 and 3, for a supply of 1. Its price rises by 1 to 21."),
        (UNLOGGED | {"record_every": 3}, "for a supply of 1. Its next price was not recorded."),
        (
            {"tolerance": 0.2},
            "between 0.25 and 0.3 per unit of money from coffee and cake: a tie, since anything within 20%",
        ),
        ({"market": LIKE, "initial_prices": [20, 20.001]}, "0.05 per unit of money from tea and 0.049998 from coffee"),
        (
            {"market": FRUGAL, "initial_prices": 25},
            "1 per unit of money from keeping it and 0.8 from tea (the next best), so keeps all 60.",
        ),
        (
            {"market": FRUGAL, "tie_breaking": "split"},
            "tea and keeping it alike: a tie. The rule “split” spends 30 on tea and keeps 30.",
        ),
        ({"market": LIKE.replace(valuations=[[1, 0]])}, "Ann wants only tea, so spends all 60 on tea."),
        ({"market": LIKE.replace(valuations=[[1, 0]])}, "coffee is wanted by nobody with money, so its price is 0."),
        ({"market": cafe(budgets=[60, 0])}, "Bob has no money, so buys nothing."),
        ({"market": cafe(valuations=[[1, 2, 3], [0, 0, 0]])}, "Bob wants none of the goods, so buys nothing."),
        ({"market": SHARER}, "whatever the prices Ann spends 20 on tea and 40 on coffee."),
        (
            {"market": cafe(utility=["linear", "leontief"])},
            "as the budget allows, and so spends 6.15 on tea, 18.5 on coffee and 15.4 on cake.",
        ),
        ({"market": TRADERS}, "Ann, whose goods sell for 60, gets 0.05 per unit of money from tea and coffee alike"),
        ({"market": TRADERS}, "Bob owns nothing that has a price, so buys nothing."),
        ({"market": TRADERS, "numeraire": "tea"}, "by 1. It is the numeraire, so its price stays at 20. coffee"),
        ({"updates": "cyclic"}, "to 21. coffee is over-demanded by 1. It is not its turn, so its price stays at 20."),
        (
            {"market": SHARER, "rule": "extragradient"},  # 40 / 20.5 - 1 = 0.951
            "by 1. At a trial price of 20.5 it is over-demanded by 0.951, so its price rises by 0.476 to 20.48.",
        ),
        ({"rule": "extragradient", "tie_breaking": "sticky"}, "At a trial price of 21 its demand was not recorded."),
        ({"rule": "extragradient", "step_size": 30}, "of 1, so its price falls by 30 to -10."),
        (BIDDING, "Ann bids 20 on tea and 40 on coffee. New price = bids / supply tea draws bids of 20 for its"),
        (BIDDING, "supply of 1, so its price rises by 10 to 40."),
        ({"market": cafe(buyers=["17", "007"])}, "Buyer 007 gets 0.3"),
        ({"events": [Event(0, good="tea", supply=2)]}, "A shock: the supply of tea becomes 2."),
        ({"events": [Event(0, good="tea", supply=2)]}, "tea is over-demanded by 1, so"),
        (
            {"market": LIKE.replace(valuations=[[1, 0]]), "events": [Event(1, "Ann", "coffee", value=3)], "step": 1},
            "coffee is over-demanded by 1, so its price rises by 0.5 to 30.5.",
        ),
    ],
)
def test_each_kind_of_round(settings, sentence):
    assert sentence in words(**settings)


def test_the_polyak_step_is_the_one_that_was_taken():
    said = words(schedule="polyak", step_size=100)
    step = re.search(r"price \+ ([\d.]+) ×", said)[1]
    assert float(step) < 100
    assert f"cake finds no buyer for its supply of 1, so its price falls by {step} to" in said


def test_agents_with_their_own_code_are_not_second_guessed():
    class CakeLover(Buyer):
        def best_options(self, prices):
            return (2,)

    said = words(buyer_class=CakeLover)
    assert said.startswith("Only the prices are known for this run, because a buyer has behaviour of its own.")
    assert "cake has a price that rises by 2 to 22." in said
    assert "Ann" not in said
    assert "demand" not in said


@pytest.mark.parametrize("seed", range(200, 300))
def test_any_run_is_told_in_strict_json_and_prices_move_as_said(seed):
    market, settings = random_case(seed) if seed < 260 else random_economy(seed)
    run = MarketModel(market, **settings | {"record_every": None}).run(7)
    told = json.loads(json.dumps(story(run), allow_nan=False))
    assert [frame["step"] for frame in told["frames"]] == list(range(run.steps + 1))
    goods = [good["name"] for good in told["goods"]]
    for frame, after in zip(told["frames"], run.to_frame()[goods].to_numpy(float)[1:], strict=False):
        for sentence, good, old, new in zip(frame["words"]["goods"], goods, frame["prices"], after, strict=True):
            assert sentence.startswith(good)
            if said := re.search(r"(?:to|at|is|from) (\S+)\.$", sentence):
                assert float(Fraction(said[1].replace(",", ""))) == pytest.approx(new, rel=1e-3)
            assert "rises" not in sentence or new > old
            assert "falls" not in sentence or new < old


def test_numbers():
    assert [number(x) for x in (0.5, 1234.5, 999.9, 2e-6, 3e12, -0.25, Fraction(2, 3), Fraction(51, 100))] == [
        *("0.5", "1,234", "1,000", "2e-6", "3e12", "-0.25", "2/3", "0.51")
    ]
    assert told_apart(1 + Fraction(1, 10**30), Fraction(1)) == ("just over 1", "1")
    assert closeness(0.01901) == "every price is within 2% of equilibrium"


@pytest.mark.parametrize("budget", [0.5, 1, 2])
def test_a_small_budget_is_not_called_all_1(budget):
    assert f"spends its whole budget of {budget} on tea" in words(cafe(budgets=[budget, 40]))


@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        ({"price_ceiling": 2.5}, ["The price ceiling of 2.5 keeps c from its equilibrium price."]),
        ({"price_floor": 2.5}, ["The price floor of 2.5 keeps a and b from their equilibrium prices."]),
        ({"price_floor": 1, "price_ceiling": 3}, []),
    ],
)
def test_a_binding_price_limit_is_named(limits, expected):
    # One buyer's equilibrium prices are in proportion to its values: 1, 2 and 3. Nobody wants d.
    market = Market([[1, 2, 3, 0]], [6], goods=list("abcd"))
    run = MarketModel(market, step_size=0.01, initial_prices=2.5, **limits).run(20)
    assert [sentence for sentence in observations(run) if sentence.startswith("The price ")] == expected


def test_more_steps_are_not_advised_when_a_limit_binds():
    run = load_scenario("lesson-1-bang-per-buck", {"auctioneer.price_ceiling": 3.5}).run()
    assert list(observations(run))[1:] == ["The price ceiling of 3.5 keeps coffee from its equilibrium price."]
