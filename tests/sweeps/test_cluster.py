"""A real Dask scheduler and two worker processes, on loopback."""

import json
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from market_abm import InputError, load_scenario, sweep
from market_abm.sweeps import cluster
from market_abm.user_code import plugins
from tests.sweeps.support import STEP, cafe, command, wait_for, write

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
PLUGIN = """
from market_abm import Auctioneer, agent_kind, tie_rule

@tie_rule("mine")
def mine(tie):
    return tie.options[-1]

@agent_kind("scaled")
class Scaled(Auctioneer):
    factor = 1.0

    def current_step_size(self):
        return self.factor * super().current_step_size()
"""
SILENT = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def test_a_cluster_that_loses_a_worker_gives_the_same_bytes(start, monkeypatch, own_kinds):
    distributed = pytest.importorskip("distributed")
    scheduler = start("-m", "dask", "scheduler", *LOOPBACK, "--port", 0, "--scheduler-file", "scheduler.json", **SILENT)
    options = ("--scheduler-file", "scheduler.json", "--nthreads", 1, "--no-nanny", "--local-directory", "scratch")
    workers = [start("-m", "dask", "worker", *LOOPBACK, *options, **SILENT) for _ in range(2)]

    data = Path(write("tea,coffee,cake\n8,4,2\n2,6,5\n", "values.csv"))
    scenario = load_scenario(data, {"steps": 300, "ties.rule": "random", "ties.tolerance": 0.05})
    grid = {STEP: [0.01, 0.02, 50, -1], "replications": 15}
    sweep(scenario, grid, workers=1, out="local", plots=False)

    file = Path("scheduler.json")
    wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
    address = json.loads(file.read_text())["address"]
    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)

    # The workers never see the plugin's file. Its rule takes the last option, as the built-in "last" does.
    plugin = Path(write(PLUGIN, "mine.py"))
    plugins.load(plugin)
    plugin.unlink()
    rules = sweep(scenario, {"ties.rule": ["mine", "last", "first"]}, scheduler=address, plots=False)
    mine, last, first = rules.final_error
    assert mine == last != first
    scaled = scenario.with_settings({"agents.auctioneer": "scaled", STEP: 0.01})
    by_kind = sweep(scaled, {"agents.settings.factor": [1, 2]}, scheduler=address, plots=False)
    assert by_kind.final_error.tolist() == sweep(scenario, {STEP: [0.01, 0.02]}, workers=1).final_error.tolist()

    def meddle(done, _):
        data.unlink(missing_ok=True)  # the workers must not need it
        if done >= 10 and workers[0].poll() is None:
            workers[0].kill()

    sweep(scenario, grid, scheduler=address, out="cluster", plots=False, progress=meddle)
    assert workers[0].wait(10) != 0
    assert Path("cluster/results.csv").read_bytes() == Path("local/results.csv").read_bytes()

    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 1)
    with monkeypatch.context() as patch:
        patch.setattr(cluster, "__version__", "0.0.1")
        with pytest.raises(InputError, match=r"Install version 0\.0\.1 there"):
            sweep(cafe(), {"replications": 2}, scheduler=address)

    def end_scheduler(*_):
        if scheduler.poll() is None:
            scheduler.kill()

    with pytest.raises(InputError, match="was lost. Finished runs are saved"):
        sweep(cafe(), {"replications": 500}, scheduler=address, out="rest", plots=False, progress=end_scheduler)


def test_an_unreachable_scheduler_is_a_clear_error(monkeypatch, capsys):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        for address in (f"tcp://127.0.0.1:{deaf.getsockname()[1]}", "nonsense://", " "):
            code, _, err = command(capsys, "sweep", "paper-cycling", "--scheduler", address)
            assert code == 2
            assert "Start one with `dask scheduler`" in err
    assert not Path("runs").exists()


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"pip install .dask\[distributed\]"):
        sweep("paper-cycling", scheduler="unused")
