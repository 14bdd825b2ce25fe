"""`compare`: one scenario under several tie rules."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from market_abm.adversary.inputs import Source, Subject
from market_abm.adversary.long_run import Extremes, extremes, long_run_error, rounding_error
from market_abm.errors import InputError, listed, quoted
from market_abm.numeric import plain_data
from market_abm.rules.ties import STOCK_RULES, TieRule, as_tie_rule
from market_abm.run import Run
from market_abm.storage import folders, tables
from market_abm.storage.views import writing_with_views

if TYPE_CHECKING:
    from matplotlib.figure import Figure

KIND = "compare"
DATA_FILES, FIGURE = ("comparison.csv", "summary.json"), "comparison.png"
USUAL_RULES = (*STOCK_RULES, "starve", "farthest", "clearing")
_NEGLIGIBLE = 1e-8  # an error this much smaller than another is as good as none


@dataclass(frozen=True, repr=False)
class Comparison:
    """The run of each rule, by the rule's name, and why any of the usual rules was left out."""

    runs: dict[str, Run]
    title: str = ""
    left_out: Mapping[str, str] = field(default_factory=dict)

    def _rows(self) -> list[dict[str, Any]]:
        shared = ("status", "steps", "final_error", "lowest_price", "highest_price", "period", "ties")
        rows = []
        for name, run in self.runs.items():
            facts = run.summary()
            more = {"error_floor": run.observed.floor, "theorem_applies": run.theory.applies}
            more["long_run_error"] = long_run_error(run)[0]
            rows.append({"rule": name, **{key: facts[key] for key in shared}, **more})
        return plain_data(rows)

    def to_frame(self) -> pd.DataFrame:
        """A row for each rule."""
        return pd.DataFrame(self._rows()).set_index("rule").astype({"period": "Int64"})

    @property
    def notices(self) -> tuple[str, ...]:
        """What a reader should know before trusting the numbers."""
        notices = [notice for run in self.runs.values() for notice in run.notices]
        notices += [f"Under {quoted(name)}: {run.message}" for name, run in self.runs.items() if run.message]
        if self.left_out:
            notices.append(f"Left out: {listed(self.left_out)}. {next(iter(self.left_out.values()))}")
        if any(long_run_error(run)[1] for run in self.runs.values()):
            notices.append("Long-run errors are estimated from the recorded steps. Set record_every = 1 to use all.")
        if not any(run.ties.count for run in self.runs.values()):
            notices.append("No buyer meets a tie, so all rules agree. A wider ties.tolerance gives near-ties.")
        return tuple(dict.fromkeys(notices))

    @property
    def finding(self) -> str:
        """Which rules end up nearest to equilibrium and stay farthest from it, in a sentence."""
        errors = {name: error for name, error in self._long_run_errors().items() if error is not None}
        if len(errors) < 2:
            return ""
        best, worst = min(errors, key=errors.__getitem__), max(errors, key=errors.__getitem__)
        if math.isclose(errors[best], errors[worst], rel_tol=0.01, abs_tol=rounding_error(self.runs[best])):
            return "In the long run, prices are about equally far from equilibrium in all the runs that were completed."
        if errors[best] <= max(rounding_error(self.runs[best]), _NEGLIGIBLE * errors[worst]):
            return f"In the long run, prices reach equilibrium under {best}, and stay farthest from it under {worst}."
        ratio = float(f"{errors[worst] / errors[best]:.3g}")
        return f"In the long run, the error is greatest under {worst}: {ratio:,g} times the least, under {best}."

    @property
    def extremes(self) -> Extremes | None:
        """The worst of these rules beside the most possible, where the price band covers the scenario."""
        return extremes(list(self.runs.values()))

    def _long_run_errors(self) -> dict[str, float | None]:
        return {name: long_run_error(run)[0] for name, run in self.runs.items()}

    def summary(self) -> dict[str, Any]:
        """The table as plain data, with each rule's last prices."""
        rows = zip(self._rows(), self.runs.values(), strict=True)
        rules = [row | {"final_prices": run.final_prices.astype(float)} for row, run in rows]
        goods = list(next(iter(self.runs.values())).market.goods)
        facts = {"title": self.title, "goods": goods, "rules": rules, "finding": self.finding, "notices": self.notices}
        return plain_data(facts | {"extremes": self.extremes and self.extremes._asdict()})

    def plot(self) -> Figure:
        """A Matplotlib figure of each rule's long-run error, and of the error over time."""
        from market_abm.figures.tie_rules import comparison

        rounding = rounding_error(next(iter(self.runs.values())))
        return comparison(self.runs, self._long_run_errors(), rounding, self.title)

    def save(self, folder: str | os.PathLike[str], plots: bool = True) -> Path:
        """Write the table, the summary and, with `plots`, the figure."""
        with writing_with_views(Path(folder), KIND, {"the figure": self._draw} if plots else {}) as place:
            table, summary = (place / name for name in DATA_FILES)
            rows = self._rows()
            tables.write_csv(table, list(rows[0]), (list(row.values()) for row in rows))
            folders.write_json(summary, self.summary())
        return Path(folder)

    def _draw(self, place: Path) -> None:
        from market_abm.figures.style import save_figure

        save_figure(self.plot(), place / FIGURE)

    def __repr__(self) -> str:
        return self.to_frame().to_string()


