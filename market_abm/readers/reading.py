"""One reading of one file: its name, options and limits, and what to tell the user."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from market_abm import limits
from market_abm.errors import WARNING, InputError, counted, listed, quoted
from market_abm.readers.options import ReadOptions, columns_setting, setting

_MOST_RUNS = 20
_ANSWERS = {
    "layout": {"long": "if each row is a buyer, a good and a value", "wide": "if each row is a buyer's values"},
    "header": {"true": "if this row holds headings", "false": "if it holds values"},
    "name_column": {"true": "if they name the rows", "false": "if they are values"},
    "goods_in_rows": {"true": "if they are", "false": "if each row is a buyer"},
    "totals": {"drop": "to leave it out", "keep": "to read it as values"},
    "negatives": {"zero": "to read negative values as 0", "shift": "to raise all values until the lowest is 0"},
}


@dataclass
class Reading:
    """Made anew for each file, since it gathers the remarks on that file.

    Attributes:
        wanted: What the file holds if not valuations: "endowment", "budget", "supply" or "label".
        is_exchange: The market is an exchange economy, which has endowments and no budgets or supplies.
        taken_sheet: The sheet of this workbook that holds the valuations, if this is a second table in it.
        path: Where the file is, unless it was pasted or uploaded.
        most_rows: How many rows of a sheet are worth reading.
    """

    name: str
    options: ReadOptions = field(default_factory=ReadOptions)
    max_values: int = limits.MAX_VALUES
    max_unpacked: int = limits.MAX_UNPACKED_BYTES
    wanted: str = ""
    is_exchange: bool = False
    path: str = ""
    most_rows: int | None = None
    taken_sheet: str | int | None = None
    notes: dict[str, bool] = field(default_factory=dict)  # each remark, and whether it is routine
    warnings: list[str] = field(default_factory=list)
    ignored: set[int] = field(default_factory=set)  # the positions from 1 of the columns that `ignore_columns` names

    @property
    def is_list(self) -> bool:
        """Whether the file has one cell for each buyer or good. Such a second file takes no options of its own."""
        return self.wanted in ("budget", "supply", "label")

    def note(self, remark: str, *, routine: bool = False) -> None:
        """Add a remark to the notice. It is `routine` if the file or the options plainly say as much."""
        self.notes[remark] = routine

    def warn(self, doubt: str) -> None:
        """Add a notice of its own, on something that may make the answer wrong."""
        self.warnings.append(f"{WARNING}{self.name}, {doubt}")

    def ignoring(self, positions: Iterable[int]) -> str:
        """The option that leaves out these columns, together with those that the user has left out already."""
        return columns_setting("ignore_columns", sorted({*self.ignored, *positions}))

    def note_ignored(self, noun: str, names: Sequence[str]) -> None:
        if names:
            self.note(f"{noun}{'s' * (len(names) > 1)} {listed(names)} ignored")

    def note_skipped(self, noun: str, rows: Sequence[tuple[int, Sequence[str]]], most: int = 5) -> None:
        """Name the rows that are left out: the first few by their text, and the rest by their numbers."""
        if not rows:
            return
        named = ", ".join(quoted(" ".join(filter(None, cells)), 40) for _, cells in rows[:most])
        if rest := [number for number, _ in rows[most:]]:
            named += f" and row{'s' * (len(rest) > 1)} {_in_runs(rest)}"
        self.note(f"{counted(len(rows), noun)} skipped ({named})")

    def error(self, problem: str, place: str = "") -> InputError:
        return InputError(f"{self.name}{', ' if place else ''}{place}: {problem}")

    def question(self, doubt: str, option: str, place: str = "", otherwise: str = "") -> InputError:
        """The error for a file that can be read in two ways, between which `option` decides."""
        answers = (f"{setting(option, value)} {when}" for value, when in _ANSWERS[option].items())
        return self.error(f"{doubt}. Use {', or '.join(answers)}. {otherwise}".rstrip(), place)

    def empty(self) -> InputError:
        return self.error("there are no values in it. Give a row for each buyer and a column for each good.")

    def check_size(self, rows: int = 0, columns: int = 0, values: int = 0) -> None:
        """Refuse a table, as it lies in the file, that is past the limits, before memory is spent on it."""
        buyers, goods = (columns, rows) if self.options.goods_in_rows else (rows, columns)
        for count, most, what in (
            (buyers, min(limits.MAX_BUYERS, self.max_values), "buyers"),
            (goods, min(limits.MAX_GOODS, self.max_values), "goods"),
            (values, self.max_values, "values"),
        ):
            if count > most:
                raise self.error(f"the table has more {what} than the limit of {most:,}. Use a smaller market.")

    def check_cells(self, cells: int) -> None:
        """Like `check_size`, with room for the names and extra columns beside each value."""
        self.check_size(values=cells // limits.MAX_CELLS_PER_VALUE)


def _in_runs(numbers: list[int]) -> str:
    """For example "4 to 9, 12"."""
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) != 1)[:_MOST_RUNS] + 1)
    shown = ", ".join(str(run[0]) if len(run) == 1 else f"{run[0]} to {run[-1]}" for run in runs[:_MOST_RUNS])
    return shown if len(runs) <= _MOST_RUNS else f"{shown} and {len(runs[-1]):,} more"
