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
from market_abm.market.doubtful_columns import doubtful_goods
from market_abm.numeric import to_fraction
from market_abm.readers.draft import Axis, Draft, Entries, is_empty
from market_abm.readers.market.budgets import offer_as_budgets, with_amounts
from market_abm.readers.market.duplicates import merge_pairs, merge_rows, note_lookalikes
from market_abm.readers.market.ranks import settle_ranks
from market_abm.readers.market.side_tables import with_parts_beside, with_second_files
from market_abm.readers.market.totals import without_totals
from market_abm.readers.reading import Reading

_DENSE_SHARE = 1 / 3  # of the pairs listed, from which a dense array is no larger to speak of


@dataclass(frozen=True, eq=False)
class Table:
    """What a file says about a market. Each part that it does not give is None.

    Attributes:
        valuations: A float array, an object array if there are fractions such as 1/3, or a CSR array.
        summary: One line on how the file was read.
        warnings: A line for each doubt that may make the answer wrong. Each begins with `errors.WARNING`.
        name: The file's name, as messages show it.
    """

    valuations: Any = field(repr=False)
    buyers: tuple[str, ...] | None = field(repr=False)
    goods: tuple[str, ...] | None = field(repr=False)
    budgets: np.ndarray | None = field(repr=False)
    supplies: np.ndarray | None = field(repr=False)
    summary: str
    warnings: tuple[str, ...]
    name: str = field(repr=False)

    @property
    def notices(self) -> tuple[str, ...]:
        return (self.summary, *self.warnings)

    def to_market(self, utility: Any = None) -> Market:
        utility = "linear" if utility is None else utility
        try:
            return Market(self.valuations, self.budgets, self.supplies, utility, self.goods, self.buyers)
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None


def settled(draft: Draft, reading: Reading) -> Draft:
    """`draft` with buyers in rows, one name for each buyer and good, no negative value, and its second files."""
    reading.check_size(len(draft.rows) - 2, len(draft.columns) - 2)  # two may yet be amounts and totals
    draft = merge_pairs(draft, reading)
    if reading.options.goods_in_rows:
        draft = draft.transposed()
        reading.note("goods in rows", routine=True)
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
    _lift_negatives(draft.numbers, reading)
    settle_ranks(draft, reading)
    return draft


def _named(axis: Axis, reading: Reading) -> Axis:
    if axis.names is None or not any(axis.names):
        return replace(axis, names=None)
    if "" in axis.names:
        position, cure = axis.names.index(""), "Give it one."
        if axis.unit == "column":
            unnamed = [int(place) for place, name in zip(axis.places, axis.names, strict=True) if not name]
            cure = f"Give it one, or use {reading.ignoring(unnamed)} to leave out the columns without one."
        raise reading.error(f"it has no name. {cure}", axis.place(position))
    return axis


def _lift_negatives(numbers: np.ndarray, reading: Reading) -> None:
    """Bring `numbers` to 0 or above, in place, as the option `negatives` says."""
    if reading.options.negatives == "error" or not (negative := numbers.astype(float) < 0).any():
        return
    if reading.options.negatives == "zero":
        numbers[negative] = 0.0
        reading.note(f"{counted(int(negative.sum()), 'negative value')} read as 0", routine=True)
    else:
        given, lowest = ~is_empty(numbers), numbers[negative].min()
        if numbers.size <= limits.MAX_EXACT_VALUES:  # so that 0.1 raised by 0.2 is 0.3
            numbers[given] = [to_fraction(number) - to_fraction(lowest) for number in numbers[given]]
        else:
            numbers[given] -= lowest
        reading.note(f"every given value raised by {-float(lowest):g}", routine=True)


def as_table(draft: Draft, reading: Reading) -> Table:
    """The parts of the market in a settled draft, and what to tell the user about them."""
    valuations = _matrix(draft, reading)
    if not reading.wanted:
        _warn_of_doubtful_goods(draft, valuations, reading)
    budgets, supplies = (None if a.amounts is None else _plainest(a.amounts) for a in (draft.rows, draft.columns))
    parts = _plainest(valuations), draft.rows.shown, draft.columns.shown, budgets, supplies
    return Table(*parts, _summary(draft, sparse.issparse(valuations), reading), tuple(reading.warnings), reading.name)


def _matrix(draft: Draft, reading: Reading) -> Any:
    if not isinstance(draft.values, Entries):
        matrix = np.ascontiguousarray(draft.values)
        if (empty := is_empty(matrix)).any():
            matrix[empty] = 0.0
            reading.note(f"{counted(int(empty.sum()), 'empty cell')} read as 0")
        return matrix
    (rows, columns, values), n, m = draft.values, len(draft.rows), len(draft.columns)
    is_small = n * m <= limits.MAX_EXACT_VALUES and (not draft.literal or values.dtype == object)
    is_full = not draft.literal and len(values) >= _DENSE_SHARE * n * m
    if (is_small or is_full) and n * m <= reading.max_values:
        matrix = np.zeros((n, m), dtype=values.dtype)
        matrix[rows, columns] = values
        return matrix
    listing = sparse.csr_array((values.astype(float, copy=False), (rows, columns)), shape=(n, m))
    listing.eliminate_zeros()
    return listing


def _warn_of_doubtful_goods(draft: Draft, valuations: Any, reading: Reading) -> None:
    """Goods need no screening if the user has listed them, or a long table or a program calls them goods."""
    if draft.literal or draft.layout == "long table" or reading.options.columns or sparse.issparse(valuations):
        return
    goods = draft.columns
    doubts = doubtful_goods(valuations, goods.shown, draft.rows.amounts, goods.amounts)
    cure = "If it is no good, remove it from the file."
    if doubts and draft.layout == "wide table" and goods.unit == "column":
        others = f", along with the {counted(len(doubts) - 1, 'other')} in doubt" * (len(doubts) > 1)
        cure = f"Use {reading.ignoring(int(goods.places[k]) for k in doubts)} to leave it out{others}."
    may_lack_budgets = draft.rows.amounts is None and reading.options.budget_column is None and not reading.is_exchange
    for k, doubt in doubts.items():
        budgets = f" Use {offer_as_budgets(goods, k)} instead if it holds the budgets." if may_lack_budgets else ""
        reading.warn(f"{goods.place(k)} {doubt} {cure}{budgets}")


def _summary(draft: Draft, is_sparse: bool, reading: Reading) -> str:
    m = len(draft.columns)
    size = f"{counted(len(draft.rows), 'buyer')} and {counted(m, 'good')}"
    if isinstance(draft.values, Entries):
        size += f" with {counted(draft.numbers.size, 'value')}" + " (sparse)" * is_sparse
    remarks = [f"Read {reading.name} as a {draft.layout} of {size}"]
    if goods := draft.columns.shown:
        remarks.append(f"good{'s' * (m > 1)} {listed(goods, 4 if m == 4 else 3)}")
    remarks += reading.notes
    absent = [what for what, axis in (("budgets", draft.rows), ("supplies", draft.columns)) if axis.amounts is None]
    if absent and not reading.is_exchange:
        remarks.append(f"no {' or '.join(absent)} in the file")
    return "; ".join(remarks) + "."


def _plainest(numbers: Any) -> Any:
    """Floats, unless there are fractions and few enough numbers for exact arithmetic to use them."""
    if numbers.dtype != object:
        return numbers
    exact = numbers.size <= limits.MAX_EXACT_VALUES and Fraction in map(type, numbers.flat)
    return numbers if exact else numbers.astype(float)
