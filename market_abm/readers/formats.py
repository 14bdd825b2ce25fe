"""Tell a file's format from its contents, unpack it within the limits, and hand it to its reader."""

from __future__ import annotations

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from market_abm.errors import InputError
from market_abm.readers import documents
from market_abm.readers.arrays import read_npy, read_npz
from market_abm.readers.columns import Columns
from market_abm.readers.delimited import text_grid
from market_abm.readers.draft import Draft, Entries
from market_abm.readers.grid import Grid
from market_abm.readers.layout import long_columns
from market_abm.readers.long import read_long
from market_abm.readers.lookups import Pairs, pairs_in
from market_abm.readers.matrix_market import read_matrix_market
from market_abm.readers.options import setting
from market_abm.readers.reading import Reading
from market_abm.readers.text import check_bytes, decode
from market_abm.readers.wide import read_wide
from market_abm.readers.workbook import workbook_grid

_GZIP, _ZIP, _NPY = b"\x1f\x8b", b"PK\x03\x04", b"\x93NUMPY"
_FOREIGN = {
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook. Save it as xlsx or CSV, without a password",
    rb"\x80[\x02-\x05]": "a pickle, which is never loaded because it can run code. Save the table as CSV or npz",
    rb"PAR1\x15|ARROW1\0|\x89HDF|MATLAB \d|SQLite format|%PDF-": "in a format that cannot be read. Save it as CSV",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a": "packed in a way that cannot be read. Use gzip",
    rb"(?i)\s*<(?:!doctype|html|\?xml|table)": "a web page or XML. Download the raw file, or save the table as CSV",
    rb"version https://git-lfs": "a Git LFS pointer. Fetch the file itself with git lfs pull",
}
_JSON = re.compile(r'\s*(?:\{\s*["}]|\[\s*[\[{])')
_MATRIX_MARKET = re.compile(r"\s*%%?MatrixMarket", re.IGNORECASE)
_FOR_GRIDS = ("header", "name_column", "columns", "ignore_columns", "skip_rows", "delimiter")


def read_draft(data: bytes, reading: Reading) -> Draft:
    """The table in `data`, as it lies in the file."""
    content = _opened(data, reading)
    del data  # a large file need not stay in memory beside its text
    if isinstance(content, Grid):
        return _grid_draft(content)
    if isinstance(content, Draft):
        return _without_grid_options(content, reading)
    parts = documents.sections(content, reading)
    if documents.is_records(parts["valuations"]):
        draft = _grid_draft(documents.records_grid(parts["valuations"], reading))
    elif documents.is_labelled_rows(parts["valuations"]):
        draft = _grid_draft(documents.rows_grid(parts["valuations"], reading))
    else:
        draft = _without_grid_options(documents.table_draft(parts["valuations"], reading), reading)
    if reading.options.goods_in_rows:
        return documents.with_sections(draft.transposed(), parts, reading).transposed()
    return documents.with_sections(draft, parts, reading)


def read_pairs(data: bytes, reading: Reading, names: list[str], wanted: str) -> tuple[Pairs, str | None]:
    """The names and `wanted` cells of a second file, and its delimiter."""
    content = _opened(data, reading)
    if isinstance(content, documents.Members):
        return [(name, documents.cell_of(value)) for name, value in content], None
    if documents.is_records(content):
        content = documents.records_grid(content, reading)
    if not isinstance(content, Grid):
        raise reading.error(f"it has no names to match. Give a name and its {wanted} in each row of a CSV file.")
    return pairs_in(content, names, wanted), content.delimiter


def _opened(data: bytes, reading: Reading) -> Any:
    """A `Grid` of cells, the `Draft` of a matrix, or a JSON document."""
    if data.startswith(_GZIP):
        with _unpacking(reading):
            data = _gunzipped(data, reading)
    if data.startswith(_NPY):
        return read_npy(data, reading)
    if data.startswith(_ZIP):
        with _unpacking(reading):
            return _unzipped(data, reading)
    for signature, what in _FOREIGN.items():
        if re.match(signature, data[:200]):
            raise reading.error(f"this is {what}.")
    option = setting("encoding", "{}")
    text, assumed = decode(data, reading.name, reading.options.encoding, option)
    if assumed:
        reading.note(f"encoding taken to be Windows-1252 (if names look wrong, {option.format('cp1250')} or another)")
    if text.startswith("```"):  # pasted with its Markdown fence; the lines keep their numbers
        text = "\n" + text.partition("\n")[2].rstrip().removesuffix("```")
    if _MATRIX_MARKET.match(text):
        return read_matrix_market(text, reading)
    if _JSON.match(text) or reading.name.lower().removesuffix(".gz").endswith((".json", ".jsonl")):
        return documents.parse_json(text, reading)
    if reading.name.lower().removesuffix(".gz").endswith(".mtx"):
        raise reading.error('the first line is missing. Begin with "%%MatrixMarket matrix coordinate real general".')
    return text_grid(text, reading)


def _gunzipped(data: bytes, reading: Reading) -> bytes:
    size = 0
    with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:  # measured first, so that a refusal takes no memory
        while chunk := file.read(2**20):
            size += len(chunk)
            check_bytes(size, reading.max_unpacked, f"{reading.name}, when unpacked,")
        file.seek(0)
        return file.read(size)


def _unzipped(data: bytes, reading: Reading) -> Grid | Draft:
    archive = zipfile.ZipFile(io.BytesIO(data))
    members = archive.infolist()
    # zipfile gives no more bytes than a member declares, but only deflate unpacks in bounded steps.
    check_bytes(sum(member.file_size for member in members), reading.max_unpacked, f"{reading.name}, when unpacked,")
    if all(member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        if "[Content_Types].xml" in archive.namelist():
            return workbook_grid(data, archive, reading)
        if all(member.filename.endswith(".npy") for member in members):
            return read_npz(archive, reading)
    raise reading.error("this archive is neither xlsx nor npz. Unpack it, or save the table as xlsx or CSV.")


def _grid_draft(grid: Grid) -> Draft:
    table = Columns(grid, grid.reading.options.header)
    triple = long_columns(table)
    return read_wide(table) if triple is None else read_long(table, triple)


def _without_grid_options(draft: Draft, reading: Reading) -> Draft:
    """`draft`, unless the user gave an option that its format would silently pass over."""
    for option in _FOR_GRIDS:
        if getattr(reading.options, option) not in (None, (), False):
            raise reading.error(f"market.read.{option} does not apply to a {draft.layout}. Leave the option out.")
    if reading.options.layout == "long" and not isinstance(draft.values, Entries):
        raise reading.error(f"market.read.layout does not apply to a {draft.layout}. Save a long table as CSV.")
    return draft


@contextmanager
def _unpacking(reading: Reading) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, OverflowError, RuntimeError, ValueError):
        raise reading.error("the file is damaged or cut short. Save or download it again.") from None
