"""Beyond the paper's model too, the compiled loop and the agents give the same bits."""

import copy

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from market_abm import Event, InputError, Market, MarketModel
from market_abm.bookkeeping import keeping
from market_abm.preferences import KINDS, CobbDouglas
from market_abm.rules.ties import STOCK_RULES
from tests.engine.test_engines import VALUES, assert_same_agents
from tests.support import assert_same_run, cafe

SMOOTH = ("ces", "cobb-douglas", "leontief", "nested-ces")
ENGINES = ("agents", "compiled")


def random_market(rng, one, by_bids):
    n, m = one(1, 2, 5, 9, 14), one(1, 2, 3, 8, 9, 17, 32, 45)
    values = VALUES[one(*VALUES)](rng, (n, m))
    exchange = not by_bids and one(False, False, True)
    values[np.arange(n if exchange else 1), 0] = 1
    kinds = ["linear", *["quasi-linear"] * (not exchange), *(["ces"] if by_bids else ["ces", *SMOOTH])]
    utility = one([one(*kinds)] * n, [one(*kinds)] * n, [one(*kinds) for _ in range(n)])
    curvatures = (0.3, 0.5, 0.9, 0.999) if by_bids else (-50, -1, -0.4, 0.3, 0.5, 0.9, 0.999)
    extras = {}
    if {"ces", "nested-ces"} & set(utility):
        extras["rho"] = one(one(*curvatures), one(*curvatures), rng.choice(curvatures, n), rng.uniform(0.1, 0.9, n))
    if "nested-ces" in utility:

        def nest(goods):
            joiner = one({"rho": one(*curvatures)}, {"utility": "leontief"}, {"utility": "cobb-douglas"})
            inner = [nest(goods[2::2])] if len(goods) > 2 else []
            return joiner | {"goods": goods[:1] + goods[1::2], "nests": inner, "weight": one(1, 2.5)}

        goods = rng.permutation(m).tolist()
        extras["nests"] = [nest(part) for part in (goods[::3], goods[1::3]) if part]
    if exchange:
        owned = rng.uniform(size=(n, m)) * (rng.uniform(size=(n, m)) < one(0.05, 1))
        owned[rng.integers(n, size=m) * (np.arange(m) > 0), np.arange(m)] = 1
        extras["endowments"] = one(np.asarray, sparse.csr_array)(owned)
    else:
        extras["budgets"] = one(np.ones(n), rng.uniform(0.1, 1, n), np.append(1, rng.integers(0, 3, n - 1))) * m / n
        extras["supplies"] = one(1, rng.integers(1, 4, m))
    return Market(one(np.asarray, sparse.csr_array)(values), utility=utility, **extras)


def random_model(seed):
    """A maker of identical models, with every utility and every stock feature switched on at random."""
    rng = np.random.default_rng(seed)

    def one(*items):
        return items[rng.integers(len(items))]

    rule = one("additive", "multiplicative", "entropic", "extragradient", "proportional-response")
    market = random_market(rng, one, rule == "proportional-response")
    n, m = market.n_buyers, market.n_goods
    shock = Event(20, buyer=0, good=0, endowment=2) if market.is_exchange else Event(20, good=0, supply=2)
    options = {
        "rule": rule,
        "tie_breaking": one(*STOCK_RULES, [one(*STOCK_RULES) for _ in range(n)]),
        "tolerance": one(0, None, 0.02, 0.3),
        "events": one([], [], [shock, Event(35, buyer=0, good=m - 1, value=2)]),
        "tie_log_limit": one(None, 5),
        "record_every": one(None, None, 7),
        "measure": one("distance", "excess-demand") if n * m < 50 else "excess-demand",
        "rng": seed,
    }
    if rule != "proportional-response":
        updates = one("all", "all", "cyclic", "random")
        polyak = rule == "additive" and updates == "all" and market.is_linear_fisher
        options |= {
            "step_size": one(2**-10, 0.003, 0.03, 0.25, 2),
            "schedule": one("constant", "constant", "1/t", "1/sqrt(t)", "geometric", *["polyak"] * 5 * polyak),
            "stage_length": one(1, 7),
            "decay": 0.9,
            "excess_cap": one(None, None, 1),
            "price_floor": one(None, None, 0.5),
            "price_ceiling": one(None, None, 1.5),
            "initial_prices": one(1, "budget-share", rng.uniform(0.5, 2, m), rng.uniform(0.5, 2, m) * 1e40),
            "updates": updates,
            "numeraire": one(None, 0) if market.is_exchange else None,
        }
    return lambda: MarketModel(market, **options)


@settings(max_examples=120)
@given(seed=st.integers(0, 2**63 - 1))
def test_fast_forward_equals_stepping(seed):
    make = random_model(seed)
    stepped, fast = make(), make()
    assert_same_run(stepped.run(50, engine="agents"), fast.run(50, engine="compiled"))
    assert_same_agents(stepped, fast)


@pytest.mark.parametrize("seed", range(100, 130))
def test_engines_can_take_turns(seed):
    mixed, whole = (random_model(seed)() for _ in range(2))
    for turn, steps in enumerate(np.random.default_rng(seed).integers(15, size=5).tolist()):
        mixed.run(steps * mixed.running, engine=ENGINES[turn % 2])
    whole.run(mixed.round, engine="agents")
    assert_same_agents(whole, mixed)


