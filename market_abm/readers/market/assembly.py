"""A draft's last checks, and the parts of a market that come of it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import sparse

from market_abm import limits
from market_abm.errors import InputError, counted, listed
from market_abm.market import Market
from market_abm.numeric import to_fraction
from market_abm.readers.draft import Axis, Draft, Entries, is_empty
from market_abm.readers.market.budgets import with_amounts
from market_abm.readers.market.duplicates import merge_pairs, merge_rows, note_lookalikes
from market_abm.readers.market.lookups import with_parts_beside, with_second_files
from market_abm.readers.market.totals import without_totals
from market_abm.readers.options import setting
from market_abm.readers.reading import Reading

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


def settled(draft: Draft, reading: Reading) -> Draft:
    """`draft` with buyers in rows, one name for each buyer and good, no negative value, and its second files."""
    reading.check_size(len(draft.rows) - 2, len(draft.columns) - 2)  # two may yet be amounts and totals
    draft = merge_pairs(draft, reading)
    if reading.options.goods_in_rows:
        draft = draft.transposed()
        reading.note("goods in rows")
    draft = draft.with_axes(lambda axis, noun: with_parts_beside(axis, noun, draft, reading))
    if not draft.literal and len(draft.rows) and len(draft.columns):
        if isinstance(draft.values, Entries):
            note_lookalikes(draft.rows.names or [], reading)
            note_lookalikes(draft.columns.names or [], reading)
        draft = with_amounts(draft, reading)
        if reading.options.totals != "keep":
            draft = without_totals(without_totals(draft, reading).transposed(), reading).transposed()
        draft = draft.with_axes(lambda axis, _: _named(axis, reading))
        draft = merge_rows(merge_rows(draft, "buyer", reading).transposed(), "good", reading).transposed()
    if not draft.numbers.size:
        raise reading.empty()
    reading.check_size(values=draft.numbers.size)
    draft = draft.with_axes(lambda axis, noun: with_second_files(axis, noun, reading))
    return _without_negatives(draft, reading)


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


def as_table(draft: Draft, reading: Reading) -> Table:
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
