"""Rows of cells from one sheet of a workbook.

Each format has its own library. calamine reads all three, but it turns a cell such as #DIV/0! into an empty one, and
ends the process on a stray cell far from the table, so it serves for ods alone, behind a check.
"""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime, time
from functools import partial
from itertools import islice, repeat
from typing import Any, NamedTuple
from xml.etree import ElementTree

from market_abm import limits, pasting
from market_abm.errors import InputError, listed, quoted, suggestion
from market_abm.market.headings import role
from market_abm.readers.cells import Stored, is_number, is_whole
from market_abm.readers.draft import Row, Rows
from market_abm.readers.options import setting
from market_abm.readers.reading import Reading

_MOST_ROWS = 2**20  # Excel's own limit
_MOST_OFFERED = 8
_FILE_KEYS = {"budget": "read.budgets_file", "supply": "read.supplies_file", "endowment": "endowments_file"}
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")
_STALE = re.compile(rb'fullCalcOnLoad="(?:1|true)"')
_NO_RESULT = "\0"  # stands for a formula whose result was not saved


class Sheet(NamedTuple):
    title: str
    visible: bool
    rows: Callable[[], Iterable[list[str]]]


def read_workbook(sheets_in: Callable[[bytes, Reading], Iterable[Sheet]], data: bytes, reading: Reading) -> Rows:
    """The table on the chosen sheet, or on the only one that has numbers."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which do not bear on values
            sheet = _chosen_sheet(list(sheets_in(data, reading)), reading)
            below = (row for row in _filled_rows(sheet, reading) if row[0] > (reading.options.skip_rows or 0))
            rows = list(islice(below, reading.most_rows))
    except (InputError, MemoryError, ImportError):
        raise
    except Exception:  # the libraries have no one error for a damaged file
        cure = "Open it in a spreadsheet and save it as xlsx or CSV, without a password."
        raise reading.error(f"the workbook is damaged or locked. {cure}") from None
    for number, cells in (row for row in rows if _NO_RESULT in row[1]):
        from openpyxl.utils import get_column_letter

        problem = "the formula has no saved result. Open the workbook in a spreadsheet and save it again."
        raise reading.error(problem, f"cell {get_column_letter(cells.index(_NO_RESULT) + 1)}{number}")
    reading.note(f"sheet {quoted(sheet.title)}", routine=True)
    return Rows(iter(rows))


def xlsx_sheets(data: bytes, reading: Reading) -> Iterator[Sheet]:
    import openpyxl  # slow to import

    archive = zipfile.ZipFile(io.BytesIO(data))
    load = partial(openpyxl.load_workbook, read_only=True, keep_links=False)
    has_formulas = any(_FORMULA.search(archive.read(name)) for name in archive.namelist() if "sheet" in name)
    formulas = load(io.BytesIO(data)) if has_formulas else None
    # Libraries that write formulas store 0 as each result, and ask the spreadsheet to work them out.
    stale = "xl/workbook.xml" in archive.namelist() and bool(_STALE.search(archive.read("xl/workbook.xml")))

    def cells_of(sheet: Any) -> Iterator[Any]:
        sheet.reset_dimensions()  # the size that a sheet claims is often wrong, and may be huge
        return sheet.iter_rows()

    def rows(sheet: Any) -> Iterator[list[str]]:
        twins = cells_of(formulas[sheet.title]) if formulas else repeat(())
        for cells, sources in zip(cells_of(sheet), twins, strict=False):
            row = ["" if cell.value is None else _text(cell.value, cell.number_format) for cell in cells]
            for k, (cell, source) in enumerate(zip(cells, sources, strict=False)):
                unworked = (cell.value is None and cell.data_type != "str") or (stale and cell.value == 0)
                if source.data_type == "f" and unworked:
                    row[k] = _NO_RESULT
            yield row

    for sheet in load(io.BytesIO(data), data_only=True).worksheets:
        yield Sheet(sheet.title, sheet.sheet_state == "visible", partial(rows, sheet))


def xls_sheets(data: bytes, reading: Reading) -> Iterator[Sheet]:
    import xlrd  # type: ignore

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), formatting_info=True, ragged_rows=True)
    special: dict[int, Callable[[Any], Any]] = {
        xlrd.XL_CELL_DATE: partial(xlrd.xldate_as_datetime, datemode=book.datemode),
        xlrd.XL_CELL_BOOLEAN: bool,
        xlrd.XL_CELL_ERROR: xlrd.error_text_from_code.get,
    }

    def text(cell: Any) -> str:
        shown_as = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        value = special[cell.ctype](cell.value) if cell.ctype in special else cell.value
        return _text(value, shown_as and shown_as.format_str)

    def rows(sheet: Any) -> Iterator[list[str]]:
        return (list(map(text, cells)) for cells in sheet.get_rows())

    return (Sheet(sheet.name, not sheet.visibility, partial(rows, sheet)) for sheet in book.sheets())


def ods_sheets(data: bytes, reading: Reading) -> Iterator[Sheet]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    faults = _ods_faults(zipfile.ZipFile(io.BytesIO(data)), reading)
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))

    def rows(k: int) -> Iterator[list[str]]:
        for i, cells in enumerate(book.get_sheet_by_index(k).to_python(skip_empty_area=False)):
            yield [_text(cell) or faults.get((k, i, j), "") for j, cell in enumerate(cells)]

    for k, sheet in enumerate(book.sheets_metadata):
        yield Sheet(sheet.name, sheet.visible == SheetVisibleEnum.Visible, partial(rows, k))


def _ods_faults(archive: zipfile.ZipFile, reading: Reading) -> dict[tuple[int, int, int], str]:
    """What each formula without a value shows, by sheet, row and column. Stops if the filled cells reach too far."""

    def attributes(element: ElementTree.Element) -> dict[str, str]:
        return {name.rpartition("}")[2]: value for name, value in element.items()}

    faults = {}
    sheet = height = width = area = earlier_areas = 0
    for _, element in ElementTree.iterparse(archive.open("content.xml")):
        if element.tag.endswith("}table"):
            sheet, height, width, earlier_areas = sheet + 1, 0, 0, area
        elif element.tag.endswith("}table-row"):
            top, right = height, 0
            height += abs(int(attributes(element).get("number-rows-repeated", 1)))
            for cell in element:
                given = attributes(cell)
                if "formula" in given:
                    shown = "".join(cell.itertext()).strip()
                    faults[sheet, top, right] = shown if "value-type" in given else _NO_RESULT
                right += abs(int(given.get("number-columns-repeated", 1)))
                if "formula" in given or any("value" in name for name in given):
                    width = max(width, right)
                    area = earlier_areas + height * width
            _check_extent(0, area, reading)
            element.clear()
    return faults


def _chosen_sheet(sheets: list[Sheet], reading: Reading) -> Sheet:
    if reading.options.sheet is not None:
        return _named_sheet(sheets, reading.options.sheet, reading)
    titles = [sheet.title for sheet in sheets]
    visible = [sheet for sheet in sheets if sheet.visible] or sheets
    second = []
    if reading.wanted:
        visible = [sheet for sheet in visible if _purpose(sheet.title) == reading.wanted] or visible
    else:  # a workbook may be its own second file
        options = reading.options
        files = {"budget": options.budgets_file, "supply": options.supplies_file, "endowment": reading.is_exchange}
        files["label"] = options.buyer_labels_file or options.good_labels_file
        second = [title for title in titles if files.get(_purpose(title))]
        visible = [sheet for sheet in visible if sheet.title not in second] or visible
    if len(visible) > 1:
        tops = [[cells for _, cells in islice(_filled_rows(sheet, reading), 100)] for sheet in visible]
        tables = [
            k for k, top in enumerate(tops) if any(is_number(cell) or cell == _NO_RESULT for row in top for cell in row)
        ]
        tables = tables or [k for k, top in enumerate(tops) if top] or [0]
        if len(tables) > 1:
            raise _which_sheet([visible[k].title for k in tables], sheets, reading)
        visible = [visible[tables[0]]]
    if not reading.wanted:
        reading.note_ignored("sheet", [title for title in titles if title not in (visible[0].title, *second)])
    return visible[0]


def _named_sheet(sheets: list[Sheet], wanted: str | int, reading: Reading) -> Sheet:
    """The sheet with a title, or at a position from 1."""
    named = [sheet for sheet in sheets if sheet.title.strip().casefold() == str(wanted).strip().casefold()]
    is_position = is_whole(str(wanted)) and 1 <= int(wanted) <= len(sheets)
    if is_position and not (named and isinstance(wanted, str)):
        return sheets[int(wanted) - 1]
    if named:
        return next((sheet for sheet in named if sheet.title == wanted), named[0])
    raise reading.error(f"there is no sheet {quoted(wanted)}. {suggestion(wanted, [sheet.title for sheet in sheets])}")


def _which_sheet(tables: list[str], sheets: list[Sheet], reading: Reading) -> InputError:
    """The error for a workbook in which the sheets `tables` each hold one."""
    problem = f"the sheets {listed(tables)} each hold a table."
    if reading.is_list:
        return reading.error(
            f"{problem} Name the one to use {quoted(reading.wanted)}, or save it as a file of its own."
        )
    titles = [sheet.title for sheet in sheets]
    if reading.taken_sheet is not None:
        taken = _named_sheet(sheets, reading.taken_sheet, reading).title
        problem += f" The valuations are on {quoted(taken)}."
        tables = [title for title in tables if title != taken]
    parts = {title: _FILE_KEYS[_purpose(title)] for title in tables if _purpose(title) in _FILE_KEYS}
    others = [title for title in tables if title not in parts] or tables
    # Valuations mostly come first, and endowments may be on any sheet.
    offered = others[:_MOST_OFFERED] if reading.wanted else others[:1]
    hints = (f"{setting('sheet', str(titles.index(title) + 1))} for {quoted(title)}" for title in offered)
    cure = f"Choose one by its name or position, as in {', or '.join(hints)}."
    if parts and reading.path and not reading.wanted:
        files = " ".join(
            f"--set market.{key}={pasting.shell_word(reading.path)}" for key in dict.fromkeys(parts.values())
        )
        cure += f" Add {files} to use {listed(parts)} too."
    return reading.error(f"{problem} {cure}")


def _purpose(title: str) -> str:
    """What a sheet's name says that it holds."""
    if title.strip().casefold().removesuffix("s") == "endowment":
        return "endowment"
    return "label" if role(title) == "name" else role(title)


def _filled_rows(sheet: Sheet, reading: Reading) -> Iterator[Row]:
    count = 0
    for number, row in enumerate(sheet.rows(), start=1):
        count += len(row)
        _check_extent(number, count, reading)
        while row and not row[-1]:
            row.pop()
        if row:
            yield number, row


def _check_extent(rows: int, cells: int, reading: Reading) -> None:
    if rows > _MOST_ROWS or cells > limits.MAX_SHEET_CELLS:
        raise reading.error(
            f"the sheet is past the limit of {_MOST_ROWS:,} rows or {limits.MAX_SHEET_CELLS:,} cells. Delete stray "
            "cells far from the table, or save it as CSV."
        )
    reading.check_cells(cells)


def _text(value: Any, number_format: str | None = None) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        if isinstance(value, float) and not (value.is_integer() and abs(value) < 1e15):
            return Stored(repr(value))
        zeros = re.fullmatch("0{2,30}", number_format or "")  # an id shown with leading zeros
        return Stored(str(int(value)).zfill(len(zeros[0]) if zeros else 0))
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    return str(value)
