"""What macOS, Windows, Excel, Git and network drives do to a folder. These are mocks: neither system is tested."""

import errno
import hashlib
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import filelock
import pytest
from hypothesis import given
from hypothesis import strategies as st

from market_abm import InputError, MarketModel, load_run, load_scenario
from market_abm.cli import runs as commands
from market_abm.storage import folders, locks, manifest, replacing, runs
from tests.support import assert_same_run, cafe

COMMANDS = {
    "run": ("run", "cycling", "--no-plots"),
    "solve": ("solve", "cycling"),
    "explore": ("explore", "cycling", "--no-plots"),
    "compare": ("compare", "cycling", "--no-plots"),
    "sweep": ("sweep", "grid.toml", "--workers", 1, "--no-plots"),
}
GRID = 'steps = 5\n[market]\nvaluations = [[1, 2]]\n[sweep]\n"auctioneer.step_size" = [0.1, 0.2]\n'


def save(folder, steps):
    return MarketModel(cafe(), 0.1).run(steps).save(folder, plots=False)


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


def assert_whole(folder):
    files = json.loads(Path(folder, "manifest.json").read_text())["files"]
    assert "summary.json" in files
    assert files == {name: hashlib.sha256(Path(folder, name).read_bytes()).hexdigest() for name in files}


@pytest.fixture
def saved(tmp_path):
    return save(tmp_path / "run", 10)


@pytest.fixture
def excel(monkeypatch):
    """A set of files that, as on Windows while they are open, cannot be moved, replaced or deleted."""
    held = set()

    def refusing(function):
        def call(*paths, **keywords):
            if {Path(path).absolute() for path in paths} & {Path(path).absolute() for path in held}:
                raise PermissionError(errno.EACCES, "The file is being used by another process")
            return function(*paths, **keywords)

        return call

    for name in ("replace", "rename", "unlink"):
        monkeypatch.setattr(os, name, refusing(getattr(os, name)))
    monkeypatch.setattr(replacing, "_PATIENCE_SECONDS", (0,))
    return held


