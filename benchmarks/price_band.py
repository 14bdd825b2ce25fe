"""How sharp the price band is, and what it costs: `python -m benchmarks.price_band`.

The band's width and the adversary's result are both the largest |p_j / p*_j - 1| of any good. The adversary gets the
worst of `explore` and of long runs under several tie rules, from several starts, at the steps that the band covers.
"""

from __future__ import annotations

import time
from collections.abc import Iterator

import numpy as np

from benchmarks.common import exponential_market, table
from market_abm import Market, MarketModel, Run, explore, load_scenario, solve, theory
from market_abm.equilibrium import equilibrium_of

RULES, SEEDS, AIM = ("first", "last", "random", "starve"), range(1, 21), 5
STARTS, STEPS, DEPTH = 4, 200_000, 60


def widest_gap(run: Run) -> float:
    """The farthest that any price got from equilibrium, from the step at which the band holds."""
    band, record = run.theory.band, run.record
    assert band.held, band.sentence
    late = record.band_steps >= band.from_step
    return float(abs(np.vstack([record.low[late], record.high[late]]) / run.equilibrium_prices - 1).max(initial=0))


def worst_found(market: Market, step_size: float) -> float:
    """Ties are plentiful only at equilibrium, so the searches start there. Other starts may end on other cycles."""
    target, rng = solve(market).prices, np.random.default_rng(1)
    options = {"step_size": step_size, "initial_prices": "equilibrium", "arithmetic": "float"}
    found = explore(market, DEPTH, lambda state: abs(state.prices / target - 1).max(), splits=2, **options)
    runs = [found.run, *(MarketModel(market, tie_breaking=rule, rng=1, **options).run(STEPS) for rule in RULES)]
    for _ in range(STARTS):
        model = MarketModel(market, step_size, initial_prices=target * rng.uniform(0.9, 1.1, len(target)))
        runs.append(model.run(model.run(0).theory.band.from_step + STEPS))
    return max(map(widest_gap, runs))


def sharpness() -> Iterator[list[str]]:
    uniform = [load_scenario("random-uniform", {"seed": seed}).market for seed in SEEDS]
    cases = (
        ("textbook", [load_scenario("textbook").market], 0.25),
        ("textbook", [load_scenario("textbook").market], 0.01),
        ("uniform 10 x 20", uniform, 2e-5),
        ("uniform 10 x 20", uniform, 2e-6),
        ("one buyer, ten like goods", [Market([[1] * 10])], 2e-5),
    )
    for name, markets, step_size in cases:
        bands = np.array([abs(theory.price_band(one, step_size) / solve(one).prices - 1).max() for one in markets])
        worst = np.array([worst_found(one, step_size) for one in markets])
        ratios = bands / worst
        spread = f" ({ratios.min():.2f} to {ratios.max():.2f})" if len(markets) > 1 else ""
        shares = [f"{100 * np.median(numbers):.3g}%" for numbers in (bands, worst)]
        verdict = "met" if np.median(ratios) <= AIM else "MISSED"
        yield [name, f"{step_size:g}", *shares, f"{np.median(ratios):.2f}{spread}", verdict]


def cost() -> Iterator[list[str]]:
    for shape in ((10, 20), (100, 200), (1_000_000, 10)):
        market = exponential_market(*shape)
        start = time.process_time()
        equilibrium_of(market)
        ready = time.process_time()
        theory.price_band(market, 1e-8)
        spent = time.process_time() - ready
        yield [f"{shape[0]:,} x {shape[1]}", f"{1e3 * spent:.3g}", f"{spent / (ready - start):.2g}"]


if __name__ == "__main__":
    header = ["Market", "Step size", "Band", "Worst found", "Ratio, median", f"Aim of {AIM}"]
    table("The price band against the adversary", header, sharpness())
    solve(exponential_market(10, 20))
    table("The cost of the band", ["Market", "Milliseconds", "Times solving the market"], cost())
