"""From a file to a market, in four stages: format, table, layout, market."""

from __future__ import annotations

import os
import warnings
from dataclasses import replace
from typing import Any

from market_abm import limits
from market_abm.errors import WARNING, InputError, TableNotice, TableWarning, printable
from market_abm.market import Market
from market_abm.market.doubtful_columns import is_frame
from market_abm.readers.draft import Draft, Entries
from market_abm.readers.formats.detect import read_format
from market_abm.readers.formats.text import check_bytes
from market_abm.readers.layout.long import long_columns, read_long
from market_abm.readers.layout.wide import read_wide
from market_abm.readers.market.assembly import Table, as_table, settled
from market_abm.readers.options import ReadOptions, options_from
from market_abm.readers.reading import Reading
from market_abm.readers.table.columns import Columns
from market_abm.readers.table.rows import Grid

_FOR_ROWS_OF_CELLS = ("header", "name_column", "columns", "ignore_columns", "skip_rows", "delimiter")


def read_market(path: Any, utility: str = "linear", **options: Any) -> Market:
    """The market in a table of valuations: a file, or a pandas DataFrame. `options` are the fields of `ReadOptions`.

    What the command line would print comes as Python warnings: a `TableNotice` if anything was left out, filled in or
    converted, and a `TableWarning` for each doubt that may make the answer wrong.
    """
    given = options_from(options)
    reading = Reading("the frame", given) if is_frame(path) else _reading_of(path, given)
    try:
        table = as_table(read_draft(path, reading), reading)
    except InputError as error:
        raise InputError(_for_python(str(error))) from None
    market = table.to_market(utility=utility)
    if not all(reading.notes.values()):
        warnings.warn(_for_python(table.summary), TableNotice, stacklevel=2)
    for doubt in table.warnings:
        warnings.warn(_for_python(doubt.removeprefix(WARNING)), TableWarning, stacklevel=2)
    return market


def read_table(
    path: str | os.PathLike[str],
    options: ReadOptions | None = None,
    *,
    wanted: str = "",
    is_exchange: bool = False,
    taken_sheet: str | int | None = None,
) -> Table:
    """The table in a file of any format that docs/data.md lists. The keywords are those of `Reading`."""
    reading = _reading_of(path, options or ReadOptions())
    reading = replace(reading, wanted=wanted, is_exchange=is_exchange, taken_sheet=taken_sheet)
    return as_table(read_draft(path, reading), reading)


def parse_table(
    data: bytes,
    name: str,
    options: ReadOptions | None = None,
    *,
    max_values: int = limits.MAX_VALUES,
    max_unpacked: int = limits.MAX_UNPACKED_BYTES,
    wanted: str = "",
) -> Table:
    """Like `read_table`, for a table that was pasted or uploaded as `name`. It never touches the disk."""
    reading = Reading(
        printable(name), options or ReadOptions(), max_values, max_unpacked, wanted, wanted == "endowment"
    )
    for option, value in reading.options:
        if option.endswith("_file") and value is not None:
            raise reading.error(f"market.read.{option} names a file, which cannot be used here. Leave it out.")
    check_bytes(len(data), limits.MAX_FILE_BYTES, reading.name)
    return as_table(read_draft(data, reading), reading)


def read_draft(source: Any, reading: Reading) -> Draft:
    """The four stages, on a file's path, its contents or a DataFrame."""
    try:
        content = read_format(source, reading)
        if isinstance(content, Draft):
            _refuse_idle_options(content, reading)
            return settled(content, reading)
        table = Columns(Grid(content, reading))
        triple = long_columns(table)
        draft = read_long(table, triple) if triple else read_wide(table)
        return settled(replace(draft, beside=content.beside), reading)
    except MemoryError:
        raise reading.error("there is not enough memory to read it. Use a smaller table, or save it as npz.") from None


def _reading_of(path: str | os.PathLike[str], options: ReadOptions) -> Reading:
    name = printable(os.fspath(path))
    return Reading(name, options, path=name)


def _for_python(message: str) -> str:
    return message + " In Python, give the option as a keyword of read_market." * ("--set market.read." in message)


def _refuse_idle_options(matrix: Draft, reading: Reading) -> None:
    for option in _FOR_ROWS_OF_CELLS:
        if getattr(reading.options, option) not in (None, (), False):
            raise reading.error(f"market.read.{option} does not apply to a {matrix.layout}. Leave the option out.")
    if matrix.literal and reading.options.budget_column:
        cure = "Give the budgets as market.read.budgets_file."
        raise reading.error(f"market.read.budget_column does not apply to a {matrix.layout}. {cure}")
    if reading.options.layout == "long" and not isinstance(matrix.values, Entries):
        raise reading.error(f"market.read.layout does not apply to a {matrix.layout}. Save a long table as CSV.")
