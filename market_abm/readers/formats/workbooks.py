"""Rows of cells from one sheet of an Excel workbook."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time
from itertools import islice, repeat
from typing import Any

from market_abm import limits
from market_abm.errors import InputError, listed, quoted, suggestion
from market_abm.readers.cells import Stored, is_number, is_whole
from market_abm.readers.draft import Row, Rows
from market_abm.readers.headings import role
from market_abm.readers.options import setting
from market_abm.readers.reading import Reading

_MOST_ROWS = 2**20  # Excel's own limit
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")
_STALE = re.compile(rb'fullCalcOnLoad="(?:1|true)"')


def read_xlsx(data: bytes, archive: zipfile.ZipFile, reading: Reading) -> Rows:
    """The table on the chosen sheet, or on the only one that has numbers."""
    import openpyxl  # slow to import

    def load(results: bool) -> Any:
        return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=results, keep_links=False)

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which do not bear on values
            book = load(results=True)
            sheet = _chosen_sheet(book, reading)
            has_formulas = any(_FORMULA.search(archive.read(name)) for name in archive.namelist() if "sheet" in name)
            formulas = load(results=False)[sheet.title] if has_formulas else None
            # Libraries that write formulas store 0 as each result, and ask the spreadsheet to work them out.
            stale = "xl/workbook.xml" in archive.namelist() and bool(_STALE.search(archive.read("xl/workbook.xml")))
            rows = list(_rows(sheet, formulas, stale, reading))
    except (InputError, MemoryError):
        raise
    except Exception:  # openpyxl has no error of its own for a damaged file
        raise reading.error("the workbook is damaged. Open it in a spreadsheet and save it as xlsx or CSV.") from None
    reading.note(f"sheet {quoted(sheet.title)}")
    return Rows(row for row in rows if row[0] > (reading.options.skip_rows or 0))


def _chosen_sheet(book: Any, reading: Reading) -> Any:
    sheets, wanted = book.worksheets, reading.options.sheet
    titles = [sheet.title for sheet in sheets]
    if wanted is not None:
        named = [sheet for sheet in sheets if sheet.title.strip().casefold() == str(wanted).strip().casefold()]
        is_position = is_whole(str(wanted)) and 1 <= int(wanted) <= len(sheets)
        if is_position and not (named and isinstance(wanted, str)):
            return sheets[int(wanted) - 1]
        if named:
            return named[0]
        raise reading.error(f"there is no sheet {quoted(wanted)}. {suggestion(wanted, titles)}")
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    second = []
    if reading.wanted:
        visible = [sheet for sheet in visible if _purpose(sheet.title) == reading.wanted] or visible
    else:  # a workbook may be its own second file
        options = reading.options
        files = {"budget": options.budgets_file, "supply": options.supplies_file}
        files["label"] = options.buyer_labels_file or options.good_labels_file
        second = [title for title in titles if files.get(_purpose(title))]
        visible = [sheet for sheet in visible if sheet.title not in second] or visible
    if len(visible) > 1:
        tops = [[cells for _, cells in islice(_rows(sheet, None, False, reading), 100)] for sheet in visible]
        tables = [k for k, top in enumerate(tops) if any(is_number(cell) for row in top for cell in row)]
        tables = tables or [k for k, top in enumerate(tops) if top] or [0]
        if len(tables) > 1:
            cure = f"Choose one, as in {setting('sheet', quoted(visible[tables[0]].title))}."
            if reading.wanted:
                cure = f"Name the one to use {quoted(reading.wanted)}, or save it as a file of its own."
            elif any(_purpose(visible[k].title) in ("budget", "supply") for k in tables):
                cure += " To use a sheet of budgets or supplies, give this workbook as budgets_file or supplies_file."
            raise reading.error(f"the sheets {listed(visible[k].title for k in tables)} each hold a table. {cure}")
        visible = [visible[tables[0]]]
    if not reading.wanted:
        reading.note_ignored("sheet", [title for title in titles if title not in (visible[0].title, *second)])
    return visible[0]


def _purpose(title: str) -> str:
    """What a sheet's name says that it holds."""
    return "label" if role(title) == "name" else role(title)


def _rows(sheet: Any, formulas: Any, stale: bool, reading: Reading) -> Iterator[Row]:
    for view in (sheet, formulas or sheet):
        view.reset_dimensions()  # the size that a sheet claims is often wrong, and may be huge
    count = 0
    twins = repeat(()) if formulas is None else formulas.iter_rows()
    for number, (cells, twin) in enumerate(zip(sheet.iter_rows(), twins, strict=False), start=1):
        count += len(cells)
        reading.check_cells(count)
        if number > _MOST_ROWS or count > limits.MAX_SHEET_CELLS:
            raise reading.error(
                f"the sheet is past the limit of {_MOST_ROWS:,} rows or {limits.MAX_SHEET_CELLS:,} cells. Delete stray "
                "cells far from the table, or save it as CSV."
            )
        for cell, source in zip(cells, twin, strict=False):
            unworked = (cell.value is None and cell.data_type != "str") or (stale and cell.value == 0)
            if source.data_type == "f" and unworked:
                raise reading.error(
                    "the formula has no saved result. Open the workbook in a spreadsheet and save it again.",
                    f"cell {source.coordinate}",
                )
        row = ["" if cell.value is None else _text(cell) for cell in cells]
        while row and not row[-1]:
            row.pop()
        if row:
            yield number, row


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        if isinstance(value, float) and not (value.is_integer() and abs(value) < 1e15):
            return Stored(repr(value))
        zeros = re.fullmatch("0{2,30}", cell.number_format or "")  # an id shown with leading zeros
        return Stored(str(int(value)).zfill(len(zeros[0]) if zeros else 0))
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    return str(value)
