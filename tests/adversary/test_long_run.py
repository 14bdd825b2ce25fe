"""The long-run error, limit cycles, and searches with more choices."""

from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

from market_abm import InputError, Market, MarketModel, compare, explore, load_scenario, solve
from market_abm.adversary.worst_case.layers import distinct
from tests.adversary.brute import random_case, trajectories


def like_goods(count):
    return Market([[1] * count])


@pytest.mark.parametrize("seed", range(400, 412))
def test_the_long_run_error_agrees_with_brute_force(seed):
    case = random_case(seed, plain=True)
    depth, target = 3 if case.tolerance else 4 + seed % 2, solve(case.market).prices
    paths = np.array([[prices for prices, _ in path] for path in trajectories(case, depth)], dtype=float)
    late = [step for step in range(depth + 1) if depth / 2 < step]
    expected = ((paths[:, late] - target) ** 2).sum(axis=2).mean(axis=1).max()
    for arithmetic, room in (("exact", 0), ("float", Fraction(1, 10**12))):
        arguments = case.arguments | {"tolerance": case.tolerance + room}
        found = explore(case.market, depth, "long-run", arithmetic=arithmetic, **arguments)
        assert (found.exhaustive, found.value) == (True, pytest.approx(expected))


def test_the_long_run_needs_a_round():
    with pytest.raises(InputError, match="depth of 1 or more"):
        explore("cycling", 0, "long-run")


@pytest.mark.parametrize("depth", [300, 900])  # before and after floats repeat to the last bit
def test_like_goods_take_turns_and_the_summary_says_so(depth):
    # In the limit the four prices are 1/4 plus 0, 1, 2 and 3 eta, so the error is 14 eta^2.
    found = explore(like_goods(4), depth, "long-run", step_size=0.02, initial_prices="equilibrium")
    cycle = found.limit_cycle
    assert found.summary()["cycle_lengths"] == [cycle.period] == [found.run.observed.period] == [4]
    assert cycle.mean_error == pytest.approx(14 * 0.02**2)
    assert found.value == pytest.approx(14 * 0.02**2, rel=1e-3)
    assert "only to rounding" in cycle.describe()


def test_the_papers_cycle_closes_exactly():
    cycle = explore("cycling", 9, "long-run").limit_cycle
    assert (cycle.period, cycle.exact, cycle.mean_error) == (2, True, pytest.approx(1e-4))


def test_a_cycle_that_swaps_twins_has_its_full_period():
    # The ceiling makes the first round end at (3/4, 1/2), and each later round mirrors the one before.
    found = explore(like_goods(2), 4, step_size="1/4", initial_prices="3/4", price_ceiling="3/4")
    assert [len(cycle) for cycle in found.cycles()] == [1]
    assert sorted(found.limit_cycle.prices.tolist()) == [[0.5, 0.75], [0.75, 0.5]]
    assert found.summary()["cycle_lengths"] == [2]


def test_the_worst_cycle_is_the_worst_of_all_on_the_map():
    # A floor and a ceiling make many trajectories meet.
    settings = {"step_size": "1/4", "price_floor": "1/2", "price_ceiling": "5/4", "tolerance": 0.7, "excess_cap": 1}
    found = explore(Market([[2, 3]], [2]), 4, initial_prices=1, splits=2, **settings)
    target = solve(found.market).prices
    errors = {state: ((prices - target) ** 2).sum() for state, prices in found.graph.nodes(data="prices")}
    means = [np.mean([errors[state] for state in cycle]) for cycle in nx.simple_cycles(found.graph)]
    assert len(set(means)) > 2
    assert found.limit_cycle.mean_error == pytest.approx(max(means))


@pytest.mark.parametrize("objective", ["farthest", "long-run", "highest-price"])
def test_more_choices_are_never_milder(objective):
    settings = {"step_size": 0.001, "initial_prices": "equilibrium", "max_states": 200, "arithmetic": "float"}
    found = {splits: explore(like_goods(3), 100, objective, splits=splits, **settings) for splits in (1, 2, 3, 6)}
    assert not found[6].exhaustive
    assert found[1].value <= min(found[2].value, found[3].value)
    assert max(found[2].value, found[3].value) <= found[6].value
    np.testing.assert_array_equal(found[6].run.prices, found[6].path)