def compare(
    source: Source,
    rules: Iterable[Any] | Mapping[str, Any] = USUAL_RULES,
    steps: int | None = None,
    *,
    coalition: Iterable[str | int] | None = None,
    progress: Callable[[str, int, int], None] | None = None,
    **settings: Any,
) -> Comparison:
    """Run one market under each of several tie rules.

    Args:
        source: A `Market`, a `Scenario`, or what `load_scenario` takes.
        rules: Names, functions or `TieRule`s; or `{label: rule}`. A name takes `good` and `depth` from the scenario.
        steps: How many rounds. Default: the scenario's, or enough to settle.
        coalition: The buyers who try each rule, as in `explore`.
        progress: Called now and then with a rule's name, the steps done and the steps to do.
        **settings: Arguments of `MarketModel`.
    """
    subject = Subject(source, coalition, settings)
    own = subject.model().settings
    subject.check_for_ties(own)
    runs, left_out = {}, {}
    for name, rule in _labelled(rules, subject.rule_settings).items():
        mixed = [rule if buyer in subject.coalition else kept for buyer, kept in enumerate(own.tie_rules)]

        def report(model: Any, name: str = name) -> None:
            if progress:
                progress(name, model.round, model.target)

        try:
            model = subject.model(tie_breaking=mixed)
            runs[name] = model.run(subject.steps if steps is None else steps, progress=report)
        except InputError as error:
            # Whole-market rules do not suit every market. That is no fault of a user who named no rule.
            if rules is not USUAL_RULES or name in STOCK_RULES:
                raise
            left_out[name] = str(error).removeprefix(f"{subject.scenario.label}: " if subject.scenario else "")
    return Comparison(runs, subject.title, left_out)


def _labelled(rules: Any, settings: Mapping[str, Any]) -> dict[str, TieRule]:
    def made(rule: Any) -> TieRule:
        return as_tie_rule(rule, "rules", **settings)

    if isinstance(rules, Mapping):
        labelled = {str(name): made(rule) for name, rule in rules.items()}
    else:
        labelled = {}
        for rule in map(made, [rules] if isinstance(rules, str) or callable(rules) else rules):
            if rule.name in labelled:
                raise InputError(f"rules: two are called {quoted(rule.name)}. Keep one, or give {{label: rule}}.")
            labelled[rule.name] = rule
    if not labelled:
        raise InputError('rules: there are none. Name some, such as "first" and "starve".')
    return labelled
