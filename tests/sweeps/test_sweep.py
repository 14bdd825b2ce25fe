import contextlib
import gc
import sqlite3
import weakref
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from market_abm import InputError, Market, MarketModel, Scenario, load_scenario, sweep
from market_abm.cli import main
from market_abm.equilibrium import solver
from market_abm.storage.journal import Journal
from market_abm.sweeps import worker
from market_abm.sweeps.backlog import Backlog
from market_abm.sweeps.grid import Grid
from market_abm.sweeps.jobs import jobs_of
from tests.sweeps.support import CAFE, STEP, cafe, command, random_market, rows_in, write

TWO_STEPS = f'{CAFE}[sweep]\n"{STEP}" = [0.1, 0.2]\n'
EXACTLY = dict.fromkeys(("error", "least_error", "greatest_error"), float)
QUIET = ("--workers", 1, "--no-plots")


def test_the_cycling_example_has_its_closed_form_in_every_row():
    table = sweep("cycling", {STEP: [0.01, 0.02], "arithmetic": ["float", "exact"]}, workers=1)
    assert table.final_error.tolist() == pytest.approx([1e-4, 1e-4, 4e-4, 4e-4])
    assert table.floor.tolist() == pytest.approx(table.final_error.tolist())
    assert set(table.period) == {2}
    assert not list(Path().iterdir())


def test_a_row_is_what_a_run_gives_at_its_very_last_step():
    scenario = random_market(steps=37).with_settings({"record_every": 10})
    table = sweep(scenario, {STEP: [1e-3, 2e-3], "replications": 3}, workers=1, out="out")
    runs = [scenario.with_settings({STEP: step, "seed": seed}).run() for step in (1e-3, 2e-3) for seed in (1, 2, 3)]
    assert table.final_error.tolist() == [run.final_error for run in runs]
    assert table.final_error.is_unique
    assert [float(row["final_error"]) for row in rows_in("out")] == table.final_error.tolist()
    ends = pd.read_csv("out/curves.csv", converters=EXACTLY).groupby("run").last()
    assert set(ends.step) == {37}
    assert ends.error.tolist() == table.final_error.tolist()


@pytest.mark.parametrize("step_size", ["auto", "safe", "1/7"])
def test_named_step_sizes_and_shocks_are_as_in_a_run(step_size):
    scenario = cafe(events=[{"step": 5, "good": "Good 1", "supply": 20}]).with_settings({STEP: step_size})
    row, run = sweep(scenario, {"replications": 1}, workers=1).iloc[0], scenario.run()
    assert (row.step_size, row.final_error) == (run.settings.price_rule.step_size, run.final_error)


def test_a_thinned_curve_keeps_the_extremes():
    errors = random_market(3000).run().errors
    sweep(random_market(3000), {"replications": 1}, workers=1, out="out")
    curve = pd.read_csv("out/curves.csv", converters=EXACTLY)
    assert len(curve) < 600
    assert curve.error.tolist() == errors[curve.step].tolist()
    assert (curve.least_error.min(), curve.greatest_error.max()) == (errors.min(), errors.max())


def test_replications_break_ties_differently():
    scenario = load_scenario("tightness", {"ties.rule": "random", "market.budgets": [1, 2, 3], "market.buyers": 3})
    errors = [scenario.with_settings({"seed": seed}).run().final_error for seed in range(1, 9)]
    assert sweep(scenario, {"replications": 8}, workers=1).final_error.tolist() == errors
    assert len(set(errors)) > 1


def test_matched_steps_are_scaled_by_goods_over_budget():
    grid = {"auctioneer.rule": ["additive", "multiplicative", "entropic"], "match_step_sizes": True}
    assert sweep(cafe(), grid, workers=1).step_size.tolist() == [0.25, 0.25 * 3 / 100, 0.25 * 3 / 100]


def test_a_rule_that_the_loop_cannot_play_goes_to_the_agents(monkeypatch):
    expected = sweep("cycling", {"arithmetic": ["exact"]}, workers=1)
    monkeypatch.setattr(worker, "is_worth_compiling", lambda settings, rounds: True)
    pd.testing.assert_frame_equal(sweep("cycling", {"arithmetic": ["exact"]}, workers=1), expected)


def test_both_engines_give_the_same_table(monkeypatch):
    grid = {"ties.rule": ["first", "random"], "market.utility": ["linear", "quasi-linear"], STEP: [1e-3, 5]}
    by_agents = sweep(random_market(500), grid, workers=1)
    monkeypatch.setattr(worker, "is_worth_compiling", lambda settings, rounds: True)
    pd.testing.assert_frame_equal(sweep(random_market(500), grid, workers=1), by_agents, check_exact=True)


