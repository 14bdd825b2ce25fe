from collections import Counter
from fractions import Fraction as F
from itertools import pairwise

import numpy as np
import pytest
from scipy import sparse

from market_abm import InputError, Market, MarketModel, Scripted, load_scenario, tie_rule
from market_abm.engine.short_cuts import Screen
from market_abm.rules import tie_rule_names, ties
from market_abm.rules.demand import best_options
from market_abm.rules.ties import registry
from tests.support import assert_same_run

LIKE_GOODS = Market([[1, 1, 1]], goods=["a", "b", "c"], buyers=["Ann"])


def choices(rule, steps=5, start=1, **options):
    """What one buyer takes when a wide tolerance keeps all three goods tied."""
    run = MarketModel(LIKE_GOODS, 0.001, initial_prices=start, tolerance=0.2, tie_breaking=rule, **options).run(steps)
    return ["".join(choice) for choice in run.tie_log()["choice"]]


def test_stock_rules_choose_as_documented():
    assert choices("first") == list("aaaaa")
    assert choices("last") == list("ccccc")
    assert choices("Round_Robin") == list("abcab")
    assert choices("split") == ["abc"] * 5


def test_sticky_stays_with_its_good_once_an_earlier_one_joins_the_tie():
    start = [1.2515, 1, 5]
    assert choices("sticky", 3, start) == ["b"]
    assert choices("first", 3, start) == ["a"]


def test_split_spends_equal_money_not_equal_units():
    model = MarketModel(Market([[1, 2]]), 0.1, initial_prices=[1, 2], tie_breaking="split", arithmetic="exact")
    model.step()
    assert model.buyers[0].demand.tolist() == [F(1, 2), F(1, 4)]


def test_random_draws_are_fair_and_independent_in_every_argument():
    for triple in (lambda k: (k, 0, 0), lambda k: (1, k, 0), lambda k: (1, 0, k), lambda k: (k << 32, 5, 5)):
        draws = [ties.draw(*triple(k), 3) for k in range(9_001)]
        pairs = Counter(pairwise(draws))
        assert sum((count - 1000) ** 2 / 1000 for count in pairs.values()) < 30  # chi-squared, 8 degrees
        assert len(pairs) == 9


def test_random_choices_depend_on_the_seed_alone():
    assert choices("random", 30, rng=5) == choices("random", 30, rng=5) != choices("random", 30, rng=6)


def test_rules_can_differ_by_buyer():
    model = MarketModel(Market(np.ones((3, 3))), 0.1, tie_breaking={"Buyer 2": "last", 2: lambda tie: tie.options[1]})
    model.step()
    assert [buyer.spending for buyer in model.buyers] == [{0: 1}, {2: 1}, {1: 1}]


def test_the_tolerance_is_a_share_of_the_best():
    market = Market([[100, 95, 94]])
    assert [*best_options(market, np.ones(3), 0.05)] == [(0, 1)]
    assert [*best_options(Market([[0.1 + 0.2, 0.3]]), np.ones(2))] == [(0, 1)]


@pytest.mark.parametrize("engine", ["agents", "compiled"])
def test_a_script_gives_choices_and_shares_and_otherwise_takes_the_first(engine):
    script = [{"step": 1, "buyer": "Ann", "choice": "c"}, {"step": 2, "buyer": 0, "shares": {"a": "1/4", 1: 0.75}}]
    model = MarketModel(LIKE_GOODS, 0.001, tolerance=0.2, tie_breaking=Scripted(script))
    assert [tie.shares for tie in model.run(4, engine=engine).ties] == [{0: 1}, {2: 1}, {0: 0.25, 1: 0.75}, {0: 1}]


