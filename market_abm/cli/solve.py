"""The solve command."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from market_abm.cli.console import AsJson, Assignments, Printer, Source, note, open_scenario, working

if TYPE_CHECKING:
    from market_abm.equilibrium import Equilibrium

_MOST_ROWS = 12


def solve(
    source: Source,
    assignments: Assignments = None,
    method: Annotated[str, typer.Option(metavar="NAME", help="auto, or proportional-response.")] = "auto",
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write prices and allocation here as CSV.")] = None,
    as_json: AsJson = False,
) -> None:
    """Find the equilibrium, and certify it."""
    from market_abm import equilibrium
    from market_abm.storage import folders, tables

    scenario = open_scenario(source, assignments)
    if out:
        folders.check_writable(out, "solve", (*tables.EQUILIBRIUM_FILES, "summary.json"))
    for notice in scenario.market.notices:
        note(notice)
    if scenario.spec.events:
        note("This is the equilibrium before the scenario's events.")
    with working("Solving") as detail:
        found = equilibrium.solve(scenario.market, method, progress=detail)
    printer, facts = Printer(as_json), _facts(found)
    printer.line(scenario.title, "bold")
    _describe(printer, found)
    if out:
        with folders.writing(out, "solve") as place:
            tables.write_equilibrium(place, found)
            folders.write_json(place / "summary.json", facts)
        printer.facts([("Saved in", str(out))])
    printer.result(facts)


def _facts(found: Equilibrium) -> dict[str, Any]:
    from market_abm.numeric import plain_data

    market = found.market
    facts: dict[str, Any] = {"utility": market.utility, "goods": market.goods, "buyers": market.buyers}
    facts |= {"budgets": market.budgets, "supplies": market.supplies}
    for name in ("prices", "utilities", "leftover", "pacing", "certified", "residual", "method"):
        facts[name] = getattr(found, name)
    return plain_data(facts | {"exact_prices": found.exact and [str(price) for price in found.exact.prices]})


def _describe(printer: Printer, found: Equilibrium) -> None:
    market = found.market
    printer.line(market.describe())
    goods: dict[str, Any] = {"good": market.goods, "price": found.prices, "supply": market.supplies}
    if found.exact and all(len(str(price)) <= 24 for price in found.exact.prices):
        goods["exact price"] = found.exact.prices
    buyers: dict[str, Any] = {"buyer": market.buyers, "budget": market.budgets, "utility": found.utilities}
    if market.keeps_money:
        buyers |= {"keeps": found.leftover, "pacing": found.pacing}
    for columns, count in ((goods, market.n_goods), (buyers, market.n_buyers)):
        rows = zip(*(column[:_MOST_ROWS] for column in columns.values()), strict=True)
        caption = f"The first {_MOST_ROWS} of {count:,}; --out and --json give all." * (count > _MOST_ROWS)
        printer.table(list(columns), rows, caption)
    verdict = "certified" if found.certified else "NOT certified, so treat it as approximate"
    printer.facts([("Equilibrium", f"{verdict}: budgets, clearing and bang-per-buck are within {found.residual:.1e}")])
