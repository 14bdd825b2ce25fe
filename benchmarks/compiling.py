"""Compiling each loop on a new machine, against the last release: `python -m benchmarks.compiling`.

Both versions run at once, each with an empty cache, and all times are CPU times. The rules follow one another in one
process, so only the first includes the loop that calls them. A round is then timed too, and the prices must agree.
"""

from __future__ import annotations

import json
import tempfile
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from benchmarks.common import table
from benchmarks.released import Version, both_versions

_TIES = {"tolerance": 0.05, "initial_prices": "equilibrium"}
# For each process: a name, the arguments of the market and of the model, and the steps that time a round.
PROCESSES = (
    [("The linear loop", {}, {}, 200_000)],
    [("The economy loop", {"utility": "ces", "rho": 0.3}, {}, 50_000)],
    [
        ("`starve`, with the loop that calls rules", {}, _TIES | {"tie_breaking": "starve"}, 50_000),
        ("`farthest`, after that", {}, _TIES | {"tie_breaking": "farthest"}, 10_000),
        ("`clearing`, after those", {}, _TIES | {"tie_breaking": "clearing"}, 2_000),
    ],
)
_PROGRAM = """
import json, sys, time
import numba, numpy as np
from market_abm import Market, MarketModel

def timed(market, options, steps):
    model, start = MarketModel(market, 2e-5, tie_log_limit=0, **options), time.process_time()
    prices = model.run(steps, engine="compiled").final_prices
    return time.process_time() - start, prices.tolist()

values, budgets = np.random.default_rng(2).exponential(size=(40, 80)), np.random.default_rng(1).uniform(size=40)
for _, tastes, options, steps in json.loads(sys.argv[1]):
    market = Market(values, budgets / budgets.sum(), **tastes)
    compiling, _ = timed(market, options, 2)
    seconds, prices = min(timed(market, options, steps) for _ in range(9))
    print(json.dumps([compiling, seconds / steps, prices]))
"""


def measure(version: Version) -> list[Any]:
    """For each case: the time of compiling, that of a round, and the last prices."""
    results = []
    for cases in PROCESSES:
        with tempfile.TemporaryDirectory() as cache:
            output = version.code(_PROGRAM, json.dumps(cases), NUMBA_CACHE_DIR=cache).output
        results += map(json.loads, output.splitlines())
    return results


def main() -> None:
    with both_versions() as versions, ThreadPoolExecutor() as threads:
        released, current = threads.map(measure, versions)
    names, rows = [case[0] for cases in PROCESSES for case in cases], []
    for name, (was, old_round, old_prices), (now, new_round, prices) in zip(names, released, current, strict=True):
        assert prices == old_prices, f"{name}: the prices have changed"
        goal = f"0.5: {'met' if now <= was / 2 else 'MISSED'}"
        rows.append([name, f"{was:.1f} s", f"{now:.1f} s", f"{now / was:.2f}", goal, f"{new_round / old_round:.2f}"])
    table("Compiling", ["Code", "Released", "Now", "Ratio", "At most", "Ratio for a round"], rows)


if __name__ == "__main__":
    main()
