"""The compiled loop and the agents give the same bits."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from market_abm import Event, Market, MarketModel
from market_abm.rules import Farthest, Starve
from market_abm.rules.ties import STOCK_RULES
from tests.support import assert_same_run, cafe

VALUES = {
    "continuous": lambda rng, size: rng.exponential(size=size),
    "integer ties": lambda rng, size: rng.integers(0, 3, size).astype(float),
    "all equal": lambda rng, size: np.ones(size),
    "a rounding apart": lambda rng, size: 1 + rng.integers(0, 4, size) * 2.0**-52,
    "low rank": lambda rng, size: rng.uniform(1, 2, size[1]) + 0.01 * rng.uniform(size=size),
    "mostly zero": lambda rng, size: rng.uniform(size=size) * (rng.uniform(size=size) < 0.15),
    "wide range": lambda rng, size: 10 ** rng.uniform(-4, 4, size),
}


def random_model(seed, rules=STOCK_RULES, most_goods=150):
    """A maker of identical models, with every stock feature switched on at random."""
    rng = np.random.default_rng(seed)

    def one(*items):
        return items[rng.integers(len(items))]

    n, m = one(1, 2, 5, 8, 9, 20), min(one(1, 2, 3, 8, 9, 30, 70, 150), most_goods)
    values = VALUES[one(*VALUES)](rng, (n, m))
    values[0, 0] = 1
    budgets = one(np.ones(n), rng.uniform(0.1, 1, n), np.append(1, rng.integers(0, 3, n - 1))) * m / n
    supplies = one(1, 1, rng.integers(1, 4, m))
    market = Market(one(np.asarray, sparse.csr_array)(values), budgets, supplies, one("linear", "quasi-linear"))
    rule = one("additive", "additive", "multiplicative", "entropic")
    options = {
        "step_size": one(2**-10, 2**-7, 0.003, 0.03, 0.25),
        "rule": rule,
        "schedule": one("constant", "constant", "1/t", "1/sqrt(t)", "geometric", *["polyak"] * (rule == "additive")),
        "stage_length": one(1, 7, 40),
        "decay": 0.9,
        "excess_cap": one(None, None, 1),
        "price_floor": one(None, None, 0.5),
        "price_ceiling": one(None, None, 1.5),
        "initial_prices": one(1, "budget-share", "equilibrium", rng.uniform(0.5, 2, m)),
        "tie_breaking": one(*rules, *[[one(*rules) for _ in range(n)]] * (1 + len(rules) - len(STOCK_RULES))),
        "tolerance": one(0, None, None, 0.02, 0.3),
        "events": one([], [], [Event(30, good=0, supply=2), Event(55, buyer=0, good=m - 1, value=2)]),
        "tie_log_limit": one(None, 5),
        "record_every": one(None, None, 7),
        "rng": seed,
    }
    return lambda: MarketModel(market, **options)


def assert_same_agents(one, other):
    assert (one.round, one.steps, one.running) == (other.round, other.steps, other.running)
    for name in ("prices", "posted_prices", "spending", "excess_demand"):
        np.testing.assert_array_equal(getattr(one.auctioneer, name), getattr(other.auctioneer, name))
    for a, b in zip(one.buyers, other.buyers, strict=True):
        assert (a.options, a.spending, a.earlier_ties) == (b.options, b.spending, b.earlier_ties)


@settings(max_examples=300)
@given(seed=st.integers(0, 2**63 - 1))
def test_fast_forward_equals_stepping(seed):
    make = random_model(seed)
    stepped, fast = make(), make()
    assert_same_run(stepped.run(120, engine="agents"), fast.run(120, engine="compiled"))
    assert_same_agents(stepped, fast)


@pytest.mark.parametrize("seed", range(60))
def test_whole_market_rules_equal_stepping(seed):
    rules = ("starve", "farthest", "clearing", Starve(good=0), Farthest(), "split", "sticky", "round-robin")
    make = random_model(seed, rules, most_goods=30)
    stepped, fast = make(), make()
    assert_same_run(stepped.run(60, engine="agents"), fast.run(60, engine="compiled"))
    assert_same_agents(stepped, fast)


@pytest.mark.parametrize("rule", ["starve", "farthest", "clearing"])
@pytest.mark.parametrize("utility", ["linear", "quasi-linear"])
def test_the_loop_itself_plays_the_rounds_of_a_whole_market_rule(rule, utility, monkeypatch):
    rng = np.random.default_rng(2)
    market = Market(rng.exponential(size=(10, 20)) / 20, rng.uniform(size=10) / 2, utility=utility)
    stepped, fast = (
        MarketModel(market, 5e-4, initial_prices="equilibrium", tolerance=0.05, tie_breaking=rule) for _ in range(2)
    )
    slow, asked, decide = stepped.run(250, engine="agents"), [], type(fast.buyers[0].tie_rule).decide
    monkeypatch.setattr(type(fast.buyers[0].tie_rule), "decide", lambda *given: asked.append(1) or decide(*given))
    assert_same_run(slow, fast.run(250, engine="compiled"))
    assert slow.ties.count > 500
    assert len(asked) == 1


def test_a_deeper_look_ahead_and_a_subclass_stay_with_the_agents():
    class Mine(Starve):
        pass

    for rule in (Starve(depth=2), Mine()):
        assert "runs in Python" in MarketModel(cafe(), tie_breaking=rule).obstacle_to_compiling()


@given(seed=st.integers(0, 2**63 - 1), pauses=st.lists(st.integers(0, 40), min_size=3, max_size=3))
def test_engines_can_take_turns(seed, pauses):
    make = random_model(seed)
    mixed = make()
    for steps, engine in zip(pauses, ("compiled", "agents", "compiled"), strict=True):
        mixed.run(steps * mixed.running, engine=engine)
    whole = make()
    whole.run(sum(pauses), engine="agents")
    assert_same_agents(whole, mixed)


@pytest.mark.parametrize("kind", ["continuous", "low rank"])
@pytest.mark.parametrize("step_size", [1e-6, 1.7e-5])
def test_long_runs_with_many_rebuilds_equal_a_plain_numpy_loop(kind, step_size):
    rng = np.random.default_rng(0)
    values, budgets = VALUES[kind](rng, (60, 200)), rng.uniform(size=60) / 30
    prices = np.full(200, 1 / 200)
    for _ in range(6_000):
        prices = prices + step_size * (np.bincount((values / prices).argmax(axis=1), budgets, 200) / prices - 1)
    model = MarketModel(Market(values, budgets), step_size, initial_prices="uniform", tolerance=0)
    assert np.array_equal(model.run(6_000, engine="compiled").final_prices, prices)


def test_prices_of_absurd_size_still_agree():
    def run(engine):
        return MarketModel(Market([[1, 2], [2, 1.5]]), 1, rule="entropic", initial_prices=[1, 0.002]).run(
            900, engine=engine
        )

    fast = run("compiled")
    assert fast.highest_prices.max() > 1e150
    assert_same_run(run("agents"), fast)


def test_auto_compiles_long_runs_only():
    assert MarketModel(cafe()).run(1_000).engine == "agents"
    assert MarketModel(cafe()).run(500_000).engine == "compiled"
    assert MarketModel(cafe(), tie_breaking="clearing").run(300_000).engine == "compiled"