@pytest.mark.parametrize("engine", ["agents", "compiled"])
def test_a_scripted_choice_that_is_not_best_is_refused_even_without_a_tie(engine):
    script = Scripted([{"step": 2, "buyer": "Ann", "choice": "a"}])
    model = MarketModel(LIKE_GOODS, 0.01, tie_breaking=script)
    for _ in range(2):  # on Mesa 3.5, a step after an error would otherwise do nothing in silence
        with pytest.raises(InputError, match=r'Step 2, buyer "Ann": "a" is not a maximum.*Choose from "c"'):
            model.run(5, engine=engine)
    assert model.result().steps == 2


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ({0: 0.5, 1: 0.4}, "sum to 0.9"),
        ({0: 1.5, 1: -0.5}, "negative"),
        ({0: float("nan")}, "not a finite"),
        (3, r'"\(keep\)" is not a maximum'),
        (-1, "no good"),
        (None, "no good"),
        ([0.5, 0.5], "no good"),
    ],
)
def test_a_users_rule_cannot_break_the_rules(answer, message):
    with pytest.raises(InputError, match=message):
        MarketModel(LIKE_GOODS, 0.01, tie_breaking=lambda tie: answer).step()


def test_a_registered_rule_can_be_named_in_a_scenario(monkeypatch):
    monkeypatch.setattr(registry, "_REGISTRY", dict(registry._REGISTRY))

    @tie_rule("middle")
    def middle(tie):
        return tie.options[len(tie.options) // 2]

    run = load_scenario("tightness", {"ties.rule": "middle"}).run()
    assert [*run.tie_log()["choice"][0]] == ["Good 3"]
    with pytest.raises(InputError, match="built in"):
        tie_rule("first")(middle)


@pytest.mark.parametrize("name", tie_rule_names())
@pytest.mark.parametrize("utility", ["linear", "quasi-linear"])
def test_every_rule_spends_the_budget_on_best_options_and_replays(name, utility):
    def model():
        market = Market([[1, 1, 1], [2, 2, 1], [1, 1, 1]], [1, 2, 1], utility=utility)
        return MarketModel(market, 0.02, initial_prices=1, tolerance=0.03, tie_breaking=name, rng=3)

    stepped = model()
    for _ in range(12):
        prices = stepped.prices
        stepped.step()
        for buyer in stepped.buyers:
            rates = np.append(buyer.valuations / prices, utility != "linear")
            assert sum(buyer.spending.values()) == pytest.approx(buyer.budget)
            assert all(rates[option] >= 0.97 * rates.max() for option in buyer.spending)
    assert stepped.tie_log.count > 5
    assert_same_run(stepped.result(), model().run(12))


def test_the_log_is_bounded_and_the_count_is_not():
    run = MarketModel(LIKE_GOODS, 0.001, tolerance=0.5, tie_breaking="split", tie_log_limit=7).run(50)
    assert (len(run.tie_log()), run.ties.count, run.ties.complete) == (7, 50, False)


def test_buyers_who_spell_one_rule_differently_are_one_coalition():
    first, second = MarketModel(Market(np.ones((2, 2))), tie_breaking=["clearing", "Clearing"]).settings.tie_rules
    assert first is second


@pytest.mark.parametrize("answer", [np.array([0.5, 0.5, 0]), np.array([0]), [0, 1], None, 3.0])
def test_an_answer_that_is_no_choice_is_refused_in_words(answer):
    with pytest.raises(InputError, match="Step 0.*there is no good"):
        choices(lambda tie: answer)


@pytest.mark.parametrize("utility", ["linear", "quasi-linear"])
@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
def test_finding_clear_choices_together_agrees_with_asking_each_buyer(utility, layout):
    rng = np.random.default_rng(0)
    market = Market(layout(rng.integers(0, 4, (300, 4)) * [1, 1, 0, 1]), rng.integers(0, 3, 300), utility=utility)
    prices = np.array([2.0, 3.0, 0.0, 2.1])
    for tolerance in (0, 0.1):
        asked = [options[0] if len(options) == 1 else -1 for options in best_options(market, prices, tolerance)]
        assert Screen(market).winners(prices, tolerance) == asked
