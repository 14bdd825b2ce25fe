"""Runs of CES markets against the best NumPy loop on one thread: `python -m benchmarks.economies`.

"Whole run" is `MarketModel.run()` on a fresh model, warm, with its set-up, its record and the agents' last round. "A
round" is what each further round adds. Both are ratios of CPU time. The equilibrium is solved beforehand.
"""

from __future__ import annotations

import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.common import exponential_market, sparse_market, table
from benchmarks.scale import whole_run
from benchmarks.simulation import verdict
from market_abm import Market, MarketModel
from market_abm.engine.economy.loop import EconomyLoop
from market_abm.equilibrium import equilibrium_of

# The shape, the steps of a whole run, the least ratio and the aim.
CASES = (
    ((10, 20), 200_000, 8, 15),
    ((40, 80), 200_000, 3, 6),
    ((691, 632), 8_000, 1, 2),
    ((5_000, 2_000), 2_000, 1, 2),
)
RHOS = (0.3, 0.5)  # prices go to the power -3/7, and to the power -1, which is a division
_SAMPLES = 5
_SAMPLE_SHARE = 100  # a sample has this many times fewer steps than a whole run


def numpy_loop(market: Market, rho: float, step_size: float) -> Callable[[int], np.ndarray]:
    """Additive tâtonnement from prices 1/m by two matrix-vector products, tracking the squared error."""
    elasticity, budgets, target = 1 / (1 - rho), market.budgets, equilibrium_of(market).prices
    weights = market.valuations**elasticity

    def play(steps: int) -> np.ndarray:
        prices, errors = np.full(market.n_goods, 1 / market.n_goods), np.empty(steps)
        for step in range(steps):
            powers = prices ** (1 - elasticity)
            prices = prices + step_size * ((budgets / weights.dot(powers)).dot(weights) * powers / prices - 1)
            miss = prices - target
            errors[step] = miss.dot(miss)
        return prices

    return play


def cpu_time(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def ratios(market: Market, rho: float, steps: int) -> tuple[float, float, float]:
    """Our seconds a round, and NumPy's time over ours for a round and for a whole run."""
    step_size, sample = 1e-4 / market.n_goods, steps // _SAMPLE_SHARE
    theirs, fresh = (
        numpy_loop(market, rho, step_size),
        partial(MarketModel, market, step_size, initial_prices="uniform"),
    )
    model = fresh()
    model.run_recorder.flush().plan(steps)
    loop = EconomyLoop(model.round_dynamics, model.run_recorder.yardstick, model.buyers)
    loop.load(model.round_state)

    def ours() -> None:
        until = loop.step + 4 * sample
        while loop.play(until, model.run_recorder, model.tie_log):
            pass

    ours()
    np.testing.assert_allclose(loop.state().prices, theirs(4 * sample), rtol=1e-10, err_msg="the two loops disagree")
    # Samples take turns, so that both meet the same noise.
    pairs = [(cpu_time(ours) / 4, cpu_time(partial(theirs, sample))) for _ in range(_SAMPLES)]
    our_round, their_round = np.median(pairs, axis=0) / sample
    whole = cpu_time(partial(fresh().run, steps, engine="compiled"))
    return our_round, their_round / our_round, their_round * steps / whole


def speed_rows() -> Iterator[list[object]]:
    for shape, steps, least, aim in CASES:
        for rho in RHOS:
            seconds, a_round, whole = ratios(exponential_market(*shape).replace(utility="ces", rho=rho), rho, steps)
            goal = f"{least}x, aim {aim}x: {verdict(a_round, least, aim)}"
            size = f"{shape[0]:,} x {shape[1]:,}"
            yield [size, rho, f"{seconds * 1e6:,.2f} µs", f"{a_round:.1f}x", goal, f"{whole:.1f}x ({steps:,} steps)"]


def memory_row(scratch: Path) -> list[str]:
    values = sparse_market(100_000, 10_000).valuations.tocoo()
    pd.DataFrame({"buyer": values.row, "good": values.col, "value": values.data}).to_csv(scratch / "v.csv", index=False)
    (scenario := scratch / "large.toml").write_text('[market]\nfile = "v.csv"\nutility = "ces"\nrho = 0.3\n')
    return whole_run("100,000 x 10,000, 2 million values, CES", scenario, 1_000, 2_000, scratch)


def main() -> None:
    with threadpool_limits(1):
        table("CES markets against NumPy", ["Market", "rho", "Ours", "A round", "At least", "Whole run"], speed_rows())
    with tempfile.TemporaryDirectory() as name:
        header = ["Market", "Steps", "Time", "Peak memory", "At most"]
        table("`market-abm run`, from loading to the report", header, [memory_row(Path(name))])


if __name__ == "__main__":
    main()
