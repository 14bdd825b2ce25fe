"""The paper's 120 synthetic runs as a sweep, against the plain NumPy loop; and a sweep's memory.

Run with `python -m benchmarks.sweeps`. Add `--full` to time every step of the NumPy loop, which takes minutes.
"""

from __future__ import annotations

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median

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


def one_against_two(work: Callable[[int], object], turns: int) -> tuple[float, float, list[float]]:
    """The median times of one worker and of two, and the gain in each turn.

    The machine's speed drifts, so times that are taken apart cannot be divided. A turn runs one worker, two, two and
    one, which cancels a steady drift.
    """
    ones, twos = [], []
    for _ in range(turns):
        first, second, third, fourth = (best_time(partial(work, workers), 1) for workers in (1, 2, 2, 1))
        ones.append((first + fourth) / 2)
        twos.append((second + third) / 2)
    return median(ones), median(twos), [one / two for one, two in zip(ones, twos, strict=True)]


def peak_megabytes(runs: int) -> float:
    settings = ("--set", f"sweep.replications={runs // 4}", "--set", "steps=1000")
    return float(from_shell("step-size-sweep", *settings, program=("-c", _PEAK_MEMORY)).split()[-1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="time all of the NumPy loop's steps, not a twentieth")
    parser.add_argument("--turns", type=int, default=2, help="how often to time one worker against two")
    parser.add_argument("--no-memory", action="store_true", help="leave out the table of memory")
    given = parser.parse_args()
    steps = STEPS if given.full else STEPS // 20
    baseline = baseline_seconds(steps)

    def row(name: str, work: Callable[[int], object]) -> list[str]:
        one, two, gains = one_against_two(work, given.turns)
        return [
            name,
            f"{one:.1f} s",
            f"{baseline / one:.0f}x",
            f"{two:.1f} s",
            f"{baseline / two:.0f}x",
            f"{median(gains):.2f}x",
            f"{min(gains):.2f} to {max(gains):.2f}" + (": disturbed, so run it again" if max(gains) > 2 else ""),
        ]

    def rows() -> Iterator[list[str]]:
        for workers in (1, 2):  # loads the compiled loop, and starts the second worker
            from_python(workers)
        yield row("`sweep()`, warm", from_python)
        yield row("`market-abm sweep`, with start-up", lambda workers: from_shell(SCENARIO, "--workers", workers))

    table(
        f"120 runs, solved, measured and saved. NumPy: {baseline:.0f} s, timed on {steps / STEPS:.0%} of the steps",
        [
            "Sweep",
            "One worker",
            "Against NumPy (goal 20x)",
            "Two workers",
            "Against NumPy",
            "Two against one (goal 1.7x)",
            "Range over the turns",
        ],
        rows(),
    )
    if sys.platform == "linux" and not given.no_memory:
        peaks = ([f"{runs:,}", f"{peak_megabytes(runs):.0f} MB"] for runs in (1_000, 10_000))
        table("Memory of a sweep with a new market for every four runs", ["Runs", "Peak of the main process"], peaks)


if __name__ == "__main__":
    main()
