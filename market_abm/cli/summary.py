"""A run in a dozen lines."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from market_abm.cli.console import Printer

if TYPE_CHECKING:
    from market_abm.run import Run

_MOST_GOODS = 8


def describe_run(printer: Printer, run: Run, folder: Path, theory: bool = False) -> None:
    """Print what happened, the prices, and where the results are. `theory` adds the detail of the paper's theorem."""
    from market_abm.report import sentences

    market, settings = run.market, run.settings
    phrases = settings.population.describe()
    if market.has_ties and not settings.price_rule.by_bids:
        phrases.append(f"ties: {settings.describe_ties()}")
    if settings.exact:
        phrases.append("exact")
    print_heading(printer, sentences.headline(run), run, run.title, "".join(f"; {phrase}" for phrase in phrases))
    _print_prices(printer, run)
    for sentence in (*sentences.details(run), *sentences.guarantee(run)):
        printer.line(sentence)
    if theory:
        _print_theory(printer, run)
    else:
        printer.line(sentences.theory_line(run) + " Add --theory for the detail." * market.is_linear_fisher)
    page = folder / "report.html"
    printer.line()
    printer.line(f"Open {page}" if page.exists() else f"Saved in {folder}")


def print_heading(printer: Printer, finding: str, run: Run, title: str, more: str = "") -> None:
    """The finding, if there is one, then what was run."""
    if finding:
        printer.line(finding, "bold")
        printer.line()
    printer.line(title)
    printer.line(f"{run.market.describe()}; {run.settings.price_rule.describe()}{more}", "dim")


def _print_prices(printer: Printer, run: Run) -> None:
    import numpy as np

    market = run.market
    columns: dict[str, Any] = {
        "good": market.goods,
        "start": run.float_prices[0],
        "last": run.float_prices[-1],
        "average": run.average_prices,
    }
    if np.isfinite(run.equilibrium_prices).all():  # not without an equilibrium, or if the numeraire is free in it
        columns["equilibrium" if run.measure == "distance" else "an equilibrium"] = run.equilibrium_prices
    if corner := run.boundary_equilibrium:
        columns["corner reached"] = corner.prices * run.float_prices[-1].sum()
    if run.settings.exact and all(len(str(price)) <= 24 for price in run.final_prices):
        columns["last, exactly"] = run.final_prices
    rows = zip(*(column[:_MOST_GOODS] for column in columns.values()), strict=True)
    caption = f"The first {_MOST_GOODS} of {market.n_goods:,} goods; prices.csv has all."
    printer.table(list(columns), rows, caption * (market.n_goods > _MOST_GOODS))


def _print_theory(printer: Printer, run: Run) -> None:
    from market_abm.report import findings

    printer.line()
    printer.line(run.theory.headline)
    for title, checks in (("What it assumes", findings.assumptions(run)), ("What it promises", findings.promises(run))):
        if checks:
            printer.line(title, "bold")
        for claim, holds, detail in checks:
            printer.line(f"  {'yes' if holds else 'no ':3}  {claim}{f': {detail}' if detail else ''}")
    envelope, observed = run.theory.envelope, run.observed
    if run.theory.applies and envelope and observed.rate:
        printer.line(
            f"The log of the error fell by {observed.rate:.3g} a step; the proven rate is {envelope.rate:.3g}."
        )
