"""What asking every buyer costs, against the last release: `python -m benchmarks.agents`."""

from __future__ import annotations

import contextlib
import os
import subprocess
import sys
from collections.abc import Callable, Iterator

import numpy as np

from benchmarks.common import table
from benchmarks.released import Version, both_versions

SHAPES = ((2, 3), (10, 20), (40, 80), (691, 632), (3_000, 1_500))
PAIRS = 25
PROGRAM = """
import functools, sys, time
import numpy as np
from market_abm import Market, MarketModel

@functools.cache
def model_of(buyers, goods):
    rng = np.random.default_rng(0)
    return MarketModel(Market(rng.exponential(size=(buyers, goods)), rng.random(buyers) / buyers), 2e-7)

def seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start

for line in sys.stdin:
    buyers, goods = map(int, line.split())
    model, steps = model_of(buyers, goods), max(1, 1_000 // buyers)
    fresh = MarketModel(model.market, 2e-7)
    by_hand = seconds(lambda: [model.step() for _ in range(steps)]) / steps
    print(by_hand, seconds(lambda: fresh.run(2_000_000 // (buyers + goods), engine="compiled")), flush=True)
"""


@contextlib.contextmanager
def timer(version: Version) -> Iterator[Callable[[int, int], list[float]]]:
    """A function that times one step by hand and one compiled run, in a process that stays warm."""
    variables = os.environ | {"PYTHONPATH": str(version.source), "OPENBLAS_NUM_THREADS": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", PROGRAM], cwd=version.scratch, env=variables, **pipes) as process:

        def times(buyers: int, goods: int) -> list[float]:
            print(buyers, goods, file=process.stdin, flush=True)
            return [float(word) for word in process.stdout.readline().split()]

        yield times


def rows() -> Iterator[list[str]]:
    """Each ratio is the median of many pairs taken moments apart, since the machine's speed drifts."""
    with both_versions() as (released, current), timer(released) as before, timer(current) as now:
        for buyers, goods in SHAPES:
            pairs = np.array([[before(buyers, goods), now(buyers, goods)] for _ in range(PAIRS + 1)])[1:]
            by_hand, compiled = np.median(pairs[:, 1] / pairs[:, 0], axis=0)
            step, verdict = 1e6 * np.median(pairs[:, 1, 0]), "met" if by_hand <= 2.5 else "MISSED"
            yield [f"{buyers:,} x {goods:,}", f"{step:,.0f} µs", f"{by_hand:.2f}x", verdict, f"{compiled:.2f}x"]


if __name__ == "__main__":
    table("The agents", ["Market", "step() by hand", "Against the release", "At most 2.5x", "A compiled run"], rows())
