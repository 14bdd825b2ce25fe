"""The solve command."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from market_abm.cli.console import (
    AsJson,
    Assignments,
    Printer,
    Source,
    note,
    open_scenario,
    rare_garbage_collection,
    working,
)
from market_abm.cli.plugins import Plugins
from market_abm.errors import counted, one_of

if TYPE_CHECKING:
    from market_abm.equilibrium import Equilibria, Equilibrium
    from market_abm.market import Market
    from market_abm.scenario.scenario import Scenario

_MOST_ROWS = 12
_MOST_NAMED = 4  # goods in one sentence
_MOST_COLUMNS = 6
_STABILITY = {
    True: "stable: from prices nearby, tâtonnement in small enough steps returns to it",
    False: "unstable: from some prices nearby, tâtonnement moves away from it",
    None: "not decided: tâtonnement may circle these prices, or stop beside them",
}


@rare_garbage_collection()
def solve(
    source: Source,
    assignments: Assignments = None,
    method: Annotated[str, typer.Option(metavar="NAME", help="auto, or proportional-response.")] = "auto",
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write prices and allocation here as CSV.")] = None,
    as_json: AsJson = False,
    plugins: Plugins = None,
) -> None:
    """Find the equilibrium prices and who gets what."""
    from market_abm import equilibrium
    from market_abm.storage import equilibria, folders

    scenario = open_scenario(source, assignments)
    market, numeraire = scenario.market, _numeraire(scenario)
    if out:
        folders.check_writable(out, "solve", (*equilibria.TABLES[: 3 + market.is_exchange], "summary.json"))
    note(*market.notices)
    if scenario.spec.events:
        note("This is the equilibrium before the scenario's events.")
    with working("Solving") as detail:
        if one_of(method, equilibrium.METHODS, "method") == "auto":
            known = equilibrium.equilibria(market, progress=detail)
        else:
            known = equilibrium.Equilibria((equilibrium.solve(market, method, progress=detail),))
    if numeraire is not None:
        known = known.in_terms_of(numeraire)
    printer, facts = Printer(as_json), _facts(market, known)
    if out:  # before anything is printed, since a closed pipe would end the command
        with folders.writing(out, "solve") as place:
            equilibria.write_tables(place, market, known)
            folders.write_json(place / "summary.json", facts)
    printer.line(scenario.title, "bold")
    _describe(printer, market, known, numeraire)
    if out:
        printer.facts([("Saved in", str(out))])
    printer.result(facts)


def _numeraire(scenario: Scenario) -> int | None:
    given, market = scenario.spec.auctioneer.numeraire, scenario.market
    return market.good_index(given, "auctioneer.numeraire") if given is not None and market.is_exchange else None


def _facts(market: Market, known: Equilibria) -> dict[str, Any]:
    from market_abm.numeric import plain_data

    found = known.preferred() if known else None
    budgets = found and found.incomes if market.is_exchange else market.budgets
    facts: dict[str, Any] = {"utility": market.utility, "goods": market.goods, "buyers": market.buyers}
    facts |= {"budgets": budgets, "supplies": market.supplies}
    for name in ("prices", "utilities", "leftover", "pacing", "certified", "residual", "method"):
        facts[name] = found and getattr(found, name)
    facts |= {"certified": bool(facts["certified"]), "method": facts["method"] or "auto"}
    facts["exact_prices"] = found and found.exact and [str(price) for price in found.exact.prices]
    for key, some in (("equilibria", known.found), ("boundary_equilibria", known.boundary)):
        facts[key] = [{"prices": one.prices, "stable": one.stable} for one in some]
    return plain_data(facts | {"complete": known.complete, "isolated": known.isolated, "verdict": known.describe()})


def _describe(printer: Printer, market: Market, known: Equilibria, numeraire: int | None) -> None:
    if not known:
        printer.line(known.describe())
        printer.facts([("Market", market.describe())])
        return
    found, every = known.preferred(), (*known, *known.boundary)
    if market.is_exchange or not (known.complete and found.certified):
        printer.line(known.describe())
    if len(every) > 1:
        _list(printer, market, every)
    where = f"In equilibrium {every.index(found) + 1}" if len(every) > 1 else "In equilibrium"
    printer.line(f"{where if found.certified else 'At the nearest prices found'}, {_prices(found)}.")
    for buyer in range(min(market.n_buyers, _MOST_ROWS)):
        printer.line(f"  {_purchases(found, buyer)}.")
    _tables(printer, found)

    rows = [("Market", market.describe())]
    if market.is_exchange:
        unit = "sum to 1"
        if numeraire is not None:
            unit = f"are in units of {market.goods[numeraire]}"
            unit += ", or sum to 1 where it is free" * any(one.prices[numeraire] == 0 for one in every)
        rows += [("Prices", f"only their ratios matter, and these {unit}"), ("Stability", _STABILITY[found.stable])]
    check = f"certified: all buyers have best bundles and all priced goods sell out, to within {found.residual:.1e}"
    if not found.certified:
        check = f"NOT certified, so treat it as approximate: its largest relative error is {found.residual:.1e}"
    printer.facts([*rows, ("Equilibrium", check)])


def _list(printer: Printer, market: Market, every: tuple[Equilibrium, ...]) -> None:
    words = {True: "stable", False: "unstable", None: "not decided"}
    rows = [(k, *one.prices[:_MOST_COLUMNS].tolist(), words[one.stable]) for k, one in enumerate(every, start=1)]
    is_cut = len(rows) > _MOST_ROWS or market.n_goods > _MOST_COLUMNS
    caption = "This is part of the table of prices; --out and --json give all." * is_cut
    printer.table(["equilibrium", *market.goods[:_MOST_COLUMNS], "stability"], rows[:_MOST_ROWS], caption)


def _prices(found: Equilibrium) -> str:
    from market_abm.report import phrases

    prices = found.prices
    goods = [phrases.good_name(found.market, good) for good in range(len(prices))]
    if len(goods) > _MOST_NAMED + 1:
        if prices.min() == prices.max():
            return f"every good costs {phrases.number(prices[0], 4)}"
        low, high = (
            f"{phrases.number(prices[good], 4)} for {goods[good]}" for good in (prices.argmin(), prices.argmax())
        )
        return f"prices run from {low} to {high}"
    costs = (f"costs {phrases.number(price, 4)}" if price else "is free" for price in prices)
    return phrases.joined([f"{good} {cost}" for good, cost in zip(goods, costs, strict=True)])


def _purchases(found: Equilibrium, buyer: int) -> str:
    """What a buyer gets: the goods that take most of its money, in the market's order."""
    from market_abm.report import findings, phrases

    market, units = found.market, findings.bundle_of(found, buyer)
    bought = sorted(units.nonzero()[0].tolist(), key=lambda good: -round(units[good] * found.prices[good], 12))
    named = bought[:_MOST_NAMED] if len(bought) > _MOST_NAMED + 1 else bought
    parts = [f"{phrases.number(units[good])} of {phrases.good_name(market, good)}" for good in sorted(named)]
    if len(bought) > len(named):
        parts.append(f"some of {counted(len(bought) - len(named), 'other good')}")
    kept = found.leftover[buyer]
    keeps = f", and keeps {phrases.number(kept, 4)} of its money" * bool(kept > 1e-9 * found.incomes[buyer])
    return f"{phrases.buyer_name(market, buyer)} gets {phrases.joined(parts) if parts else 'nothing'}{keeps}"


def _tables(printer: Printer, found: Equilibrium) -> None:
    market = found.market
    goods: dict[str, Any] = {"good": market.goods, "price": found.prices, "supply": market.supplies}
    if not found.prices.all():
        goods["left over"] = (market.supplies - found.allocation.sum(axis=0)).clip(0).round(10) * (found.prices == 0)
    if found.exact and all(len(str(price)) <= 24 for price in found.exact.prices):
        goods["exact price"] = found.exact.prices
    money = "income" if market.is_exchange else "budget"
    buyers: dict[str, Any] = {"buyer": market.buyers, money: found.incomes, "utility": found.utilities}
    if market.keeps_money:
        pacing = [rate if rate >= 0 else "" for rate in found.pacing[:_MOST_ROWS]]  # NaN if the buyer has none
        buyers |= {"keeps": found.leftover, "pacing": pacing}
    for columns, count in ((goods, market.n_goods), (buyers, market.n_buyers)):
        rows = zip(*(column[:_MOST_ROWS] for column in columns.values()), strict=True)
        caption = f"The first {_MOST_ROWS} of {count:,}; --out and --json give all." * (count > _MOST_ROWS)
        printer.table(list(columns), rows, caption)
