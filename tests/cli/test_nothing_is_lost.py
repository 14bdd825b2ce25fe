"""No fault in drawing, and no Ctrl-C, loses results or leaves a folder torn. What is said about them is true."""

import json
import os
import shutil
import signal
import subprocess
import sys
import warnings
from pathlib import Path

import matplotlib.figure
import pytest

from market_abm import MarketModel, load_run
from market_abm.errors import ViewWarning
from market_abm.report import pages, workbook
from market_abm.storage import folders, runs
from tests.support import assert_same_run, cafe

DRAWING = {
    "run": ("run", "cycling", "--steps", 9),
    "sweep": ("sweep", "cycling", "--set", "sweep.steps=[5,9]", "--workers", 1),
    "explore": ("explore", "cycling", "--depth", 3),
    "compare": ("compare", "cycling", "--steps", 9, "--rules", "first,last"),
    "tie-study": ("tie-study", "--markets", 1, "--steps", 20),
    "deepest-fall": ("deepest-fall", 2, "--trials", 5),
    "reproduce": ("reproduce", "cycling", "--quick", "--workers", 1),
}
HOMEWORK = ("homework", "textbook", "--students", 3)


def fail(*_, **__):
    raise RuntimeError("latex was not found\nand pages of its log")


def ctrl_c(*_, **__):
    signal.raise_signal(signal.SIGINT)


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def after_call(monkeypatch, owner, name, number, act):
    """Act just after a function has been called so many times."""
    function, calls = getattr(owner, name), []

    def counting(*arguments, **keywords):
        result = function(*arguments, **keywords)
        calls.append(name)
        if len(calls) == number:
            act()
        return result

    monkeypatch.setattr(owner, name, counting)


@pytest.mark.parametrize("name", DRAWING)
def test_results_outlive_their_figures(cli, monkeypatch, name):
    monkeypatch.setattr(matplotlib.figure.Figure, "savefig", fail)
    done = cli(*DRAWING[name], "--out", "out")
    assert done.code == 0
    assert "RuntimeError: latex was not found. The results themselves are saved." in done.err
    files, changes = folders.check_intact(Path("out"), name)
    assert ("summary.json" in files, changes) == (True, [])
    assert ("report.html" in files) == (name == "run")
    assert "index.html" not in done.out


@pytest.mark.parametrize("name", ["run", "explore", "compare", "deepest-fall"])
def test_ctrl_c_while_drawing_keeps_the_results_and_says_so(cli, monkeypatch, name):
    monkeypatch.setattr(matplotlib.figure.Figure, "savefig", ctrl_c)
    done = cli(*DRAWING[name], "--out", "out")
    assert (done.code, "saved" in done.err, "Nothing" in done.err) == (130, True, False)
    assert "summary.json" in folders.check_intact(Path("out"), name)[0]


def test_a_run_outlives_a_crash_while_it_is_drawn(tmp_path):
    crash = (
        "import os, matplotlib.figure, market_abm.cli\n"
        "matplotlib.figure.Figure.savefig = lambda *_, **__: os._exit(9)\n"
        "market_abm.cli.main(['run', 'cycling', '--steps', '9', '--out', 'out'])"
    )
    assert subprocess.run([sys.executable, "-c", crash], cwd=tmp_path).returncode == 9
    assert load_run(tmp_path / "out").steps == 9


def test_resume_outlives_its_report(cli, monkeypatch):
    shutil.copytree(Path(__file__).parents[1] / "fixtures/format-1/stopped-run", "out")
    monkeypatch.setattr(pages, "report_html", fail)
    done = cli("resume", "out")
    assert (done.code, "Could not write the report" in done.err) == (0, True)
    assert (load_run("out").status, Path("out/prices.png").exists()) == ("completed", True)


def test_report_writes_what_it_can_and_names_the_rest(cli, monkeypatch):
    cli(*DRAWING["run"], "--out", "out", "--no-plots")
    monkeypatch.setattr(workbook, "workbook_bytes", fail)
    done = cli("report", "out", "--xlsx", "--json")
    assert (done.code, "Could not write the workbook" in done.err) == (2, True)
    assert json.loads(done.out) == {"report": str(Path("out/report.html"))}
    assert not Path("out/run.xlsx").exists()


def test_save_keeps_the_run_and_no_earlier_figure_even_if_warnings_are_errors(tmp_path, monkeypatch):
    MarketModel(cafe(), 0.1).run(3).save(tmp_path)
    run = MarketModel(cafe(), 0.1).run(5)
    monkeypatch.setattr(matplotlib.figure.Figure, "savefig", fail)
    with warnings.catch_warnings(action="error"), pytest.raises(ViewWarning, match="latex"):
        run.save(tmp_path)
    assert_same_run(load_run(tmp_path), run)
    assert not list(tmp_path.glob("*.png"))


@pytest.mark.parametrize("moves", [1, 5, 9, 14, 19])
def test_ctrl_c_waits_while_homework_moves_into_place(cli, monkeypatch, moves):
    cli(*HOMEWORK, "--seed", 1, "--out", "out")
    cli(*HOMEWORK, "--seed", 2, "--out", "unbroken")
    after_call(monkeypatch, Path, "replace", moves, ctrl_c)
    done = cli(*HOMEWORK, "--seed", 2, "--out", "out")
    assert (done.code, "are saved in out" in done.err) == (130, True)
    assert contents("out") == contents("unbroken")


def test_ctrl_c_just_after_a_new_folder_appears_does_not_deny_it(cli, monkeypatch):
    after_call(monkeypatch, Path, "rename", 1, ctrl_c)
    assert "are saved in out" in cli(*HOMEWORK, "--out", "out").err
    assert Path("out/key.csv").exists()


def test_ctrl_c_before_the_move_leaves_the_earlier_homework(cli, monkeypatch):
    cli(*HOMEWORK, "--seed", 1, "--out", "out")
    before = contents("out")
    after_call(monkeypatch, Path, "write_text", 3, ctrl_c)
    done = cli(*HOMEWORK, "--seed", 2, "--out", "out")
    assert (done.code, "Nothing was saved" in done.err, contents("out")) == (130, True, before)


def test_a_second_ctrl_c_does_not_lose_a_run(cli, monkeypatch):
    write_run = runs.write_run
    monkeypatch.setattr(runs, "write_run", lambda *arguments: (ctrl_c(), write_run(*arguments)))
    done = cli(*DRAWING["run"], "--out", "out")
    assert (done.code, "Interrupted and saved" in done.err, load_run("out").steps) == (130, True, 9)


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_being_told_to_end_waits_too():
    program = (
        "import signal\nfrom market_abm.storage.signals import uninterrupted\n"
        "with uninterrupted():\n    signal.raise_signal(signal.SIGTERM)\n    print('whole', flush=True)\nprint('on')"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (-signal.SIGTERM, "whole\n")
