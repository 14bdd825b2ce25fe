"""One plan decides how long a run is and whether it starts again, so every way of playing it ends alike."""

import json
import sqlite3
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from market_abm import MarketModel, Scenario, load_run, load_scenario, sweep
from market_abm.lab import downloads
from market_abm.lab import scenarios as lab
from market_abm.lab.bodies import Screen
from market_abm.settings import auto, defaults
from tests.support import assert_same_run, stopped_at

LEONTIEF = {"market": {"utility": "leontief", "valuations": [[1, 2], [1, 3]]}}


def test_a_default_run_that_diverges_starts_again_and_says_so(cli):
    Path("s.toml").write_text('[market]\nutility = "leontief"\nvaluations = [[1, 2], [1, 3]]\n')
    done = cli("run", "s.toml", "--json", "--no-plots", "--out", "out")
    facts = json.loads(done.out)
    assert facts["final_prices"] == pytest.approx([0, 2], abs=1e-3)  # the first good is left over, and so is free
    assert (done.code, facts["rule"], facts["outcome"]) == (0, "multiplicative", "converged")
    assert "the additive rule diverges" in facts["notices"][0]
    assert_same_run(load_scenario("out").run(), load_run("out"))


@pytest.mark.parametrize("given", [{"rule": "additive"}, {"step_size": 0.2}, {"schedule": "geometric"}])
def test_a_rule_or_a_step_that_was_given_stays(given):
    run = Scenario(LEONTIEF | {"auctioneer": given}).run()
    assert (run.status, run.settings.price_rule.rule) == ("diverged", "additive")


def test_a_default_run_that_completes_is_the_additive_one_even_if_it_has_not_arrived():
    scenario = Scenario(LEONTIEF | {"steps": 3})
    assert_same_run(scenario.run(), MarketModel(scenario.market).run(3))


@pytest.mark.parametrize("seed", range(6))
def test_random_leontief_markets_arrive_with_no_settings(seed):
    values = np.random.default_rng(seed).integers(1, 10, (3, 3))
    prices = Scenario({"market": {"utility": "leontief", "valuations": values}}).run().final_prices
    excess = (values / (values @ prices)[:, None]).sum(axis=0) - 1
    assert excess.max() < 0.01
    assert abs(prices * excess).max() < 0.01


def test_a_step_size_that_nobody_gave_is_never_refused(monkeypatch):
    monkeypatch.setattr(defaults, "destination", lambda *_: np.array([2, 1e-68]))
    run = Scenario({"steps": 200, "market": {"valuations": [[1, 0], [1, 1]], "endowments": [[1, 0], [0, 1]]}}).run()
    assert run.final_prices == pytest.approx([1, 1], rel=0.02)


def test_a_sweep_and_the_lab_start_again_too():
    scenario = Scenario(LEONTIEF)
    (row,) = sweep(scenario, {"seed": [1]}, workers=1).itertuples()
    assert (row.final_error, "multiplicative" in row.message) == (scenario.run().final_error, True)
    document = lab.editable(scenario)
    played = lab.play(lab.checked(document))
    assert played.settings.price_rule.rule == "multiplicative"
    assert b'rule = "multiplicative"' in downloads.scenario(Screen(document=document))


def test_rows_that_an_older_version_left_diverged_are_played_again(tmp_path):
    def played():
        return sweep(Scenario(LEONTIEF), {"seed": [1]}, workers=1, out=tmp_path, plots=False).status.tolist()

    def as_diverged(version):
        (journal,) = tmp_path.glob("*.sqlite")
        with (database := sqlite3.connect(journal)):
            database.execute(
                "UPDATE runs SET status = 'diverged', measures = json_set(measures, '$.status', 'diverged')"
            )
            database.execute(f"PRAGMA user_version = {version}")
        database.close()

    assert played() == ["completed"]
    as_diverged(1)
    assert played() == ["diverged"]
    as_diverged(0)
    assert played() == ["completed"]


def resumed(cli, stopped):
    stopped.save("out", plots=False)
    assert cli("resume", "out", "--no-plots").code == 0
    return load_run("out")


def assert_same_end(run, unbroken):
    assert_same_run(run, unbroken)
    assert (run.notices, run.target) == (unbroken.notices, unbroken.target)


# The additive try diverges at step 11. The second is 200 steps long at first, and then goes on.
@pytest.mark.parametrize(("step", "restarts"), [(4, 0), (11, 0), (50, 1), (200, 1), (300, 1)])
def test_a_run_of_no_given_length_ends_alike_wherever_it_is_stopped(step, restarts, cli):
    scenario = Scenario({"market": {"utility": "leontief", "valuations": [[1, 2], [1, 3]]}})
    unbroken = scenario.run()
    assert (unbroken.steps, unbroken.plan.restarts) == (600, 1)
    assert_same_end(resumed(cli, stopped_at(step, scenario, restarts)), unbroken)
    assert "nothing to resume" in cli("resume", "out", "--no-plots").err


def test_under_auto_a_resumed_run_makes_its_second_try(cli, monkeypatch):
    monkeypatch.setattr(auto, "_additive_is_hopeless", lambda *_: False)
    scenario = Scenario({"market": {"valuations": [[100_000, 1_000, 1]]}, "auctioneer": {"rule": "auto"}})
    unbroken = scenario.run()
    assert (unbroken.plan.restarts, unbroken.outcome) == (1, "converged")
    stopped = stopped_at(30, scenario)
    assert_same_end(resumed(cli, replace(stopped, plan=replace(stopped.plan, engine="auto"))), unbroken)


def test_in_python_a_stopped_run_goes_on_to_the_same_end(monkeypatch):
    monkeypatch.setattr("market_abm.engine.driver._REPORT_SECONDS", 0)

    def stop(model):
        if model.round == 70:
            raise KeyboardInterrupt

    market = Scenario(LEONTIEF).market
    model = MarketModel(market, rule="multiplicative")
    with pytest.raises(KeyboardInterrupt):
        model.run(progress=stop)
    assert_same_run(model.run(), MarketModel(market, rule="multiplicative").run())
