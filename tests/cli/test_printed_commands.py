"""Every command that is printed works when pasted, and no message names a flag that its command lacks."""

import ast
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import matplotlib.figure
import pytest
import typer
from hypothesis import given
from hypothesis import strategies as st

import market_abm
from market_abm import load_run, pasting
from market_abm.cli import app, flags_of
from market_abm.errors import printable
from market_abm.plan import Runner
from market_abm.preferences.base import KINDS
from market_abm.scenario.bundled import bundled_files

PACKAGE = Path(market_abm.__file__).parent
COMMANDS = [command.name for command in app.registered_commands]
PRINTED = re.compile(rf"market-abm ((?:{'|'.join(COMMANDS)})\b(?:(?!  |</)[^`\n])*)")
FLAG = re.compile(r"(?<![\w(-])--[a-z][a-z-]+")
PLUGIN = 'from market_abm.preferences.linear import Linear\nclass Plain(Linear):\n    name = "plain"\n'
OWN = ("--plugin", "my utility.py", "--set", "market.utility=plain")
AWKWARD = "-Ann's week\u00a03; $HOME"
needs_bash = pytest.mark.skipif(os.name == "nt" or not shutil.which("bash"), reason="needs bash")


def words_in_bash(line):
    said = subprocess.run(["bash", "-c", f"printf '%s\\0' {line}"], capture_output=True, check=True).stdout
    return os.fsdecode(said).split("\0")[:-1]


@pytest.fixture
def paste(cli):
    """Run each command in a text as bash reads it, with no memory of the plugin."""
    Path("my utility.py").write_text(PLUGIN)

    def run_all(text):
        lines = PRINTED.findall(text)
        assert lines, text
        for line in lines:
            KINDS.pop("plain", None)
            done = cli(*words_in_bash(line))
            assert done.code == 0, (line, done.err)

    yield run_all
    KINDS.pop("plain", None)


@needs_bash
@pytest.mark.parametrize(
    "command",
    [
        ("list",),
        ("run", "nothing-like-it"),
        ("init", f"./{AWKWARD}"),
        ("explore", "cycling", "--depth", 2, *OWN[:2], "--no-plots", f"--out={AWKWARD}"),
        ("deepest-fall", 2, "--trials", 5, "--no-plots", f"--out={AWKWARD}"),
    ],
    ids=lambda command: command[0],
)
def test_what_a_command_prints_can_be_pasted(cli, paste, monkeypatch, command):
    monkeypatch.setenv("COLUMNS", "30")  # a narrow terminal must break no command in two
    monkeypatch.setenv("FORCE_COLOR", "1")
    done = cli(*command)
    paste(re.sub(r"\x1b\[[\d;?]*[a-zA-Z]", "", done.out + done.err))


@needs_bash
def test_the_way_back_from_ctrl_c_can_be_pasted(cli, paste, monkeypatch):
    play = Runner.play

    def stop_early(runner, *_):
        return play(runner, "agents", lambda _: signal.raise_signal(signal.SIGINT))

    with monkeypatch.context() as patch:
        patch.setattr(Runner, "play", stop_early)
        patch.setattr("market_abm.engine.driver._REPORT_SECONDS", 0)
        done = cli("run", "cycling", "--steps", 5_000, *OWN, f"--out={AWKWARD}")
    assert (done.code, "resume" in done.err) == (130, True)
    paste(done.err)
    assert load_run(AWKWARD).steps == 5_000


@needs_bash
def test_the_way_back_from_a_failed_figure_can_be_pasted(cli, paste, monkeypatch):
    with monkeypatch.context() as patch:
        patch.delattr(matplotlib.figure.Figure, "savefig")
        done = cli("run", "cycling", "--steps", 5, *OWN, f"--out={AWKWARD}")
    paste(done.err)
    assert Path(AWKWARD, "prices.png").exists()


@needs_bash
@pytest.mark.parametrize(
    ("command", "file"),
    [
        (("run", "cycling", "--steps", 5, *OWN), "scenario.toml"),
        (("explore", "cycling", "--depth", 2, *OWN[:2]), "witness.toml"),
        (("deepest-fall", 2, "--trials", 5), "witness.toml"),
    ],
    ids=["run", "explore", "deepest-fall"],
)
def test_the_command_in_a_saved_file_works_from_its_folder(cli, paste, monkeypatch, command, file):
    assert cli(*command, "--no-plots", "--out", "deep/out").code == 0
    monkeypatch.chdir("deep/out")
    paste(Path(file).read_text(encoding="utf-8"))


@needs_bash
def test_a_program_that_is_not_on_the_path_is_named_as_it_was_started(tmp_path):
    bash, bare = shutil.which("bash"), {"cwd": tmp_path, "env": os.environ | {"PATH": ""}, "text": True}
    said = subprocess.check_output([sys.executable, "-m", "market_abm", "list"], **bare)
    subprocess.run([bash, "-c", re.search("Copy one +(.*)", said)[1]], check=True, **bare)
    assert (tmp_path / "mine.toml").exists()