@pytest.mark.parametrize("seed", range(4))
def test_even_the_narrowest_beam_is_no_milder_than_the_rule_first(seed):
    scenario = load_scenario("near-ties", {"seed": seed, "auctioneer.initial_prices": "equilibrium"})
    first = compare(scenario, ["first"], 80).to_frame()["long_run_error"]["first"]
    assert explore(scenario, 80, "long-run", max_states=1).value >= first * (1 - 1e-12)


def test_the_beam_finds_a_worse_place_to_stay_than_any_built_in_rule():
    table = compare("good-enough").to_frame()["long_run_error"]
    assert table["clearing"] == 0 < table["farthest"] < table.max() / 3  # looking one round ahead is not enough
    assert explore("good-enough", 200, "long-run").value >= table.max()


def test_a_thinned_record_does_not_miss_the_phases_of_a_cycle():
    # Three goods of unequal supply take turns, so the error differs from step to step.
    market, settings = Market([[1, 1, 1]], supplies=[1, 1, 2]), {"step_size": 0.05}
    whole, thinned = (compare(market, ["first"], 800, record_every=every, **settings) for every in (1, 4))
    errors = whole.runs["first"].errors[401:]
    assert errors.max() > 1.1 * errors.min()
    assert whole.to_frame()["long_run_error"].item() == pytest.approx(errors.mean())
    assert thinned.to_frame()["long_run_error"].item() == pytest.approx(errors.mean(), rel=1e-3)
    assert ["estimated" in " ".join(found.notices) for found in (whole, thinned)] == [False, True]


def test_the_cycle_is_drawn_only_if_there_is_one(tmp_path):
    assert (explore("cycling", 6, "long-run").save(tmp_path / "out") / "cycle.png").exists()
    with pytest.raises(InputError, match="met no cycle"):
        explore("knife-edge", 2).plot("cycle")


def test_rows_that_share_a_hash_are_still_told_apart(monkeypatch):
    monkeypatch.setattr("market_abm.adversary.worst_case.layers._multipliers", lambda count: np.ones(count, dtype=int))
    rows = np.random.default_rng(1).integers(4, size=(200, 3))
    firsts, groups = distinct(rows)
    assert rows[firsts].tolist() == [list(row) for row in dict.fromkeys(map(tuple, rows.tolist()))]
    np.testing.assert_array_equal(rows[firsts][groups], rows)


@pytest.mark.parametrize("rule", ["additive", "multiplicative"])
def test_a_depth_that_ends_in_the_transient_is_warned_of_and_the_one_advised_is_not(rule):
    rules = {"rule": rule, "step_size": 0.005 if rule == "additive" else 0.02, "initial_prices": "equilibrium"}
    short = explore(like_goods(4), 20, "long-run", arithmetic="float", **rules)
    assert any("too short to be a long run" in notice and "depth of 300 or" in notice for notice in short.notices)
    long = explore(like_goods(4), 300, "long-run", arithmetic="float", **rules)
    assert not any("too short" in notice for notice in long.notices)
    floor = MarketModel(like_goods(4), **rules).run(3000).observed.floor
    assert short.value != pytest.approx(floor, rel=0.2)
    assert long.value == pytest.approx(floor, rel=0.05)


def test_a_cycle_that_has_closed_is_a_long_run_at_any_depth():
    assert "too short" not in " ".join(explore("cycling", 9, "long-run").notices)


def test_the_worst_found_stands_beside_the_most_possible():
    for found in (explore("cycling", 9, "long-run"), compare("cycling", ["first", "last"])):
        extremes = found.extremes
        assert (extremes.worst_error, extremes.worst_gap) == pytest.approx((0.01**2, 0.02))
        assert extremes.arrived and extremes.worst_gap < extremes.most_possible_gap < 3 * extremes.worst_gap
        assert found.summary()["extremes"]["most_possible_error"] > extremes.worst_error
    assert explore("cycling", 9).extremes is compare("good-enough", ["first"], 10).extremes is None


def test_a_run_that_has_not_arrived_may_exceed_the_most_possible_and_says_from_when_that_holds():
    extremes = compare("textbook", ["first"], 20).extremes
    assert extremes.worst_gap > extremes.most_possible_gap
    assert f"The most possible from step {extremes.from_step:,} on is" in extremes.sentence
