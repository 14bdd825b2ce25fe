"""How fast and how far `explore` goes, and what merging symmetric states saves. Run: python -m benchmarks.explore"""

from __future__ import annotations

import time
import tracemalloc
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.common import exponential_market, table
from benchmarks.simulation import verdict
from market_abm import Market, MarketModel, explore, load_scenario
from market_abm.adversary import Exploration, Objective, State
from market_abm.rules.ties.coalitions.lookahead import Fork

LEAST, AIM = 10, 50
IN_FLOATS = {"arithmetic": "float", "initial_prices": "equilibrium", "step_size": 0.001, "tolerance": 0.05}


def timed(*arguments: Any, **options: Any) -> tuple[Exploration, float]:
    start = time.perf_counter()
    found = explore(*arguments, **options)
    return found, time.perf_counter() - start


def one_state_at_a_time(market: Market, depth: int) -> tuple[int, float]:
    """The baseline, a search that plays a round for every state: how many it reaches, and the farthest's error."""
    settings = MarketModel(market, **IN_FLOATS).settings
    dynamics = replace(settings.dynamics(0), rules=[None] * market.n_buyers)
    target, layer, states = settings.epochs[0].equilibrium.prices, [(0.0, settings.initial_prices)], 1
    for step in range(depth):
        children = {}
        for _, before in layer:
            fork = Fork(dynamics, step, before)
            for _, totals in fork.moves.every(1_000):
                excess, prices = dynamics.advance(step, before, totals)
                if not dynamics.diverged(prices):
                    error = State(step + 1, prices, excess, market, target).error
                    children[tuple(prices.tolist())] = error, prices
        layer, states = list(children.values()), states + len(children)
    return states, max(error for error, _ in layer)


def speed() -> Iterator[tuple[object, ...]]:
    market, depth = exponential_market(3, 4), 6
    started = time.process_time()
    states, farthest = one_state_at_a_time(market, depth)
    baseline = states / (time.process_time() - started)
    whole = explore(market, depth, "farthest", max_states=20_000, **IN_FLOATS)
    if not whole.exhaustive or not np.isclose(whole.value, farthest):
        raise SystemExit("The search and its baseline disagree.")
    yield "one state at a time", depth, "", f"{states:,}", f"{baseline:,.0f}", "1x", ""
    for rounds, budget in ((depth, 20_000), (40, 20_000), (40, 500_000), (1_000, 20_000), (1_000, 500_000)):
        times = []
        for _ in range(3):
            started = time.process_time()
            found = explore(market, rounds, "farthest", max_states=budget, **IN_FLOATS)
            times.append(time.process_time() - started)
        pace, kind = found.states / min(times), "exhaustive" if found.exhaustive else "beam"
        ratio = pace / baseline
        yield (
            kind,
            rounds,
            f"{budget:,}",
            f"{found.states:,}",
            f"{pace:,.0f}",
            f"{ratio:.0f}x",
            verdict(ratio, LEAST, AIM),
        )


def memory() -> Iterator[tuple[object, ...]]:
    for depth, budget in ((40, 20_000), (40, 1_000_000), (1_000, 1_000_000)):
        tracemalloc.start()
        found = explore(exponential_market(3, 4), depth, "farthest", max_states=budget, **IN_FLOATS)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield depth, f"{budget:,}", f"{found.states:,}", f"{peak / 1e6:.0f}"


def searches() -> Iterator[tuple[object, ...]]:
    tightness = load_scenario("tightness", {"market.goods": 12})
    cases = {
        "`tightness`, 12 goods": (tightness, 12, "lowest-price", 1),
        "`tightness`, 12 goods, halves": (tightness, 12, "farthest", 2),
        "1,000 tied buyers, equal budgets, 2 goods": (Market([[1, 1]] * 1000), 5, "farthest", 1),
        "1,000 tied buyers, budgets 1 to 1,000, 3 goods": (
            Market([[1, 1, 1]] * 1000, range(1, 1001)),
            5,
            "farthest",
            1,
        ),
    }
    for name, (source, depth, objective, splits) in cases.items():
        found, seconds = timed(source, depth, objective, splits=splits)
        yield name, depth, f"{found.states:,}", "yes" if found.exhaustive else "no", found.arithmetic, f"{seconds:.2f}"


def symmetry() -> Iterator[tuple[object, ...]]:
    blind = Objective(lambda state: state.prices.min(), minimize=True)  # makes no promise of symmetry
    for goods in (5, 6, 7):
        scenario = load_scenario("tightness", {"market.goods": goods})
        (merged, quick), (plain, slow) = timed(scenario, goods), timed(scenario, goods, blind)
        if not plain.exhaustive or plain.exact_value != merged.exact_value:
            raise SystemExit(f"The two searches disagree with {goods} goods.")
        yield goods, f"{plain.states:,}", merged.states, f"{slow / quick:.0f}x"


def main() -> None:
    explore("tightness", 1)  # imports and caches are not what is measured
    header = ["Search", "Depth", "Budget", "States", "States a second", "Ratio", f"At least {LEAST}x, aim {AIM}x"]
    table("In floats, 3 buyers and 4 goods", header, speed())
    table("Memory", ["Depth", "Budget", "States", "Peak MB"], memory())
    table("Searches", ["Market", "Depth", "States", "Exhaustive", "Arithmetic", "Seconds"], searches())
    table("Symmetry on tightness", ["Goods and depth", "States without", "States with", "Faster by"], symmetry())


if __name__ == "__main__":
    main()