@needs_bash
@given(st.text(st.characters(codec="utf-8", exclude_characters="\0") | st.sampled_from("'\"\\$`~*!# \n0")))
def test_bash_reads_any_printed_word_back(word):
    assert words_in_bash(printable(pasting.shell_word(word))) == [word]


def test_windows_gets_the_quotes_that_it_knows(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert pasting.shell_word(r"runs\week-3") == r"runs\week-3"
    assert pasting.shell_word(r"C:\Ann's week 3") == '"C:\\Ann\'s week 3"'


@needs_bash
def test_a_missing_package_is_installed_for_this_python_with_no_clone(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "segno", None)
    python, *rest = words_in_bash(cli("lab").err.partition("Install with: ")[2].strip())
    assert Path(shutil.which(python)).parent.samefile(Path(sys.executable).parent)
    assert rest == ["-m", "pip", "install", "segno"]


def test_plugins_go_to_just_the_commands_that_take_them():
    with pasting.during_command(()):
        pasting.carry_plugin(Path("mine.py"))
        for name in COMMANDS:
            assert ("--plugin" in pasting.command(name)) == ("--plugin" in flags_of(name)), name


def flags_out_of_place(name, text):
    """The flags in a command's message that it lacks, or that a command within the message lacks."""
    wrong = set(FLAG.findall(PRINTED.sub("", text))) - flags_of(name)
    for line in PRINTED.findall(text):
        wrong |= set(FLAG.findall(line)) - flags_of(line.split()[0])
    return wrong


def test_the_check_of_flags_can_fail():
    assert flags_out_of_place("resume", "Use --out, or --json, or: market-abm solve x --gif") == {"--out", "--gif"}


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (("resume", "stopped"), "already has"),
        (("report", "stopped"), "already has"),
        (("run", "cycling", "--out", "stopped"), "with --out"),
        (("resume", "slow"), "auctioneer.rule=multiplicative and auctioneer.step_size=auto in a scenario file"),
        (("run", "slow.toml", "--no-plots"), "--set auctioneer.rule=multiplicative"),
        (("run", "movies"), "--set market.file"),
        (("lab", "own.toml"), "If it is your own"),
        (("lab", "movies.toml"), "market.file"),
        (("homework", "own.toml", "--students", 2), "--plugin"),
        (("solve", "own.toml"), "--plugin"),
    ],
    ids=lambda given: "-".join(map(str, given[:2])) if isinstance(given, tuple) else "",
)
def test_a_message_names_only_flags_that_its_command_has(cli, monkeypatch, command, words):
    monkeypatch.setattr("market_abm.lab.server.listen", lambda *_: sys.exit())
    shutil.copytree(Path(__file__).parents[1] / "fixtures/format-1/stopped-run", "stopped")
    Path("stopped/report.html").write_text("mine")
    Path("own.toml").write_text('[market]\nvaluations = [[1, 2]]\n[ties]\nrule = "my-own"\n')
    Path("slow.toml").write_text("steps = 5\n[market]\nvaluations = [[1, 100000]]\n[auctioneer]\nstep_size = 1e-9\n")
    shutil.copy(bundled_files()["movies"], "movies.toml")
    market_abm.load_scenario("slow.toml").run().save("slow", plots=False)
    done = cli(*command)
    assert words in done.err
    assert not flags_out_of_place(command[0], done.out + done.err)


def texts_in(file):
    """The strings of a source file, but for its docstrings."""
    nodes = list(ast.walk(ast.parse(file.read_text(encoding="utf-8"))))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    constants = (node for node in nodes if isinstance(node, ast.Constant) and node not in docstrings)
    return [node.value for node in constants if isinstance(node.value, str)]


def test_the_source_names_no_flag_that_does_not_exist_and_assumes_no_clone():
    known = set().union(*map(flags_of, COMMANDS), {"--help", "--version"})
    for file in set(PACKAGE.rglob("*.py")) - {PACKAGE / "pasting.py"}:
        for text in texts_in(file):
            assert set(FLAG.findall(text)) <= known, (file, text)
            assert not re.search(r"pip install (-e )?\"?\.|\bmake (run|test|lab)\b", text), (file, text)


def test_the_commands_in_bundled_scenarios_and_pages_are_well_formed():
    commands = typer.main.get_command(app).commands
    files = [*bundled_files().values(), *PACKAGE.rglob("*.html")]
    lines = [line for file in files for line in PRINTED.findall(file.read_text(encoding="utf-8")) if " " in line]
    assert len(lines) > 20
    for line in lines:
        name, *arguments = shlex.split(line)
        source = commands[name].make_context(name, arguments).params.get("source")
        assert source is None or source in bundled_files(), line
