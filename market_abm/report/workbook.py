"""A run as one Excel workbook."""

from __future__ import annotations

import io
import itertools
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter
from scipy import sparse

from market_abm.market import Market
from market_abm.numeric import to_fraction
from market_abm.preferences.nested_ces import Nest
from market_abm.report.findings import limits_of
from market_abm.run import Run

EXCEL_ROWS, EXCEL_COLUMNS, EXCEL_CHARACTERS = 1_048_576, 16_384, 32_767
MOST_CELLS = 2_000_000  # in one sheet; a larger workbook takes minutes to write and to open

# Excel spells a character that XML cannot carry as _x001B_, and so must escape an underscore that only looks like that.
_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")
_BOLD, _WRAPPED = Font(name="Calibri", size=11, bold=True), Alignment(wrap_text=True, vertical="top")


@dataclass(frozen=True)
class _Sheet:
    """A table of `length` rows, which are made only as they are written."""

    name: str
    contents: str
    header: Sequence[Any]
    rows: Iterable[Sequence[Any]]
    length: int

    @property
    def cut(self) -> str:
        """What to tell the reader if the rows do not all fit."""
        room = _room(len(self.header))
        if self.length <= room:
            return ""
        return f"Only the first {room:,} of {self.length:,} rows fit in this sheet. The run folder holds all the data."


def workbook_bytes(run: Run) -> bytes:
    """The bytes of an .xlsx file with the run's market, prices and allocation. Its first sheet explains the others."""
    sheets = list(_sheets(run))
    book = Workbook(write_only=True)
    book.properties.creator = "market-abm"
    _write_about(book.create_sheet("About"), run, sheets)
    for sheet in sheets:
        _write_table(book.create_sheet(sheet.name), sheet)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def _sheets(run: Run) -> Iterator[_Sheet]:
    market = run.market
    yield _market(market)
    if market.is_exchange:
        yield _endowments(market)
    if market.nests:
        yield _nests(market)
    yield _prices(run)
    if run.equilibrium:
        yield _allocation(run)
    yield _goods(run)
    yield _buyers(run)
    if len(run.equilibria) > 1:
        yield _equilibria(run)
    if run.settings.events:
        yield _shocks(run)


