"""The engine "auto" weighs the agents' time against that of compiling. Clocks here are set by hand."""

import itertools
import os
import subprocess
import sys
from types import SimpleNamespace

import numba
import pytest

from market_abm import MarketModel
from market_abm.engine import costs, driver
from market_abm.sweeps import worker
from tests.support import assert_same_run, cafe

LINEAR = {"linear": 10.0}


@pytest.fixture
def new_machine(tmp_path, monkeypatch):
    """No note says that anything is compiled. Compiling takes 10 s, and the agents 10 ms a round."""
    MarketModel(cafe()).run(1, engine="compiled")  # from the usual cache
    clock = itertools.count(step=0.01)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    for name, value in {"_loaded": set(), "_slowness": lambda: 1, "_LOADING_SECONDS": 0, "_PLAIN_LOOP": LINEAR}.items():
        monkeypatch.setattr(costs, name, value)
    monkeypatch.setattr(costs, "agents_seconds", lambda settings, rounds: 0.01 * rounds)
    monkeypatch.setattr(driver, "time", SimpleNamespace(monotonic=driver.time.monotonic, thread_time=clock.__next__))
    return tmp_path / "market-abm"


def engine_for(steps):
    costs._loaded.clear()  # as in a new process
    return MarketModel(cafe()).run(steps).engine


def test_a_run_is_compiled_only_if_that_is_quicker_and_no_bit_changes(new_machine):
    assert engine_for(900) == "agents"
    for note in new_machine.iterdir():
        note.unlink()
    run = MarketModel(cafe(), rng=1).run(1_100)
    assert run.engine == "compiled"
    assert_same_run(run, MarketModel(cafe(), rng=1).run(1_100, engine="agents"))


def test_waiting_adds_up_and_a_compiled_loop_serves_all_but_short_runs(new_machine):
    assert [engine_for(300) for _ in range(4)] == ["agents", "agents", "agents", "compiled"]
    assert [engine_for(160), engine_for(140)] == ["compiled", "agents"]


def test_a_growing_run_is_judged_as_a_whole(new_machine):
    costs.note_compiled(LINEAR)
    for open_ended, engine in ((False, "agents"), (True, "compiled")):
        model = MarketModel(cafe())
        model.run(60)
        model.aim_at(type(model.run_plan)(target=180, open_ended=open_ended))
        assert model.play_to_target("auto", None).engine == engine


@pytest.mark.parametrize("harm", ["damaged", "other sources", "long unused"])
def test_a_note_that_cannot_be_trusted_counts_for_nothing(new_machine, harm):
    costs.note_compiled(LINEAR)
    costs._loaded.clear()
    assert costs.compiling_seconds(LINEAR) == 0
    (note,) = new_machine.iterdir()
    if harm == "long unused":
        os.utime(note, (0, 0))
    else:
        note.write_bytes(b"\xff" if harm == "damaged" else b"0123 inf")
    assert costs.compiling_seconds(LINEAR) == 10


def test_a_sweep_counts_all_its_runs(new_machine):
    assert [worker.worth_compiling(100, runs) for runs in (9, 11)] == [False, True]
    costs.note_compiled(LINEAR)
    assert [worker.worth_compiling(100, runs) for runs in (1, 2)] == [False, True]


def test_each_loop_and_rule_is_a_piece_of_its_own():
    def pieces(market, **options):
        return set(costs.pieces_for(MarketModel(market, **options).settings))

    assert pieces(cafe(), tie_breaking="random") == {"linear"}
    assert pieces(cafe(), rule="extragradient") == pieces(cafe(utility="leontief")) == {"economy"}
    assert pieces(cafe(), tie_breaking=["starve", "clearing"]) == {"linear-with-rules", "starve", "clearing"}


def test_the_cache_is_looked_at_without_numba(tmp_path):
    script = (
        "import sys; from market_abm.engine import costs; piece = {'linear': 5}; "
        "print(costs.compiling_seconds(piece) > 0, 'numba' in sys.modules); costs.note_compiled(piece)"
    )
    cache = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    answers = [subprocess.check_output([sys.executable, "-c", script], env=cache, text=True) for _ in range(2)]
    assert [answer.split() for answer in answers] == [["True", "False"], ["False", "False"]]
