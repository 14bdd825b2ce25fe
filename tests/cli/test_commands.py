import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import market_abm
from market_abm import load_run
from market_abm.cli import app
from market_abm.storage import folders
from tests.support import assert_same_run

COMMAND = [sys.executable, "-m", "market_abm"]


def test_run_prints_one_object_and_writes_the_folder(cli):
    done = cli("run", "cycling", "--json", "--set", "auctioneer.step_size=0.02")
    facts, folder = json.loads(done.out), Path("runs/cycling")
    assert (done.code, facts["status"], facts["steps"], facts["engine"]) == (0, "completed", 40, "agents")
    assert facts["final_prices"] == pytest.approx([0.5, 0.52])
    assert (facts["equilibrium_prices"], facts["final_error"]) == ([0.5, 0.5], pytest.approx(0.0004))
    assert "period 2, as the paper predicts" in done.err
    assert facts == json.loads((folder / "summary.json").read_text())
    assert list(pd.read_csv(folder / "prices.csv").columns) == ["step", "tea", "coffee"]
    assert {"prices.png", "error.png", "phase.png", "spending.png", "report.html"} < {p.name for p in folder.iterdir()}


def test_a_second_run_gets_its_own_folder_and_report_adds_the_views(cli):
    for _ in range(2):
        cli("run", "tightness", "--no-plots")
    assert not [*Path("runs").rglob("*.png"), *Path("runs").rglob("*.html")]
    assert cli("report", "runs/tightness-2").code == 0
    assert Path("runs/tightness-2/report.html").is_file()
    assert load_run("runs/tightness-2").steps == 14


def test_exit_codes(cli):
    diverged = cli("run", "step-too-large", "--json")
    assert (diverged.code, json.loads(diverged.out)["status"]) == (3, "diverged")
    assert "proven safe" in diverged.err
    too_long = cli("run", "textbook", "--set", "arithmetic=exact", "--no-plots", "--out", "exact")
    assert (too_long.code, load_run("exact").status) == (2, "interrupted")
    assert "digits" in too_long.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "cyclng"], 'Did you mean "cycling"'),
        (["run", "absent.csv"], "neither a file nor a bundled scenario"),
        (["run", "cycling", "--set", "steps"], "has no value"),
        (["run", "cycling", "--set", "auctioneer.step=1"], 'Did you mean "step_size"'),
        (["run", "cycling", "--engine", "fast"], '"compiled"'),
        (["run", "cycling", "--engine", "compiled", "--set", "arithmetic=exact"], "exact arithmetic"),
        (["run", "cycling", "--out", __file__], "is a file"),
        (["solve", "textbook", "--method", "guess"], "proportional-response"),
        (["resume", "."], "not a run folder"),
        (["report", "absent"], "no such folder"),
        (["init", "--from", "texbook"], '"textbook"'),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(cli, arguments, message):
    done = cli(*arguments)
    assert (done.code, done.out) == (2, "")
    assert message in done.err
    assert not [*Path().iterdir()]


def test_solve(cli):
    facts = json.loads(cli("solve", "textbook", "--json", "--out", "solved").out)
    assert facts["exact_prices"] == ["1200/23", "600/23", "500/23"]
    assert facts["utilities"] == pytest.approx([9.2, 9.2])
    assert (facts["goods"], facts["buyers"], facts["certified"]) == (["tea", "coffee", "cake"], ["Ann", "Bob"], True)
    bought = pd.read_csv("solved/allocation.csv")
    assert bought.groupby("buyer")["spending"].sum().tolist() == pytest.approx([60, 40])
    assert bought["units"].tolist() == pytest.approx([1, 0.3, 0.7, 1])
    assert cli("run", "textbook", "--out", "solved").code == 2


def test_init_writes_a_scenario_that_runs_and_never_overwrites(cli):
    assert cli("init", "mine").code == 0
    assert cli("run", "mine.toml", "--no-plots").code == 0
    Path("mine.toml").write_text("edited")
    assert cli("init", "mine.toml").code == 2
    assert Path("mine.toml").read_text() == "edited"


def test_names_stay_text_in_the_terminal_and_in_figures(cli):
    done = cli("run", "textbook", "--set", r'market.goods=["[red]x[/b]", "$\\bad{ $", "_\u001b[2J茶"]', "--out", "run")
    assert done.code == 0
    assert "[red]x[/b]" in done.out
    assert "\x1b" not in done.out
    texts = [text.get_text() for text in load_run("run").plot("prices").axes[0].get_legend().get_texts()]
    assert texts[:3] == ["[red]x[/b]", r"\$\bad{ \$", r"_\x1b[2J茶"]