@pytest.mark.parametrize(
    ("scenario", "grid", "distinct"),
    [
        (cafe(), {STEP: [0.1, "auto"], "replications": 3}, 1),
        (random_market(), {STEP: [1e-3, 2e-3], "market.random.goods": [2, 3], "replications": 3}, 6),
        (random_market(), {"market.random.seed": [1, 2], "replications": 3}, 2),
        (
            cafe(events=[{"step": 5, "good": "Good 1", "supply": 2}]),
            {STEP: [0.1, "auto"], "events.1.supply": [2, 3]},
            3,
        ),
    ],
)
def test_each_distinct_market_is_solved_once(monkeypatch, scenario, grid, distinct):
    solved, solve = [], solver.solve
    monkeypatch.setattr(solver, "solve", lambda market, **options: solved.append(market) or solve(market, **options))
    assert set(sweep(scenario, grid, workers=1).status) == {"completed"}
    assert len(solved) == len(set(solved)) == distinct


def test_finished_runs_are_let_go():
    def alive(kind):
        gc.collect()
        return sum(type(thing) is kind for thing in gc.get_objects())

    counts = []

    def count(done, _):
        if done in (70, 100):
            counts.append((alive(Market), alive(MarketModel)))

    sweep(random_market(2), {"replications": 100}, workers=1, progress=count)
    assert counts[0] == counts[1]


def test_a_worker_frees_old_models_without_waiting_for_python(monkeypatch):
    gc.disable()
    try:
        old = weakref.ref(cafe().model())
        assert old() is not None
        monkeypatch.setattr(worker, "_collect_at", 0)
        sweep(cafe(), {"replications": 1}, workers=1)
        assert old() is None
    finally:
        gc.enable()


def test_runs_that_diverge_or_fail_are_rows(capsys):
    file = write(f'{CAFE}[sweep]\n"{STEP}" = [0.1, 1000, -1, "=1+1"]\n"market.budgets" = [[60, 40], [1]]')
    code, facts, _ = command(capsys, "sweep", file, "--workers", 1, "--out", "out")
    assert (code, facts["completed"], facts["failed"]) == (0, 1, 7)
    rows = rows_in("out")
    assert [row["status"] for row in rows] == ["completed", "failed", "diverged", *["failed"] * 5]
    assert "budgets" in rows[1]["message"]
    assert "negative" in rows[4]["message"]
    assert (rows[0]["market.budgets"], rows[6][STEP]) == ("[60, 40]", "'=1+1")


def test_the_summary_gives_a_reason_for_each_status(capsys):
    with pytest.raises(SystemExit):
        main(["sweep", str(write(f'{CAFE}[sweep]\n"{STEP}" = [0.1, 1000, -1, -2]')), "--workers", "1", "--no-plots"])
    said = " ".join(capsys.readouterr().out.split())
    assert "Run 2 diverged" in said
    assert "-1 is negative" in said.partition("Run 3 failed")[2]
    assert "Run 4" not in said


def test_a_sweep_in_which_nothing_ran_is_bad_input_and_can_be_mended(capsys):
    code, _, err = command(capsys, "sweep", write(f'{CAFE}[sweep]\n"{STEP}" = [-1, 0]'), "--out", "out", *QUIET)
    assert code == 2
    assert "Every run failed" in err
    assert command(capsys, "sweep", write(TWO_STEPS), "--out", "out", *QUIET)[1]["completed"] == 2


@pytest.mark.parametrize(
    "arguments", [("--set", "sweep.stesp=[1]"), ("--workers", 0), ("--set", "market.file=absent.csv")], ids=str
)
def test_bad_input_is_refused_before_anything_is_written(capsys, arguments):
    code, facts, err = command(capsys, "sweep", write(TWO_STEPS), *arguments)
    assert (code, facts) == (2, None)
    assert err.startswith("Error: ")
    assert not Path("runs").exists()


def test_replications_that_cannot_differ_are_pointed_out(capsys):
    assert (
        "nothing here depends on the seed" in command(capsys, "sweep", write(f"{TWO_STEPS}replications = 2"), *QUIET)[2]
    )
    random = ("--set", "market.budgets=random", "--set", "market.normalize_budgets=false")
    assert "seed." not in command(capsys, "sweep", "grid.toml", *random, *QUIET)[2]


def test_an_interrupted_sweep_does_only_the_rest(monkeypatch):
    grid, played, run = {"replications": 7}, [], worker._run
    sweep(random_market(), grid, workers=1, out="unbroken", plots=False)
    monkeypatch.setattr(worker, "_run", lambda job: played.append(job.run) or run(job))

    def interrupt(done, _):
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sweep(random_market(), grid, workers=1, out="broken", plots=False, progress=interrupt)
    assert len(rows_in("broken")) == 3
    sweep(random_market(), grid, workers=1, out="broken", plots=False)
    assert played == [1, 2, 3, 4, 5, 6, 7]
    assert Path("broken/results.csv").read_bytes() == Path("unbroken/results.csv").read_bytes()


