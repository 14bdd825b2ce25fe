"""Tables in JSON: objects of objects, lists of rows, lists of records, and data frames from pandas."""

from __future__ import annotations

import json
import re
from typing import Any

import numpy as np

from market_abm.errors import quoted
from market_abm.market.headings import names_rows
from market_abm.readers.cells import Stored, is_number, name_in
from market_abm.readers.draft import Axis, Draft, Entries, Rows
from market_abm.readers.numbers import NumberReader
from market_abm.readers.options import setting
from market_abm.readers.reading import Reading
from market_abm.readers.register import Register

_KEYS: dict[str, tuple[str, ...]] = {
    "valuations": ("valuations", "values", "data"),
    "budgets": ("budgets", "budget", "agent_budgets"),
    "supplies": ("supplies", "supply", "item_capacities"),
    "buyers": ("buyers", "agents", "index"),
    "goods": ("goods", "items", "columns"),
}
_SHAPES = 'Use {"buyer": {"good": value}}, a list of rows, or a list of records.'


class Members(list[tuple[str, Any]]):
    """A JSON object as its pairs, so that a repeated key is not lost."""


def read_json(text: str, reading: Reading) -> Rows | Draft:
    document = _parsed(text, reading)
    if reading.is_list and isinstance(document, Members):  # {name: number or label}
        return _rows([["name", reading.wanted], *document], headed=True)
    if reading.is_list and type(document) is list and all(isinstance(item, str) for item in document):
        return _rows([[reading.wanted], *([item] for item in document)], headed=True)
    if not isinstance(document, Members):
        return _table(document, reading)
    if frame := _split_frame(document) or _frame_by_columns(document):
        return _rows(frame, headed=True)
    parts = _parts(document, reading)
    is_bare = parts["valuations"] is document
    table = _table(parts.pop("valuations"), reading)
    if is_bare and reading.options.goods_in_rows is None and _is_rectangle(document):
        hint = setting("goods_in_rows", "true")
        reading.note(f"outer keys read as buyers (use {hint} if they are goods, as pandas writes by default)")
    for key, part in parts.items():
        if isinstance(part, Members):
            table.beside[key] = [(name, _cell(value)) for name, value in part]
        elif part is not None:
            table.beside[key] = list(map(_cell, part)) if isinstance(part, list) else _cell(part)
    return table


def _parsed(text: str, reading: Reading) -> Any:
    """The document in `text`, or a list of them if each line has its own. Numbers are `Stored`."""
    reading.check_cells(text.count(",") + text.count("[") + text.count("{"))
    decoder = json.JSONDecoder(object_pairs_hook=Members, parse_float=Stored, parse_int=Stored, parse_constant=str)
    documents, position, filled = [], 0, re.compile(r"\S")
    try:
        while start := filled.search(text, position):
            document, position = decoder.raw_decode(text, start.start())
            documents.append(document)
    except RecursionError:
        raise reading.error(f"the JSON is nested deeper than can be read. {_SHAPES}") from None
    except json.JSONDecodeError as error:
        raise reading.error(
            f"this is not valid JSON ({error.msg.removesuffix(' at')}). Use straight double quotes, no comments, and "
            "no comma after the last entry.",
            f"line {error.lineno}, column {error.colno}",
        ) from None
    return documents[0] if len(documents) == 1 else documents


def _parts(document: Members, reading: Reading) -> dict[str, Any]:
    """The parts of a market under their keys. A document without a key for valuations is all valuations."""
    parts, ignored, known = {}, [], _KEYS
    if reading.wanted == "endowment" and any(key.strip().lower() == "endowments" for key, _ in document):
        known = _KEYS | {"valuations": ("endowments",)}
    for key, part in document:
        name = next((name for name, keys in known.items() if key.strip().lower() in keys), None)
        if name in parts:
            raise reading.error(f"the {name} are given twice. Remove one.", f"key {quoted(key)}")
        if name:
            parts[name] = part
        else:
            ignored.append(key)
    if not any(isinstance(row, list) for row in _items(parts.get("valuations"))):
        return {"valuations": document}
    reading.note_ignored("key", ignored)
    return parts


