"""The simulation against a plain NumPy loop and a minimal Mesa model: `python -m benchmarks.simulation`.

Ours is the time of `MarketModel.run()` on a fresh model, warm, with its error and bound tracking. The equilibrium that
both sides measure their error from is solved beforehand.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from benchmarks.baselines import PlainModel, numpy_loop
from benchmarks.common import best_time, exponential_market, movie_market, table
from market_abm import Market, MarketModel
from market_abm.equilibrium import equilibrium_of

BASELINE_SECONDS = 4
"""Each step of the NumPy loop costs the same, so a slow one is timed for about this long and scaled."""


class Case(NamedTuple):
    shape: tuple[int, int] | None  # None is the movie market
    step_size: float
    steps: int
    least: int
    aim: int

    @property
    def name(self) -> str:
        return f"{self.shape[0]:,} x {self.shape[1]:,}" if self.shape else "movies, 845 x 617"

    def market(self, utility: str = "linear") -> Market | None:
        return exponential_market(*self.shape, utility) if self.shape else movie_market(utility)


CASES = (
    Case((10, 20), 2e-5, 200_000, 25, 50),
    Case((40, 80), 2e-5, 200_000, 12, 25),
    Case((691, 632), 2e-6, 8_000, 40, 100),
    Case(None, 2e-6, 8_000, 40, 100),
    Case((5_000, 2_000), 2e-7, 5_000, 200, 500),
)


def our_time(
    market: Market, step_size: float, steps: int, engine: str = "auto", repeats: int = 7, **options: Any
) -> float:
    """The best of a few runs."""
    times = []
    for _ in range(repeats):
        model = MarketModel(market, step_size, initial_prices="uniform", rng=1, **options)
        start = time.perf_counter()
        run = model.run(steps, engine=engine)
        times.append(time.perf_counter() - start)
        assert run.status == "completed", run.message
    return min(times)


def baseline_time(market: Market, step_size: float, steps: int) -> float:
    """The NumPy loop's time for `steps`. Checks that it ends at our prices, bit for bit, where it stops."""
    target = equilibrium_of(market).prices
    per_step = best_time(lambda: numpy_loop(market, step_size, 20, target)) / 20
    timed = min(steps, int(BASELINE_SECONDS / per_step))
    start = time.perf_counter()
    prices = numpy_loop(market, step_size, timed, target)
    seconds = time.perf_counter() - start
    ours = MarketModel(market, step_size, initial_prices="uniform", tolerance=0).run(timed, engine="compiled")
    assert ours.status == "completed", ours.message
    assert np.array_equal(ours.final_prices, prices), "the two loops disagree"
    return min(seconds / timed, per_step) * steps


def verdict(ratio: float, least: float, aim: float) -> str:
    return "aim met" if ratio >= aim else "met" if ratio >= least else "MISSED"


def variants(case: Case, market: Market) -> dict[str, dict[str, Any]]:
    """The other stock rules. Multiplicative steps are scaled by m / B, as in the paper."""
    scaled = case.step_size * market.n_goods
    decaying = {"stage_length": case.steps // 8}
    return {
        **{rule: {"tie_breaking": rule} for rule in ("last", "random", "split", "sticky", "round-robin")},
        **{rule: {"rule": rule, "step_size": scaled} for rule in ("multiplicative", "entropic")},
        "cap, floor and ceiling": {"excess_cap": 1, "price_floor": 1e-9, "price_ceiling": 1},
        **{name: {"schedule": name, **decaying} for name in ("1/t", "1/sqrt(t)", "geometric")},
        "polyak": {"schedule": "polyak"},
    }


def main_rows() -> Iterator[list[str]]:
    for case in CASES:
        market, quasi = case.market(), case.market("quasi-linear")
        if market is None or quasi is None:
            continue
        # Like the baseline, ours is timed twice, some seconds apart, and the better time counts.
        ours, baseline, again = (f(market, case.step_size, case.steps) for f in (our_time, baseline_time, our_time))
        ours = min(ours, again)
        # The paper's quasi-linear step for a market of this size is a tenth of the linear one.
        step = case.step_size / (10 if market.n_goods > 100 else 1)
        quasi_ratio = baseline_time(quasi, step, case.steps) / our_time(quasi, step, case.steps)
        others = {
            name: baseline / our_time(market, steps=case.steps, **({"step_size": case.step_size} | options))
            for name, options in variants(case, market).items()
        }
        slowest = min(others, key=others.__getitem__)
        yield [
            case.name,
            f"{case.steps:,}",
            f"{baseline:.3g} s",
            f"{1000 * ours:.0f} ms",
            f"**{baseline / ours:.0f}x**",
            f"{case.least}x, {case.aim}x: {verdict(baseline / ours, case.least, case.aim)}",
            f"{quasi_ratio:.0f}x: {verdict(2 * quasi_ratio, case.least, case.aim)}",
            f"{slowest}, {others[slowest]:.0f}x: {verdict(2 * others[slowest], case.least, case.aim)}",
        ]


def hostile_rows() -> Iterator[list[str]]:
    for buyers, goods, steps in ((40, 80, 50_000), (200, 200, 10_000), (691, 632, 2_000)):
        varied = exponential_market(buyers, goods)
        equal = Market(np.full((buyers, goods), 1 / goods), varied.budgets)
        close = Market(1 + 1e-4 * varied.valuations, varied.budgets)
        for name, market, step in (
            ("all values equal", equal, 0.01 / goods**2),
            ("nearly equal values, a huge step", close, 0.5 / goods**2),
            ("a huge step", varied, 0.03 / goods),
        ):
            ratio = baseline_time(market, step, steps) / our_time(market, step, steps, "compiled")
            yield [f"{buyers} x {goods}, {name}", f"{ratio:.1f}x", "met" if ratio >= 1 else "MISSED"]


def agent_rows() -> Iterator[list[str]]:
    for case, steps in zip(CASES, (5_000, 2_000, 200, 200, 30), strict=True):
        if market := case.market():
            times = []
            for _ in range(10):  # in turns, so that both meet the same moods of the machine
                plain = PlainModel(market, case.step_size, equilibrium_of(market).prices)
                theirs = best_time(lambda: [plain.step() for _ in range(steps)], 1)  # noqa: B023
                times.append((theirs, our_time(market, case.step_size, steps, "agents", 1, tolerance=0)))
            theirs, ours = np.min(times, axis=0)
            ratio = theirs / ours
            each = [f"{1e6 * seconds / steps:,.0f} µs" for seconds in (theirs, ours)]
            yield [case.name, *each, f"{ratio:.2f}x", "met" if ratio >= 1 else "MISSED"]


def main() -> None:
    header = ["Market", "Steps", "NumPy", "Ours", "Speed-up", "At least, aim", "Quasi-linear", "Slowest other rule"]
    table("Compiled loop against NumPy (other markets and rules are held to half the goal)", header, main_rows())
    table("Markets that defeat the shortlists", ["Market", "Speed-up", "At least 1x"], hostile_rows())
    header = ["Market", "Minimal Mesa, a step", "Ours", "Speed-up", "At least 1x"]
    table("Agents against a minimal Mesa model", header, agent_rows())


if __name__ == "__main__":
    main()
