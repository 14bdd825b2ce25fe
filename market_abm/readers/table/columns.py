"""A table's columns as seen in its first rows, and whether the first row is a header."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from itertools import pairwise

import numpy as np

from market_abm.errors import InputError, counted, listed, quoted, suggestion
from market_abm.market.headings import Role, hints_at, name_parts, names_both, names_goods, names_ids, names_rows, role
from market_abm.readers import progress
from market_abm.readers.cells import is_failed_value, is_number, is_padded, is_whole, name_in, scale_point, spelled
from market_abm.readers.draft import Row
from market_abm.readers.numbers import NumberReader
from market_abm.readers.options import setting
from market_abm.readers.table.rows import Block, Grid

_EPOCH_SECONDS = range(5 * 10**8, 4 * 10**9)  # 1985 to 2096
_WHEN = re.compile(r"\b(?:time|date|modified|submitted|started|completed)\b", re.IGNORECASE)


class Columns:
    """The columns of `grid`, by position from 0.

    Attributes:
        live: Those that hold something, less those that are ignored and the `budget_column`.
        budget_column: The column that the option of that name chooses.
    """

    def __init__(self, grid: Grid, header: bool | None = None) -> None:
        self.grid, self.reading = grid, grid.reading
        self.is_text = cache(self._is_text)
        self.reader = NumberReader(self.reading, grid.delimiter)
        self.unread: Iterator[Block] = iter(())  # what `blocks` has yet to give
        header = True if grid.survey else self.reading.options.header if header is None else header
        rows = [cells for _, cells in grid.sample]
        self.width = len(rows[0]) if grid.delimiter else max(map(len, rows))
        self.reading.check_cells(self.width * len(rows))
        if _lacks_corner(rows, grid) and header is not False:
            rows[0].insert(0, "")
            self.width += 1
        self._cells = [[row[k] if k < len(row) else "" for row in rows] for k in range(self.width)]
        # Rows of supplies and totals say nothing about what the columns hold.
        self._body = [k for k in range(1, len(rows)) if role(rows[k][0]) not in ("budget", "supply", "total")]
        self.live = [k for k in range(self.width) if any(self._cells[k])]
        self.header: Row | None = grid.sample[0] if (self._has_header() if header is None else header) else None
        if self.header is None:
            self._body.insert(0, 0)
            self.is_text.cache_clear()
        else:  # a delimiter at the end of the header alone
            self.width = self.live[-1] + 1
        self.headings = [name_in(self._cells[k][0]) if self.header else "" for k in range(self.width)]
        self.ignored = set(self.find_all("ignore_columns"))
        self.reading.ignored.update(k + 1 for k in self.ignored)
        if grid.survey:
            self.ignored |= grid.survey.fixed - set(self.find_all("columns"))
        self.budget_column = self._chosen_for_budgets()
        self.live = [k for k in self.live if k not in self.ignored and k != self.budget_column]
        if not self.live:
            raise self.reading.empty()

    def _chosen_for_budgets(self) -> int | None:
        """Once the user has chosen, other columns headed as budgets are left out."""
        options = self.reading.options
        if options.budget_column is None or options.goods_in_rows:  # budgets are then a row
            return None
        self.ignored.update(k for k in self.live if self.role(k) == "budget")
        return None if options.budget_column is False else self.find(options.budget_column, "budget_column")

    def cells(self, column: int) -> list[str]:
        """The sampled cells of a column, under the header."""
        return [self._cells[column][k] for k in self._body]

    def filled(self, columns: Iterable[int]) -> list[str]:
        return [cell for k in columns for cell in self.cells(k) if cell]

    def goods_among(self, columns: Iterable[int]) -> list[int]:
        """`columns`, less those that are empty or hold the budgets."""
        return [k for k in columns if self.role(k) != "budget" and k != self.budget_column and self.filled([k])]

    def blocks(self, values_per_row: int = 1) -> Iterator[Block]:
        # An estimate, kept low, refuses a huge table at once. The exact count follows as it is read.
        rows = self.grid.delimiters // self.width - len(self.grid.sample)
        self.reading.check_size(values=rows * values_per_row * 9 // 10)
        cells, of_all = 0, ""
        if self.grid.delimiters and self.width > 1:
            of_all = f" of about {self.grid.delimiters // (self.width - 1):,}"
        self.unread = self.grid.blocks(self.width, self.header)
        for block in self.unread:
            cells += block.cells.size
            self.reading.check_cells(cells)
            progress.report(f"row {block.numbers[-1]:,}{of_all}")
            yield block

    def numbers(self, block: Block, columns: list[int], hint: Callable[[int], str]) -> np.ndarray:
        """The numbers in some columns of a block."""

        def place(position: int) -> str:
            return f"row {block.numbers[position // len(columns)]}, {self.label(columns[position % len(columns)])}"

        cells = block.cells[:, columns]
        return self.reader.read(cells.ravel().tolist(), place, hint).reshape(cells.shape)

    def note_unused(self, used: Iterable[int]) -> None:
        if unused := sorted({*self.live, *self.ignored} - {*used}):
            is_asked = self.reading.options.columns is not None or self.reading.ignored >= {k + 1 for k in unused}
            self.reading.note(f"{self.labels(unused)} ignored", routine=is_asked)

    def role(self, column: int) -> Role:
        return role(self.headings[column])

    def label(self, column: int) -> str:
        """A column as messages name it."""
        return f"column {quoted(self.headings[column])}" if self.headings[column] else f"column {column + 1}"

    def labels(self, columns: Sequence[int]) -> str:
        shown = [self.label(k).removeprefix("column ") for k in columns[:6]]
        rest = f" and {len(columns) - 6:,} more" if len(columns) > 6 else ""
        return f"column{'s' * (len(columns) > 1)} {', '.join(shown)}{rest}"

    def find_all(self, option: str) -> list[int]:
        """The columns that an option lists."""
        wanted = getattr(self.reading.options, option) or ()
        whole = [str(part) for part in wanted]  # a heading with commas in it arrives in parts
        for k, heading in enumerate(self.headings if len(whole) > 1 else ()):
            if [part.strip() for part in heading.split(",")] == whole:
                return [k]
        return [self.find(column, option) for column in wanted]

    def find(self, wanted: int | str, option: str) -> int:
        """The column that an option names by heading, or by position from 1."""
        if isinstance(wanted, str):
            codes = self.grid.survey.codes[: self.width] if self.grid.survey else []
            name = name_in(wanted)
            for headings in (self.headings, codes) if name else ():
                alike = [k for k, heading in enumerate(headings) if heading.casefold() == name.casefold()]
                if alike:
                    return headings.index(name) if name in headings else alike[0]
            if not is_whole(wanted):
                known = [heading for heading in self.headings if heading]
                cure = suggestion(wanted, known) if known else "The table has no header, so give positions from 1."
                raise self.reading.error(f"there is no column {quoted(wanted)}. {cure}", f"market.read.{option}")
        if not 1 <= int(wanted) <= self.width:
            cure = f"The table has {counted(self.width, 'column')}, numbered from 1."
            raise self.reading.error(f"there is no column {wanted}. {cure}", f"market.read.{option}")
        return int(wanted) - 1

    def is_times(self, column: int) -> bool:
        """Whether a column holds Unix times, in seconds or milliseconds."""
        wholes = [cell.partition(".")[0] for cell in self.cells(column) if cell]
        return bool(wholes) and all(
            is_whole(cell) and (int(cell) in _EPOCH_SECONDS or int(cell) // 1000 in _EPOCH_SECONDS) for cell in wholes
        )

    def is_remark(self, column: int) -> bool:
        """Whether a column holds times, addresses or comments, as the exports of web forms do."""
        heading, cells = self.headings[column], self.cells(column)
        if role(heading) == "remark":
            return "stamp" in heading.lower() or self.is_times(column) or not any(map(is_number, cells))
        if not _WHEN.search(heading) or any(map(is_number, cells)):
            return False
        return self.is_text(column) or "modified" in heading.lower()  # which is empty until an answer is edited

    def name_parts(self) -> list[int]:
        """The columns that together spell a person's name, or none."""
        parts = [k for k in name_parts(self.headings) if k in self.live and not any(map(is_number, self.cells(k)))]
        return parts if sum(map(self.is_text, parts)) > 1 else []

    def _is_text(self, column: int) -> bool:
        """Whether most filled cells of a column are names or prose."""
        filled = self.filled([column])
        texts = [cell for cell in filled if not (self.grid.is_value(cell) or is_failed_value(cell))]
        # "5 (great)" is an answer, and no name, if it stands among numbers or in another column too.
        points = {cell for cell in texts if scale_point(cell) is not None}
        others = (self._cells[k][1:] for k in range(self.width) if k != column)
        if points and (any(map(self.grid.is_value, filled)) or not all(map(points.isdisjoint, others))):
            texts = [cell for cell in texts if cell not in points]
        return 2 * len(texts) > len(filled)

    def _has_header(self) -> bool:
        top = {k: self._cells[k][0] for k in self.live}
        corner, *others = self.live
        if not self._body:
            return not any(map(is_number, top.values()))
        over_values = {k for k in self.live if top[k] and not self.is_text(k)}
        numbers = {k for k in over_values if self.grid.is_value(top[k])}
        words = sorted(over_values - numbers)
        if names_both(top[corner]):
            return True
        if names_rows(top[corner]) and top[corner] not in self.cells(corner):
            if words or not numbers or not self._may_be_buyer(corner, sorted(numbers)):
                return True
            raise self._doubt(f"{quoted(top[corner])} may be a heading or a buyer's name")
        if any(role(top[k]) in ("budget", "total", "value") for k in words):
            return True
        if words:
            recurs = any(top[k] and top[k] in self.cells(k) for k in self.live if k not in over_values)
            if len(words) > len(numbers) and not (recurs and len(words) == 1):
                return True
            raise self._doubt(f"it has {listed((top[k] for k in words), 3)} above numbers, but looks like data too")
        if not numbers:
            return True  # nothing but text, which is refused later with its place
        return self._numbers_are_headings(top[corner], corner, others)

    def _may_be_buyer(self, corner: int, numbers: list[int]) -> bool:
        """Whether a first row such as "Student,8,4" may hold a buyer's values, though it begins like a header."""
        name, top = self._cells[corner][0], [self._cells[k][0] for k in numbers]
        if not self.is_text(corner):
            return False
        if hints_at(name, "party"):
            return not (len(top) > 1 and counts_from(top) in (0, 1)) and not _is_scale(top, self.filled(numbers))
        return role(name) == "buyer" and not names_ids(name) and not (all(map(is_whole, top)) and _rises(top))

    def _numbers_are_headings(self, corner_cell: str, corner: int, others: list[int]) -> bool:
        """Whether a first row of numbers holds the ids of goods."""
        options = self.reading.options
        if options.layout == "long" or self.grid.delimiter == "::" or any(map(self.is_text, others)):
            return False
        named = self.is_text(corner) or options.name_column is True
        if not corner_cell and (named or counts_from(self.cells(corner)) == 0):
            return True
        if named and names_goods(corner_cell):
            return True
        if not named and self._has_ids_on_both_edges(corner, others):
            raise self._doubt("this row and the first column may hold the ids of goods and buyers, or values")
        valued = others if named or not corner_cell else self.live
        valued = [k for k in valued if not any(map(is_padded, self.cells(k)))]  # a column of ids
        top = [self._cells[k][0] for k in valued]
        below = self.filled(valued)
        if not top or not all(map(is_whole, top)) or len(set(top)) < len(top):
            return False
        if all(map(is_padded, top)) and not any(map(is_padded, below)):
            return True
        if counts_from(top) == 0 and not named:  # the header that pandas writes for unnamed columns
            beyond = largest(below) > len(top)
            if not corner_cell or (len(top) > 2 and beyond) or (len(top) > 1 and not any(map(is_whole, below))):
                self.reading.note(f"0, 1, ... taken for column numbers ({setting('header', 'false')} keeps them)")
                return True
            doubtful = beyond or len(top) > 2
        elif not corner_cell:
            first = self.cells(corner)
            doubtful = all(map(is_whole, first)) and len(set(first)) == len(first) and _rises(top) and len(top) > 1
        else:
            second = [self.cells(k)[0] for k in valued]
            doubtful = looks_like_ids(top, below, shortest_run=4) or (named and _is_scale(top, below))
            doubtful = doubtful and counts_from(second) != int(top[-1]) + 1
        if doubtful:
            raise self._doubt(f"{listed(top, 4)} may be the ids of goods or a buyer's values")
        return False

    def _has_ids_on_both_edges(self, corner: int, others: list[int]) -> bool:
        """Whether the first row and column stand out from the numbers that they frame, or list the same ids."""
        top, side, inside = [self._cells[k][0] for k in others], self.cells(corner), self.filled(others)
        if counts_from(top) == 0 or not all(map(_are_distinct_wholes, (top, side))):
            return False
        stand_out = [looks_like_ids(edge, inside, shortest_run=4) for edge in (top, side)]
        if self._cells[corner][0]:
            return all(stand_out) and min(map(int, top)) > largest(inside)
        return stand_out[0] or (set(top) == set(side) and len(inside) == len(top) * len(side))

    def _doubt(self, cause: str) -> InputError:
        return self.reading.question(cause, "header", f"row {self.grid.sample[0][0]}")


