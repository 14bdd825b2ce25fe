"""A run in a dozen lines."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from market_abm.cli.console import Printer
from market_abm.errors import counted
from market_abm.numeric import round_up

if TYPE_CHECKING:
    from market_abm.run import Run

_MOST_GOODS = 8


def describe_run(printer: Printer, run: Run, folder: Path) -> None:
    """Print the setting, the prices, and what they show."""
    market, settings = run.market, run.settings
    printer.line(run.title, "bold")
    printer.line(f"{market.describe()}; {settings.price_rule.describe()}; ties: {settings.describe_ties()}")
    columns: dict[str, Any] = {
        "good": market.goods,
        "start": run.float_prices[0],
        "last": run.float_prices[-1],
        "average": run.average_prices,
        "equilibrium": run.equilibrium.prices,
    }
    if settings.exact and all(len(str(price)) <= 24 for price in run.final_prices):
        columns["last, exactly"] = run.final_prices
    rows = zip(*(column[:_MOST_GOODS] for column in columns.values()), strict=True)
    caption = f"The first {_MOST_GOODS} of {market.n_goods:,} goods; prices.csv has all."
    printer.table(list(columns), rows, caption * (market.n_goods > _MOST_GOODS))
    page = folder / "report.html"
    printer.facts([*_findings(run), ("Open", str(page)) if page.exists() else ("Saved in", str(folder))])


def _findings(run: Run) -> Iterator[tuple[str, str]]:
    observed, theory = run.observed, run.theory
    proven = theory.envelope if theory.applies else None
    arithmetic = ", exact" * run.settings.exact
    yield "Result", f"{run.status} after {counted(run.steps, 'step')} ({run.engine}{arithmetic})"
    if run.status != "diverged":
        percent = round_up(100 * run.largest_gap)
        gap = f"{percent:,.0f}" if percent >= 10 else f"{percent:.2g}"
        yield "Distance", f"every last price is within {gap}% of equilibrium; squared error {run.final_error:.3g}"
    if observed.rate and observed.rate > 0:
        promise = f"; proven at least {proven.rate:.3g}" if proven and proven.informative else ""
        yield "Rate", f"the error falls by {observed.rate:.3g} a step, in logs{promise}"
    if observed.floor is not None:
        promise = f"; proven at most {proven.radius:.3g}" if proven else ""
        yield "Error floor", f"{observed.floor:.3g}{promise}" if observed.settled else "not reached in these steps"
    if observed.period:
        cycle = "none: prices are at rest" if observed.period == 1 else f"period {observed.period}"
        yield "Cycle", cycle + ", as the paper predicts" * (observed.period == theory.predicted_period)
    if run.ties.count:
        logged = "see ties.csv" if run.ties.complete else f"ties.csv has the first {len(run.ties):,}"
        yield "Ties", f"{run.ties.count:,} broken; {logged}"
    if theory.bounds[0].proven and theory.bounds[0].observed is not None:
        yield "Lowest", f"{theory.bounds[0].detail}, its proven lower bound"
    yield "Theory", theory.headline
