"""A table run with no auctioneer settings arrives, and all other runs keep their meaning."""

import json
from pathlib import Path

import numpy as np
import pytest

from market_abm import Market, MarketModel, load_scenario
from market_abm.settings import auto

WIDE = "name,budget,a,b,c\nAnn,3,100000,1000,1\n"


def run(cli, text, *arguments):
    Path("table.csv").write_text(text)
    done = cli("run", "table.csv", "--json", "--no-plots", "--out", "out", *arguments)
    return json.loads(done.out), done.err


def test_where_the_additive_rule_arrives_the_result_is_its_own(cli):
    facts, _ = run(cli, "name,tea,coffee\nAnn,8,4\nBob,2,6\n")
    assert facts["rule"] == "additive"
    assert facts["final_prices"] == load_scenario("table.csv").run().final_prices.tolist()


def test_where_it_cannot_another_rule_arrives_and_is_named(cli):
    facts, said = run(cli, WIDE)
    values = np.array([100_000, 1_000, 1])  # one buyer pays in proportion to its values
    assert facts["final_prices"] == pytest.approx(3 * values / values.sum(), rel=0.02)
    assert 'The rule "auto" chose the multiplicative rule' in said
    assert (load_scenario("out").spec.format, load_scenario("out").spec.auctioneer.rule) == (1, "multiplicative")


@pytest.mark.parametrize("setting", ["auctioneer.rule=additive", "auctioneer.step_size=auto"])
def test_a_given_rule_or_step_size_keeps_its_meaning(cli, setting):
    assert run(cli, WIDE, "--set", setting, "--set", "steps=10")[0]["rule"] == "additive"
    assert load_scenario("table.csv").model().settings.price_rule.rule == "additive"


def test_an_additive_try_that_does_not_arrive_is_followed_by_another(cli, monkeypatch):
    monkeypatch.setattr(auto, "_additive_is_hopeless", lambda *_: False)
    facts, said = run(cli, WIDE)
    assert "Starting again" in said
    assert facts["largest_relative_gap"] < 0.02
    assert load_scenario("table.csv", {"auctioneer.rule": "auto"}).run().final_prices.tolist() == facts["final_prices"]


@pytest.mark.parametrize("seed", range(2))
def test_random_long_tails_arrive(seed):
    rng = np.random.default_rng(seed)
    wanted = rng.random((300, 120)) < 1 / np.arange(1, 121) ** 1.2
    market = Market(wanted * rng.integers(1, 6, wanted.shape), 10 ** rng.uniform(-2, 1, 300))
    scenario = load_scenario("textbook", {"steps": None, "auctioneer": {"rule": "auto"}}).with_market(market)
    assert scenario.run().largest_gap < 0.02


def test_where_the_additive_rule_is_hopeless_it_is_not_tried():
    run = MarketModel(Market([[100_000, 1_000, 1]], 3), rule="auto").run()
    assert (run.settings.price_rule.rule, run.largest_gap < 0.02) == ("multiplicative", True)


@pytest.mark.parametrize("rho", [0.5, -1])
def test_household_items_with_ces_buyers_and_no_other_options(cli, data, rho):
    table = data / "household-items" / "values.csv"
    done = cli("run", table, "--set", "market.utility=ces", "--set", f"market.rho={rho}", "--json", "--no-plots")
    facts, values, s = json.loads(done.out), np.loadtxt(table, delimiter=",", skiprows=1), 1 / (1 - rho)
    weights = (values**s * np.array(facts["final_prices"]) ** (1 - s))[values.any(axis=1)]
    assert (weights / weights.sum(axis=1, keepdims=True)).sum(axis=0) == pytest.approx(facts["final_prices"], rel=1e-3)
    assert (facts["certified"], facts["largest_relative_gap"] < 0.01) == (True, True)
