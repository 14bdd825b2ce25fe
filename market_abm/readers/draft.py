"""What passes between the stages: rows of cells, and then a draft of the market."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from market_abm.errors import quoted
from market_abm.readers.reading import Reading

BESIDE = ("buyers", "goods", "budgets", "supplies")
"""What JSON and npz may give beside the values: a list of cells in order, a list of (name, cell), or one cell."""
PLURAL = {"budget": "budgets", "supply": "supplies"}

Row = tuple[int, list[str]]
"""A row's number in the file, from 1, and its cells."""


class Batch(NamedTuple):
    """Consecutive rows of one length with no "#" in them, as one flat list, which spares a step for each row."""

    first: int
    width: int
    cells: list[str]

    def rows(self) -> Iterator[Row]:
        starts = range(0, len(self.cells), self.width)
        return enumerate((self.cells[k : k + self.width] for k in starts), self.first)


@dataclass(frozen=True)
class Rows:
    """The rows of cells in a file, to be read once.

    Attributes:
        delimiter: None for formats with real cells, whose rows may stop at the last filled one.
        delimiters: How many the whole file has, where that is known.
        headed: The format says that the first row is the header, and has no titles or comments.
    """

    rows: Iterator[Row | Batch]
    delimiter: str | None = None
    delimiters: int = 0
    headed: bool = False
    beside: dict[str, Any] = field(default_factory=dict)

    def __iter__(self) -> Iterator[Row]:
        for row in self.rows:
            yield from row.rows() if isinstance(row, Batch) else [row]


class Entries(NamedTuple):
    """The values that a sparse table lists, zeros included."""

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray

    def where(self, chosen: np.ndarray) -> Entries:
        return Entries(self.rows[chosen], self.columns[chosen], self.values[chosen])


@dataclass(frozen=True)
class Axis:
    """The buyers or the goods.

    Attributes:
        places: Their rows or columns in the file, which `unit` names.
        amounts: Their budgets or supplies, with NaN where none is given.
        numbered: The names only count the rows, as a saved index does.
        labels: What to show in place of the names.
    """

    places: np.ndarray
    names: list[str] | None = None
    unit: str = ""
    amounts: np.ndarray | None = None
    numbered: bool = False
    labels: list[str] | None = None

    @classmethod
    def of(cls, names: list[str] | int, unit: str = "") -> Axis:
        """An axis in file order, from its names or its length."""
        if isinstance(names, int):
            return cls(np.arange(1, names + 1), None, unit)
        return cls(np.arange(1, len(names) + 1), names, unit)

    def __len__(self) -> int:
        return len(self.places)

    @property
    def shown(self) -> tuple[str, ...] | None:
        """The names for the market, or None for its default ones."""
        names = self.labels or (None if self.numbered else self.names)
        return None if names is None else tuple(names)

    def where(self, kept: np.ndarray) -> Axis:
        names = None if self.names is None else [self.names[k] for k in np.flatnonzero(kept)]
        amounts = None if self.amounts is None else self.amounts[kept]
        return replace(self, places=self.places[kept], names=names, amounts=amounts)

    def with_amounts(
        self, owners: np.ndarray, amounts: np.ndarray, place: Callable[[int], str], reading: Reading
    ) -> Axis:
        """The axis with one budget or supply each, from `amounts` that may repeat one but must then agree."""
        given = np.flatnonzero(~is_empty(amounts))
        each = np.full(len(self), np.nan, dtype=amounts.dtype)
        firsts = given[np.unique(owners[given], return_index=True)[1]]
        each[owners[firsts]] = amounts[firsts]
        for k in given[each[owners[given]] != amounts[given]][:1]:
            both = f"{float(amounts[k]):g} here and {float(each[owners[k]]):g} earlier"
            raise reading.error(f"{self.place(owners[k])} is given {both}. Give it one number.", place(k))
        return replace(self, amounts=each)

    def place(self, position: int) -> str:
        """One buyer or good as messages name it."""
        name = quoted(self.names[position]) if self.names and self.names[position] else ""
        if not self.unit:
            return name or f"entry {self.places[position]}"
        return f"{self.unit} {self.places[position]}" + (f" ({name})" if name else "")


@dataclass(frozen=True)
class Draft:
    """Values as an array with NaN for an empty cell, or as `Entries`.

    Attributes:
        layout: How the file was read, for the notice.
        literal: A program wrote the file, so names mean nothing special and a sparse matrix stays sparse.
        lines: The row in the file of each entry of a long table.
        heading: What stands above the values of a long table.
        budget_column: The place in the file of the column that the user chose for budgets, once it has been found.
    """

    layout: str
    values: np.ndarray | Entries
    rows: Axis
    columns: Axis
    literal: bool = False
    lines: np.ndarray | None = None
    heading: str = ""
    budget_column: int | None = None
    beside: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of_matrix(cls, layout: str, values: np.ndarray | Entries, rows: int, columns: int) -> Draft:
        return cls(layout, values, Axis.of(rows, "row"), Axis.of(columns, "column"), literal=True)

    @property
    def numbers(self) -> np.ndarray:
        return self.values.values if isinstance(self.values, Entries) else self.values

    def with_axes(self, change: Callable[[Axis, str], Axis]) -> Draft:
        return replace(self, rows=change(self.rows, "buyer"), columns=change(self.columns, "good"))

    def transposed(self) -> Draft:
        old = self.values
        values = Entries(old.columns, old.rows, old.values) if isinstance(old, Entries) else old.T
        return replace(self, values=values, rows=self.columns, columns=self.rows)

    def entries(self) -> Entries:
        """The values that are given."""
        if isinstance(self.values, Entries):
            return self.values
        rows, columns = np.nonzero(~is_empty(self.values))
        return Entries(rows, columns, self.values[rows, columns])

    def row(self, position: int) -> np.ndarray:
        if not isinstance(self.values, Entries):
            return self.values[position].copy()
        row = np.full(len(self.columns), np.nan, dtype=self.numbers.dtype)
        _, columns, values = self.values.where(self.values.rows == position)
        row[columns] = values
        return row

    def without_rows(self, positions: list[int]) -> Draft:
        kept = np.ones(len(self.rows), dtype=bool)
        kept[positions] = False
        if not isinstance(self.values, Entries):
            return replace(self, values=self.values[kept], rows=self.rows.where(kept))
        entries = self.values.where(kept[self.values.rows])
        renumbered = entries._replace(rows=(np.cumsum(kept) - 1)[entries.rows])
        return replace(self, values=renumbered, rows=self.rows.where(kept))


def is_empty(numbers: np.ndarray) -> Any:
    """True for each NaN, also in an object array."""
    return numbers != numbers
