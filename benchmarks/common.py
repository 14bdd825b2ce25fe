"""Markets, timing and tables that the benchmarks share."""

from __future__ import annotations

import functools
import os
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np
from scipy import sparse

from market_abm.market import Market


def best_time(work: Callable[[], object], repeats: int = 3, clock: Callable[[], float] = time.perf_counter) -> float:
    """The least of a few times, in seconds. The default clock is the one on the wall."""
    times = []
    for _ in range(repeats):
        start = clock()
        work()
        times.append(clock() - start)
    return min(times)


def cpu_time(work: Callable[[], object], repeats: int) -> float:
    """The least of a few CPU times. It suits work on one thread, and other work on the machine does not count."""
    return best_time(work, repeats, time.process_time)


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as soon as it is known."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def data_folder() -> Path | None:
    """The folder of real data sets, or None if it is absent."""
    folder = Path(os.environ.get("MARKET_ABM_DATA", Path(__file__).parents[2] / "shared" / "data"))
    return folder if folder.is_dir() else None


def exponential_market(buyers: int, goods: int, utility: str = "linear") -> Market:
    """The paper's recipe with exponential values."""
    values = np.random.default_rng(2).exponential(size=(buyers, goods))
    return _with_budgets(values, utility)


def sparse_market(buyers: int, goods: int, values_each: int = 20, utility: str = "linear") -> Market:
    """Each buyer has exponential values for about `values_each` random goods."""
    rng = np.random.default_rng(2)
    count = buyers * values_each
    places = (np.repeat(np.arange(buyers), values_each), rng.integers(goods, size=count))
    return _with_budgets(sparse.csr_array((rng.exponential(size=count), places), shape=(buyers, goods)), utility)


def movie_market(utility: str = "linear") -> Market | None:
    """The 845 x 617 movie market, or None without the ratings file."""
    folder = data_folder()
    return _with_budgets(_movie_values(folder), utility) if folder else None


@functools.cache
def _movie_values(folder: Path) -> np.ndarray:
    from market_abm.readers.movies import movie_valuations

    return movie_valuations(folder / "movietweetings-100k" / "ratings.dat")[0]


def _with_budgets(values: np.ndarray, utility: str) -> Market:
    values = sparse.diags_array(1 / values.sum(axis=1)) @ values
    budgets = np.random.default_rng(1).uniform(size=values.shape[0])
    return Market(values, budgets / budgets.sum() if utility == "linear" else budgets, utility=utility)