@pytest.mark.parametrize("swept", [False, True])
def test_a_changed_data_file_is_never_mixed_in(capsys, swept):
    Path("study").mkdir()
    write("tea,cake\n1,2\n3,1\n", "study/values.csv")
    text = '[market]\n[sweep]\nmarket.file = ["values.csv"]' if swept else '[market]\nfile = "values.csv"\n[sweep]'
    file = write(f"steps = 5\n{text}\nreplications = 2", "study/grid.toml")
    first = command(capsys, "sweep", file, *QUIET)[1]
    assert command(capsys, "sweep", file, *QUIET)[1] == first | {"reused": 2}
    before = rows_in(first["folder"])
    assert before[0].get("market.file", "values.csv") == "values.csv"

    write("tea,cake\n1,2\n3,5\n", "study/values.csv")
    code, _, err = command(capsys, "sweep", file, "--out", first["folder"], *QUIET)
    assert code == 2
    assert "different sweep" in err
    fresh = command(capsys, "sweep", file, *QUIET)[1]
    assert (fresh["reused"], fresh["completed"]) == (0, 2)
    assert rows_in(first["folder"]) == before != rows_in(fresh["folder"])


@pytest.mark.parametrize("name", ["results.csv", "errors.png", "journal.sqlite", "database"])
def test_other_peoples_files_are_left_alone(name):
    Path("out").mkdir()
    if name == "database":
        name = "journal.sqlite"
        with contextlib.closing(sqlite3.connect(f"out/{name}")) as database:
            database.execute("CREATE TABLE notes (text)")
    else:
        write("my own notes", f"out/{name}")
    before = Path("out", name).read_bytes()
    with pytest.raises(InputError, match=name):
        sweep(cafe(), {"replications": 2}, workers=1, out="out")
    assert [path.name for path in Path("out").iterdir()] == [name]
    assert Path("out", name).read_bytes() == before


def test_two_sweeps_cannot_share_a_folder():
    with contextlib.closing(Journal(Path("out"), "first")), pytest.raises(InputError, match="Another sweep"):
        sweep(cafe(), {"replications": 2}, workers=1, out="out")


def test_only_a_run_that_keeps_killing_workers_fails():
    kept = []
    backlog = Backlog(jobs_of(Grid(cafe(), {"replications": 3}), ()), 3, kept.extend)
    first, deadly, third = batch = backlog.take(5)
    assert backlog.after_loss(batch) == [[first], [deadly], [third]]
    assert backlog.after_loss([deadly]) == [[deadly]]
    assert backlog.after_loss([deadly]) == []
    assert [(outcome.run, outcome.row["status"]) for outcome in kept] == [(2, "failed")]
    backlog.settle([first, third], [worker.play(first)], 2.0)
    assert backlog.take(5) == [third]


@pytest.mark.parametrize(
    ("grid", "figures"),
    [
        ({STEP: [0.1, 0.2], "market.goods": [["$a$", "<b>", "$\\"], ["a", "b", "c"]]}, {"errors", "floor", "heatmap"}),
        ({"steps": [0, 1], "auctioneer.initial_prices": ["equilibrium"], "replications": 2}, {"errors", "final"}),
        ({STEP: [1e30, 1e50]}, {"errors"}),
    ],
)
def test_figures_suit_the_grid(grid, figures):
    sweep(cafe(title="$5 $meal"), grid, workers=1, out="out")
    assert {path.stem for path in Path("out").glob("*.png")} == figures


def test_the_floor_figure_gives_the_true_slope(monkeypatch):
    from market_abm.figures import style

    drawn = {}
    monkeypatch.setattr(style, "save_figure", lambda figure, path: drawn.update({path.stem: figure}))
    sweep("cycling", {STEP: np.geomspace(1e-4, 1e-1, 9)}, workers=1, out="out")
    assert [text.get_text() for text in drawn["floor"].axes[0].get_legend().get_texts()] == ["slope 2.00"]


@pytest.mark.parametrize("kind", [pd.DataFrame, sparse.csr_array])
def test_a_sweep_over_tables_gives_each_its_own_market(kind):
    tables = np.ones((2, 70, 70))
    tables[1, 35, 35] = 9
    scenario = Scenario({"steps": 1, "market": {"valuations": 1}})
    table = sweep(scenario, {"market.valuations": list(map(kind, tables))}, workers=1)
    assert table.final_error.tolist() == [MarketModel(Market(values)).run(1).final_error for values in tables]
