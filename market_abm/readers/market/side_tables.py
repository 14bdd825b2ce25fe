"""Budgets, supplies and labels that are given apart from the values and matched by name."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from market_abm.errors import counted, listed, printable, quoted
from market_abm.market.headings import names_rows
from market_abm.readers.cells import as_id, is_number, is_whole, name_in, told_apart, trimmed
from market_abm.readers.draft import PLURAL, Axis, Draft
from market_abm.readers.formats.detect import read_format
from market_abm.readers.numbers import NumberReader
from market_abm.readers.options import ReadOptions
from market_abm.readers.reading import Reading
from market_abm.readers.table.columns import Columns
from market_abm.readers.table.rows import Grid

_AMOUNT = {"buyer": "budget", "good": "supply"}


def with_parts_beside(axis: Axis, noun: str, draft: Draft, reading: Reading) -> Axis:
    """`axis` with the names and amounts that a JSON or npz file gives beside its valuations."""

    def in_order(key: str) -> list[str]:
        cells: Any = draft.beside[key]
        if not isinstance(cells, list) or len(cells) != len(axis) or not all(isinstance(cell, str) for cell in cells):
            raise reading.error(f"expected a list of {len(axis):,}, one for each {noun}.", f"key {quoted(key)}")
        return cells

    names, amounts = f"{noun}s", PLURAL[_AMOUNT[noun]]
    if names in draft.beside and axis.names is not None:
        reading.note(f"the list of {names} ignored")
    elif names in draft.beside:
        axis = replace(axis, names=list(map(str if draft.literal else name_in, in_order(names))))
    if (given := draft.beside.get(amounts)) is None:
        return axis
    if isinstance(given, str):
        cells = [given] * len(axis)
    elif given and isinstance(given[0], tuple):
        cells = _matched(given, axis, noun, amounts, reading)
    else:
        cells = in_order(amounts)
    reading.note(f"{amounts} from the file", routine=True)
    numbers = NumberReader(reading, "," if draft.literal else None)
    return replace(axis, amounts=numbers.read(cells, lambda k: f"{amounts}, {axis.place(k)}"))


def with_second_files(axis: Axis, noun: str, reading: Reading) -> Axis:
    """`axis` with the amounts and labels of its second files, and its amounts checked."""
    options, amount, source = reading.options, _AMOUNT[noun], reading
    shared = ReadOptions(encoding=options.encoding, decimal=options.decimal, negatives="zero")
    for wanted, option in ((amount, f"{PLURAL[amount]}_file"), ("label", f"{noun}_labels_file")):
        if (path := getattr(options, option)) is None:
            continue
        second = Reading(printable(path), shared, wanted=wanted)
        rows = read_format(path, second)
        if isinstance(rows, Draft):
            raise second.error(f"it has no names to match. Give a name and its {wanted} in each row of a CSV file.")
        what = PLURAL.get(wanted, "labels")
        cells = _matched(_pairs_in(Grid(rows, second), names_on(axis, noun), noun), axis, noun, what, second)
        if wanted == "label":
            axis, what = _with_labels(axis, cells, noun), f"labels of {noun}s"
        else:
            what = what if axis.amounts is None else f"those replaced by {what}"
            place = axis.place if axis.names else lambda k: f"{noun} {k + 1}"
            axis, source = replace(axis, amounts=NumberReader(second, rows.delimiter).read(cells, place)), second
        details = f" ({', '.join(second.notes)})" if second.notes else ""
        reading.note(f"{what} from {second.name}{details}", routine=all(second.notes.values()))
        reading.warnings += second.warnings
    if axis.amounts is not None:
        numbers = axis.amounts.astype(float)
        for k in np.flatnonzero(~(numbers >= 0 if noun == "buyer" else numbers > 0))[:1]:
            fault = "missing" if np.isnan(numbers[k]) else f"{numbers[k]:g}"
            cure = "0 or a positive number" if noun == "buyer" else "a positive number"
            if fault == "missing" and source is reading and axis.unit and k in (0, len(axis) - 1):
                other = "supply" if noun == "buyer" else "budget"
                cure += f'. If this {axis.unit} is the {other}, name it "{other}"'
            raise source.error(f"the {amount} is {fault}. Give every {noun} {cure}.", axis.place(k))
    return axis


def names_on(axis: Axis, noun: str) -> list[str]:
    """The names by which a second file can refer to buyers or goods."""
    return axis.names or [f"{noun.title()} {k}" for k in range(1, len(axis) + 1)]


def _pairs_in(grid: Grid, names: list[str], noun: str) -> list[tuple[str, str]]:
    """The name and the budget, supply or label in each row of a second file."""
    known, first, wanted = set(names), grid.sample[0][1], grid.reading.wanted
    if len(grid.sample) == 2 and len(first) > 1 and known <= set(map(name_in, first)) and len(known) > 1:
        return list(zip(first, grid.sample[1][1], strict=False))  # names across the top
    data_like = any(name_in(cell) in known for cell in first) or any(map(grid.is_value, first))
    table = Columns(grid, header=grid.reading.options.header or not data_like)
    if wanted != "label" and _is_vector(table, known):
        return _in_order(table, names, noun)
    if len(table.live) < 2:
        raise grid.reading.error(f"expected two columns. Give a name and its {wanted} in each row.")

    def fit(column: int) -> tuple[bool, int]:
        may_be_key = table.role(column) not in ("budget", "supply") and column != table.live[-1]
        is_index = table.header is not None and not table.headings[column] and len(table.live) > 2
        return may_be_key and not is_index, sum(name_in(cell) in known for cell in table.cells(column))

    key = max(table.live, key=fit)
    if not fit(key)[1] and any(name_in(cell) in known for cell in table.cells(table.live[-1])):
        key = table.live[-1]
    others = [k for k in table.live if k != key and (table.headings[k] or not table.header)] or table.live[:1]
    if wanted == "label":
        texts = [k for k in others if table.is_text(k)] or others
        candidates = [k for k in texts if table.role(k) in ("name", "good", "buyer")][:1] or texts[:1]
    else:
        candidates = [k for k in others if table.role(k) == wanted]
        candidates = candidates or [k for k in others if not table.is_text(k)] or others[:1]
    if len(candidates) > 1:
        raise grid.reading.error(f"{table.labels(candidates)} may each hold the {wanted}. Head one {quoted(wanted)}.")
    return [(name, cell) for block in table.blocks() for name, cell in block.cells[:, [key, candidates[0]]]]


def _is_vector(table: Columns, names: set[str]) -> bool:
    """Whether a second file has one row or column of numbers, which cannot be ids."""
    first, cells = table.live[0], table.filled(table.live)
    if len(table.live) == 1 and table.role(first) == table.reading.wanted:
        return True
    is_line = len(table.live) == 1 or len(table.grid.sample) == 1
    are_ids = names_rows(table.headings[first]) or not names.isdisjoint(cells)
    return is_line and not are_ids and all(map(is_number, cells))


def _in_order(table: Columns, names: list[str], noun: str) -> list[tuple[str, str]]:
    """The pairs for a second file that has numbers alone, in one row or column."""
    cells = [cell for block in table.blocks() for cell in block.cells[:, table.live].flat]
    if len(cells) != len(names):
        problem = f"it has {counted(len(cells), 'number')} and no names, for {counted(len(names), noun)}."
        raise table.reading.error(f"{problem} Give one for each {noun} in order, or a name beside each.")
    table.reading.note(f"in the order of the {noun}s")
    return list(zip(names, cells, strict=True))


def _matched(pairs: list[tuple[str, str]], axis: Axis, noun: str, what: str, reading: Reading) -> list[str]:
    """The cell that `pairs` gives for each name on `axis`. Only labels may be left out, and are then empty."""
    complete = what != "labels"
    names = names_on(axis, noun)
    known = set(map(_key, names))
    cells: dict[str, str] = {}
    for key, cell in pairs:
        name, cell = _key(key), trimmed(cell)
        if cells.setdefault(name, cell) != cell and name in known:
            raise reading.error(f"{quoted(name)} is given both {quoted(cells[name])} and {quoted(cell)}. Keep one.")
    found = [cells.get(_key(name), "") for name in names]
    missing = [n for n, cell in zip(names, found, strict=True) if not cell]
    extra = [name for name in cells if name not in known]
    if missing and (complete or len(missing) == len(names)):
        cure = f"Give one for every {noun}, with the name spelled as in the valuations."
        if extra:
            cure = f"The names that match none are {listed(extra, 3)}. {cure}"
        if is_whole(missing[0]) and missing[0].lstrip("0") in {name.lstrip("0") for name in extra}:
            cure += " Leading zeros count."
        raise reading.error(f"there are no {what} for {listed(missing, 5)}. {cure}")
    if missing:
        reading.note(f"{counted(len(missing), noun)} without a label")
    if extra and complete:
        reading.note(f"{what} of {counted(len(extra), f'other {noun}')} ignored ({listed(extra)})")
    return found


def _key(name: str) -> str:
    return as_id(name_in(name))


def _with_labels(axis: Axis, cells: list[str], noun: str) -> Axis:
    """`axis` with labels for names."""
    ids = names_on(axis, noun)
    labels = [name_in(cell) or name for cell, name in zip(cells, ids, strict=True)]
    return replace(axis, labels=told_apart(labels, ids))
