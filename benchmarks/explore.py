"""How far `explore` gets, and what merging symmetric states saves. Run: python -m benchmarks.explore"""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import Any

from benchmarks.common import table
from market_abm import Market, explore, load_scenario
from market_abm.adversary import Exploration, Objective


def timed(*arguments: Any, **options: Any) -> tuple[Exploration, float]:
    start = time.perf_counter()
    found = explore(*arguments, **options)
    return found, time.perf_counter() - start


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
    table("Searches", ["Market", "Depth", "States", "Exhaustive", "Arithmetic", "Seconds"], searches())
    table("Symmetry on tightness", ["Goods and depth", "States without", "States with", "Faster by"], symmetry())


if __name__ == "__main__":
    main()
