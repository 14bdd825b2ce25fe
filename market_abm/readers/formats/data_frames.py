"""Rows of cells from a pandas DataFrame, and from the files that hold one: Stata and Parquet."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable, Iterator
from numbers import Number
from typing import Any

from market_abm import pasting
from market_abm.errors import InputError
from market_abm.market.headings import role
from market_abm.readers.cells import Stored, told_apart
from market_abm.readers.draft import Row, Rows
from market_abm.readers.formats.text import check_bytes
from market_abm.readers.reading import Reading

_CELLS_AT_ONCE = 200_000


def read_frame(frame: Any, reading: Reading) -> Rows:
    """The columns of `frame`, after its index unless that only numbers the rows."""
    reading.check_cells(frame.size)
    index = frame.index.to_frame()
    header = ["" if name is None else str(name) for name in frame.index.names]
    if header == [""] and type(frame.index).__name__ == "RangeIndex":
        index, header = index[[]], []

    def rows() -> Iterator[Row]:
        yield 0, [*header, *map(str, frame.columns)]
        step = _CELLS_AT_ONCE // (frame.shape[1] + 1) + 1
        for start in range(0, len(frame), step):
            columns = (column for part in (index, frame) for _, column in part.iloc[start : start + step].items())
            yield from enumerate(map(list, zip(*map(_cells, columns), strict=True)), start + 1)

    return Rows(rows(), headed=True)


def read_frame_file(load: Callable[[bytes, Reading], Any], data: bytes, reading: Reading) -> Rows:
    try:
        with warnings.catch_warnings(action="ignore"):  # about old encodings and dates, which do not bear on values
            frame = load(data, reading)
    except (InputError, MemoryError):
        raise
    except Exception:  # the libraries have no one error for a damaged file
        raise reading.error("the file is damaged or cut short. Save it again, or as CSV.") from None
    return read_frame(frame, reading)


def load_stata(data: bytes, reading: Reading) -> Any:
    """A variable with value labels gives its labels if it names buyers or goods, and otherwise its numbers."""
    import pandas as pd

    frame = pd.read_stata(io.BytesIO(data), convert_categoricals=False)
    if naming := [name for name in frame.columns if role(name) in ("buyer", "good", "name")]:
        with pd.read_stata(io.BytesIO(data), iterator=True) as file:
            for labels in file.value_labels().values():  # the reader's own, which it refuses if two codes share one
                labels.update(zip(list(labels), told_apart(list(labels.values()), list(labels)), strict=True))
            frame[naming] = file.read(columns=naming)
    if "index" in frame and frame["index"].tolist() == list(range(len(frame))):  # as pandas writes it
        del frame["index"]
    return frame


def load_parquet(data: bytes, reading: Reading) -> Any:
    try:
        from pyarrow import parquet  # type: ignore
    except ImportError:
        cure = f"Save the table as CSV, or install it: {pasting.install_command('pyarrow')}"
        raise reading.error(f"a Parquet file needs pyarrow. {cure}") from None
    # Only the sizes of row groups are asked for: pyarrow ends the process if a column's own metadata is damaged.
    contents = parquet.read_metadata(io.BytesIO(data))
    groups = [contents.row_group(k) for k in range(contents.num_row_groups)]
    reading.check_cells(sum(abs(group.num_rows) for group in groups) * contents.num_columns)
    unpacked = sum(abs(group.total_byte_size) for group in groups)
    check_bytes(unpacked, reading.max_unpacked, f"{reading.name}, when unpacked,")
    flat = [column.path for column in contents.schema if not column.max_repetition_level]
    reading.note_ignored(
        "list", [column.path.partition(".")[0] for column in contents.schema if column.max_repetition_level]
    )
    # As a dictionary, a name that repeats takes its memory once.
    table = parquet.ParquetFile(io.BytesIO(data), read_dictionary=flat).read(flat, use_threads=False)
    table.validate(full=True)
    return table.to_pandas(use_threads=False)


def _cells(column: Any) -> list[str]:
    missing = column.isna().to_numpy()
    if column.dtype.kind in "iuf":  # NumPy spells a 4-byte 0.1 as 0.1
        numbers = column.fillna(0).to_numpy().astype(str).tolist()
        cells: list[str] = [Stored(number.removesuffix(".0")) for number in numbers]
    else:
        cells = [_text(value) for value in column.tolist()]
    return ["" if absent else cell for cell, absent in zip(cells, missing, strict=True)]


def _text(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return Stored(value) if isinstance(value, Number) and not isinstance(value, bool) else str(value)
