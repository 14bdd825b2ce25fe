"""Memory, growth, Ctrl-C and start-up: `python -m benchmarks.scale`. Needs Linux, for peak memory."""

from __future__ import annotations

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.common import best_time, data_folder, exponential_market, sparse_market, table
from benchmarks.simulation import our_time

COMMAND = [sys.executable, "-m", "market_abm"]
# A child's peak memory starts from its parent's, so a small process stands between us and the one measured.
_MEASURE = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], stderr=subprocess.DEVNULL, check=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=sys.stderr)"
)


def met(success: bool) -> str:
    return "met" if success else "MISSED"


def whole_run(name: str, source: object, steps: int, most_megabytes: int, scratch: Path) -> list[str]:
    """The whole command: load, solve, run, save, figures and report."""
    arguments = ["run", str(source), "--set", f"steps={steps}", "--json"]
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", _MEASURE, *COMMAND, *arguments], cwd=scratch, capture_output=True, check=True
    )
    seconds, facts, megabytes = time.perf_counter() - start, json.loads(done.stdout), int(done.stderr) * 1024 / 1e6
    sound = facts["certified"] and facts["steps"] == steps and megabytes < most_megabytes
    return [name, f"{steps:,}", f"{seconds:.0f} s", f"{megabytes:,.0f} MB", f"{most_megabytes:,} MB: {met(sound)}"]


def memory_rows(scratch: Path) -> Iterator[list[str]]:
    values = sparse_market(100_000, 10_000).valuations.tocoo()
    file = scratch / "large.csv"
    pd.DataFrame({"buyer": values.row, "good": values.col, "value": values.data}).to_csv(file, index=False)
    yield whole_run("100,000 x 10,000, 2 million values, from a long CSV", file, 10_000, 2_000, scratch)
    if folder := data_folder():
        ratings = folder / "movietweetings-100k" / "ratings.dat"
        yield whole_run("All of MovieTweetings 100K, sparse", ratings, 10_000, 2_000, scratch)
    yield whole_run("10 x 20", "random-exponential", 100_000_000, 500, scratch)


def growth_rows() -> Iterator[list[str]]:
    small, sparse = exponential_market(40, 80), sparse_market(10_000, 1_000)
    for name, before, after in (
        ("Steps: 200,000 to 2 million, 40 x 80", (small, 2e-5, 200_000), (small, 2e-5, 2_000_000)),
        (
            "Values: dense 500 x 2,000 to 5,000 x 2,000",
            (exponential_market(500, 2_000), 2e-7, 5_000),
            (exponential_market(5_000, 2_000), 2e-7, 5_000),
        ),
        (
            "Values: sparse, 200,000 to 2 million (ten times the buyers and goods)",
            (sparse, 1e-6, 2_000),
            (sparse_market(100_000, 10_000), 1e-7, 2_000),
        ),
    ):
        ratio = our_time(*after) / our_time(*before)
        yield [name, f"{ratio:.1f}x", met(ratio <= 12.5)]


def seconds_to_stop(scratch: Path) -> float:
    """From Ctrl-C to the end of the process, with the run saved."""
    arguments = ["run", "random-exponential", "--set", "steps=1e10", "--out", "stopped"]
    process = subprocess.Popen(
        [*COMMAND, *arguments],
        cwd=scratch,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while not (scratch / "stopped").exists() and process.poll() is None:
        time.sleep(0.05)
    time.sleep(1)
    start = time.perf_counter()
    process.send_signal(signal.SIGINT)
    assert process.wait() == 130
    return time.perf_counter() - start


def waiting_rows(scratch: Path) -> Iterator[list[str]]:
    def command(*arguments: str, **variables: str) -> None:
        subprocess.run([*COMMAND, *arguments], cwd=scratch, env=os.environ | variables, capture_output=True, check=True)

    for arguments in ("--help", "list", "run cycling", "run cycling --engine compiled"):
        yield [f"`market-abm {arguments}`", f"{best_time(lambda: command(*arguments.split())):.2f} s"]  # noqa: B023
    cold = best_time(lambda: command(*arguments.split(), NUMBA_CACHE_DIR=str(scratch / "cache")), 1)
    yield ["The same, the first time ever", f"{cold:.0f} s"]
    stop = seconds_to_stop(scratch)
    yield ["Ctrl-C to saved and exited", f"{stop:.2f} s (under 1 s: {met(stop < 1)})"]


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        header = ["Market", "Steps", "Time", "Peak memory", "At most"]
        table("`market-abm run`, from loading to the report", header, memory_rows(Path(name)))
        table("Ten times the work", ["Change", "Time grows", "At most about 12x"], growth_rows())
        table("Waiting", ["Command", "Time"], waiting_rows(Path(name)))


if __name__ == "__main__":
    main()
