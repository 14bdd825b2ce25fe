"""Blocks of cells as arrays of numbers, with one decimal mark and one currency for the whole file."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from market_abm import limits
from market_abm.errors import InputError, quoted
from market_abm.numeric import OUT_OF_RANGE, to_fraction
from market_abm.readers.cells import FORMULA_ERROR, MISSING, RATIO, Stored, is_number, spelled, trimmed
from market_abm.readers.options import setting
from market_abm.readers.reading import Reading

Place = Callable[[int], str]
"""Where the cell at a position in a block lies in the file."""

_UNDERFLOW = re.compile("[1-9]")  # in a cell that `float` reads as 0


class NumberReader:
    """Reads cells as floats, with NaN for an empty one. A block that holds a ratio such as 1/3 is an object array."""

    def __init__(self, reading: Reading, delimiter: str | None = None) -> None:
        self.reading, self.delimiter = reading, delimiter
        self.mark: str = reading.options.decimal
        self.words = {trimmed(word).casefold(): _simplest(to_fraction(n)) for word, n in reading.options.words.items()}
        self.currency = ""

    def read(self, cells: list[str], place: Place, hint: Place = lambda _: "") -> np.ndarray:
        """The numbers in `cells`. `hint` gives a further cure for a cell that is no number."""
        joined = "".join(cells)
        if self.mark == "auto" and ("." in joined or "," in joined):
            self._settle_mark(cells, place)
        numbers = self._read_plain(cells, joined)
        if numbers is None:
            numbers = self._read_each(cells, place, hint)
        check_values(numbers, place, self.reading)
        return numbers

    def _settle_mark(self, cells: list[str], place: Place) -> None:
        """Take the decimal mark from the first number that can be read in only one way."""
        doubtful, plain = [], False
        for position, cell in enumerate(cells):
            number = None if isinstance(cell, Stored) else spelled(cell)
            if number is None:
                continue
            if number.point is None or number.comma is None:
                self.mark = "point" if number.point else "comma"
                return
            plain = plain or number.point == number.comma
            if number.point != number.comma:
                doubtful.append((position, number))
        if not doubtful:
            return
        # Where commas separate cells they are not the decimal mark, and nor are they if every cell is like 1.250.
        fixed_point = not plain and self.delimiter != ";" and not any("," in cells[k] for k, _ in doubtful)
        if self.delimiter != "," and not fixed_point:
            position, number = doubtful[0]
            raise self.reading.error(
                f"{quoted(cells[position])} is ambiguous, and no other number shows the decimal mark. Use "
                f"{setting('decimal', 'point')} if it means {number.point}, or {setting('decimal', 'comma')} if it "
                f"means {number.comma}.",
                place(position),
            )
        self.mark = "point"

    def _read_plain(self, cells: list[str], joined: str) -> np.ndarray | None:
        """The fast way, for a block with nothing but bare numbers and empty cells."""
        if "_" in joined or any(map(is_number, self.words)):
            return None
        if self.mark == "comma":
            if "." in joined:
                return None
            cells = [cell.replace(",", ".") for cell in cells]
        empty = cells.count("")
        try:
            numbers = np.fromiter(map(float, [c or "nan" for c in cells] if empty else cells), float, len(cells))
        except ValueError:
            return None
        if any(_UNDERFLOW.search(cell) for cell in {cells[k] for k in np.flatnonzero(numbers == 0).tolist()}):
            return None
        if self.mark == "comma" and "," in joined:
            self.reading.note("decimal commas")
        return numbers if np.count_nonzero(~np.isfinite(numbers)) == empty else None

    def _read_each(self, cells: list[str], place: Place, hint: Place) -> np.ndarray:
        known: dict[tuple[type, str], float | Fraction] = {}
        numbers = []
        for position, cell in enumerate(cells):
            key = (type(cell), cell)
            if key not in known:
                try:
                    known[key] = self._number(trimmed(cell))
                except _NoNumber as fault:
                    raise self.reading.error(f"{quoted(cell)} {fault}{hint(position)}", place(position)) from None
            numbers.append(known[key])
        return np.array(numbers, dtype=object if Fraction in map(type, known.values()) else float)

    def _number(self, cell: str) -> float | Fraction:
        if cell.casefold() in self.words:
            self.reading.note("words read as numbers")
            return self.words[cell.casefold()]
        if not cell:
            return math.nan
        if RATIO.fullmatch(cell):
            try:
                return _simplest(to_fraction(cell))
            except InputError:
                raise _NoNumber("is not a usable ratio. Write it like 1/3.") from None
        number = spelled(cell)
        if number is None:
            raise _NoNumber(_no_number(cell))
        with_comma = self.mark == "comma" and not isinstance(cell, Stored)
        literal = number.comma if with_comma else number.point
        if literal is None:
            raise _NoNumber(
                f"is not a number with a decimal {self.mark}. Write all numbers with the same decimal mark, or name it "
                f"with {setting('decimal', 'point' if with_comma else 'comma')}."
            )
        if number.currency:
            self.currency = self.currency or number.currency
            if number.currency != self.currency:
                raise _NoNumber(f"is not in {self.currency}, as earlier values are. Convert all to one currency.")
            self.reading.note(f"currency sign {self.currency} dropped")
        if "," in cell:
            self.reading.note("decimal commas" if with_comma else "commas read as thousands separators")
        if with_comma and "." in cell:
            self.reading.note("points read as thousands separators")
        if number.percent:
            self.reading.note("percentages read as hundredths")
            return _as_float(Fraction(literal) / 100)
        return float(literal) or _as_float(Fraction(literal))


class _NoNumber(Exception):
    """The rest of a sentence that begins with the cell."""


def check_values(numbers: np.ndarray, place: Place, reading: Reading) -> None:
    """Refuse numbers of unworkable size, and negative ones unless an option handles them. NaN is an empty cell."""
    floats = numbers.astype(float, copy=False).ravel()
    size = np.abs(floats)
    for position in np.flatnonzero((size > limits.LARGEST_NUMBER) | ((size > 0) & (size < limits.SMALLEST_NUMBER)))[:1]:
        raise reading.error(OUT_OF_RANGE, place(position))
    for position in np.flatnonzero(floats < 0)[:1] if reading.options.negatives == "error" else ():
        raise reading.question(f"{floats[position]:g} is negative", "negatives", place(position))


def finite(numbers: np.ndarray, place: Place, reading: Reading) -> np.ndarray:
    """`numbers`, after the checks for a format that has no empty cells."""
    for k in np.flatnonzero(~np.isfinite(numbers))[:1]:
        raise reading.error(f"{numbers.flat[k]} is not a finite number. Replace it, with 0 for no value.", place(k))
    check_values(numbers, place, reading)
    return numbers


def _as_float(number: Fraction) -> float:
    """The nearest float, except that a number too small or large for one stays out of range, to be refused."""
    if number and not Fraction(1, 10**300) < abs(number) < 10**300:
        return math.inf
    return float(number)


def _simplest(number: Fraction) -> float | Fraction:
    """A float if one spells `number` exactly."""
    nearest = _as_float(number)
    return number if math.isfinite(nearest) and to_fraction(nearest) != number else nearest


def _no_number(cell: str) -> str:
    if FORMULA_ERROR.fullmatch(cell):
        return "is not a number, but a spreadsheet's error. Correct the cell there, or leave it empty for 0."
    if any(map(str.isdigit, cell)):
        return "is not a number. Use a number alone, or leave the cell empty for 0."
    word = cell.lower() if cell.isascii() and cell.isalpha() and len(cell) < 20 else quoted(cell, 30)
    meaning = 0 if cell.lower() in MISSING or word in ("no", "false") else 1
    example = setting("words", f"'{{{word} = {meaning}}}'")
    return f"is not a number. Use a number, leave the cell empty for 0, or give each word a value, as in {example}."
