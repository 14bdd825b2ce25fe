"""Matrices in text that begin with their size: Matrix Market files, and plain rows under a line such as "3 4".

SciPy's reader allocates what the size line claims, and reads "1,5" as 1, so the lines are checked here instead.
"""

from __future__ import annotations

import contextlib
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from market_abm.errors import quoted
from market_abm.readers.cells import is_whole
from market_abm.readers.draft import Draft, Entries
from market_abm.readers.formats.delimited import lines_of
from market_abm.readers.numbers import NumberReader, finite
from market_abm.readers.reading import Reading

_FLOAT = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_SIZE_LINE = re.compile(r"\s*([0-9]{1,7})[ \t]+([0-9]{1,7})[ \t]*\n\s*\n")
_KINDS = (("matrix",), ("coordinate", "array"), ("real", "double", "integer", "pattern"), ("general", "symmetric"))


def read_matrix_market(text: str, reading: Reading) -> Draft:
    banner = text[:200].lstrip().partition("\n")[0].lower().split()[1:]
    if len(banner) != 4 or any(word not in known for word, known in zip(banner, _KINDS, strict=True)):
        raise reading.error(
            f"a Matrix Market file of the kind {quoted(' '.join(banner))} cannot be read. Use a real, integer or "
            "pattern matrix that is general or symmetric."
        )
    sparse, symmetric = banner[1] == "coordinate", banner[3] == "symmetric"
    reading.check_size(values=text.count("\n") // 2)
    number, words = next(_data_lines(text, reading), (1, []))
    if len(words) != 2 + sparse or not all(map(is_whole, words)) or (symmetric and int(words[0]) != int(words[1])):
        raise reading.error("expected the numbers of rows, columns and entries. Correct this line.", f"line {number}")
    n, m = int(words[0]), int(words[1])
    count = int(words[2]) if sparse else n * (n + 1) // 2 if symmetric else n * m
    reading.check_size(n, m, count if sparse else n * m)
    if not count:
        raise reading.empty()
    table = _entries(text, number, count, (2 if banner[2] == "pattern" else 3) if sparse else 1, reading)

    def place(entry: int) -> str:
        return f"line {next(islice(_data_lines(text, reading), entry + 1, None))[0]}"

    values = np.ones(count) if table.shape[1] == 2 else finite(table[:, -1].copy(), place, reading)
    if not sparse:
        matrix = np.empty((n, m))
        if symmetric:  # the lower triangle is listed, column by column
            columns, rows = np.triu_indices(n)
            matrix[rows, columns] = matrix[columns, rows] = values
        else:
            matrix[:] = values.reshape((n, m), order="F")
        return Draft.of_matrix("Matrix Market array", matrix, n, m)
    indices = table[:, :2]
    for entry in np.flatnonzero(~((indices >= 1) & (indices <= (n, m)) & (indices == np.floor(indices))).all(axis=1)):
        raise reading.error(f"the entry lies outside the {n:,} x {m:,} matrix. Count from 1.", place(int(entry)))
    rows, columns = indices.T.astype(np.int32) - 1
    entries = Entries(rows, columns, values)
    if symmetric:
        mirror = Entries(columns, rows, values).where(rows != columns)
        entries = Entries(*map(np.concatenate, zip(entries, mirror, strict=True)))
    return Draft.of_matrix("Matrix Market file", entries, n, m)


def read_sized_matrix(text: str, reading: Reading) -> Draft | None:
    """The matrix, if `text` is a size line, that many values and a line of supplies, with empty lines between them."""
    size = _SIZE_LINE.match(text)
    if not size or reading.options.skip_rows:
        return None
    n, m = int(size[1]), int(size[2])
    body, *supplies = re.split(r"\n\s*\n", text[size.end() :].strip(), maxsplit=1)
    lines = [*body.split("\n", n), *supplies]
    # With two goods, the size line and the supplies may as well be buyers in a file that is spaced out.
    if len(lines) != n + len(supplies) or (m == 2 and (n == 1 or not supplies)):
        return None
    reading.check_size(n, m, n * m)
    rows = [line.split(maxsplit=m) for line in lines]
    if any(len(row) != m or not all(map(_FLOAT.fullmatch, row)) for row in rows):
        return None
    cells = [cell for row in rows[:n] for cell in row]
    values = NumberReader(reading, ",").read(cells, lambda k: f"row {k // m + 1} of the matrix, column {k % m + 1}")
    reading.note("first line taken for the size" + ", and the last for supplies" * len(supplies))
    draft = Draft.of_matrix("matrix", values.reshape(n, m), n, m)
    return replace(draft, beside={"supplies": rows[n]} if supplies else {})


def _data_lines(text: str, reading: Reading) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(lines_of(text, reading), start=1):
        if words := line.partition("%")[0].split():
            yield number, words


def _entries(text: str, skipped: int, count: int, width: int, reading: Reading) -> np.ndarray:
    # Whatever NumPy refuses or warns of is found again below, with its line.
    with contextlib.suppress(ValueError), warnings.catch_warnings(action="ignore"):
        table = np.loadtxt(islice(lines_of(text, reading), skipped, None), comments="%", ndmin=2)
        if table.shape == (count, width):
            return table
    found = 0
    for number, words in islice(_data_lines(text, reading), 1, None):
        found += 1
        if len(words) != width or not all(map(_FLOAT.fullmatch, words)):
            expected = ("a value", "a row and a column", "a row, a column and a value")[width - 1]
            raise reading.error(f"{quoted(' '.join(words))} is not {expected}. Correct it.", f"line {number}")
    raise reading.error(f"it announces {count:,} entries and has {found:,}. Save it again.", f"line {skipped}")
