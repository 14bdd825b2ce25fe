"""--plugin gives a user's rules to a command, and to the processes that work for it."""

import csv
import re
import subprocess
import sys
from pathlib import Path

import cloudpickle
import pytest

from market_abm import sweep
from market_abm.preferences.base import KINDS
from market_abm.rules.ties import registry
from market_abm.sweeps.grid import load_grid
from market_abm.sweeps.jobs import jobs_of
from market_abm.sweeps.worker import pack, play_packed
from market_abm.user_code import plugins

GRID = """
steps = 5
[market]
valuations = [[1, 1, 1]]
[auctioneer]
step_size = 0.01
[ties]
tolerance = 0.5
[sweep]
"ties.rule" = ["mine", "first", "last"]
"""
RULE = """from market_abm import tie_rule
PLACE = -1

@tie_rule("mine")
def mine(tie):
    return tie.options[PLACE]
"""


@pytest.fixture(autouse=True)
def forgetting_rules(monkeypatch, tmp_path):
    monkeypatch.setattr(registry, "_REGISTRY", dict(registry._REGISTRY))
    monkeypatch.chdir(tmp_path)
    Path("grid.toml").write_text(GRID)


def sweep_with(cli, text, *more):
    Path("mine.py").write_text(text)
    return cli("sweep", "grid.toml", "--plugin", "mine.py", "--workers", 1, "--no-plots", "--out", "out", *more)


def rows():
    return {
        row["ties.rule"]: row for row in csv.DictReader(Path("out/results.csv").read_text("utf-8-sig").splitlines())
    }


def test_a_sweep_plays_the_rule_and_does_not_resume_after_the_file_has_changed(cli):
    assert sweep_with(cli, RULE).code == 0
    assert rows()["mine"]["final_error"] == rows()["last"]["final_error"]
    assert "Resuming" in sweep_with(cli, RULE).err
    assert "Resuming" not in sweep_with(cli, RULE.replace("-1", "0")).err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x = 1\ndef broken(:\n", "mine.py, line 2: SyntaxError"),
        ("x = 1\n\nimport no_such_module\n", "mine.py, line 3: ModuleNotFoundError"),
        ("import sys\nsys.exit(0)\n", "mine.py, line 2: SystemExit"),
        (RULE.replace('"mine"', '"first"'), 'mine.py, line 4: The tie rule "first" is built in'),
        ("\0", "mine.py"),
    ],
)
def test_a_fault_in_the_file_names_its_line(cli, text, message):
    answer = sweep_with(cli, text)
    assert answer.code == 2
    assert message in answer.err


def test_a_missing_file_is_named(cli):
    assert 'cannot read "absent.py"' in cli("sweep", "grid.toml", "--plugin", "absent.py").err


def test_a_rule_that_fails_in_a_run_names_its_line(cli):
    sweep_with(cli, RULE.replace("-1", "7"))
    assert rows()["mine"]["message"] == "mine.py, line 6: IndexError: tuple index out of range."


def test_a_single_run_stops_with_the_line(cli):
    Path("mine.py").write_text(RULE.replace("-1", "7"))
    answer = cli("run", "knife-edge", "--plugin", "mine.py", "--set", "ties.rule=mine", "--no-plots")
    assert answer.code == 2
    assert "mine.py, line 6: IndexError" in answer.err


@pytest.mark.parametrize("compiled", [False, True])
def test_a_worker_still_names_the_file(compiled):
    Path("mine.py").write_text(RULE.replace("[PLACE]", ".nonsense").replace('"mine"', f'"mine", compiled={compiled}'))
    plugins.load(Path("mine.py"))
    (outcome,), _ = play_packed(pack(list(jobs_of(load_grid("grid.toml", {}), ()))[:1]))
    assert "mine.py, line 6" in str(outcome)


def test_rules_and_utilities_reach_a_process_that_has_no_file():
    Path("beside_mine.py").write_text("def place():\n    return -1\n")
    utility = 'from market_abm.preferences.linear import Linear\nclass Plain(Linear):\n    name = "plain"\n'
    Path("mine.py").write_text("import beside_mine\n" + RULE.replace("[PLACE]", "[beside_mine.place()]") + utility)
    plugins.load(Path("mine.py"))
    Path("sent").write_bytes(
        cloudpickle.dumps((KINDS.pop("plain"), pack(list(jobs_of(load_grid("grid.toml", {}), ()))[:1])))
    )
    for name in ("mine.py", "beside_mine.py"):
        Path(name).unlink()
    worker = """
import pickle
from market_abm.sweeps.worker import play_packed
kind, jobs = pickle.load(open("sent", "rb"))
print(kind.name, play_packed(jobs)[0][0])
"""
    printed = subprocess.run([sys.executable, "-c", worker], capture_output=True, text=True, check=True).stdout
    assert printed.startswith("plain")
    assert "completed" in printed


def test_a_sweep_of_a_rule_that_reads_a_frame_resumes_until_the_frame_changes(cli):
    text = "import pandas as pd\nD = pd.read_csv('w.csv')\n" + RULE.replace("[PLACE]", "[int(D.loc[0, 'place'])]")
    Path("w.csv").write_text("name,place\nAnn,1")
    assert "Warning" not in sweep_with(cli, text).err
    assert "Resuming: 3 of 3" in sweep_with(cli, text).err
    Path("w.csv").write_text("name,place\nAnn,0")
    assert "What has changed: your tie rule mine or something that it reads. " in sweep_with(cli, text).err


def test_a_refusal_names_the_settings_or_the_data_file(cli):
    Path("grid.toml").write_text(GRID.replace("valuations = [[1, 1, 1]]", 'file = "v.csv"'))
    Path("v.csv").write_text("tea,jam\n1,1")
    sweep_with(cli, RULE)
    assert "What has changed: the scenario's settings. " in sweep_with(cli, RULE, "--set", "steps=6").err
    Path("v.csv").write_text("tea,jam\n1,2")
    assert re.search(r"What has changed: the data file [^;]*v\.csv\. ", sweep_with(cli, RULE).err)
    Path("v.csv").write_text("tea,jam\n1,1")
    assert "Resuming" in sweep_with(cli, RULE).err


def test_a_sweep_that_cannot_be_resumed_says_so_the_first_time(cli):
    Path("place.txt").write_text("0")
    text = RULE.replace("[PLACE]", "[int(open('place.txt').read())]")
    first, second = sweep_with(cli, text), sweep_with(cli, text)
    assert (first.code, second.code) == (0, 2)
    assert "Warning: This sweep cannot be resumed" in first.err
    assert all('because the function mine uses "open"' in answer.err for answer in (first, second))
    with pytest.warns(UserWarning, match="cannot be resumed"):
        sweep("grid.toml", workers=1, out="from-python", plots=False)


@pytest.mark.parametrize(("module", "has_cure"), [("late_neighbour", True), ("no_such_package", False)])
def test_a_neighbour_that_is_imported_in_a_function_gets_its_cure(cli, module, has_cure):
    Path("own").mkdir()
    Path("own/late_neighbour.py").write_text("PLACE = 0")
    Path("own/mine.py").write_text(RULE.replace("    return", f"    from {module} import PLACE\n    return"))
    answer = cli("run", "knife-edge", "--plugin", "own/mine.py", "--set", "ties.rule=mine", "--no-plots")
    assert "line 6: ModuleNotFoundError" in answer.err
    assert ("Move that import to the top" in answer.err) == has_cure
