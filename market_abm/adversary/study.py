"""How much worse than the rule `first` can tie-breaks make the long-run error?"""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from market_abm.adversary.long_run import extremes, long_run_error, rounding_error
from market_abm.adversary.worst_case.explore import explore
from market_abm.market import Market
from market_abm.model import MarketModel
from market_abm.numeric import plain_data, whole
from market_abm.rules.demand import DEFAULT_TOLERANCE
from market_abm.scenario.random_markets import random_budgets, random_values, rows_summing_to_one
from market_abm.storage import folders, tables
from market_abm.storage.views import writing_with_views

if TYPE_CHECKING:
    from matplotlib.figure import Figure

KIND = "tie-study"
DATA_FILES, FIGURE = ("study.csv", "summary.json"), "study.png"
_BUYERS, _BEAM, _MOST_STEPS = 3, 20, 10_000


class _Setting(NamedTuple):
    """One market, and the rules that it is run under."""

    seed: int | None  # None for like goods and equal budgets
    steps: int
    tolerance: float
    goods: int = 4
    step_size: float = 0.001
    schedule: str = "constant"

    def market(self) -> Market:
        if self.seed is None:
            return Market([[1] * self.goods] * _BUYERS, budgets=f"1/{_BUYERS}")
        values = rows_summing_to_one(random_values("exponential", _BUYERS, self.goods, self.seed))
        budgets = random_budgets(_BUYERS, self.seed)
        return Market(values, budgets / budgets.sum())

    def errors(self) -> dict[str, Any]:
        """The long-run error under `first`, the worst that a search finds, and the most that our band allows."""
        market = self.market()
        rules: dict[str, Any] = {"step_size": self.step_size, "schedule": self.schedule, "tolerance": self.tolerance}
        rules |= {"initial_prices": "equilibrium", "arithmetic": "float"}
        run = MarketModel(market, record_every=1, rng=1, **rules).run(self.steps)
        first, least = long_run_error(run)[0], rounding_error(run)
        found = explore(market, self.steps, "long-run", max_states=_BEAM * self.steps, **rules)
        worst = None if found.status == "diverged" else found.value
        ratio = None if worst is None or first is None else max(worst, least) / max(first, least)
        proved = extremes([run])
        bound = proved.most_possible_error if proved and proved.arrived else math.inf
        return {"first": first, "worst": worst, "ratio": ratio, "exhaustive": found.exhaustive, "bound": bound}


def _design(markets: int, steps: int) -> Iterator[tuple[str, str, float, _Setting]]:
    """The kind of ties, what is varied, its value, and the setting."""
    seeds = range(1, markets + 1)
    kinds = {
        "exact, random values": [_Setting(seed, steps, DEFAULT_TOLERANCE) for seed in seeds],
        "exact, like goods": [_Setting(None, steps, DEFAULT_TOLERANCE)],
        "near, random values": [_Setting(seed, steps, 0.05) for seed in seeds],
    }
    changes: dict[str, list[Any]] = {
        "step_size": [0.0001, 0.0003, 0.001, 0.003],
        "goods": [2, 4, 8, 16],
        "tolerance": [0.001, 0.003, 0.01, 0.05, 0.2],
        "steps": [steps // 8, steps // 2, 2 * steps, 8 * steps],
    }
    for varied, values in changes.items():
        decaying: dict[str, Any] = {"step_size": 0.005, "schedule": "1/sqrt(t)"} if varied == "steps" else {}
        for ties, settings in kinds.items():
            for value in values if varied != "tolerance" or ties.startswith("near") else ():
                yield from ((ties, varied, value, own._replace(**decaying, **{varied: value})) for own in settings)


@dataclass(frozen=True, eq=False)
class TieStudy:
    """The result of `tie_study`. `table` has a row for each market at each setting. An unproved `bound` is inf."""

    table: pd.DataFrame

    def medians(self) -> pd.DataFrame:
        """A row for each setting: the median over its markets of each error, ratio and bound, and the top ratio."""
        middle = {column: (column, "median") for column in ("first", "worst", "ratio")}
        groups = self.table.groupby(["ties", "varied", "value"], sort=False, as_index=False)
        return groups.agg(**middle, greatest_ratio=("ratio", "max"), bound=("bound", "median"))

    def summary(self) -> dict[str, Any]:
        """The medians as plain data."""
        return plain_data({"medians": self.medians().to_dict("records")})

    def plot(self) -> Figure:
        """A Matplotlib figure with a panel for each thing that is varied."""
        from market_abm.figures.tie_study import harm

        return harm(self.table)

    def save(self, folder: str | os.PathLike[str], plots: bool = True) -> Path:
        """Write the table, the summary and, with `plots`, the figure."""
        with writing_with_views(Path(folder), KIND, {"the figure": self._draw} if plots else {}) as place:
            table, summary = (place / name for name in DATA_FILES)
            tables.write_csv(table, list(self.table), plain_data(self.table.to_numpy(dtype=object).tolist()))
            folders.write_json(summary, self.summary())
        return Path(folder)

    def _draw(self, place: Path) -> None:
        from market_abm.figures.style import save_figure

        save_figure(self.plot(), place / FIGURE)


def tie_study(markets: int = 5, steps: int = 2_000, progress: Callable[[int, int], None] | None = None) -> TieStudy:
    """Set the worst long-run error that `explore` finds against that of `first`, varying one thing at a time.

    Args:
        markets: How many random markets at each setting.
        steps: The length of a run. Those with a decaying step size are from an eighth of this to eight times it.
        progress: Called with the searches done and the searches to do.
    """
    design = list(_design(whole(markets, "markets", 1, 1_000), whole(steps, "steps", 8, _MOST_STEPS)))
    errors, rows = cache(_Setting.errors), list[dict[str, Any]]()
    for ties, varied, value, setting in design:
        rows.append({"ties": ties, "varied": varied, "value": value, "seed": setting.seed, **errors(setting)})
        if progress:
            progress(len(rows), len(design))
    return TieStudy(pd.DataFrame(rows).astype({"first": float, "worst": float, "ratio": float}))
