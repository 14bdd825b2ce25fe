"""Adversarial tie rules against a plain NumPy loop: `python -m benchmarks.adversaries`.

In the baseline each buyer takes the dearest of its tied goods. Both sides start at equilibrium, with a tolerance that
leaves most buyers tied. Ours is the time of `MarketModel.run()` on a fresh model, warm, with its record and tie log.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from benchmarks.common import exponential_market, table
from market_abm import Market, MarketModel, Tie, solve, tie_rule

TOLERANCE, STEP_SIZE = 0.05, 2e-5
SHAPES = ((10, 20), (40, 80))
BASELINE_STEPS = 10_000
# The rule, how many rounds it plays, and the speed that it must reach and should reach, as multiples of the baseline's.
GOALS = (
    ("dearest", 200_000, 5, 15),
    ("starve", 200_000, 5, 15),
    ("farthest", 50_000, 0.1, 1),
    ("clearing", 20_000, 0.1, 0.5),
)


@tie_rule("dearest", compiled=True)
def dearest(tie: Tie) -> int:
    """A user's own rule: the one that the baseline plays."""
    return max(tie.options, key=lambda good: tie.prices[good])


def dearest_loop(market: Market, target: np.ndarray, steps: int) -> np.ndarray:
    """The baseline, tracking the squared error. Returns the last prices."""
    values, budgets, prices, errors = market.valuations, market.budgets, target, np.empty(steps)
    for step in range(steps):
        rates = values / prices
        tied = rates >= (1 - TOLERANCE) * rates.max(axis=1, keepdims=True)
        picks = np.where(tied, prices, 0).argmax(axis=1)
        prices = prices + STEP_SIZE * (np.bincount(picks, budgets, market.n_goods) / prices - 1)
        miss = prices - target
        errors[step] = miss.dot(miss)
    return prices


def ours(market: Market, rule: str, steps: int) -> np.ndarray:
    model = MarketModel(market, STEP_SIZE, initial_prices="equilibrium", tolerance=TOLERANCE, tie_breaking=rule)
    run = model.run(steps)
    assert (run.status, run.engine) == ("completed", "compiled"), run.message
    return run.final_prices


def seconds_per_round(play: Callable[[int], object], steps: int) -> float:
    """Processor time, which other programs on the machine disturb less than they do the clock."""
    start = time.process_time()
    play(steps)
    return (time.process_time() - start) / steps


def rows() -> Iterator[list[str]]:
    for shape in SHAPES:
        market = exponential_market(*shape)
        baseline = partial(dearest_loop, market, solve(market).prices)
        assert np.array_equal(baseline(2_000), ours(market, "dearest", 2_000))
        for rule, steps, least, aim in GOALS:
            play = partial(ours, market, rule)
            pairs = [(seconds_per_round(baseline, BASELINE_STEPS), seconds_per_round(play, steps)) for _ in range(4)]
            theirs, mine = np.min(pairs, axis=0)
            verdict = "aim met" if theirs / mine >= aim else "met" if theirs / mine >= least else "MISSED"
            speeds = [f"{theirs * 1e6:.3g}", f"{mine * 1e6:.3g}", f"{theirs / mine:.3g}x", f"{least}x", f"{aim}x"]
            yield [f"{shape[0]} x {shape[1]}", rule, *speeds, verdict]


if __name__ == "__main__":
    header = ["Market", "Rule", "NumPy, µs a round", "Ours", "Speed", "At least", "Aim", ""]
    table("Adversarial tie rules", header, rows())