def counts_from(cells: Sequence[str]) -> int | None:
    """The first number, if `cells` count up in ones."""
    if not cells or not all(map(is_whole, cells)):
        return None
    return int(cells[0]) if all(int(b) - int(a) == 1 for a, b in pairwise(cells)) else None


def largest(cells: Sequence[str]) -> float:
    return max((float(n.point or n.comma or 0) for n in map(spelled, set(cells)) if n), default=0)


def looks_like_ids(line: Sequence[str], values: Sequence[str], shortest_run: int) -> bool:
    """Whether a row or column of distinct whole numbers is too unlike the table's `values` to be taken for values."""
    if not values or not _are_distinct_wholes(line):
        return False
    top, least = largest(values), min(map(int, line))
    if any(map(is_padded, line)):
        return True
    if counts_from(line) is not None:
        ranks = least <= 1 and top == int(line[-1]) and all(map(is_whole, values))  # each buyer ranks the goods
        if (len(line) >= shortest_run and not ranks) or (least >= 100 and least > top):
            return True
        if least <= 1 and len(line) > 2 and not any(map(is_whole, values)):
            return True
    if len(line) >= 3 * shortest_run and _rises(line):
        return True
    return len(values) > len(line) and least > 5 * top and least >= (100 if _rises(line) else 1000)


