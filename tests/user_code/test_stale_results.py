"""No result is handed to a different experiment: by a sweep's folder, a resumed run, or a cache."""

import importlib
import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numba
import numpy as np
import openpyxl
import pytest

from market_abm import InputError, Market, MarketModel, Preferences, Scenario, load_run, load_scenario, sweep, tie_rule
from market_abm.storage.runs import resume_model
from market_abm.sweeps import running
from market_abm.sweeps.grid import Grid
from market_abm.sweeps.jobs import jobs_of
from market_abm.sweeps.worker import pack
from market_abm.user_code import plugins

FIXTURES = Path(__file__).parents[1] / "fixtures"
ONE_RUN = {"seed": [1]}


def errors(scenario, out=None, grid=ONE_RUN):
    return sweep(scenario, grid, workers=1, out=out, plots=False).final_error.tolist()


def reused(folder):
    return json.loads(Path(folder, "summary.json").read_text())["reused"]


def cafe(**market):
    market = {"valuations": [[3, 1]], "budgets": 4} | market
    return Scenario({"steps": 20, "market": market, "auctioneer": {"step_size": 0.1, "initial_prices": 1}})


def tied(rule):
    market = {"valuations": [[1, 1.1, 1.2]]}
    return Scenario({"steps": 5, "market": market, "ties": {"rule": rule, "tolerance": 0.5}})


def define_utility(power, calls=None):
    """Cobb-Douglas with weights v ** power[0]."""

    class Mine(Preferences):
        name = "mine"

        def utility(self, bundle):
            return self.values ** power[0] @ np.log(bundle)

        def demand(self, prices, income):
            if calls is not None:
                calls.append(1)
            weights = self.values ** power[0]
            return income * weights / weights.sum() / prices

    return Mine


def stopped(scenario):
    return replace(scenario.run(5), status="interrupted", target=20)


def test_a_folder_is_kept_for_the_market_that_was_given():
    base, other = cafe(), Market([[1, 1]], 9)
    errors(base, "plain")
    errors(base.with_market(other), "given")
    for scenario, folder in [
        (base.with_market(other), "plain"),
        (base, "given"),
        (base.with_market(base.market), "given"),
    ]:
        with pytest.raises(InputError, match="different sweep"):
            errors(scenario, folder)
    errors(base.with_market(Market([[1, 1]], 9)), "given")
    assert reused("given") == 1


def test_a_given_market_outlasts_seeds_and_takes_settings():
    given = Market([[1, 2]], 3, goods=["tea", "jam"])
    scenario = load_scenario("random-uniform", {"steps": 20}).with_market(given)
    assert errors(scenario, grid={"replications": 3}) == [scenario.run().final_error] * 3
    richer = given.replace(budgets=5)
    assert scenario.with_settings({"seed": 9}).with_settings({"market.budgets": 5}).market == richer
    expected = [scenario.with_market(market).run().final_error for market in (given, richer)]
    assert errors(scenario, grid={"market.budgets": [3, 5]}) == expected
    with pytest.raises(InputError, match="with_market"):
        errors(scenario, grid={"market.random.buyers": [2, 3]})


def test_a_lesson_is_not_told_of_another_market():
    lesson = load_scenario("lesson-1")
    assert lesson.run(2).lesson
    assert lesson.with_market(lesson.market.replace(budgets=7)).run(2).lesson is None


def test_a_sweep_plays_the_data_file_that_its_folder_is_known_by():
    Path("values.csv").write_text("tea,jam\n3,1\n")
    early = load_scenario("values.csv", {"steps": 20})
    _ = early.market
    Path("values.csv").write_text("tea,jam\n1,7\n")
    assert errors(early) == errors(load_scenario("values.csv", {"steps": 20}))


@pytest.mark.parametrize(
    "grid", [{"ties.rule": ["Mine"]}, {"ties": [{"buyers": {"Buyer 1": "mine"}, "tolerance": 0.5}]}]
)
def test_a_folder_is_kept_for_the_values_that_a_rule_read(grid):
    place = [0]
    tie_rule("mine")(lambda tie: tie.options[place[0]])
    for _ in range(2):
        errors(tied("first"), "out", grid)
    assert reused("out") == 1
    place[0] = -1
    with pytest.raises(InputError, match="different sweep"):
        errors(tied("first"), "out", grid)


