"""What asking every buyer costs, against the last release: `python -m benchmarks.agents`."""

from __future__ import annotations

import json

import numpy as np

from benchmarks.common import table
from benchmarks.released import both_versions

SHAPES = ((2, 3), (10, 20), (40, 80), (691, 632), (3_000, 1_500))
PROGRAM = """
import json, sys, time
import numpy as np
from market_abm import Market, MarketModel

def least(work):
    times = []
    for _ in range(15):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)

rows, rng = [], np.random.default_rng(0)
for buyers, goods in json.loads(sys.argv[1]):
    market = Market(rng.exponential(size=(buyers, goods)), rng.random(buyers) / buyers)
    model, steps = MarketModel(market, 2e-7), max(1, 1_000 // buyers)
    by_hand = least(lambda: [model.step() for _ in range(steps)]) / steps
    models = [MarketModel(market, 2e-7) for _ in range(15)]
    rows.append([by_hand, least(lambda: models.pop().run(2_000_000 // (buyers + goods), engine="compiled"))])
print(json.dumps(rows))
"""


def main() -> None:
    with both_versions() as versions:
        # In turns, so that both meet the same moods of the machine.
        times = [
            [json.loads(version.code(PROGRAM, json.dumps(SHAPES)).output) for version in versions] for _ in range(2)
        ]
    before, after = np.min(times, axis=0)
    rows = []
    for (buyers, goods), (by_hand, _), (slower, compiled) in zip(SHAPES, after, after / before, strict=True):
        verdict = "met" if slower <= 2.5 else "MISSED"
        rows.append(
            [f"{buyers:,} x {goods:,}", f"{1e6 * by_hand:,.0f} µs", f"{slower:.2f}x", verdict, f"{compiled:.2f}x"]
        )
    table("The agents", ["Market", "step() by hand", "Against the release", "At most 2.5x", "A compiled run"], rows)


if __name__ == "__main__":
    main()
