"""explore and compare beyond the paper's market: a right answer, or a refusal with the reason."""

from itertools import product

import numpy as np
import pytest

from market_abm import InputError, Market, MarketModel, compare, explore

VALUES = [[1, 1, 1], [2, 1, 1]]
MIXED = Market(VALUES, utility=["linear", "cobb-douglas"])
EXCHANGE = Market(VALUES, endowments=[[1, 1, 0], [0, 1, 1]])
LINEAR = Market(VALUES)


@pytest.mark.parametrize("command", [lambda market, **more: explore(market, 3, **more), compare])
@pytest.mark.parametrize(
    ("market", "settings"),
    [
        (Market(VALUES, utility="ces", rho=0.5), {}),
        (Market(VALUES, utility="leontief", endowments=[[1, 1, 0], [0, 1, 1]]), {}),
        (LINEAR, {"rule": "proportional-response"}),
    ],
)
def test_a_market_without_ties_is_said_to_have_none(command, market, settings):
    with pytest.raises(InputError, match="has no ties"):
        command(market, **settings)


@pytest.mark.parametrize(
    ("market", "settings", "reason"),
    [
        (MIXED, {}, "all linear"),
        (EXCHANGE, {}, "fixed budgets"),
        (EXCHANGE, {"numeraire": 2}, "fixed budgets"),
        (LINEAR, {"rule": "extragradient"}, "twice a round"),
        (LINEAR, {"measure": "excess-demand"}, "distance to equilibrium"),
    ],
)
def test_compare_works_where_explore_refuses(market, settings, reason):
    settings = {"step_size": 0.02, "initial_prices": 1, "tolerance": 0.1, **settings}
    with pytest.raises(InputError, match=reason):
        explore(market, 3, **settings)
    compared = compare(market, steps=40, **settings)
    assert len(compared.runs) + len(compared.left_out) == 9
    assert any("Left out" in notice for notice in compared.notices) == ("rule" in settings)
    alone = MarketModel(market, tie_breaking="last", **settings).run(40)
    assert compared.to_frame()["long_run_error"]["last"] == pytest.approx(alone.errors[21:].mean())
    assert compared.runs["first"].final_prices.tolist() != alone.final_prices.tolist()
    assert compared.plot().axes


def test_a_rule_that_was_asked_for_is_never_left_out():
    with pytest.raises(InputError, match="extragradient"):
        compare(LINEAR, ["first", "starve"], 5, rule="extragradient", step_size=0.01)


@pytest.mark.parametrize("arithmetic", ["exact", "float"])
@pytest.mark.parametrize("policy", [{"updates": "cyclic"}, {"updates": "random"}])
def test_some_prices_standing_still_agrees_with_trying_every_script_on_the_agents(policy, arithmetic):
    market, depth = Market([[1, 1, 1]]), 4
    settings = {"step_size": 0.05, "initial_prices": 0.4, "tolerance": 0.3, "arithmetic": arithmetic, **policy}

    def played(picks):
        def rule(tie):
            return tie.options[picks[tie.step] % len(tie.options)]

        return MarketModel(market, tie_breaking=rule, rng=1, **settings).run(depth)

    runs = [played(picks) for picks in product(range(3), repeat=depth)]
    found = explore(market, depth, "farthest", **settings)
    assert (found.exhaustive, found.value) == (True, max(run.final_error for run in runs))
    np.testing.assert_array_equal(found.price_range[0], np.min([run.float_prices for run in runs], axis=0))
    assert found.run.final_error == found.value
