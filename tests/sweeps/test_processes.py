"""Real processes: killed, interrupted, and started from a bare script."""

import json
import os
import signal
import sys
from pathlib import Path

import pytest

from market_abm import sweep
from tests.sweeps.support import command, gone, rows_in, wait_for, write

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")

GRID = """
steps = 200_000
[market.random]
[auctioneer]
step_size = 2e-5
[sweep]
"ties.rule" = ["first", "random"]
replications = 25
"""

# No `if __name__ == "__main__"`. The rule holds up the script until a worker has played, and kills the first that does.
SCRIPT = """
import os, signal, time
from pathlib import Path
from market_abm import load_scenario, sweep, tie_rule

print("started", flush=True)
script = os.getpid()

@tie_rule("middle")
def middle(tie):
    if os.getpid() == script:
        while not Path("played").exists():
            time.sleep(0.02)
    elif not Path("killed").exists():
        Path("killed").touch()
        os.kill(os.getpid(), signal.SIGKILL)
    else:
        Path("played").touch()
    return tie.options[len(tie.options) // 2]

scenario = load_scenario("tightness", {"ties.rule": "middle"})
for workers in (2, 1):
    sweep(scenario, {"market.goods": range(2, 12)}, workers=workers, out=f"by-{workers}", plots=False)
"""


def test_a_bare_script_shares_its_own_rule_and_survives_a_dead_worker(start):
    process = start(write(SCRIPT, "study.py"))
    out, err = process.communicate(timeout=180)
    assert (process.returncode, out, err) == (0, "started\n", "")
    assert [row["status"] for row in rows_in("by-2")] == ["completed"] * 10
    assert Path("by-2/results.csv").read_bytes() == Path("by-1/results.csv").read_bytes()


def test_ctrl_c_and_a_kill_leave_no_orphans_and_lose_nothing(start, capsys):
    arguments = ("sweep", write(GRID), "--workers", 2, "--no-plots")
    sweep("grid.toml", workers=1, out="unbroken", plots=False)

    def saved():
        return sum(len(rows_in(file.parent)) for file in Path().glob("runs/*/results.csv"))

    done = 0
    for stop in (signal.SIGINT, signal.SIGKILL):
        process = start("-m", "market_abm", *arguments, "--json")
        # The journal's log grows with each run, and holds under 50 kB before the first.
        wait_for(lambda: any(log.stat().st_size > 200_000 for log in Path().glob("runs/*/journal.sqlite-wal")))
        workers = process.children(recursive=True)
        assert workers
        (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)
        out, err = process.communicate(timeout=60)
        wait_for(lambda workers=workers: gone(workers), seconds=20)
        assert "Traceback" not in err
        if stop == signal.SIGINT:
            done = saved()
            assert (process.returncode, json.loads(out)["completed"]) == (130, done)

    code, facts, _ = command(capsys, *arguments)
    assert (code, facts["completed"], facts["failed"]) == (0, 50, 0)
    assert 0 < done < facts["reused"] < 50
    assert Path(facts["folder"], "results.csv").read_bytes() == Path("unbroken/results.csv").read_bytes()


def test_nothing_heavy_is_imported_until_it_is_needed(start):
    code = """
import sys
import market_abm.cli, market_abm.lab.workers, market_abm.sweeps.processes
assert not {"numpy", "mesa", "numba", "matplotlib"} & set(sys.modules)
from market_abm import sweep
assert len(sweep("cycling", {"replications": 2}, workers=1)) == 2
assert not {"dask", "distributed", "numba", "matplotlib"} & set(sys.modules)
"""
    process = start("-c", code)
    assert process.communicate(timeout=60) == ("", "")