def _room(columns: int) -> int:
    """How many rows of this width fit between a sheet's header and a closing remark."""
    return min(EXCEL_ROWS - 2, MOST_CELLS // columns)


def _market(market: Market) -> _Sheet:
    if not _fits_a_grid(market, market.valuations):
        contents = "The buyers' valuations at step 0, as a list. A buyer and good that are not listed have value 0."
        return _listed("Market", contents, market, market.valuations, "value")
    if market.is_exchange:
        return _grid("Market", "Each buyer's valuations at step 0.", market, market.valuations)
    buyers = zip(market.buyers, market.valuations, market.budgets, strict=True)
    rows = itertools.chain(([name, *row, budget] for name, row, budget in buyers), [["supply", *market.supplies]])
    contents = "Each buyer's valuations and budget, and each good's supply, at step 0."
    return _Sheet("Market", contents, ["buyer", *market.goods, "budget"], rows, market.n_buyers + 1)


def _endowments(market: Market) -> _Sheet:
    contents = "The units of each good that each buyer owns at step 0."
    if _fits_a_grid(market, market.endowments):
        return _grid("Endowments", contents, market, market.endowments)
    return _listed("Endowments", f"{contents} What is not listed is 0.", market, market.endowments, "units")


def _fits_a_grid(market: Market, table: Any) -> bool:
    """Whether a table with a number for each buyer and good is mostly full, and has room in a sheet."""
    width = market.n_goods + 2
    return not sparse.issparse(table) and width <= EXCEL_COLUMNS and market.n_buyers < _room(width)


def _grid(name: str, contents: str, market: Market, table: np.ndarray) -> _Sheet:
    rows = ([buyer, *row] for buyer, row in zip(market.buyers, table, strict=True))
    return _Sheet(name, contents, ["buyer", *market.goods], rows, market.n_buyers)


def _listed(name: str, contents: str, market: Market, table: Any, heading: str) -> _Sheet:
    entries = sparse.coo_array(table)
    places = zip(entries.row, entries.col, entries.data, strict=True)
    rows = ((market.buyers[buyer], market.goods[good], number) for buyer, good, number in places)
    return _Sheet(name, contents, ["buyer", "good", heading], rows, entries.nnz)


def _nests(market: Market) -> _Sheet:
    def rows_of(nests: Sequence[Nest], outer: str) -> Iterator[list[Any]]:
        for number, nest in enumerate(nests, start=1):
            name = f"{outer}.{number}" if outer else f"Nest {number}"
            for good in [market.goods[good] for good in nest.goods] or [""]:
                yield [name, outer or None, nest.utility, nest.rho, nest.weight, good or None]
            yield from rows_of(nest.nests, name)

    rows = list(rows_of(market.nests, ""))
    contents = "The groups of goods in nested utility, with a row for each good. The rho among groups is in Buyers."
    return _Sheet("Nests", contents, ["nest", "within", "kind", "rho", "weight", "good"], rows, len(rows))


def _prices(run: Run) -> _Sheet:
    """A long run is thinned rather than cut, so that its end is there."""
    goods, recorded = run.market.goods, len(run.recorded_steps)
    room = _room(len(goods) + 1) - 1  # turned on its side, the table needs one more line, for the names
    kept = np.arange(recorded)
    if recorded > room:
        kept = np.append(kept[: -1 : math.ceil((recorded - 1) / (room - 1))], recorded - 1)
    steps, prices = run.recorded_steps[kept].tolist(), run.float_prices[kept]
    contents = "The prices at each step."
    if len(steps) <= run.steps:
        contents = f"The prices at {len(steps):,} of the {run.steps + 1:,} steps, from the first to the last."
    if recorded > room:
        contents += f" No more fit in a sheet; prices.csv in the run folder has {recorded:,}."
    if len(goods) < EXCEL_COLUMNS:
        rows = ([step, *row] for step, row in zip(steps, prices, strict=True))
        return _Sheet("Prices", contents, ["step", *goods], rows, len(steps))
    contents += " Each good has a row, because Excel has too few columns."
    turned = ([good, *column] for good, column in zip(goods, prices.T, strict=True))
    return _Sheet("Prices", contents, ["good", *(f"step {step}" for step in steps)], turned, len(goods))


def _allocation(run: Run) -> _Sheet:
    market, bought, prices = run.market, sparse.coo_array(run.equilibrium.allocation), _equilibrium_prices(run)
    rows = (
        (market.buyers[buyer], market.goods[good], units, units * prices[good])
        for buyer, good, units in zip(bought.row, bought.col, bought.data, strict=True)
    )
    contents = "Who buys what in equilibrium."
    contents += " Where buyers are indifferent, other allocations may do as well." * market.has_ties
    return _Sheet("Allocation", contents, ["buyer", "good", "units", "spending"], rows, bought.nnz)


def _equilibrium_prices(run: Run) -> np.ndarray:
    """At the level of the last prices; or as they were solved, if a free numeraire or an overflow leaves no level."""
    return run.equilibrium_prices if np.isfinite(run.equilibrium_prices).all() else run.equilibrium.prices


def _goods(run: Run) -> _Sheet:
    columns = {
        "good": run.market.goods,
        "supply": run.epochs[-1].market.supplies,
        **({"equilibrium price": _equilibrium_prices(run)} if run.equilibrium else {}),
        "last price": run.final_prices,
        "average price": run.average_prices,
        "lowest price": run.lowest_prices,
        "highest price": run.highest_prices,
    }
    subject = "equilibrium price, beside its prices" if run.equilibrium else "prices"
    return _from_columns("Goods", f"Each good's {subject} in the run.", columns)


def _buyers(run: Run) -> _Sheet:
    market, equilibrium = run.epochs[-1].market, run.equilibrium
    columns: dict[str, Any] = {"buyer": market.buyers}
    if not market.is_linear_fisher:
        columns["kind"] = [kind.name for kind in market.kinds]
    if market.formulas:
        columns["formula"] = [formula and formula.text for formula in market.formulas]
    if market.rho:
        columns["rho"] = market.rho
    if not market.is_exchange:
        columns["budget"] = market.budgets
    contents = f"Each buyer's {' and '.join(list(columns)[1:])}."
    if equilibrium and market.is_exchange:
        columns |= {"income": market.endowments @ _equilibrium_prices(run), "utility": equilibrium.utilities}
        contents += " Its income and utility are those in equilibrium."
    elif equilibrium:
        columns |= {"utility": equilibrium.utilities, "money kept": equilibrium.leftover}
        contents += " Its utility and unspent money are those in equilibrium."
    return _from_columns("Buyers", contents, columns)


def _equilibria(run: Run) -> _Sheet:
    found, goods = run.equilibria, run.market.goods
    stability = {True: "yes", False: "no", None: "unknown"}
    rows = (
        (number, "yes" if one is run.equilibrium else "no", stability[one.stable], good, price)
        for number, one in enumerate(found, start=1)
        for good, price in zip(goods, one.prices, strict=True)
    )
    contents = "The known equilibria" + ", each with prices that sum to 1" * run.market.is_exchange
    contents += ". The other sheets describe the one that is nearest to the last prices."
    contents += " There may be more." * (not found.complete or not found.isolated)
    header = ["equilibrium", "nearest", "stable", "good", "price"]
    return _Sheet("Equilibria", contents, header, rows, len(found) * len(goods))


def _shocks(run: Run) -> _Sheet:
    market, events = run.market, run.settings.events
    columns: dict[str, Any] = {
        "step": [event.step for event in events],
        "buyer": [None if event.buyer is None else market.buyers[market.buyer_index(event.buyer)] for event in events],
        "good": [None if event.good is None else market.goods[market.good_index(event.good)] for event in events],
    }
    for key in ("value", "endowment") if market.is_exchange else ("budget", "supply", "value"):
        given = (getattr(event, key) for event in events)
        columns[f"new {key}"] = [None if number is None else to_fraction(number) for number in given]
    contents = "Changes to the market. Allocation, Goods and Buyers describe the market as it was when the run ended."
    return _from_columns("Shocks", contents, columns)


def _from_columns(name: str, contents: str, columns: dict[str, Any]) -> _Sheet:
    rows = zip(*columns.values(), strict=True)
    return _Sheet(name, contents, list(columns), rows, len(next(iter(columns.values()))))


def _write_about(page: Any, run: Run, sheets: Sequence[_Sheet]) -> None:
    remarks = [run.message, *run.notices]
    if not run.equilibrium:
        remarks.append("No equilibrium is known, so there is no Allocation sheet and no equilibrium price or utility.")
    elif run.market.is_exchange:
        remarks.append(
            "Only relative prices matter here. Equilibrium prices and incomes are at the last prices' level."
        )
    if run.equilibrium and run.binding_limits:
        remarks.append(f"The Allocation sheet is the equilibrium without {limits_of(run)}.")
    if run.settings.exact:
        remarks.append("The run used exact fractions, which are rounded here. prices_exact.csv has them in full.")
    if any(len(_escaped(name)) > EXCEL_CHARACTERS for name in (*run.market.goods, *run.market.buyers)):
        remarks.append(f"Some names are cut short, because a cell holds at most {EXCEL_CHARACTERS:,} characters.")
    facts = [
        ("Title", run.title),
        ("Description", run.description),
        ("Size", run.market.describe()),
        ("Auctioneer", run.settings.price_rule.describe()),
        ("Ties", run.settings.describe_ties()),
        *(("Agents", kind) for kind in run.settings.population.describe()),
        ("Result", f"{run.status} at step {run.steps:,}"),
        *(("Remark", remark) for remark in remarks),
        *((f"{sheet.name} sheet", f"{sheet.contents} {sheet.cut}".strip()) for sheet in sheets),
    ]
    page.column_dimensions["A"].width, page.column_dimensions["B"].width = 18, 110
    for label, text in facts:
        if text:
            page.append([_cell(page, label, font=_BOLD, alignment=_WRAPPED), _cell(page, text, alignment=_WRAPPED)])


def _write_table(page: Any, sheet: _Sheet) -> None:
    rows = itertools.islice(sheet.rows, _room(len(sheet.header)))
    first = list(itertools.islice(rows, 50))
    for number, column in enumerate(itertools.zip_longest(sheet.header, *first), start=1):
        longest = max(len(value) for value in column if isinstance(value, str))
        page.column_dimensions[get_column_letter(number)].width = min(max(longest + 3, 13), 40)
    page.freeze_panes = "B2"
    page.append([_cell(page, name, font=_BOLD) for name in sheet.header])
    for row in itertools.chain(first, rows):
        page.append([_cell(page, value) for value in row])
    if sheet.cut:
        page.append([_cell(page, sheet.cut, font=_BOLD)])


def _cell(page: Any, value: Any, **style: Any) -> Any:
    """A number as a number, and all else as text, even if it looks like a formula, an error code or a number."""
    if value is None:
        return None
    if not isinstance(value, str) and math.isfinite(value):
        return float(value)
    cell = WriteOnlyCell(page, _escaped(str(value)))  # Excel has no number for the infinite price of a diverged run
    cell.data_type = "s"
    cell.quotePrefix = True  # it stays text when somebody edits the cell, too
    for key, setting in style.items():
        setattr(cell, key, setting)
    return cell


def _escaped(text: str) -> str:
    return _NEEDS_ESCAPE.sub(lambda found: f"_x{ord(found[0]):04X}_", text)