@pytest.fixture
def at_checkpoints(monkeypatch):
    """Make a run save a checkpoint after every ten steps, and call a function with the step just before each."""

    def install(act):
        run, clock = MarketModel.run, iter(range(0, 10**15, 1000))

        def in_stages(model, steps, *, progress, **keywords):
            for _ in range(steps // 10):
                result = run(model, 10, **keywords)
                act(model.round)
                progress(model)
                for _ in range(99):
                    next(clock)
            return result

        monkeypatch.setattr(MarketModel, "run", in_stages)
        monkeypatch.setattr(commands, "_WORTH_A_CHECKPOINT_SECONDS", -1)
        monkeypatch.setattr(commands, "time", type("Clock", (), {"monotonic": clock.__next__}))

    return install


@pytest.mark.parametrize("name", COMMANDS)
def test_the_hidden_files_of_macos_are_not_results(cli, monkeypatch, name):
    write_json = folders.write_json

    def with_companions(path, data):
        write_json(path, data)
        for file in [*path.parent.glob("[!.]*")]:
            file.with_name(f"._{file.name}").write_bytes(b"\0\5\26\7")
        path.with_name(".DS_Store").touch()

    monkeypatch.setattr(folders, "write_json", with_companions)
    Path("grid.toml").write_text(GRID)
    for _ in ("a new folder", "one that exists"):
        assert cli(*COMMANDS[name], "--out", "out").code == 0
        assert_whole("out")


def test_a_folder_whose_manifest_lists_hidden_files_opens(saved):
    listing = json.loads((saved / "manifest.json").read_text())
    listing["files"]["._prices.csv"] = "0" * 64
    (saved / "manifest.json").write_text(json.dumps(listing))
    assert load_run(saved).steps == 10


def test_an_unfinished_save_that_cannot_be_read_is_kept(saved):
    pending = save(saved.with_name("other"), 20).rename(saved / ".market-abm-pending")
    (pending / "manifest.json").write_text("{")
    before = contents(pending)
    for act in (lambda: load_run(saved), lambda: save(saved, 30)):
        with pytest.raises(InputError, match="unfinished save.*left as they are"):
            act()
    assert contents(pending) == before


def test_a_save_that_lost_a_file_says_so(saved, monkeypatch):
    replace_results = replacing.replace_results

    def quarantine(folder, draft):
        (draft / "record.npz").unlink()
        replace_results(folder, draft)

    monkeypatch.setattr(replacing, "replace_results", quarantine)
    with pytest.raises(InputError, match='failed.*"record.npz"'):
        save(saved, 20)


@pytest.mark.parametrize("name", [*runs.DATA_FILES, "manifest.json"])
def test_an_open_file_leaves_both_runs_whole(saved, excel, name):
    before = contents(saved)
    excel.add(saved / name)
    for steps in (20, 25):
        with pytest.raises(InputError, match=f"{name} .*open in another program.*close it.*latest-results\\.$"):
            save(saved, steps)
        assert contents(saved) == before
        assert load_run(saved / "latest-results").steps == steps
        assert {path.name for path in (saved / "latest-results").iterdir()} == set(before)
    with pytest.warns(UserWarning, match="later save"):
        assert load_run(saved).steps == 10
    excel.clear()
    assert load_run(save(saved, 30)).steps == 30
    assert {path.name for path in saved.iterdir()} == set(before)


def test_results_are_kept_even_if_those_set_aside_are_open_too(saved, excel):
    for steps, name in ((20, "latest-results"), (30, "latest-results-2")):
        excel.update(saved.rglob("prices.csv"))
        with pytest.raises(InputError, match=name):
            save(saved, steps)
        assert load_run(saved / name).steps == steps


def test_a_file_held_for_a_moment_is_waited_for(saved, excel, monkeypatch):
    excel.add(saved / "prices.csv")
    monkeypatch.setattr(time, "sleep", lambda _: excel.clear())
    assert load_run(save(saved, 20)).steps == 20


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_says_to_close_the_file(cli, excel, name):
    Path("grid.toml").write_text(GRID)
    assert cli(*COMMANDS[name], "--out", "out").code == 0
    excel.update(Path("out").glob("*.csv"))
    done = cli(*COMMANDS[name], "--out", "out")
    assert (done.code, "close it" in done.err) == (2, True)
    assert_whole("out")
    excel.clear()
    assert cli(*COMMANDS[name], "--out", "out").code == 0
    assert not [path for path in Path("out").iterdir() if path.is_dir()]


@pytest.mark.parametrize(
    ("trouble", "ends", "code", "place", "words"),
    [
        ("open", True, 0, "out", "close it"),
        ("open", False, 2, "out/latest-results", "close it"),
        ("edited", False, 2, "out/latest-results", "changed since"),
        ("full disk", True, 0, "out", "No space"),
    ],
)
def test_a_run_goes_on_past_a_checkpoint_that_fails(
    cli, excel, at_checkpoints, monkeypatch, trouble, ends, code, place, words
):
    unbroken, write_run = load_scenario("cycling", {"steps": 50}).run(), runs.write_run

    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    def act(step):
        if step == 20 and trouble == "open":
            excel.add("out/prices.csv")
        elif step == 20 and trouble == "edited":
            Path("out/prices.csv").write_text("mine")
        elif step == 20:
            monkeypatch.setattr(runs, "write_run", full)
        elif step == 50 and ends:
            excel.clear()
            monkeypatch.setattr(runs, "write_run", write_run)

    at_checkpoints(act)
    done = cli("run", "cycling", "--set", "steps=50", "--out", "out", "--no-plots")
    assert done.code == code
    assert len(re.findall(f"{words}.*The run goes on", done.err)) == 1
    assert re.search(f"Saved in +{place}\n", done.out)
    assert_same_run(load_run(place), unbroken)
    assert Path("out/latest-results").exists() != ends
    assert (Path("out/prices.csv").read_text() == "mine") == (trouble == "edited")


@pytest.mark.parametrize("harm", [Path.unlink, lambda path: path.write_bytes(b"\xef\xbb\xbfstep;tea\r\n0;1,5\r\n")])
def test_a_csv_saved_by_a_spreadsheet_gives_a_notice(cli, saved, harm):
    run = load_run(saved)
    harm(saved / "prices.csv")
    with pytest.warns(UserWarning, match='"prices.csv" was changed or removed'):
        assert_same_run(load_run(saved), run)
    done = cli("resume", saved)
    assert (done.code, '"prices.csv" was changed' in done.err) == (0, True)


@pytest.mark.parametrize("ending", [b"\n", b"\r\n"])
def test_line_ends_changed_by_git_are_no_damage_and_no_edit(saved, ending):
    run = load_run(saved)
    for path in saved.iterdir():
        if path.suffix != ".npz":
            path.write_bytes(re.sub(b"\r?\n", ending, path.read_bytes()))
    with pytest.warns(UserWarning, match="other line ends"):
        assert_same_run(load_run(saved), run)
    assert load_run(save(saved, 20)).steps == 20


def test_line_ends_are_recognised_across_the_blocks_of_a_large_file(tmp_path):
    text = b"x" * (2**20 - 1) + b"\n" + b"1,2\n" * 9
    (tmp_path / "large.csv").write_bytes(text.replace(b"\n", b"\r\n"))
    assert manifest.is_as_saved(tmp_path / "large.csv", hashlib.sha256(text).hexdigest())
    assert not manifest.is_as_saved(tmp_path / "large.csv", hashlib.sha256(text + b"3").hexdigest())


WRITER = """
import sys
from pathlib import Path
from market_abm.storage import folders
print(flush=True)
sys.stdin.read()
for number in range(25):
    with folders.writing(Path(sys.argv[1]), "solve") as place:
        for name in ("summary.json", "other.json"):
            folders.write_json(place / name, [sys.argv[2], number])
"""


def test_two_processes_save_to_one_folder_and_leave_nothing_else(tmp_path):
    folder = tmp_path / "out"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    writers = [subprocess.Popen([sys.executable, "-c", WRITER, folder, name], **pipes) for name in "ab"]
    for writer in writers:  # both are ready before either starts
        with writer.stdout:
            writer.stdout.readline()
    for writer in writers:
        writer.stdin.close()
    assert [writer.wait() for writer in writers] == [0, 0]
    assert_whole(folder)
    assert (folder / "summary.json").read_text() == (folder / "other.json").read_text()
    assert {path.name for path in tmp_path.rglob("*")} == {"out", "summary.json", "other.json", "manifest.json"}


def refuse_locks(monkeypatch, under):
    acquire = filelock.BaseFileLock.acquire

    def call(lock):
        if Path(lock.lock_file).is_relative_to(under):
            raise OSError(errno.ENOLCK, "No locks available")
        return acquire(lock)

    monkeypatch.setattr(filelock.FileLock, "acquire", call)


@pytest.mark.parametrize("drive_has_locks", [True, False])
def test_a_lock_admits_one_at_a_time(tmp_path, monkeypatch, drive_has_locks):
    if not drive_has_locks:
        refuse_locks(monkeypatch, tmp_path)
    count = [0]

    def add(_):
        with locks.locked(tmp_path), locks.locked(tmp_path / "."):
            seen = count[0]
            time.sleep(0.0005)
            count[0] = seen + 1

    with ThreadPoolExecutor(4) as pool:
        [*pool.map(add, range(200))]
    assert count == [200]


def test_a_draft_is_removed_only_by_one_who_holds_the_lock(saved, monkeypatch):
    draft = saved / ".market-abm-draft-0"
    draft.mkdir()
    with monkeypatch.context() as patch:
        refuse_locks(patch, saved.anchor)
        save(saved, 20)
    assert draft.exists()
    save(saved, 30)
    assert not draft.exists()


def test_an_unwritable_folder_is_refused_at_once_and_can_be_read(saved, monkeypatch):
    open_file, attempts = os.open, []

    def read_only(path, flags, *arguments, **keywords):
        if flags & (os.O_WRONLY | os.O_RDWR) and Path(path).is_relative_to(saved):
            attempts.append(path)
            raise PermissionError(errno.EACCES, "Access is denied")
        return open_file(path, flags, *arguments, **keywords)

    monkeypatch.setattr(os, "open", read_only)
    monkeypatch.delattr(tempfile, "TemporaryFile")  # on Windows it would try two billion names
    with pytest.raises(InputError, match="Access is denied.*permissions"):
        save(saved, 20)
    assert len(attempts) < 5
    assert load_run(saved).steps == 10


DEVICES = ["con", "prn", "aux", "nul", *(f"{port}{digit}" for port in ("com", "lpt") for digit in "0123456789¹²³")]


@given(st.lists(st.sampled_from([*DEVICES, "NUL", *' .-:/\\*"', "x", "茶" * 50, "csv"]), max_size=4).map("".join))
def test_a_portable_name_is_allowed_on_windows(text):
    name = folders.portable_name(text)
    assert name.partition(".")[0].lower() not in DEVICES
    assert not re.search(r'[<>:"/\\|?* ]|^\.|\.$', name)
    assert len(name.encode()) < 250


def test_a_table_with_a_reserved_name_gets_another_folder(cli, monkeypatch):
    Path("nul.csv").write_text("buyer,tea,cake\nAnn,1,2\nBob,2,1\n")
    assert cli("run", "nul.csv", "--set", "steps=5", "--no-plots").code == 0
    assert [path.name for path in Path("runs").iterdir()] == ["nul_"]
    assert [*map(folders.portable_name, ["null", "Aux.v2", "my-con"])] == ["null", "Aux_.v2", "my-con"]
    monkeypatch.setattr(folders, "sys", type("Windows", (), {"platform": "win32"}))
    with pytest.raises(InputError, match='reserves the name "NUL"'):
        folders.check_writable(Path("runs/NUL"), "run")
