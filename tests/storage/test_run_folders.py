import csv
import errno
import hashlib
import json
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from market_abm import Buyer, Event, InputError, Market, MarketModel, Scripted, limits, load_run, load_scenario
from market_abm.storage import equilibria, folders, runs
from tests.support import assert_same_run, cafe

AWKWARD = ["=SUM(A1)", "+1", "-x", "@cmd", "'=quoted", " 007 ", 'a,"b"\nc', "<b>tea</b> $5 $", "step", "茶"]
RNG = np.random.default_rng(0)
MOSTLY_ZERO = RNG.uniform(size=(9, 10)) * (RNG.uniform(size=(9, 10)) < 0.3)
THIRDS = Scripted([{"step": 0, "buyer": 0, "shares": {0: "1/3", 1: "2/3"}}])
MODELS = {
    "defaults": lambda: MarketModel(cafe()),
    "random ties": lambda: MarketModel(cafe(), 0.3, tie_breaking=["random", "sticky"], tolerance=0.2),
    "exact": lambda: MarketModel(Market([["1/3", "1/3"]]), "1/70", arithmetic="exact", tie_breaking="split"),
    "script": lambda: MarketModel(Market([[1, 1]]), 0.01, tie_breaking=THIRDS),
    "shocks": lambda: MarketModel(cafe(), 0.1, events=[Event(5, good=0, supply="1/3"), Event(99, buyer=1, budget=1)]),
    "all options": lambda: MarketModel(
        cafe(utility="quasi-linear"), 0.1, rule="entropic", schedule="geometric", stage_length=3, decay=0.9,
        excess_cap=1, price_floor=0.1, price_ceiling=30, record_every=4,
    ),
    "large": lambda: MarketModel(Market(RNG.uniform(size=(80, 70)), "1/3")),
    "sparse": lambda: MarketModel(Market(sparse.csr_array(MOSTLY_ZERO), goods=AWKWARD)),
    "awkward names": lambda: MarketModel(Market(np.ones((10, 10)), goods=AWKWARD, buyers=AWKWARD)),
    "diverged": lambda: MarketModel(Market([[1, 2]]), 50, rule="entropic", initial_prices=0.01),
}  # fmt: skip


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def saved(tmp_path):
    return MarketModel(cafe(), 0.1).run(10).save(tmp_path / "run", plots=False)


@pytest.mark.parametrize("name", MODELS)
def test_a_run_reopens_and_replays_after_a_move(tmp_path, name):
    run = MODELS[name]().run(30)
    folder = run.save(tmp_path / "first", plots=False).rename(tmp_path / "moved")
    loaded = load_run(folder)
    assert_same_run(loaded, run)
    assert loaded.market == run.market
    assert loaded.summary() == run.summary() == json.loads((folder / "summary.json").read_text())
    assert_same_run(load_scenario(folder).run(), run)
    with (folder / "prices.csv").open(encoding="utf-8", newline="") as file:
        rows = np.array([*csv.reader(file)][1:], dtype=float)
    assert np.array_equal(rows, np.column_stack([run.recorded_steps, run.float_prices]))


@pytest.mark.parametrize("name", [name for name in MODELS if name not in ("diverged", "large")])
def test_a_saved_run_goes_on_with_the_same_bits(tmp_path, name):
    model = MODELS[name]()
    resumed, _ = runs.resume_model(model.run(13).save(tmp_path / "run", plots=False))
    assert_same_run(resumed.run(120), model.run(120))


def test_no_cell_of_ours_is_a_formula(tmp_path):
    run = MODELS["awkward names"]().run(3)
    folder = run.save(tmp_path / "run", plots=False)
    (tmp_path / "solved").mkdir()
    equilibria.write_tables(tmp_path / "solved", run.equilibrium.market, run.equilibria)
    for path in tmp_path.rglob("*.csv"):
        with path.open(encoding="utf-8", newline="") as file:
            cells = [cell for row in csv.reader(file) for cell in row]
        assert "'=SUM(A1)" in cells
        assert not [cell for cell in cells if cell.startswith(("=", "+", "-", "@"))]
    assert list(load_run(folder).to_frame().columns) == AWKWARD


def test_a_rule_from_python_is_saved_as_a_script(tmp_path):
    run = MarketModel(cafe(), 0.3, tolerance=0.3, tie_breaking=lambda tie: tie.options[tie.step % 2]).run(40)
    assert run.ties.count > 20
    assert np.array_equal(load_scenario(run.save(tmp_path / "run", plots=False)).run().prices, run.prices)


def test_a_run_with_custom_agents_reopens_and_admits_that_it_cannot_replay(tmp_path):
    folder = MarketModel(cafe(), buyer_class=type("Mine", (Buyer,), {})).run(3).save(tmp_path / "run", plots=False)
    assert (folder / "scenario.toml").read_text().startswith("# Does NOT replay")
    assert "cannot replay" in load_run(folder).notices[0]


def test_saving_again_replaces_our_files_and_keeps_all_others(saved):
    (saved / "notes.txt").write_text("mine")
    MODELS["exact"]().run(2).save(saved, plots=False)
    MarketModel(cafe(), 0.1).run(5).save(saved, plots=False)
    assert load_run(saved).steps == 5
    assert set(contents(saved)) == {*runs.DATA_FILES, "manifest.json", "notes.txt"}


