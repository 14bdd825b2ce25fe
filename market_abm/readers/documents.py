"""Tables in JSON: objects of objects, lists of rows, and lists of records."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from market_abm import limits
from market_abm.errors import listed, quoted
from market_abm.readers.amounts import NumberReader
from market_abm.readers.cells import Stored, is_number, name_in
from market_abm.readers.draft import Axis, Draft, Entries
from market_abm.readers.grid import Grid, Row
from market_abm.readers.headings import names_rows
from market_abm.readers.long import Register, long_draft
from market_abm.readers.lookups import matched
from market_abm.readers.reading import Reading

_KEYS = {
    "valuations": ("valuations", "values", "data"),
    "budgets": ("budgets", "budget", "agent_budgets"),
    "supplies": ("supplies", "supply", "item_capacities"),
    "buyers": ("buyers", "agents", "index"),
    "goods": ("goods", "items", "columns"),
}
_STRING = re.compile(r'"[^"\\]*+(?:\\.[^"\\]*+)*+"?', re.DOTALL)
_SHAPES = 'Use {"buyer": {"good": value}}, a list of rows, or a list of records.'


class Members(list[tuple[str, Any]]):
    """A JSON object as its pairs, so that a repeated key is not lost."""


def parse_json(text: str, reading: Reading) -> Any:
    """The document in `text`, or a list of them if each line has its own. Numbers are `Stored`."""
    reading.check_cells(text.count(",") + text.count("[") + text.count("{"))
    brackets = np.frombuffer(re.sub(r"[^][{}]+", "", _STRING.sub("", text)).encode(), np.uint8)
    depth = np.cumsum(np.where(np.isin(brackets, list(b"[{")), np.int8(1), np.int8(-1)), dtype=np.int32)
    if depth.max(initial=0) > limits.MAX_NESTING:
        raise reading.error(f"the JSON is nested deeper than the limit of {limits.MAX_NESTING}. {_SHAPES}")
    decoder = json.JSONDecoder(object_pairs_hook=Members, parse_float=Stored, parse_int=Stored, parse_constant=str)
    documents, position, filled = [], 0, re.compile(r"\S")
    try:
        while start := filled.search(text, position):
            document, position = decoder.raw_decode(text, start.start())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise reading.error(
            f"this is not valid JSON ({error.msg.removesuffix(' at')}). Use straight double quotes, no comments, and "
            "no comma after the last entry.",
            f"line {error.lineno}, column {error.colno}",
        ) from None
    return documents[0] if len(documents) == 1 else documents


def is_records(document: Any) -> bool:
    """Whether `document` is a list of objects."""
    return type(document) is list and bool(document) and all(isinstance(item, Members) for item in document)


def is_labelled_rows(document: Any) -> bool:
    """Whether `document` is a list of lists that begins with a heading or a name."""
    if type(document) is not list or not all(type(row) is list for row in document):
        return False
    return any(type(cell) is str and not is_number(cell) for row in document[:1] for cell in row[:2])


def sections(document: Any, reading: Reading) -> dict[str, Any]:
    """The parts of a market under their keys. A document without a key for valuations is all valuations."""
    if not isinstance(document, Members):
        return {"valuations": document}
    if records := _split_frame(document) or _frame_by_columns(document):
        return {"valuations": records}
    parts, ignored = {}, []
    for key, part in document:
        section = next((name for name, keys in _KEYS.items() if key.strip().lower() in keys), None)
        if section in parts:
            raise reading.error(f"the {section} are given twice. Remove one.", f"key {quoted(key)}")
        if section:
            parts[section] = part
        else:
            ignored.append(key)
    table = parts.get("valuations")
    if isinstance(table, list):
        inner = [value for _, value in table] if isinstance(table, Members) else table
        if any(isinstance(value, list) for value in inner):
            if ignored:
                reading.note(f"key{'s' * (len(ignored) > 1)} {listed(ignored)} ignored")
            return parts
    return {"valuations": document}


def _split_frame(document: Members) -> list[Members]:
    """The records in what pandas writes with `orient="split"`, or none if `document` is something else."""
    parts = dict(document)
    if sorted(key for key, _ in document) not in (["columns", "data"], ["columns", "data", "index"]):
        return []
    if any(type(part) is not list for part in parts.values()):
        return []
    headings, rows = list(map(cell_of, parts["columns"])), parts["data"]
    counting = list(map(str, range(len(rows))))
    index = parts.get("index", counting)
    if len(index) != len(rows) or any(type(row) is not list or len(row) != len(headings) for row in rows):
        return []
    if index != counting:
        headings, rows = ["", *headings], [[name, *row] for name, row in zip(index, rows, strict=True)]
    return [Members(zip(headings, row, strict=True)) for row in rows]


def _frame_by_columns(document: Members) -> list[Members]:
    """The records in what pandas writes by default, if a column of names shows that the outer keys are columns."""
    if not all(isinstance(column, Members) for _, column in document):
        return []
    named = (column for key, column in document if names_rows(key))
    if not any(column and all(type(cell) is str and not is_number(cell) for _, cell in column) for column in named):
        return []
    if len({tuple(row for row, _ in column) for _, column in document}) > 1:
        return []
    return [Members((key, column[k][1]) for key, column in document) for k in range(len(document[0][1]))]


def records_grid(records: list[Members], reading: Reading) -> Grid:
    """A list of records as a table with a column for each key."""
    keys = list(dict.fromkeys(key for record in records for key, _ in record))
    reading.check_cells(len(keys) * len(records))

    def rows() -> Iterator[Row]:
        yield 0, keys
        for number, record in enumerate(records, start=1):
            cells = dict(record)
            if len(cells) < len(record):
                raise reading.error("the record has a key twice. Remove one.", f"row {number}")
            yield number, [cell_of(cells.get(key)) for key in keys]

    options = reading.options.model_copy(update={"header": True, "comments": False, "skip_rows": 0})
    return Grid(rows(), replace(reading, options=options))


def rows_grid(rows: list[list[Any]], reading: Reading) -> Grid:
    """A list of lists as a table. The delimiter has short rows refused, and text such as "1.250" read as in CSV."""
    return Grid(((number, list(map(cell_of, row))) for number, row in enumerate(rows, start=1)), reading, ",")


def table_draft(table: Any, reading: Reading) -> Draft:
    """The values in `{buyer: {good: value}}`, `{buyer: [values]}` or a list of rows."""
    if not isinstance(table, list):
        raise reading.error(f"the JSON holds no table. {_SHAPES}")
    if not table:
        raise reading.empty()
    named = isinstance(table, Members)
    rows = [row for _, row in table] if named else table
    axis = Axis.of([name_in(name) for name, _ in table]) if named else Axis.of(len(rows), "row")
    for k, row in enumerate(rows):
        if not isinstance(row, list) or type(row) is not type(rows[0]):
            raise reading.error(f"this is not a buyer's values. {_SHAPES}", axis.place(k))
    return (_by_name if isinstance(rows[0], Members) else _by_position)(rows, axis, reading)


def with_sections(draft: Draft, parts: dict[str, Any], reading: Reading) -> Draft:
    """`draft` with the names, budgets and supplies that the document gives beside its valuations."""
    rows = _described(draft.rows, parts, "buyer", "budgets", reading)
    return replace(draft, rows=rows, columns=_described(draft.columns, parts, "good", "supplies", reading))


def cell_of(value: Any) -> str:
    if isinstance(value, str):
        return value
    return "" if value is None else "[...]" if isinstance(value, list) else str(value).lower()


def _by_name(rows: list[Members], buyers: Axis, reading: Reading) -> Draft:
    register = Register()
    columns = register.codes([good for row in rows for good, _ in row])
    owners = np.repeat(np.arange(len(rows)), [len(row) for row in rows])
    goods = register.axis()
    reading.check_shape(len(buyers), len(goods), len(columns))
    for entry in np.flatnonzero(columns < 0)[:1]:
        raise reading.error("a good has no name. Name it.", buyers.place(owners[entry]))
    values = NumberReader(reading).read(
        [cell_of(value) for row in rows for _, value in row],
        lambda k: f"buyer {buyers.place(owners[k])}, good {goods.place(columns[k])}",
    )
    return long_draft("JSON object", Entries(owners, columns, values), buyers, goods, lambda _: "", reading)


def _by_position(rows: list[list[Any]], buyers: Axis, reading: Reading) -> Draft:
    width = len(rows[0])
    reading.check_shape(len(rows), width, len(rows) * width)
    for k, row in enumerate(rows):
        if len(row) != width:
            raise reading.error(
                f"it has {len(row):,} values, and the first has {width:,}. Give every buyer a value for every good.",
                buyers.place(k),
            )
    values = NumberReader(reading).read(
        [cell_of(value) for row in rows for value in row],
        lambda k: f"{buyers.place(k // width)}, column {k % width + 1}",
    )
    return Draft("JSON list", values.reshape(len(rows), width), buyers, Axis.of(width, "column"))


def _described(axis: Axis, parts: dict[str, Any], noun: str, key: str, reading: Reading) -> Axis:
    def in_order(section: str) -> list[str]:
        if type(parts[section]) is not list or len(parts[section]) != len(axis):
            raise reading.error(f"expected a list of {len(axis):,}, one for each {noun}.", f"key {quoted(section)}")
        return [cell_of(value) for value in parts[section]]

    if parts.get(f"{noun}s") is not None:
        if axis.names is None:
            axis = replace(axis, names=[name_in(cell) for cell in in_order(f"{noun}s")])
        else:
            reading.note(f"the list of {noun}s ignored")
    given = parts.get(key)
    if given is None:
        return axis
    if isinstance(given, Members):
        cells = matched([(name, cell_of(value)) for name, value in given], axis, noun, key, reading, complete=True)
    else:
        cells = in_order(key) if isinstance(given, list) else [cell_of(given)] * len(axis)
    reading.note(f"{key} from the file")
    return replace(axis, amounts=NumberReader(reading).read(cells, lambda k: f"{key}, {axis.place(k)}"))
