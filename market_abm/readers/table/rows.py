"""The rows of a text file or sheet, less the titles, comments, notes and empty rows around the table."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain
from typing import NamedTuple, cast

import numpy as np

from market_abm.errors import counted, quoted
from market_abm.market.headings import role
from market_abm.readers.cells import MISSING, is_number, trimmed
from market_abm.readers.draft import Batch, Row, Rows
from market_abm.readers.options import setting
from market_abm.readers.reading import Reading
from market_abm.readers.table.surveys import survey_header

_SAMPLE_CELLS = 20_000
_BLOCK_CELLS = 50_000
_MOST_TITLES = 50
_BLANK_OR_RULE = re.compile(r"(?::?[-=]{3,}:?)?")
_NOTE_LABEL = re.compile(
    r".+:|year|date|term|semester|source|notes?|version|(?:last )?updated|created|author|currency|n|sample size|"
    r"responses|jahr|datum|stand|quelle",
    re.IGNORECASE,
)


class Block(NamedTuple):
    """Some rows of the table: their numbers in the file, and their cells as an object array."""

    numbers: list[int]
    cells: np.ndarray


class Grid:
    """A table read once, from top to bottom. Its layout is judged from `sample`, the first rows."""

    def __init__(self, source: Rows, reading: Reading) -> None:
        if source.headed:
            fixed = {"header": True, "comments": False, "skip_rows": 0}
            reading = replace(reading, options=reading.options.model_copy(update=fixed))
        self.reading, self.delimiter, self.delimiters = reading, source.delimiter, source.delimiters
        self.words = {trimmed(word).casefold() for word in reading.options.words}
        self.sample: list[Row] = []
        self._comments: list[Row] = []
        self._top_comment: Row | None = None
        self._takes_whole: Callable[[Batch], bool] = lambda _: False
        self._rest = self._content(source.rows)
        cells = 0
        for number, row in cast("Iterator[Row]", self._rest):
            self.sample.append((number, [trimmed(cell) for cell in row]))
            cells += len(row)
            if cells > _SAMPLE_CELLS and len(self.sample) > 8:
                break
        if not self.sample:
            raise reading.empty()
        self.survey = None if reading.options.header is False else survey_header(self.sample)
        self.is_fixed = source.headed or self.survey is not None  # where the table starts is not in doubt
        if self.survey:
            rows = self.survey.rows
            self.sample[: rows.stop] = [(self.sample[rows.start][0], self.survey.headings)]
            reading.note(f"a survey's export, with {counted(rows.stop, 'row')} above the answers")
        elif reading.options.skip_rows is None and (titles := self._count_titles()):
            reading.note_skipped("title line", self.sample[:titles])
            del self.sample[:titles]
        else:
            self._restore_header()

    def is_value(self, cell: str) -> bool:
        """Whether `cell` is a number, a word that stands for one, or a mark for a missing one."""
        return is_number(cell) or cell.casefold() in self.words or cell.lower() in MISSING

    def blocks(self, width: int, header: Row | None) -> Iterator[Block]:
        """The rows under `header`, each with `width` cells."""
        rows = chain(self.sample[1:] if header else self.sample, self._rest)
        repeated = header[1] if header and not any(map(is_number, header[1])) else None
        numbers: list[int] = []
        cells: list[str] = []
        notes: list[Row] = []  # lines of prose, which are notes if no data follows
        headers: list[Row] = []
        previous = self.sample[0][0]
        spaced = False
        stray: Row | None = None

        def is_regular(batch: Batch) -> bool:
            """Whether none of the rows can be ragged, empty, a note or the header again."""
            last = list(map(str.strip, batch.cells[width - 1 :: width]))
            alike = batch.width == width and not notes and not (repeated and repeated[-1] in last)
            return alike and all(last)

        self._takes_whole = is_regular
        for item in rows:
            if isinstance(item, Batch):
                previous = item.first + len(item.cells) // width - 1
                yield _block([*numbers, *range(item.first, previous + 1)], cells + item.cells)
                numbers, cells = [], []
                continue
            number, row = item
            if repeated and row[0].strip() == repeated[0] and list(map(trimmed, row)) == repeated:
                headers.append(item)
                continue
            partial, apart = len(row) != width or not row[-1].strip(), bool(notes) or number > previous + 1
            if partial or apart:
                # An empty row sets nothing apart in a table that is full of them.
                below = apart and not spaced and previous > self.sample[0][0] and width > 1
                labelled = below and (partial or width == 2) and _NOTE_LABEL.fullmatch(trimmed(row[0]))
                if labelled or (width > 1 and _is_prose(row, apart=apart, short=len(row) < width)):
                    notes.append((number, row))
                    continue
                if below and partial and not role(row[0]):
                    stray = number, row
                spaced = spaced or (apart and previous > self.sample[0][0])
                for held_number, held in notes:
                    numbers.append(held_number)
                    cells += self._fitted(held_number, held, width)
                notes.clear()
                row = self._fitted(number, row, width)
            previous = number
            numbers.append(number)
            cells += row
            if len(cells) >= _BLOCK_CELLS:
                yield _block(numbers, cells)
                numbers, cells = [], []
        if numbers:
            yield _block(numbers, cells)
        if stray and stray[0] == previous:
            self.reading.warn(f"row {previous} ({quoted(stray[1][0], 30)}) was read as data, though it stands apart.")
        self.reading.note_skipped("repeated header", headers, most=1)
        self.reading.note_skipped("closing note", notes)
        self.reading.note_skipped("comment line", self._comments)

    def _content(self, rows: Iterator[Row | Batch]) -> Iterator[Row | Batch]:
        for row in rows:
            if isinstance(row, Batch):
                yield from [row] if self._takes_whole(row) else self._content(row.rows())
                continue
            cells = row[1]
            first = cells[0].strip() if cells else ""
            if (not first or first[0] in "-=:") and all(_BLANK_OR_RULE.fullmatch(trimmed(cell)) for cell in cells):
                continue
            if first[:1] == "%" and self.delimiter == " " and not self.sample:  # a comment, as MATLAB has them
                self._comments.append(row)
            elif first[:1] == "#" and self._is_comment(cells):
                self._comments.append(row)
                self._top_comment = self._top_comment if self.sample else row
            else:
                yield row

    def _is_comment(self, cells: list[str]) -> bool:
        if self.reading.options.comments is not None:
            return self.reading.options.comments
        first = cells[0].strip()
        if first.startswith(("# ", "##")) or (first == "#" and self.delimiter == " "):
            return True
        if first == "#" and _filled(cells) > 1 and not self.sample:
            return False  # the heading of a column of row numbers
        if not any(self.is_value(trimmed(cell)) for cell in cells[1:]):
            return True
        self.reading.note(f"rows that begin with # read as data ({setting('comments', 'true')} skips them)")
        return False

    def _restore_header(self) -> None:
        """Take back a comment that is really the header, as `numpy.savetxt` writes it."""
        options, first = self.reading.options, self.sample[0][1]
        if self._top_comment is None or options.comments or options.header is False:
            return
        number, cells = self._top_comment[0], [trimmed(cell) for cell in self._top_comment[1]]
        if not all(cell.startswith("#") for cell in cells) or len(cells) == 1:
            cells[0] = cells[0].lstrip("# ")
        if self.delimiter == " " and not cells[0]:
            del cells[0]
        headless = any(map(is_number, first)) and not role(first[0])
        if not headless or len(cells) != len(first) or _filled(cells) < len(cells) - 1 or any(map(is_number, cells)):
            return
        single_words = len(cells) > 1 and self.delimiter != " " and not any(" " in cell for cell in cells)
        if options.header or single_words or any(role(cell) in ("buyer", "name", "budget") for cell in cells):
            self.sample.insert(0, (number, cells))
            self._comments.remove(self._top_comment)

    def _count_titles(self) -> int:
        """How many rows at the top are no part of the table."""
        rows = [cells for _, cells in self.sample[: 2 * _MOST_TITLES]]
        has_values = [any(map(self.is_value, row)) for row in rows]
        widths = Counter(_filled(row) for row, values in zip(rows, has_values, strict=True) if values)
        width = max(widths, default=max(map(_filled, rows)), key=lambda filled: (widths[filled], filled))
        for k in range(min(len(rows) - 1, _MOST_TITLES)):
            if not has_values[k] and has_values[k + 1] and _filled(rows[k]) >= max(2, width - 1):
                if all(self._is_above(row, rows[k]) for row in rows[:k]):
                    return k
                break
        count = 0
        while count < len(rows) - 1 and max(map(len, rows[count + 1 :])) > 1 and _filled(rows[count]) == 1:
            corner_header = not rows[count][0] and width <= 2 and has_values[count + 1]
            if has_values[count] or corner_header or max(map(_filled, rows[count + 1 :])) == 1:
                break
            count += 1
        return count

    def _is_above(self, row: list[str], header: list[str]) -> bool:
        """Whether `row` is a title or a line such as "Year, 2024", judged against the header under it."""
        other_length = self.delimiter is not None and len(row) != len(header)
        return not is_number(row[0]) and (other_length or _filled(row[1:]) < _filled(header[1:]))

    def _fitted(self, number: int, row: list[str], width: int) -> list[str]:
        """`row` with `width` cells, if it differs only by empty ones that it may leave out or add."""
        may_be_short = self.delimiter is None or role(row[0]) in ("budget", "supply", "total")
        if not any(map(trimmed, row[width:])) and (len(row) >= width or may_be_short):
            return row[:width] + [""] * (width - len(row))
        cure = "Give every row the same number of cells, with an empty one for 0."
        if self.delimiter == " ":
            cure = "Give every row the same number of cells, and put names with spaces in quotes."
        elif self.delimiter and len(row) > width:
            cure += f" Put a cell that holds {quoted(self.delimiter)} in quotes."
        if number <= self.sample[min(2, len(self.sample) - 1)][0] and not self.reading.is_list:
            cure += f" Use {setting('skip_rows', str(number - 1))} if the table starts here."
        problem = f"it has {counted(len(row), 'cell')}, and row {self.sample[0][0]} has {width:,}."
        raise self.reading.error(f"{problem} {cure}", f"row {number}")


def _block(numbers: list[int], cells: list[str]) -> Block:
    return Block(numbers, np.fromiter(cells, object, len(cells)).reshape(len(numbers), -1))


def _filled(cells: list[str]) -> int:
    return len(cells) - cells.count("")


def _is_prose(row: list[str], *, apart: bool, short: bool) -> bool:
    """Whether `row` is a line of text alone that is set apart from the table or reads as a sentence."""
    text = trimmed(row[0])
    if not text or any(map(trimmed, row[1:])) or all(map(is_number, text.split())):
        return False
    return ": " in text or (apart and (short or " " in text)) or (short and text.count(" ") > 1)