def test_the_agents_play_only_shocks_and_the_last_round(monkeypatch):
    played, keep, checked = [], keeping.keep_round, 0

    def noted(model, today, *rest):
        played.append(today.step)
        keep(model, today, *rest)

    monkeypatch.setattr(keeping, "keep_round", noted)
    for seed in range(20):
        played.clear()
        run = random_model(seed)().run(50, engine="compiled")
        # They also play rounds with prices of absurd size.
        if run.record.extremes[1] < 1e100 and run.record.largest_excess < 1e300:
            shocks = [epoch.start for epoch in run.settings.epochs[1:] if epoch.start < run.steps]
            assert played == sorted({*shocks, run.steps - 1}), seed
            checked += 1
    assert checked >= 15


@pytest.mark.parametrize("money", [{}, {"endowments": np.tri(6, 70, 64)}])
@pytest.mark.parametrize("rule", ["additive", "extragradient"])
def test_long_orders_stay_in_arrays_until_they_are_read(money, rule):
    values = np.random.default_rng(0).uniform(0.1, 1, (6, 70))
    values[1, :2] = values[4, 20:] = 0
    market = Market(values, utility=["ces", "leontief", "linear", "ces", "ces", "cobb-douglas"], rho=0.3, **money)
    shock = Event(5, buyer=3, good=0, value=0)
    stepped, fast = (
        MarketModel(market, 1e-4, rule=rule, measure="excess-demand", events=[shock], rng=0) for _ in range(2)
    )
    for _ in range(2):
        assert_same_run(stepped.run(8, engine="agents"), fast.run(8, engine="compiled"))
        assert [buyer.previous for buyer in fast.buyers] == [buyer.previous for buyer in stepped.buyers]
        assert ("spending" in vars(fast.buyers[0])) == (rule == "extragradient")  # its trial sets orders aside
        assert_same_agents(stepped, copy.deepcopy(fast))
    assert type(fast.buyers[0].spending) is dict


def test_errors_are_measured_from_the_nearest_of_several_equilibria():
    market = Market([[1024, 1], [1, 1024]], utility="ces", rho=-4, endowments=[[12, 1], [1, 12]])
    for start in ([1, 2], [2, 1]):
        stepped, fast = (MarketModel(market, 0.05, initial_prices=start).run(300, engine=e) for e in ENGINES)
        assert len(fast.equilibria) == 3
        assert_same_run(stepped, fast)


@pytest.mark.parametrize("rule", ["multiplicative", "entropic"])
@pytest.mark.parametrize("owned", [None, [[1, 0], [0, 3]]])
def test_a_free_goods_price_comes_to_rest(rule, owned):
    money = {"endowments": owned} if owned else {"supplies": [1, 3]}
    market = Market([[1, 0.7], [1, 1.3]], utility="leontief", **money)
    stepped, fast = (MarketModel(market, 0.9, rule=rule, measure="excess-demand").run(2_500, engine=e) for e in ENGINES)
    assert_same_run(stepped, fast)
    assert fast.status == "completed"
    assert 1e-150 < fast.final_prices[1] < 1e-130
    assert fast.errors[-2_000:].max() < 1e-25


def test_a_free_good_that_becomes_scarce_finds_its_price():
    market = Market([[1, 0.7], [1, 1.3]], supplies=[1, 3], utility="leontief")
    run = MarketModel(market, 0.5, rule="multiplicative", events=[Event(10_000, good=1, supply=0.5)]).run(
        15_000, engine="compiled"
    )
    assert run.final_prices == pytest.approx([0, 4])


def test_a_losing_bid_comes_to_rest_and_can_win_again():
    market = Market([[2, 1], [1, 2]])
    model = MarketModel(market, rule="proportional-response", events=[Event(5_000, buyer=0, good=1, value=50)])
    model.run(5_000, engine="compiled")
    assert 1e-141 < model.buyers[0].spending[1] < 1e-140
    assert model.run(5_000, engine="compiled").final_prices == pytest.approx([2 / 3, 4 / 3])


def test_a_users_own_utility_is_asked_and_stays_on_the_agents(request):
    class Frugal(CobbDouglas):
        def demand(self, prices, income):
            return super().demand(prices, income / 2)

    request.addfinalizer(lambda: KINDS.pop("Frugal"))
    model = MarketModel(Market([[1, 3]], utility=Frugal), 0.1, initial_prices=1, measure="excess-demand")
    with pytest.raises(InputError, match='the utility "Frugal" runs in Python'):
        model.run(5, engine="compiled")
    model.step()
    assert model.buyers[0].spending == {0: 0.125, 1: 0.375}


def test_a_whole_market_rule_is_an_obstacle_only_where_it_would_be_asked():
    def obstacle(market, **options):
        return MarketModel(market, 0.01, tie_breaking="starve", **options).obstacle_to_compiling()

    assert 'the tie rule "starve" runs in Python' in obstacle(cafe(utility=["ces", "linear"], rho=0.5))
    assert obstacle(cafe(utility="leontief")) is None
    assert obstacle(cafe(), rule="proportional-response") is None


def test_auto_compiles_long_runs_only():
    market = Market(np.random.default_rng(0).uniform(size=(40, 80)), utility="ces", rho=0.3)
    assert MarketModel(market).run(20).engine == "agents"
    assert MarketModel(market).run(50_000).engine == "compiled"