def _split_frame(document: Members) -> list[list[Any]]:
    """The header and rows of what pandas writes with `orient="split"`, or none if `document` is something else."""
    parts = dict(document)
    keys_fit = sorted(key for key, _ in document) in (["columns", "data"], ["columns", "data", "index"])
    if not keys_fit or any(type(part) is not list for part in parts.values()):
        return []
    header, rows = parts["columns"], parts["data"]
    counting = list(map(str, range(len(rows))))
    index = parts.get("index", counting)
    if len(index) != len(rows) or any(type(row) is not list or len(row) != len(header) for row in rows):
        return []
    if index == counting:
        return [header, *rows]
    return [["", *header], *([name, *row] for name, row in zip(index, rows, strict=True))]


def _frame_by_columns(document: Members) -> list[tuple[Any, ...]]:
    """The same for what pandas writes by default, if a column of names shows that the outer keys are columns."""
    if not _is_rectangle(document):
        return []
    if not any(names_rows(key) and column and all(map(_is_name, _items(column))) for key, column in document):
        return []
    return list(zip(*([key, *_items(column)] for key, column in document), strict=True))


def _is_rectangle(document: Members) -> bool:
    """Whether `document` is an object of objects that all have the same keys."""
    inner = _items(document)
    return all(isinstance(part, Members) for part in inner) and len({tuple(k for k, _ in part) for part in inner}) == 1


def _table(table: Any, reading: Reading) -> Rows | Draft:
    if not isinstance(table, list):
        raise reading.error(f"the JSON holds no table. {_SHAPES}")
    if not table:
        raise reading.empty()
    rows, named = _items(table), isinstance(table, Members)
    buyers = Axis.of([name_in(name) for name, _ in table]) if named else Axis.of(len(rows), "row")
    for k, row in enumerate(rows):
        if not isinstance(row, list) or type(row) is not type(rows[0]):
            raise reading.error(f"this is not a buyer's values. {_SHAPES}", buyers.place(k))
    if isinstance(rows[0], Members):
        return _by_name(rows, buyers, reading) if named else _records(rows, reading)
    if not named and any(map(_is_name, rows[0][:2])):
        return _rows(rows, headed=False, skipped=reading.options.skip_rows or 0)
    return _by_position(rows, buyers, reading)


def _rows(rows: list[Any], *, headed: bool, skipped: int = 0) -> Rows:
    """With a delimiter, short rows are refused and text such as "1.250" is read as in CSV."""
    cells = (list(map(_cell, row)) for row in rows[skipped:])
    return Rows(enumerate(cells, 0), headed=True) if headed else Rows(enumerate(cells, skipped + 1), delimiter=",")


def _records(records: list[Members], reading: Reading) -> Rows:
    keys = list(dict.fromkeys(key for record in records for key, _ in record))
    reading.check_cells(len(keys) * len(records))
    for number, record in enumerate(records, start=1):
        if len(dict(record)) < len(record):
            raise reading.error("the record has a key twice. Remove one.", f"row {number}")
    return _rows([keys, *(map(dict(record).get, keys) for record in records)], headed=True)


def _by_name(rows: list[Members], buyers: Axis, reading: Reading) -> Draft:
    register = Register()
    columns = register.codes([good for row in rows for good, _ in row])
    owners = np.repeat(np.arange(len(rows)), [len(row) for row in rows])
    goods = Axis.of(list(register.positions))
    for entry in np.flatnonzero(columns < 0)[:1]:
        raise reading.error("a good has no name. Name it.", buyers.place(owners[entry]))
    values = NumberReader(reading).read(
        [_cell(value) for row in rows for _, value in row],
        lambda k: f"buyer {buyers.place(owners[k])}, good {goods.place(columns[k])}",
    )
    return Draft("JSON object", Entries(owners, columns, values), buyers, goods)


def _by_position(rows: list[list[Any]], buyers: Axis, reading: Reading) -> Draft:
    width = len(rows[0])
    for k, row in enumerate(rows):
        if len(row) != width:
            problem = f"it has {len(row):,} values, and the first has {width:,}."
            raise reading.error(f"{problem} Give every buyer a value for every good.", buyers.place(k))
    values = NumberReader(reading).read(
        [_cell(value) for row in rows for value in row],
        lambda k: f"{buyers.place(k // width)}, column {k % width + 1}",
    )
    return Draft("JSON list", values.reshape(len(rows), width), buyers, Axis.of(width, "column"))


def _items(value: Any) -> list[Any]:
    """What a list or an object holds."""
    return [item for _, item in value] if isinstance(value, Members) else value if isinstance(value, list) else []


def _is_name(value: Any) -> bool:
    return type(value) is str and not is_number(value)


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return value
    return "" if value is None else "[...]" if isinstance(value, list) else str(value).lower()
