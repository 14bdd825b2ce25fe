"""The solver against cvxpy and proportional response, and its growth: `python -m benchmarks.equilibrium`."""

from __future__ import annotations

import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator, Sequence

import cvxpy as cp
import numpy as np

from benchmarks.common import best_time, exponential_market, movie_market, sparse_market, table
from market_abm.equilibrium import Equilibrium, solve
from market_abm.equilibrium.problem import Problem
from market_abm.equilibrium.response import respond
from market_abm.market import UTILITIES, Market

Row = Sequence[object]
Program = Callable[[np.ndarray, np.ndarray, bool], np.ndarray]

USABLE_ERROR = 1e-3
EQUAL_ERROR = 1e-10
RESPONSE_SECONDS = 6


def ours(market: Market) -> tuple[float, Equilibrium]:
    """The time of `solve`, certificate included, each time on a fresh copy of the market with nothing cached."""
    found = solve(market)
    assert found.certified, found
    copies = [market.replace() for _ in range(3)]
    return best_time(lambda: solve(copies.pop())), found


def clarabel(program: cp.Problem, quasi_linear: bool) -> None:
    """Solve with the best settings found.

    QDLDL is about three times as fast here as faer, which Clarabel picks for large programs. With the default switch
    length it stalls on large quasi-linear markets, but is faster on linear ones.
    """
    settings = {"min_switch_step_length": 1e-3} if quasi_linear else {}
    with warnings.catch_warnings(action="ignore"):
        program.solve("CLARABEL", direct_solve_method="qdldl", **settings)


def eisenberg_gale(values: np.ndarray, budgets: np.ndarray, quasi_linear: bool) -> np.ndarray:
    units = cp.Variable(values.shape, nonneg=True)
    kept = cp.Variable(len(budgets), nonneg=True) if quasi_linear else np.zeros(len(budgets))
    clearing = cp.sum(units, axis=0) <= 1
    utilities = cp.sum(cp.multiply(values, units), axis=1) + kept
    clarabel(cp.Problem(cp.Maximize(budgets @ cp.log(utilities) - cp.sum(kept)), [clearing]), quasi_linear)
    return clearing.dual_value


def dual(values: np.ndarray, budgets: np.ndarray, quasi_linear: bool) -> np.ndarray:
    prices, pacing = cp.Variable(values.shape[1]), cp.Variable(len(budgets))
    constraints = [cp.multiply(values, pacing[:, None]) <= prices[None, :]] + [pacing <= 1] * quasi_linear
    clarabel(cp.Problem(cp.Minimize(cp.sum(prices) - budgets @ cp.log(pacing)), constraints), quasi_linear)
    return prices.value


def cvxpy_run(market: Market, program: Program, truth: np.ndarray) -> tuple[float, float]:
    """Time and price error. The numbers are first scaled to about 1, without which Clarabel fails on large markets."""
    values, budgets = market.valuations, market.budgets
    if market.quasi_linear:
        scale = 1 / values.max(axis=1).mean()
        values = values * scale
    else:
        scale = market.n_goods / budgets.sum()
        values = values / values.mean(axis=1, keepdims=True)
    errors = []

    def work() -> None:
        try:
            errors.append(price_error(program(values, budgets * scale, market.quasi_linear) / scale, truth))
        except cp.SolverError:
            errors.append(np.inf)

    return best_time(work, repeats=3 if market.n_values < 10_000 else 1), errors[0]


def price_error(prices: np.ndarray, truth: np.ndarray) -> float:
    return float(np.max(abs(prices / truth - 1)))


def versus_cvxpy(name: str, market: Market, programs: Sequence[Program], goal: int) -> Row:
    seconds, found = ours(market)
    runs = [cvxpy_run(market, program, found.prices) for program in programs]
    theirs, error = min(runs, key=lambda run: (run[1] > USABLE_ERROR, run[0]))
    ratio = theirs / seconds
    accuracy = f"{error:.0e}" if np.isfinite(error) else "no answer"
    times = (f"{seconds * 1e3:,.1f} ms", f"{found.residual:.0e}", f"{theirs * 1e3:,.0f} ms", accuracy)
    return name, market.utility, *times, f"{ratio:,.0f}x", f"{goal}x", "yes" if ratio > goal else "no"


def cvxpy_rows() -> Iterator[Row]:
    for utility in UTILITIES:
        for n, m in ((40, 80), (100, 200), (200, 400)):
            yield versus_cvxpy(f"{n} x {m}", exponential_market(n, m, utility), (dual, eisenberg_gale), goal=1)
        if movies := movie_market(utility):
            yield versus_cvxpy("movies", movies, (dual,), goal=50)  # the faster of the two here


def versus_response(name: str, market: Market) -> Row:
    """Proportional response is told the answer, so it pays for no certificate and stops as soon as it may."""
    seconds, found = ours(market)
    start = time.perf_counter()
    for done, (prices, _, _) in respond(Problem.of(market), rounds=10**9):  # noqa: B007
        error, theirs = price_error(prices[: market.n_goods], found.prices), time.perf_counter() - start
        if error <= EQUAL_ERROR or theirs > RESPONSE_SECONDS:
            break
    ratio = f"{'' if error <= EQUAL_ERROR else 'over '}{theirs / seconds:,.0f}x"
    return (
        name,
        market.utility,
        f"{seconds * 1e3:,.1f} ms",
        f"{theirs * 1e3:,.0f} ms",
        f"{done:,}",
        f"{error:.0e}",
        ratio,
    )


def response_rows() -> Iterator[Row]:
    for utility in UTILITIES:
        for n, m in ((40, 80), (691, 632)):
            yield versus_response(f"{n} x {m}", exponential_market(n, m, utility))
        if movies := movie_market(utility):
            yield versus_response("movies", movies)


def growth_rows() -> Iterator[Row]:
    for utility in UTILITIES:
        before = None
        for buyers in (1_000, 10_000, 100_000):
            market = sparse_market(buyers, buyers // 10, utility=utility)
            seconds, found = ours(market)
            tracemalloc.start()
            solve(market)
            peak = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
            growth = f"{seconds / before:.1f}x" if before else ""
            yield market.describe(), f"{seconds * 1e3:,.0f} ms", growth, f"{found.residual:.0e}", f"{peak:,.0f} MB"
            before = seconds


def main() -> None:
    table(
        "The equilibrium solver against cvxpy with Clarabel (the faster of the Eisenberg-Gale program and its dual)",
        ("Market", "Utility", "solve", "Residual", "cvxpy", "Its price error", "Ratio", "Goal", "Met"),
        cvxpy_rows(),
    )
    table(
        f"Against proportional response, run to a price error of {EQUAL_ERROR:g} or for {RESPONSE_SECONDS} s",
        ("Market", "Utility", "solve", "Proportional response", "Its rounds", "Its price error", "Ratio"),
        response_rows(),
    )
    table(
        "The solver's growth with ten times the values",
        ("Market", "solve", "Growth", "Residual", "Peak memory of the solver"),
        growth_rows(),
    )


if __name__ == "__main__":
    main()