@pytest.mark.parametrize("way", ["name", "class", "market"])
def test_a_folder_is_kept_for_the_utility_as_it_was_defined(way):
    def scenario(power):
        kind = define_utility([power])
        if way == "market":
            return cafe().with_market(Market([[3, 1]], 4, utility=kind))
        return cafe(utility=kind if way == "class" else "mine")

    for _ in range(2):
        errors(scenario(1), "out")
    assert reused("out") == 1
    with pytest.raises(InputError, match="different sweep"):
        errors(scenario(2), "out")


def test_utilities_that_share_a_name_share_no_equilibrium():
    kinds = [define_utility([1]), define_utility([2])]
    assert Market([[3, 1]], utility=kinds[0]) != Market([[3, 1]], utility=kinds[1])
    assert Market([[3, 1]], utility=kinds[0]) == Market([[3, 1]], utility=define_utility([1]))
    assert errors(cafe(), grid={"market.utility": kinds}) == [cafe(utility=kind).run().final_error for kind in kinds]


def test_a_market_is_solved_again_when_its_utility_reads_a_new_value():
    define_utility(power := [1])
    scenario = cafe(utility="mine")
    assert scenario.run().equilibrium_prices == pytest.approx([3, 1])
    power[0] = 2
    assert scenario.run().equilibrium_prices == pytest.approx([3.6, 0.4])


def test_a_worker_plays_a_module_as_it_is_now_and_not_as_its_file_says(monkeypatch):
    text = "from market_abm import tie_rule\nPLACE = 0\n@tie_rule('mine')\ndef mine(tie): return tie.options[PLACE]\n"
    Path("my_placed_rule.py").write_text(text)
    monkeypatch.syspath_prepend(".")
    importlib.import_module("my_placed_rule").PLACE = -1
    worker = "import sys; from market_abm.sweeps.worker import play_packed as play\n"
    worker += "print(play(sys.stdin.buffer.read())[0][0].row['final_error'])"
    printed = []

    def play_elsewhere(backlog, *_):
        packed = pack(list(jobs_of(Grid(tied("mine"), ONE_RUN), ())))
        printed.append(subprocess.run([sys.executable, "-c", worker], input=packed, capture_output=True).stdout)

    monkeypatch.setattr(running, "play_locally", play_elsewhere)
    errors(tied("mine"))
    del sys.modules["my_placed_rule"]
    assert float(printed[0]) == tied("last").run().final_error != tied("first").run().final_error


def test_a_rule_that_keeps_a_log_runs_sweeps_and_saves():
    log = []
    tie_rule("logging")(lambda tie: log.append(tie) or tie.options[-1])
    assert errors(tied("logging"), "out", {"replications": 2}) == errors(tied("last"), grid={"replications": 2})
    tied("logging").run().save("run", plots=False)
    assert load_run("run").final_error == tied("last").run().final_error


def test_a_run_resumes_only_under_the_utility_that_it_was_built_with():
    define_utility([1])
    whole, part = cafe(utility="mine").run(), stopped(cafe(utility="mine"))
    define_utility([2])
    part.save("out", plots=False)
    with pytest.raises(InputError, match='utility "mine".* has changed'):
        resume_model(Path("out"))
    with pytest.warns(UserWarning, match='utility "mine"'):
        load_run("out").save("copy", plots=False)
    with pytest.raises(InputError, match='utility "mine".* has changed'):
        resume_model(Path("copy"), print)
    define_utility([1])
    model, _ = resume_model(Path("out"), pytest.fail)
    assert (model.run(15).prices == whole.prices).all()


def test_a_utility_that_keeps_a_count_resumes():
    define_utility([1], calls=[])
    whole = cafe(utility="mine").run()
    stopped(cafe(utility="mine")).save("out", plots=False)
    define_utility([1], calls=[])
    model, _ = resume_model(Path("out"), print)
    assert (model.run(15).prices == whole.prices).all()


