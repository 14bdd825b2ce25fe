"""One reading of one file: its name, options and limits, and what to tell the user afterwards."""

from __future__ import annotations

from dataclasses import dataclass, field

from market_abm import limits
from market_abm.errors import InputError
from market_abm.readers.options import ReadOptions


@dataclass
class Reading:
    name: str
    options: ReadOptions
    max_values: int = limits.MAX_VALUES
    max_unpacked: int = limits.MAX_UNPACKED_BYTES
    notes: list[str] = field(default_factory=list)
    wanted: str = ""  # what a second file is read for: "budget", "supply" or "label"

    def note(self, remark: str) -> None:
        """Add a remark to the notice, once."""
        if remark not in self.notes:
            self.notes.append(remark)

    def error(self, problem: str, place: str = "") -> InputError:
        return InputError(f"{self.name}{', ' if place else ''}{place}: {problem}")

    def check_size(self, buyers: int = 0, goods: int = 0, values: int = 0) -> None:
        """Refuse a table that is past the limits, before memory is spent on it."""
        for count, most, what in (
            (buyers, min(limits.MAX_BUYERS, self.max_values), "buyers"),
            (goods, min(limits.MAX_GOODS, self.max_values), "goods"),
            (values, self.max_values, "values"),
        ):
            if count > most:
                raise self.error(f"the table has more {what} than the limit of {most:,}. Use a smaller market.")

    def check_shape(self, rows: int, columns: int, values: int) -> None:
        """`check_size` for a table as it lies in the file."""
        buyers, goods = (columns, rows) if self.options.goods_in_rows else (rows, columns)
        self.check_size(buyers, goods, values)

    def check_cells(self, cells: int) -> None:
        """Like `check_size`, with room for the names and extra columns beside each value."""
        self.check_size(values=cells // limits.MAX_CELLS_PER_VALUE)

    def empty(self) -> InputError:
        return self.error("there are no values in it. Give a row for each buyer and a column for each good.")