def _are_distinct_wholes(line: Sequence[str]) -> bool:
    return len(line) > 1 and all(map(is_whole, line)) and len(set(line)) == len(line)


def _is_scale(top: Sequence[str], below: Sequence[str]) -> bool:
    """Whether a first row rises like room numbers or sizes, in another range than the values `below`."""
    if len(top) < 2 or not below or not all(map(is_whole, top)) or not _rises(top):
        return False
    first, last = int(top[0]), int(top[-1])
    factor = 3 if len(top) > 2 else 10  # two numbers often rise by chance
    sizes = sorted(largest([cell]) for cell in below)
    if counts_from(top) is not None and sizes[len(sizes) // 2] > factor * last:
        return True
    if counts_from(top) in (0, 1):
        return len(top) > 2 and len(below) >= 8 * len(top) and sizes[-1] > last
    return len(top) > 2 and first > factor * sizes[-1] and last < 2 * first


def _rises(wholes: Sequence[str]) -> bool:
    return all(int(a) < int(b) for a, b in pairwise(wholes))


def _lacks_corner(rows: list[list[str]], grid: Grid) -> bool:
    """Whether the header has no cell above the names, as R and printed data frames have it."""
    header, *body = rows
    if grid.delimiter is None or not body or any(len(row) != len(header) + 1 or not row[-1] for row in body):
        return False
    names = [row[0] for row in body]
    if any(map(is_number, header)) or names_rows(header[0]):
        return False
    return not any(map(is_number, names)) or (len(names) > 1 and counts_from(names) in (0, 1))
