"""Whole runs of large CES markets against NumPy with its default threads: `python -m benchmarks.large_economies`.

Ours is `MarketModel.run()` on a fresh model, warm, with its set-up, its record and the agents' last round. NumPy is
timed for a quarter of the steps and scaled. Both are given the equilibrium. Times are by the clock on the wall, and the
better of two. The last column is our time with two threads over that with one, while other processes keep every core
busy.
"""

from __future__ import annotations

import contextlib
import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial

from threadpoolctl import threadpool_limits

from benchmarks.common import best_time, exponential_market, table
from benchmarks.economies import numpy_loop
from market_abm import Market, MarketModel
from market_abm.processes.parent import core_count

CASES = (((691, 632), 8_000), ((5_000, 2_000), 2_000))
_RHO, _GOAL = 0.3, 1.5


@contextlib.contextmanager
def busy_machine() -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        for _ in range(core_count()):
            stack.callback(stack.enter_context(subprocess.Popen([sys.executable, "-c", "while True: pass"])).kill)
        yield


def whole_run(market: Market, step_size: float, steps: int, threads: int | None = None) -> tuple[float, bytes]:
    """Its time and its last prices."""
    model = MarketModel(market, step_size, initial_prices="uniform")
    with threadpool_limits(threads):
        start = time.perf_counter()
        prices = model.run(steps, engine="compiled").final_prices
        return time.perf_counter() - start, prices.tobytes()


def row(shape: tuple[int, int], steps: int) -> list[str]:
    market = exponential_market(*shape).replace(utility="ces", rho=_RHO)
    ours = partial(whole_run, market, 1e-4 / market.n_goods)
    theirs = 4 * best_time(partial(numpy_loop(market, _RHO, 1e-4 / market.n_goods), steps // 4), 2)
    (two, prices), (one, same_prices) = min(ours(steps), ours(steps)), ours(steps, 1)
    assert prices == same_prices, "the prices depend on the number of threads"
    with busy_machine():
        crowded = ours(steps // 2)[0] / ours(steps // 2, 1)[0]
    goal = f"{_GOAL}x: {'met' if theirs >= _GOAL * two else 'MISSED'}"
    ratios = [f"{theirs / two:.2f}x", goal, f"{theirs / one:.2f}x", f"{crowded:.2f}"]
    return [f"{shape[0]:,} x {shape[1]:,}", f"{steps:,}", f"{theirs:.2f} s", f"{two:.2f} s", *ratios]


def main() -> None:
    header = ["Market", "Steps", "NumPy", "Ours", "Speed", "At least", "On one thread", "Two threads when busy"]
    table("Large CES markets against NumPy", header, (row(*case) for case in CASES))


if __name__ == "__main__":
    main()
