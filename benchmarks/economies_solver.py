"""The solver for CES and mixed markets against cvxpy, and at scale: `python -m benchmarks.economies_solver`."""

from __future__ import annotations

import tracemalloc
from collections.abc import Callable, Iterator

import cvxpy as cp
import numpy as np

from benchmarks.common import cpu_time, exponential_market, sparse_market, table
from benchmarks.equilibrium import USABLE_ERROR, Row, clarabel, price_error
from market_abm import Equilibrium, Market, solve

Program = Callable[[Market, float], np.ndarray]

LEAST, AIM = 100, 1_000
MOST_MEGABYTES = 2_000


def ours(market: Market, repeats: int) -> tuple[float, Equilibrium]:
    """The time of `solve`, certificate included, each time on a fresh copy of the market with nothing cached."""
    copies, answers = [market.replace() for _ in range(repeats)], []
    return cpu_time(lambda: answers.append(solve(copies.pop())), repeats), answers[0]


def eisenberg_gale(market: Market, rho: float) -> np.ndarray:
    """Maximise the sum of B_i log u_i. Prices are the multipliers of the supplies."""
    units = cp.Variable(market.valuations.shape, nonneg=True)
    clearing = cp.sum(units, axis=0) <= 1
    values = market.valuations / market.valuations.mean(axis=1, keepdims=True)
    if rho > 0:
        logs = cp.log(cp.sum(cp.multiply(values, cp.power(units, rho)), axis=1)) / rho
    else:
        logs = cp.log_sum_exp(np.log(values) + rho * cp.log(units), axis=1) / rho
    scale = market.n_goods / market.budgets.sum()
    clarabel(cp.Problem(cp.Maximize(scale * market.budgets @ logs), [clearing]), quasi_linear=False)
    return clearing.dual_value / scale


def dual(market: Market, rho: float) -> np.ndarray:
    """Minimise the sum of prices less the sum of B_i log(unit cost), which for substitutes is convex in log prices."""
    s, logs, scale = 1 / (1 - rho), cp.Variable(market.n_goods), market.n_goods / market.budgets.sum()
    weights = s * np.log(market.valuations / market.valuations.mean(axis=1, keepdims=True))
    costs = cp.log_sum_exp(weights + (1 - s) * logs[None, :], axis=1) / (1 - s)
    clarabel(cp.Problem(cp.Minimize(cp.sum(cp.exp(logs)) - scale * market.budgets @ costs)), quasi_linear=False)
    return np.exp(logs.value) / scale


def cvxpy_run(market: Market, rho: float, program: Program, truth: np.ndarray) -> tuple[float, float]:
    errors = []

    def work() -> None:
        try:
            errors.append(price_error(program(market, rho), truth))
        except cp.SolverError:
            errors.append(np.inf)

    return cpu_time(work, repeats=3 if market.n_values < 10_000 else 1), errors[0]


def cvxpy_rows() -> Iterator[Row]:
    for n, m in ((40, 80), (200, 400)):
        for rho in (0.5, -1):
            market = exponential_market(n, m).replace(utility="ces", rho=rho)
            seconds, found = ours(market, repeats=20)
            programs = (eisenberg_gale, dual) if rho > 0 else (eisenberg_gale,)
            runs = [cvxpy_run(market, rho, program, found.prices) for program in programs]
            theirs, error = min(runs, key=lambda run: (run[1] > USABLE_ERROR, run[0]))
            ratio, accuracy = theirs / seconds, f"{error:.0e}" if np.isfinite(error) else "no answer"
            times = (f"{seconds * 1e3:,.1f} ms", f"{found.residual:.0e}", f"{theirs * 1e3:,.0f} ms", accuracy)
            met = "aim" if ratio >= AIM else "yes" if ratio >= LEAST else "no"
            yield f"{n} x {m}", rho, *times, f"{ratio:,.0f}x", f"{LEAST}x, aim {AIM:,}x", met


def scale_rows() -> Iterator[Row]:
    linear = sparse_market(100_000, 10_000)
    for rho in (0.5, -1):
        market = linear.replace(utility="ces", rho=rho)
        seconds, found = ours(market, repeats=1)
        tracemalloc.start()
        solve(market)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        met = "yes" if found.certified and peak < MOST_MEGABYTES else "no"
        yield market.describe(), f"{seconds:.1f} s", f"{found.residual:.0e}", f"{peak:,.0f} MB", met


def main() -> None:
    table(
        "A CES equilibrium against cvxpy with Clarabel (the faster of the Eisenberg-Gale program and its dual)",
        ("Market", "rho", "solve", "Residual", "cvxpy", "Its price error", "Ratio", "Goal", "Met"),
        cvxpy_rows(),
    )
    table(
        f"A large sparse CES market, in under {MOST_MEGABYTES:,} MB",
        ("Market", "solve", "Residual", "Peak memory of the solver", "Met"),
        scale_rows(),
    )


if __name__ == "__main__":
    main()
