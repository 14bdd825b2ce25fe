"""The paper's 120 synthetic runs as a sweep, against the plain NumPy loop; and a sweep's memory.

Run with `python -m benchmarks.sweeps`. Add `--full` to time every step of the NumPy loop, which takes minutes.
"""

from __future__ import annotations

import argparse
import subprocess
import sys
import tempfile
import time

import numpy as np

from benchmarks.baselines import numpy_loop
from benchmarks.common import best_time, table
from market_abm import load_scenario, solve, sweep
from market_abm.sweeps.grid import load_grid

SCENARIO, STEPS = "paper-synthetic", 200_000
# Not ru_maxrss, which a new process inherits from the one that started it.
_PEAK_MEMORY = """
import sys
from market_abm.cli import main
try:
    main(sys.argv[1:])
finally:
    print(int(open("/proc/self/status").read().partition("VmHWM:")[2].split()[0]) / 1024)
"""


def baseline_seconds(steps: int) -> float:
    """The loop's time for all runs in turn, scaled up from `steps` of each. Its results must be the sweep's."""
    grid, seconds, errors = load_grid(SCENARIO, {}), 0.0, []
    for run in range(1, grid.size + 1):
        scenario = grid.base.with_settings(grid.settings(grid.point(run)))
        target = solve(scenario.market).prices
        start = time.perf_counter()
        prices = numpy_loop(scenario.market, scenario.spec.auctioneer.step_size, steps, target)
        seconds += time.perf_counter() - start
        errors.append(((prices - target) ** 2).sum())
    same = load_scenario(SCENARIO, {"steps": steps, "ties.tolerance": 0})  # argmax knows no near-ties
    np.testing.assert_allclose(sweep(same).final_error, errors, rtol=1e-9)
    return seconds * STEPS / steps


def from_python(workers: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        sweep(SCENARIO, workers=workers, out=folder, plots=False)


def from_shell(*arguments: object, program: tuple[str, str] = ("-m", "market_abm")) -> str:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, *program, "sweep", *map(str, arguments), "--no-plots", "--out", folder]
        return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def peak_megabytes(runs: int) -> float:
    settings = ("--set", f"sweep.replications={runs // 4}", "--set", "steps=1000")
    return float(from_shell("step-size-sweep", *settings, program=("-c", _PEAK_MEMORY)).split()[-1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="time all of the NumPy loop's steps, not a twentieth")
    steps = STEPS if parser.parse_args().full else STEPS // 20
    baseline = baseline_seconds(steps)

    def row(name: str, one: float, two: float) -> list[str]:
        return [
            name,
            f"{one:.1f} s",
            f"{baseline / one:.0f}x",
            f"{two:.1f} s",
            f"{baseline / two:.0f}x",
            f"{one / two:.2f}x",
        ]

    from_python(2)  # loads the compiled loop, and starts the second worker
    warm = [best_time(lambda workers=workers: from_python(workers), 2) for workers in (1, 2)]
    cold = [best_time(lambda workers=workers: from_shell(SCENARIO, "--workers", workers), 2) for workers in (1, 2)]
    table(
        f"120 runs, solved, measured and saved. NumPy: {baseline:.0f} s, timed on {steps / STEPS:.0%} of the steps",
        [
            "Sweep",
            "One worker",
            "Against NumPy (goal 20x)",
            "Two workers",
            "Against NumPy",
            "Two against one (goal 1.7x)",
        ],
        [row("`sweep()`, warm", *warm), row("`market-abm sweep`, with start-up", *cold)],
    )
    if sys.platform == "linux":
        rows = ([f"{runs:,}", f"{peak_megabytes(runs):.0f} MB"] for runs in (1_000, 10_000))
        table("Memory of a sweep with a new market for every four runs", ["Runs", "Peak of the main process"], rows)


if __name__ == "__main__":
    main()
