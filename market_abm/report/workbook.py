"""A run as one Excel workbook."""

from __future__ import annotations

import io
import itertools
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter
from scipy import sparse

from market_abm.numeric import to_fraction

if TYPE_CHECKING:
    from market_abm.equilibrium import Equilibrium
    from market_abm.market import Market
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
    sheets = [_market(run.market), _prices(run), _allocation(run.equilibrium), _goods(run), _buyers(run.equilibrium)]
    if run.settings.events:
        sheets.append(_shocks(run))
    book = Workbook(write_only=True)
    book.properties.creator = "market-abm"
    _write_about(book.create_sheet("About"), run, sheets)
    for sheet in sheets:
        _write_table(book.create_sheet(sheet.name), sheet)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def _room(columns: int) -> int:
    """How many rows of this width fit between a sheet's header and a closing remark."""
    return min(EXCEL_ROWS - 2, MOST_CELLS // columns)


def _market(market: Market) -> _Sheet:
    """A grid where that fits and is mostly full, and otherwise a list."""
    width = market.n_goods + 2
    if market.is_sparse or width > EXCEL_COLUMNS or market.n_buyers >= _room(width):
        values = sparse.coo_array(market.valuations)
        entries = zip(values.row, values.col, values.data, strict=True)
        listed = ((market.buyers[buyer], market.goods[good], value) for buyer, good, value in entries)
        contents = "The buyers' valuations at step 0, as a list. A buyer and good that are not listed have value 0."
        return _Sheet("Market", contents, ["buyer", "good", "value"], listed, values.nnz)
    buyers = zip(market.buyers, market.valuations, market.budgets, strict=True)
    rows = itertools.chain(([name, *row, budget] for name, row, budget in buyers), [["supply", *market.supplies]])
    contents = "Each buyer's valuations and budget, and each good's supply, at step 0."
    return _Sheet("Market", contents, ["buyer", *market.goods, "budget"], rows, market.n_buyers + 1)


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


def _allocation(equilibrium: Equilibrium) -> _Sheet:
    market, bought = equilibrium.market, sparse.coo_array(equilibrium.allocation)
    rows = (
        (market.buyers[buyer], market.goods[good], units, units * equilibrium.prices[good])
        for buyer, good, units in zip(bought.row, bought.col, bought.data, strict=True)
    )
    contents = "Who buys what in equilibrium. Where buyers are indifferent, other allocations may do as well."
    return _Sheet("Allocation", contents, ["buyer", "good", "units", "spending"], rows, bought.nnz)


def _goods(run: Run) -> _Sheet:
    columns = {
        "good": run.market.goods,
        "supply": run.equilibrium.market.supplies,
        "equilibrium price": run.equilibrium.prices,
        "last price": run.final_prices,
        "average price": run.average_prices,
        "lowest price": run.lowest_prices,
        "highest price": run.highest_prices,
    }
    return _from_columns("Goods", "Each good's equilibrium price, beside its prices in the run.", columns)


def _buyers(equilibrium: Equilibrium) -> _Sheet:
    columns = {
        "buyer": equilibrium.market.buyers,
        "budget": equilibrium.market.budgets,
        "utility": equilibrium.utilities,
        "money kept": equilibrium.leftover,
    }
    return _from_columns("Buyers", "Each buyer's budget, and its utility and unspent money in equilibrium.", columns)


def _shocks(run: Run) -> _Sheet:
    market, events = run.market, run.settings.events
    columns: dict[str, Any] = {
        "step": [event.step for event in events],
        "buyer": [None if event.buyer is None else market.buyers[market.buyer_index(event.buyer)] for event in events],
        "good": [None if event.good is None else market.goods[market.good_index(event.good)] for event in events],
    }
    for key in ("budget", "supply", "value"):
        given = (getattr(event, key) for event in events)
        columns[f"new {key}"] = [None if number is None else to_fraction(number) for number in given]
    contents = "Changes to the market. Allocation, Goods and Buyers describe the market as it was when the run ended."
    return _from_columns("Shocks", contents, columns)


def _from_columns(name: str, contents: str, columns: dict[str, Any]) -> _Sheet:
    rows = zip(*columns.values(), strict=True)
    return _Sheet(name, contents, list(columns), rows, len(next(iter(columns.values()))))


def _write_about(page: Any, run: Run, sheets: Sequence[_Sheet]) -> None:
    remarks = [run.message, *run.notices]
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