@pytest.mark.parametrize("name", ["prices.csv", "scenario.toml", "manifest.json"])
def test_a_file_that_is_not_ours_or_was_edited_is_never_overwritten(saved, tmp_path, name):
    (tmp_path / "other").mkdir()
    for folder in (saved, tmp_path / "other"):
        (folder / name).write_text("mine")
        before = contents(folder)
        with pytest.raises(InputError, match="Nothing was overwritten"):
            MarketModel(cafe()).run(1).save(folder, plots=False)
        assert contents(folder) == before


def test_a_full_disk_harms_nothing(saved, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = contents(saved)
    monkeypatch.setattr(np, "savez", full)
    for folder in (saved, saved.with_name("new")):
        with pytest.raises(InputError, match="No space left on device.*another folder"):
            MarketModel(cafe()).run(1).save(folder, plots=False)
    assert contents(saved) == before
    assert [*saved.parent.iterdir()] == [saved]


@pytest.mark.parametrize("moves", range(13))
def test_a_crash_while_files_move_into_place_leaves_a_whole_run(saved, monkeypatch, moves):
    replace, calls = Path.replace, iter(range(99))

    def crash(source, target):
        if next(calls) == moves:
            raise SystemExit
        return replace(source, target)

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(Path, "replace", crash)
        MarketModel(cafe(), 0.1).run(25).save(saved, plots=False)
    assert load_run(saved).steps == 25


@pytest.mark.parametrize("name", ["summary.json", "scenario.toml", "state.json", "record.npz", "manifest.json"])
@pytest.mark.parametrize("harm", [Path.unlink, lambda path: path.write_bytes(path.read_bytes()[:-9])])
def test_damage_is_named(saved, name, harm):
    harm(saved / name)
    with pytest.raises(InputError, match=name):
        load_run(saved)


def rewrite_manifest(folder, **changes):
    manifest = json.loads((folder / folders.MANIFEST).read_text())
    files = {name: hashlib.sha256((folder / name).read_bytes()).hexdigest() for name in manifest["files"]}
    (folder / folders.MANIFEST).write_text(json.dumps(manifest | {"files": files} | changes))


def test_nothing_is_unpickled(saved):
    np.savez(saved / "record.npz", rows=np.array([{"an": "object"}]))
    rewrite_manifest(saved)
    with pytest.raises(InputError, match="damaged.*allow_pickle=False"):
        load_run(saved)


def test_a_later_format_asks_for_an_upgrade(saved):
    rewrite_manifest(saved, format=2)
    with pytest.raises(InputError, match="Upgrade"):
        load_run(saved)


def test_a_manifest_cannot_point_outside_its_folder(saved):
    outside = saved.with_name("thesis.txt")
    outside.write_text("mine")
    rewrite_manifest(saved, files={"../thesis.txt": hashlib.sha256(b"mine").hexdigest()})
    with pytest.raises(InputError):
        MarketModel(cafe()).run(1).save(saved, plots=False)
    assert outside.read_text() == "mine"


@pytest.mark.parametrize("rule", ["first", "clearing"])
def test_a_run_stopped_at_the_highest_digit_limit_can_be_saved(tmp_path, rule):
    model = MarketModel(cafe(), 0.1, arithmetic="exact", max_digits=4_000, tolerance=0.05, tie_breaking=rule)
    run = model.run(500)
    assert "digits" in run.message
    assert_same_run(load_run(run.save(tmp_path / "run")), run)


@pytest.mark.parametrize("moment", [(np, "savez"), (Path, "replace")], ids=["drafting", "moving into place"])
@pytest.mark.parametrize("other", ["reads", "writes"])
def test_two_users_of_one_folder_take_turns(saved, monkeypatch, moment, other):
    first, second = (MarketModel(cafe(), 0.1).run(steps) for steps in (25, 30))
    original, started = getattr(*moment), []

    def intrude():
        return load_run(saved) if other == "reads" else second.save(saved, plots=False)

    def pause(*arguments, **keywords):
        if not started:
            started.append(None)
            started[0] = pool.submit(intrude)
            wait(started, timeout=0.3)
        return original(*arguments, **keywords)

    monkeypatch.setattr(*moment, pause)
    with ThreadPoolExecutor(1) as pool:
        first.save(saved, plots=False)
        outcome = started[0].result()
    assert_same_run(*((outcome, first) if other == "reads" else (load_run(saved), second)))


def test_a_run_reopens_even_if_its_script_is_too_long_for_a_scenario_file(tmp_path, monkeypatch):
    run = MarketModel(cafe(), 0.3, tolerance=0.3, tie_breaking=lambda tie: tie.options[-1]).run(100)
    monkeypatch.setattr(limits, "MAX_SCENARIO_BYTES", 2_000)
    folder = run.save(tmp_path / "run", plots=False)
    with pytest.raises(InputError, match="larger than the limit"):
        load_scenario(folder)
    assert_same_run(load_run(folder), run)
