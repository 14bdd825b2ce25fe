"""The engine "auto" against the better of the other two: `python -m benchmarks.engine_choice`.

Each time is the CPU time of `run()` in a new process, with the loading of Numba. A cold run has an empty cache. The
agents are timed once for each market and scaled to each length. The compiled loop is timed once cold and once warm,
since its rounds cost next to nothing.
"""

from __future__ import annotations

import json
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from benchmarks.common import table
from benchmarks.released import REPOSITORY, Version

# A name, the shape, the market's arguments, and the steps that time the agents.
MARKETS = (
    ("Linear, 10 x 20", (10, 20), {}, 15_000),
    ("CES, 40 x 80", (40, 80), {"utility": "ces", "rho": 0.3}, 1_500),
)
AGENTS_SECONDS = (2, 5, 8, 15)
_GOAL = 1.3
_PROGRAM = """
import json, sys, time
import numpy as np
from market_abm import Market, MarketModel

shape, tastes, steps, engine = json.loads(sys.argv[1])
model = MarketModel(Market(np.random.default_rng(2).exponential(size=shape), **tastes), 1e-4)
start = time.process_time()
played_by = model.run(steps, engine=engine).engine
print(json.dumps([time.process_time() - start, played_by]))
"""


def rows_for(name: str, shape: tuple[int, int], tastes: dict[str, Any], sample: int) -> list[list[str]]:
    with tempfile.TemporaryDirectory() as scratch:

        def run(steps: int, engine: str, cache: str) -> tuple[float, str]:
            case, version = json.dumps([shape, tastes, steps, engine]), Version(REPOSITORY, Path(scratch))
            return json.loads(version.code(_PROGRAM, case, NUMBA_CACHE_DIR=str(Path(scratch, cache))).output)

        def row(agents: float, state: str, cache: str, compiled: float) -> list[str]:
            auto, engine = run(int(agents / a_round), "auto", cache)
            ratio = auto / min(agents, compiled)
            goal = f"{_GOAL}: {'met' if ratio <= _GOAL else 'MISSED'}"
            return [name, state, f"{agents} s", f"{compiled:.1f} s", f"{auto:.1f} s, {engine}", f"{ratio:.2f}", goal]

        a_round = run(sample, "agents", "unused")[0] / sample
        cold, warm = run(sample, "compiled", "warm")[0], run(sample, "compiled", "warm")[0]
        rows = [row(seconds, "cold", f"cold-{seconds}", cold) for seconds in AGENTS_SECONDS]
        return rows + [row(seconds, "warm", "warm", warm) for seconds in (AGENTS_SECONDS[0], AGENTS_SECONDS[-1])]


def main() -> None:
    with ThreadPoolExecutor() as threads:
        rows = [row for rows in threads.map(lambda market: rows_for(*market), MARKETS) for row in rows]
    table("The choice of engine", ["Market", "Cache", "Agents", "Compiled", "Auto", "Ratio", "At most"], rows)


if __name__ == "__main__":
    main()
