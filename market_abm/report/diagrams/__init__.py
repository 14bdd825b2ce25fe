"""The diagrams of a microeconomics course, as points and lines for the page to draw."""

from __future__ import annotations

from collections.abc import Mapping

from market_abm.report.diagrams.base import Diagram
from market_abm.report.diagrams.budget_line import BudgetLine
from market_abm.report.diagrams.demand_curve import DemandCurve
from market_abm.report.diagrams.edgeworth_box import EdgeworthBox
from market_abm.report.selection import Cast
from market_abm.run import Run

DIAGRAMS: dict[str, type[Diagram]] = {"choice": BudgetLine, "curve": DemandCurve, "box": EdgeworthBox}
"""Each diagram, by the id of its view."""


def suitable(run: Run) -> list[str]:
    """The diagrams that can be drawn of a run. None can if its buyers need not have followed the rules."""
    if run.departures or run.settings.population.buyers_of_a_kind:
        return []
    return [name for name, kind in DIAGRAMS.items() if kind.suits(run)]


def diagrams_of(run: Run, cast: Cast, wanted: Mapping[str, str], everyone: bool) -> dict[str, Diagram]:
    """The `wanted` diagrams, each of the buyer or good that it names (or else the first), or of `everyone`."""
    return {name: DIAGRAMS[name](run, cast, wanted[name], everyone) for name in suitable(run) if name in wanted}