@pytest.fixture
def load_old_plugin(monkeypatch):
    shutil.copytree(FIXTURES / "plugin-1.1.0", ".", dirs_exist_ok=True)

    def load(power):
        monkeypatch.setenv("MY_POWER", str(power))
        plugins.load(Path("plugin.txt"))

    return load


def test_a_run_without_digests_opens_and_resumes_if_its_rounds_repeat(load_old_plugin):
    load_old_plugin(2)
    assert load_run("stopped-run").steps == 5
    with pytest.raises(InputError, match='utility "powered".* has changed'):
        resume_model(Path("stopped-run"), print)
    load_old_plugin(1)
    model, _ = resume_model(Path("stopped-run"), print)
    assert (model.run(15).prices == load_scenario("grid.toml").run().prices).all()


def test_an_older_sweep_of_a_plugin_goes_on_if_its_runs_repeat(load_old_plugin):
    load_old_plugin(2)
    with pytest.raises(InputError, match="different sweep"):
        errors("grid.toml", "stopped-sweep", None)
    load_old_plugin(1)
    assert errors("grid.toml", "stopped-sweep", None) == errors("grid.toml", None, None)
    assert reused("stopped-sweep") == 0  # the folder is accepted, but older rows outside linear markets are replayed


@pytest.mark.parametrize(("rule", "changed"), [("farthest", True), ("Clearing", True), ("starve", False)])
def test_a_sweep_of_version_1_0_is_refused_only_for_a_rule_that_has_changed(rule, changed):
    grid = {"ties.rule": ["first", rule]}
    for _ in range(2):
        errors(tied("first"), "out", grid)
    assert reused("out") == 2
    with closing(sqlite3.connect("out/journal.sqlite")) as journal, journal:  # as 1.0 wrote its rows
        journal.execute("UPDATE runs SET measures = json_remove(measures, '$.outcome')")
    if changed:
        with pytest.raises(InputError, match=f'1.0, in which the tie rule "{rule.lower()}"'):
            errors(tied("first"), "out", grid)
    else:
        assert errors(tied("first"), "out", grid) == errors(tied("first"), None, grid)


def test_rules_whose_numba_helpers_differ_have_machine_code_of_their_own():
    def rule_for(place):
        helper = numba.njit(lambda: place)
        return tie_rule("mine", compiled=True)(numba.njit(lambda tie: tie.options[helper()]))

    for place, twin in [(0, "first"), (-1, "last")]:
        rule_for(place)
        run = tied("mine").run(50, engine="compiled")
        assert (run.prices == tied(twin).run(50).prices).all()


def test_a_name_beats_its_look_alikes():
    for place in (1, -1):
        tie_rule(f"place{place}")(lambda tie, place=place: tie.options[place])
    market = Market([[1, 1, 1]] * 3)
    model = MarketModel(market, 0.1, tie_breaking=["place1", "place-1", "Place-1"])
    assert [tie.shares for tie in model.run(1).ties] == [{1: 1}, {2: 1}, {2: 1}]
    with pytest.raises(InputError, match='could mean any of "place1", "place-1"'):
        MarketModel(market, 0.1, tie_breaking="place_1")


def test_a_column_and_a_sheet_beat_their_look_alikes():
    book = openpyxl.Workbook()
    for title, money in [("Data", 5), ("Data ", 7)]:
        sheet = book.create_sheet(title)
        sheet.append(["buyer", "mint", "Mint", "tea"])
        sheet.append(["Ann", 1, money, 2])
    book.save("values.xlsx")
    market = load_scenario("values.xlsx", {"market.read.sheet": "Data ", "market.read.budget_column": "Mint"}).market
    assert (market.goods, market.budgets.tolist()) == (("mint", "tea"), [7])


def test_a_utility_and_a_run_folder_beat_their_look_alikes():
    type("ab", (define_utility([1]),), {})
    named = type("a-b", (define_utility([2]),), {})
    assert cafe(utility="a-b").market.kinds == (named,)
    cafe().run().save("Cycling", plots=False)
    assert load_scenario("Cycling").market == cafe().market