def test_household_items_with_no_options(cli, data):
    done = cli("run", data / "household-items" / "values.csv", "--json")
    facts = json.loads(done.out)
    assert "2,876 buyers and 50 goods" in done.err
    assert facts["certified"]
    assert facts["final_prices"] == pytest.approx(facts["equilibrium_prices"], rel=0.01)
    assert np.array(facts["equilibrium_prices"][:3]) / 2876 == pytest.approx([0.02120, 0.01524, 0.01523], abs=6e-6)


@pytest.mark.parametrize(("name", "steps"), [("movies", 8_000), ("movies-quasi-linear", 70_000)])
def test_the_movie_market_falls_and_then_floors(data, name, steps):
    run = market_abm.load_scenario(name, {"market.file": data / "movietweetings-100k" / "ratings.dat"}).run()
    assert (run.market.valuations.shape, run.steps, run.engine) == ((845, 617), steps, "compiled")
    assert run.observed.settled
    assert run.observed.floor < run.errors[0] / 100


def loaded_modules(tmp_path, *arguments):
    command = [sys.executable, "-X", "importtime", "-m", "market_abm", *arguments]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    return {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}


@pytest.mark.parametrize("arguments", [["--help"], ["list"], ["run", "--help"]])
def test_help_and_list_import_nothing_heavy(tmp_path, arguments):
    modules = loaded_modules(tmp_path, *arguments)
    assert "typer" in modules
    assert not modules & {"mesa", "numba", "matplotlib", "numpy", "pandas"}


def test_a_small_scenario_compiles_nothing(tmp_path):
    modules = loaded_modules(tmp_path, "run", "textbook")
    assert "mesa" in modules
    assert "numba" not in modules


@pytest.mark.parametrize("name", [command.name for command in app.registered_commands])
def test_every_command_has_help(cli, name):
    assert f"Usage: market-abm {name}" in cli(name, "--help").out


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize("how", ["SIGINT", "SIGKILL"])
def test_resume_gives_the_same_bits_as_an_unbroken_run(cli, how):
    settings = {"steps": 60_000_000, "ties.rule": "random", "ties.tolerance": 0.001, "ties.log_limit": 50}
    options = [part for key, value in settings.items() for part in ("--set", f"{key}={value}")]
    process = subprocess.Popen(
        [*COMMAND, "run", "textbook", *options, "--out", "run"],
        stderr=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while not Path("run").exists() and process.poll() is None:
        time.sleep(0.02)
    process.send_signal(getattr(signal, how))
    assert b"Traceback" not in process.communicate()[1]
    assert process.returncode == {"SIGINT": 130, "SIGKILL": -9}[how]
    assert load_run("run").status == "interrupted"
    assert cli("resume", "run", "--no-plots").code == 0
    assert_same_run(load_run("run"), market_abm.load_scenario("textbook", settings).run())
    assert "nothing to resume" in cli("resume", "run").err


@pytest.mark.parametrize(
    "command", [("run", "cycling"), ("explore", "cycling"), ("compare", "cycling"), ("deepest-fall", 2, "--trials", 5)]
)
def test_commands_that_overlap_get_a_folder_each(cli, monkeypatch, command):
    writing = folders.writing

    def let_another_finish_first(*arguments, **keywords):
        monkeypatch.setattr(folders, "writing", writing)
        assert cli(*command, "--no-plots").code == 0
        return writing(*arguments, **keywords)

    monkeypatch.setattr(folders, "writing", let_another_finish_first)
    assert cli(*command, "--no-plots").code == 0
    assert len(list(Path().glob("runs/*/summary.json"))) == 2


def test_a_refused_command_leaves_no_folder(cli):
    assert cli("run", "cycling", "--engine", "steam").code == 2
    assert not list(Path().iterdir())


def test_resume_refuses_a_file_in_its_way_before_it_plays(cli, monkeypatch):
    shutil.copytree(Path(__file__).parents[1] / "fixtures/format-1/stopped-run", "stopped")
    Path("stopped/report.html").write_text("mine")
    monkeypatch.delattr(market_abm.MarketModel, "run")
    done = cli("resume", "stopped")
    assert (done.code, "report.html" in done.err) == (2, True)


def test_the_distance_that_is_printed_is_never_understated(cli):
    assert "within 2.5% of" in cli("run", "cycling", "--no-plots", "--set", "auctioneer.step_size=0.0122").out
