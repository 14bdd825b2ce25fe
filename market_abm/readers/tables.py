"""Read a table of valuations from a file or from bytes."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import sparse

from market_abm import limits
from market_abm.errors import InputError, counted, listed, printable
from market_abm.market import Market
from market_abm.numeric import to_fraction
from market_abm.readers import lookups
from market_abm.readers.amounts import NumberReader
from market_abm.readers.draft import Axis, Draft, Entries, is_empty
from market_abm.readers.duplicates import merge_rows
from market_abm.readers.formats import read_draft, read_pairs
from market_abm.readers.margins import without_margins
from market_abm.readers.options import ReadOptions, options_from, setting
from market_abm.readers.reading import Reading
from market_abm.readers.text import check_bytes, read_bytes

__all__ = ["Table", "parse_table", "read_market", "read_table"]

_DENSE_SHARE = 1 / 3  # of the pairs listed, from which a dense array is no larger to speak of


@dataclass(frozen=True, eq=False)
class Table:
    """What a file says about a market. Each part that it does not give is None.

    Attributes:
        valuations: A float array, an object array if there are fractions such as 1/3, or a CSR array.
        notice: One line on how the file was read.
        name: The file's name, as messages show it.
    """

    valuations: Any = field(repr=False)
    buyers: tuple[str, ...] | None = field(repr=False)
    goods: tuple[str, ...] | None = field(repr=False)
    budgets: np.ndarray | None = field(repr=False)
    supplies: np.ndarray | None = field(repr=False)
    notice: str
    name: str = field(repr=False)

    def to_market(self, **overrides: Any) -> Market:
        """The market, with any of `Market`'s arguments given in place of the file's. None overrides nothing."""
        parts = {part: getattr(self, part) for part in ("valuations", "buyers", "goods", "budgets", "supplies")}
        try:
            return Market(**(parts | {key: value for key, value in overrides.items() if value is not None}))
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None


def read_market(path: str | os.PathLike[str], utility: str = "linear", **options: Any) -> Market:
    """The market in a table of valuations. `options` are the fields of `ReadOptions`."""
    return read_table(path, options_from(options)).to_market(utility=utility)


def read_table(path: str | os.PathLike[str], options: ReadOptions | None = None) -> Table:
    """The table in a text, xlsx, JSON, npy, npz or Matrix Market file, which may be gzipped."""
    reading = Reading(printable(os.fspath(path)), options or ReadOptions())
    with within_memory(reading):
        return _table(settled(read_draft(read_bytes(path), reading), reading), reading)


def parse_table(
    data: bytes,
    name: str,
    options: ReadOptions | None = None,
    *,
    max_values: int = limits.MAX_VALUES,
    max_unpacked: int = limits.MAX_UNPACKED_BYTES,
) -> Table:
    """Like `read_table`, for a table that was pasted or uploaded as `name`. It never touches the disk."""
    reading = Reading(printable(name), options or ReadOptions(), max_values, max_unpacked)
    for option, value in reading.options:
        if option.endswith("_file") and value is not None:
            raise reading.error(f"market.read.{option} names a file, which cannot be used here. Leave it out.")
    check_bytes(len(data), limits.MAX_FILE_BYTES, reading.name)
    with within_memory(reading):
        return _table(settled(read_draft(data, reading), reading), reading)


@contextmanager
def within_memory(reading: Reading) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise reading.error("there is not enough memory to read it. Use a smaller table, or save it as npz.") from None


def settled(draft: Draft, reading: Reading) -> Draft:
    """`draft` with buyers in rows, one name for each buyer and good, no negative value, and its second files."""
    options = reading.options
    if options.goods_in_rows:
        draft = draft.transposed()
        reading.note("goods in rows")
    if not draft.literal and len(draft.rows) and len(draft.columns):
        draft = without_margins(draft, reading)
        draft = replace(draft, rows=_named(draft.rows, reading), columns=_named(draft.columns, reading))
        draft = merge_rows(merge_rows(draft, "buyer", reading).transposed(), "good", reading).transposed()
    if not draft.numbers.size:
        raise reading.empty()
    reading.check_size(len(draft.rows), len(draft.columns), draft.numbers.size)
    buyers = _looked_up(draft.rows, "buyer", options.budgets_file, options.buyer_labels_file, reading)
    goods = _looked_up(draft.columns, "good", options.supplies_file, options.good_labels_file, reading)
    return replace(_without_negatives(draft, reading), rows=buyers, columns=goods)


def _named(axis: Axis, reading: Reading) -> Axis:
    if axis.names is None or not any(axis.names):
        return replace(axis, names=None)
    if "" in axis.names:
        position = axis.names.index("")
        cure = "Give it one."
        if axis.unit == "column":
            cure = f"Give it one, or leave it out with {setting('ignore_columns', str(axis.places[position]))}."
        raise reading.error(f"it has no name. {cure}", axis.place(position))
    return axis


def _looked_up(axis: Axis, noun: str, amounts_file: str | None, labels_file: str | None, reading: Reading) -> Axis:
    """`axis` with the amounts and labels of its second files, and its amounts checked."""
    amount, amounts = ("budget", "budgets") if noun == "buyer" else ("supply", "supplies")
    shared = ReadOptions(encoding=reading.options.encoding, decimal=reading.options.decimal, negatives="zero")
    source = reading
    for path, wanted in ((amounts_file, amount), (labels_file, "label")):
        if path is None:
            continue
        second = Reading(printable(path), shared, wanted=wanted)
        pairs, delimiter = read_pairs(read_bytes(path), second, lookups.names_on(axis, noun), wanted)
        if wanted == "label":
            axis, what = lookups.with_labels(axis, pairs, noun, second), f"labels of {noun}s"
        else:
            what = amounts if axis.amounts is None else f"those replaced by {amounts}"
            axis, source = lookups.with_amounts(axis, pairs, noun, amounts, NumberReader(second, delimiter)), second
        reading.note(f"{what} from {second.name}" + (f" ({', '.join(second.notes)})" if second.notes else ""))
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


def _without_negatives(draft: Draft, reading: Reading) -> Draft:
    if reading.options.negatives == "error":
        return draft
    numbers = draft.numbers.copy(order="K")
    negative = numbers.astype(float) < 0
    if not negative.any():
        return draft
    if reading.options.negatives == "zero":
        numbers[negative] = 0.0
        reading.note(f"{counted(int(negative.sum()), 'negative value')} read as 0")
    else:
        given, lowest = ~is_empty(numbers), numbers[negative].min()
        if numbers.size <= limits.MAX_EXACT_VALUES:  # so that 0.1 raised by 0.2 is 0.3
            numbers[given] = [to_fraction(number) - to_fraction(lowest) for number in numbers[given]]
        else:
            numbers[given] -= lowest
        reading.note(f"every given value raised by {-float(lowest):g}")
    return draft.with_numbers(numbers)


def _table(draft: Draft, reading: Reading) -> Table:
    n, m = len(draft.rows), len(draft.columns)
    size = f"{counted(n, 'buyer')} and {counted(m, 'good')}"
    if isinstance(draft.values, Entries):
        rows, columns, values = draft.values
        size += f" with {counted(len(values), 'value')}"
        is_small = n * m <= limits.MAX_EXACT_VALUES and (not draft.literal or values.dtype == object)
        is_full = not draft.literal and len(values) >= _DENSE_SHARE * n * m
        if (is_small or is_full) and n * m <= reading.max_values:
            valuations = np.zeros((n, m), dtype=values.dtype)
            valuations[rows, columns] = values
        else:
            valuations = sparse.csr_array((values.astype(float, copy=False), (rows, columns)), shape=(n, m))
            valuations.eliminate_zeros()
            size += " (sparse)"
    else:
        valuations = np.ascontiguousarray(draft.values)
        empty = is_empty(valuations)
        if empty.any():
            valuations[empty] = 0.0
            reading.note(f"{counted(int(empty.sum()), 'empty cell')} read as 0")
    remarks = [f"Read {reading.name} as a {draft.layout} of {size}"]
    if goods := draft.columns.shown:
        remarks.append(f"good{'s' * (m > 1)} {listed(goods, 4 if m == 4 else 3)}")
    remarks += reading.notes
    if absent := [
        what for what, axis in (("budgets", draft.rows), ("supplies", draft.columns)) if axis.amounts is None
    ]:
        remarks.append(f"no {' or '.join(absent)} in the file")
    notice = "; ".join(remarks) + "."
    budgets, supplies = (None if a.amounts is None else _plainest(a.amounts) for a in (draft.rows, draft.columns))
    return Table(_plainest(valuations), draft.rows.shown, draft.columns.shown, budgets, supplies, notice, reading.name)


def _plainest(numbers: Any) -> Any:
    """Floats, unless there are fractions and few enough numbers for exact arithmetic to use them."""
    if numbers.dtype != object:
        return numbers
    exact = numbers.size <= limits.MAX_EXACT_VALUES and Fraction in map(type, numbers.flat)
    return numbers if exact else numbers.astype(float)
