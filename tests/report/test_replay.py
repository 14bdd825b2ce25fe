"""Rounds worked out from a record are the rounds that the agents played."""

import numpy as np
import pytest
from scipy import sparse

from market_abm import Event, Market, MarketModel, load_run
from market_abm.report.replay import Replay


def random_case(seed):
    """A market full of ties, with any mix of rules, shocks, idle goods and thinning."""
    rng = np.random.default_rng(seed)

    def one_of(*options):
        return options[rng.integers(len(options))]

    exact = seed % 5 == 0
    buyers, goods = one_of(1, 3, 3 if exact else 45), one_of(2, 3, 5)
    values = rng.integers(0, 3, (buyers, goods)).astype(float)
    values[0, 0] = 1
    budgets = np.append(2, rng.integers(0, 3, buyers - 1))
    supplies = rng.integers(1, 3, goods) * max(1, buyers // 4)
    market = Market(one_of(np.asarray, sparse.csr_array)(values), budgets, supplies, one_of("linear", "quasi-linear"))
    rule = one_of("additive", "multiplicative", *["entropic"] * (not exact))
    schedules = ["constant", "1/t", "geometric", *["1/sqrt(t)", *["polyak"] * (rule == "additive")] * (not exact)]
    shocks = [Event(3, buyer=0, good=1, value=one_of(0, 2)), Event(one_of(0, 4), good=0, supply=3)]
    return market, {
        "step_size": one_of(0.01, 0.01, 0.4),
        "rule": rule,
        "schedule": one_of(*schedules),
        "excess_cap": one_of(None, 0.5),
        "price_floor": one_of(None, None, 0.95),
        "price_ceiling": one_of(None, None, 1.02),
        "initial_prices": 1,
        "tie_breaking": one_of("first", "last", "random", "split", "sticky", "round-robin", "starve", "clearing"),
        "tolerance": one_of(None, 0.2),
        "arithmetic": "exact" if exact else "float",
        "events": one_of([], shocks),
        "record_every": one_of(None, 2),
        "tie_log_limit": one_of(None, None, 0, 2),
        "rng": seed,
    }


@pytest.mark.parametrize("seed", range(120))
def test_a_replayed_round_is_what_the_agents_did(seed):
    market, settings = random_case(seed)
    model, witnessed = MarketModel(market, **settings), []
    while model.running and model.round < 7:
        model.step()
        auctioneer = model.auctioneer
        choices = [(buyer.options, buyer.spending, buyer.budget) for buyer in model.buyers]
        witnessed.append((auctioneer.posted_prices, choices, auctioneer.spending, auctioneer.prices))
    run = model.result()
    replay = Replay(run, followed=[0])
    recoverable = run.ties.complete or settings["tie_breaking"] in ("first", "last", "random", "split")
    for row, step in enumerate(run.recorded_steps[:-1]):
        found, (posted, choices, spending, following) = replay.round(row), witnessed[step]
        np.testing.assert_array_equal(found.prices, posted)
        assert 0 in found.decisions
        assert found.ties == sum(len(options) > 1 for options, _, _ in choices)
        for buyer, decision in found.decisions.items():
            options, paid, budget = choices[buyer]
            assert (decision.options, decision.budget) == (options, budget)
            assert decision.shares is not None or not recoverable
            assert decision.shares is None or {k: budget * share for k, share in decision.shares.items()} == paid
        least, spending = np.array(found.spending[:-1], float), spending.astype(float)
        assert (least - 1e-12 <= spending).all()
        assert (spending <= least + np.array(found.undecided[:-1], float) + 1e-12).all()
        if recoverable or found.next_prices is not None:
            assert found.next_prices.astype(float) == pytest.approx(following.astype(float), rel=1e-9)


def random_economy(seed):
    """Any buyers, with budgets or endowments, under any dynamics that suit them."""
    rng = np.random.default_rng(seed)

    def one_of(*options):
        return options[rng.integers(len(options))]

    rule = ("proportional-response", "extragradient", "additive", "multiplicative")[seed % 4]
    by_bids, buyers, goods = seed % 4 == 0, one_of(2, 2, 3, 35), one_of(2, 2, 3, 9)
    owned = rng.integers(0, 3, (buyers, goods)) if not by_bids and one_of(0, 1) else None
    kinds = ["linear", "ces", *["quasi-linear"] * (owned is None), *["cobb-douglas", "leontief"] * (not by_bids)]
    utility = one_of([one_of(*kinds)] * buyers, [one_of(*kinds) for _ in range(buyers)])
    values = rng.integers(0, 3, (buyers, goods))
    values[:, 0] += 1
    if owned is not None:
        owned[0] += owned.sum(axis=0) == 0
    rho = one_of(0.5, 0.9, *[-2] * (not by_bids)) if "ces" in utility else None
    market = Market(values, utility=utility, rho=rho, endowments=owned)
    settings = {"rule": rule, "events": one_of([], [Event(3, buyer=0, good=1, value=one_of(0, 2))]), "rng": seed}
    settings |= {"record_every": one_of(None, 3), "tie_breaking": one_of("first", "random", "split", "sticky")}
    if not by_bids:
        settings |= {"step_size": 0.1 / buyers, "initial_prices": 1, "updates": one_of("all", "cyclic", "random")}
        settings |= {"numeraire": None if owned is None else one_of(None, 0), "price_ceiling": one_of(None, 1.02)}
    return market, settings


@pytest.mark.parametrize("seed", range(80))
def test_rounds_of_other_markets_and_dynamics_are_replayed_in_any_order(seed):
    market, settings = random_economy(seed)
    model, witnessed = MarketModel(market, **settings), []
    while model.running and model.round < 12:
        model.step()
        witnessed.append(([(buyer.spending, buyer.budget) for buyer in model.buyers], model.auctioneer.spending))
    run, every_step = model.result(), MarketModel(market, **settings | {"record_every": None}).run(model.round)
    replay = Replay(run, followed=[0, 1])
    for row in np.random.default_rng(seed).permutation(len(run.recorded_steps) - 1):
        found = replay.round(row)
        orders, totals = witnessed[found.step]
        assert found.spending[:-1] == pytest.approx(totals, rel=1e-12)
        for buyer, (paid, budget) in enumerate(orders[:2]):
            shares = found.decisions[buyer].shares if budget else dict.fromkeys(paid, 0)
            assert {option: budget * share for option, share in shares.items()} == pytest.approx(paid, rel=1e-12)
        if found.next_prices is None:
            assert (settings["rule"], settings["tie_breaking"]) == ("extragradient", "sticky")
        else:
            assert found.next_prices == pytest.approx(every_step.prices[found.step + 1], rel=1e-9)


def test_bids_out_of_reach_are_never_invented(monkeypatch):
    monkeypatch.setattr("market_abm.report.replay._MOST_BID_WORK", 200)
    run = MarketModel(Market([[2, 1], [1, 3]]), rule="proportional-response").run(10)
    replay = Replay(run, [0])
    assert [step for step in range(10, -1, -1) if replay.round(step).decisions] == [10, 9, 3, 2, 1, 0]
    assert replay.round(9).spending[:2] == pytest.approx(run.final_prices)


@pytest.mark.parametrize("rule", ["sticky", "round-robin", lambda tie: tie.options[-1]])
def test_a_choice_past_the_log_is_never_invented(rule, tmp_path):
    market = Market([[1, 1]])
    run = MarketModel(market, 0.001, tie_breaking=rule, tolerance=0.5, tie_log_limit=2).run(5)
    # A saved rule from Python comes back as a script, which would answer "first" for any tie that it lacks.
    for version in (run, load_run(run.save(tmp_path, plots=False))):
        replay = Replay(version, [0])
        assert [replay.round(row).decisions[0].shares is None for row in range(5)] == [False, False, True, True, True]


@pytest.mark.parametrize("seed", range(6))
def test_leaving_out_the_values_that_never_matter_changes_no_round(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    values = sparse.csr_array(rng.integers(0, 6, (45, 8)) * (rng.random((45, 8)) < 0.5))
    market = Market(values, rng.integers(0, 3, 45), utility=("linear", "quasi-linear")[seed % 2])
    run = MarketModel(market, 0.02, tolerance=(0, 0.1, 0.6)[seed % 3], rng=seed).run(30, engine="agents")

    def rounds():
        told = map(Replay(run, [0]).round, range(31))
        return [(one.spending, one.decisions) for one in told]

    whole = rounds()
    monkeypatch.setattr("market_abm.report.replay._WORTH_THINNING", 0)
    assert rounds() == whole
