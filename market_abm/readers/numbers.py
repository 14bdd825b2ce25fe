"""Blocks of cells as arrays of numbers, with one decimal mark and one currency for the whole file."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Annotated

import numpy as np
from pydantic import FailFast, TypeAdapter

from market_abm import limits
from market_abm.errors import InputError, quoted
from market_abm.numeric import OUT_OF_RANGE, to_fraction
from market_abm.readers.cells import (
    FORMULA_ERROR,
    MISSING,
    ORDINAL,
    RATIO,
    Stored,
    is_number,
    number_in_answer,
    spelled,
    trimmed,
)
from market_abm.readers.options import NO_GUESS, setting
from market_abm.readers.reading import Reading

Place = Callable[[int], str]
"""Where the cell at a position in a block lies in the file."""

_UNDERFLOW = re.compile("[1-9]")  # in a cell that `float` reads as 0
_FLOATS: TypeAdapter[list[float]] = TypeAdapter(Annotated[list[float], FailFast()])
_MOST_WORDS = 100
_WORDS_BY_VALUE = ([*MISSING, "no", "false", "conflict"], ["maybe", "true", "low"], ["yes", "medium"], ["high"])
_LIKELY_VALUES = {word: value for value, words in enumerate(_WORDS_BY_VALUE) for word in words}


class NumberReader:
    """Reads cells as floats, with NaN for an empty one. A block that holds a ratio such as 1/3 is an object array."""

    def __init__(self, reading: Reading, delimiter: str | None = None) -> None:
        self.reading, self.delimiter = reading, delimiter
        self.mark: str = reading.options.decimal
        self.words = {trimmed(word).casefold(): _simplest(to_fraction(n)) for word, n in reading.options.words.items()}
        self.currency = ""

    def read(self, cells: list[str], place: Place, hint: Place | None = None) -> np.ndarray:
        """The numbers in `cells`. `hint` gives the cure for a cell that is no number."""
        joined = "".join(cells)
        if self.mark == "auto" and ("." in joined or "," in joined):
            self._settle_mark(cells, place)
        numbers = self._read_plain(cells, joined)
        if numbers is None:
            numbers = self._read_each(cells, place, hint or (lambda k: self.cure(cells[k], self.unknown(cells))))
        check_values(numbers, place, self.reading)
        return numbers

    def unknown(self, cells: Iterable[str]) -> list[str]:
        """The distinct cells that are neither numbers nor words with a value."""
        distinct = map(trimmed, dict.fromkeys(cells))
        return [cell for cell in distinct if cell and cell.casefold() not in self.words and not is_number(cell)]

    def cure(self, cell: str, unknown: list[str]) -> str:
        """What to do about a `cell` that is no number, among other `unknown` ones."""
        if self.reading.is_list:  # which has no empty cells, and takes no option for words
            return "Use a number alone."
        if FORMULA_ERROR.fullmatch(trimmed(cell)):
            return "It is a spreadsheet's error. Correct the cell there, or leave it empty for 0."
        if _is_word(trimmed(cell)) and (hint := self.naming(unknown)):
            return f"Use a number, leave the cell empty for 0, or use {hint} with your own number for each word."
        return "Use a number alone, or leave the cell empty for 0."

    def naming(self, unknown: list[str]) -> str:
        """The option that gives a likely value to each word among `unknown` and keeps those given, or nothing."""
        new = {word.casefold(): word for word in unknown if _is_word(word)}.values()
        if not 0 < len(new) <= _MOST_WORDS:
            return ""
        values = self.reading.options.words | _likely_values(list(new))
        pairs = (f"{_toml_key(word)} = {json.dumps(value)}" for word, value in values.items())
        option = setting("words", "{" + ", ".join(pairs) + "}")
        if any(map(ORDINAL.fullmatch, new)) and self.reading.options.ranks is None and not self.reading.wanted:
            return f"{option} {setting('ranks', 'true')}"  # or else a first choice would be worth least
        return option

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
            numbers = _floats([cell or "nan" for cell in cells] if empty else cells)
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
                    problem = str(fault) or f"is not a number. {hint(position)}"
                    raise self.reading.error(f"{quoted(cell)} {problem}", place(position)) from None
            numbers.append(known[key])
        return np.array(numbers, dtype=object if Fraction in map(type, known.values()) else float)

    def _number(self, cell: str) -> float | Fraction:
        if cell.casefold() in self.words:
            self.reading.note("words read as numbers", routine=True)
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
            raise _NoNumber
        with_comma = self.mark == "comma" and not isinstance(cell, Stored)
        literal = number.comma if with_comma else number.point
        if literal is None:
            raise _NoNumber(
                f"is not a number with a decimal {self.mark}. Write all numbers with the same decimal mark, or use "
                f"{setting('decimal', 'point' if with_comma else 'comma')} if this cell has the right one."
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
    """The rest of a sentence that begins with the cell, if there is more to say than that it is no number."""


def _floats(cells: list[str]) -> np.ndarray:
    """What `float` makes of each cell. Pydantic rounds alike in a third of the time, but knows fewer spellings."""
    try:
        return np.fromiter(_FLOATS.validate_python(cells), float, len(cells))
    except ValueError:
        return np.fromiter(map(float, cells), float, len(cells))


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


def _is_word(cell: str) -> bool:
    """Whether `cell` may stand for a value, whereas "8 pts" is a number gone wrong."""
    return number_in_answer(cell) is not None or not (any(map(str.isdigit, cell)) or FORMULA_ERROR.fullmatch(cell))


def _likely_values(words: list[str]) -> dict[str, int | str]:
    """Beside answers that carry their numbers, one that has none, such as "Not seen", is off the scale and worth 0."""
    points = {word: point for word in words if (point := number_in_answer(word)) is not None}
    unknown = 0 if points else NO_GUESS
    return {word: points.get(word, _LIKELY_VALUES.get(word.lower(), unknown)) for word in words}


def _toml_key(word: str) -> str:
    """`word` as a key in TOML, with no character left in it that a shell or the lab would act on."""
    if re.fullmatch(r"[A-Za-z]+", word):
        return word
    escaped = (c if c.isprintable() and c not in "\"'\\$`;!%&|<>^" else f"\\U{ord(c):08x}" for c in word)
    return '"' + "".join(escaped).replace("\\U0000", "\\u") + '"'
