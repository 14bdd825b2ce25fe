"""Tell a file's format from its contents, unpack it within the limits, and hand it to its reader."""

from __future__ import annotations

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Callable
from functools import partial
from typing import Any

from market_abm.errors import InputError
from market_abm.market.doubtful_columns import is_frame
from market_abm.readers.draft import Draft, Rows
from market_abm.readers.formats.data_frames import load_parquet, load_stata, read_frame, read_frame_file
from market_abm.readers.formats.delimited import read_delimited
from market_abm.readers.formats.json_tables import read_json
from market_abm.readers.formats.matrix_market import read_matrix_market, read_sized_matrix
from market_abm.readers.formats.numpy_files import read_npy, read_npz
from market_abm.readers.formats.text import check_bytes, decode, read_bytes
from market_abm.readers.formats.workbooks import ods_sheets, read_workbook, xls_sheets, xlsx_sheets
from market_abm.readers.options import setting
from market_abm.readers.reading import Reading

_GZIP, _ZIP = b"\x1f\x8b", b"PK\x03\x04"
_BINARY: dict[bytes, Callable[[bytes, Reading], Rows | Draft]] = {
    rb"\x93NUMPY": read_npy,
    rb"\xd0\xcf\x11\xe0": partial(read_workbook, xls_sheets),
    rb"PAR1\x15": partial(read_frame_file, load_parquet),
    rb"<stata_dta>|[\x69-\x73][\x01\x02]\x01": partial(read_frame_file, load_stata),
}
_R_DATA = 'an R data file, which cannot be read. In R, save the table with write.csv(table, "values.csv")'
_RANKINGS = (
    "a file of rankings in PrefLib's format. Rankings give the order of goods, and a market needs their values. Turn "
    "the ranks into points, and save those with a row for each buyer"
)
_FOREIGN = {
    rb"RD[ABX][23]\n|[XB]\n\0\0\0[\x02\x03]|A\n[23]\n\d{6}\n": _R_DATA,
    rb"\$FL[23]": "an SPSS file, which cannot be read. Export it as CSV or in Stata's format",
    rb"\x80[\x02-\x05]": "a pickle, which is never loaded because it can run code. Save the table as CSV or npz",
    rb"ARROW1\0|\x89HDF|MATLAB \d|SQLite format|%PDF-": "in a format that cannot be read. Save it as CSV",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a": "packed in a way that cannot be read. Use gzip",
    rb"(?i)\s*<(?:!doctype|html|\?xml|table)": "a web page or XML. Download the raw file, or save the table as CSV",
    rb"version https://git-lfs": "a Git LFS pointer. Fetch the file itself with git lfs pull",
}
_R_SUFFIXES = (".rds", ".rda", ".rdata")
_RANKING_SUFFIXES = (".soc", ".soi", ".toc", ".toi")
_RANKING = re.compile(r"(?:#.*\n)*?# DATA TYPE: (?:[st]o[ci]|cat)\b|(?:#.*\n)*(?:\d+: *[\d{}]+(?:, ?[\d{}]+)+\n){2}")
_JSON = re.compile(r'\s*(?:\{\s*["}]|\[\s*[\[{])')
_MATRIX_MARKET = re.compile(r"\s*%%?MatrixMarket", re.IGNORECASE)


def read_format(source: Any, reading: Reading) -> Rows | Draft:
    """The rows of cells in a file's path, its contents or a DataFrame, or the matrix if the format stores one."""
    if is_frame(source):
        return read_frame(source, reading)
    data = source if isinstance(source, bytes) else read_bytes(source)
    if reading.name.lower().endswith(_R_SUFFIXES):  # which R may pack in ways that hide its mark
        raise reading.error(f"this is {_R_DATA}.")
    try:
        if data.startswith(_GZIP):
            data = _gunzipped(data, reading)
        if data.startswith(_ZIP):
            return _read_archive(data, reading)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, OverflowError, RuntimeError, ValueError):
        raise reading.error("the file is damaged or cut short. Save or download it again.") from None
    for signature, read in _BINARY.items():
        if re.match(signature, data):
            return read(data, reading)
    for signature, what in _FOREIGN.items():
        if re.match(signature, data[:200]):
            raise reading.error(f"this is {what}.")
    return _read_text(data, reading)


def _read_text(data: bytes, reading: Reading) -> Rows | Draft:
    option, name = setting("encoding", ""), reading.name.lower().removesuffix(".gz")
    text, assumed = decode(data, reading.name, reading.options.encoding, option)
    if assumed:
        reading.note(f"encoding taken to be Windows-1252 (if names look wrong, {option}cp1250 or another)")
    if text.startswith("```"):  # pasted with its Markdown fence; the lines keep their numbers
        text = "\n" + text.partition("\n")[2].rstrip().removesuffix("```")
    if _MATRIX_MARKET.match(text):
        return read_matrix_market(text, reading)
    if _JSON.match(text) or name.endswith((".json", ".jsonl")):
        return read_json(text, reading)
    if name.endswith(".mtx"):
        raise reading.error('the first line is missing. Begin with "%%MatrixMarket matrix coordinate real general".')
    if name.endswith(_RANKING_SUFFIXES) or _RANKING.match(text, 0, 2**16):
        raise reading.error(f"this is {_RANKINGS}.")
    return read_sized_matrix(text, reading) or read_delimited(text, reading)


def _gunzipped(data: bytes, reading: Reading) -> bytes:
    with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
        size = file.seek(reading.max_unpacked + 1)  # which keeps nothing, so that a refusal takes no memory
        check_bytes(size, reading.max_unpacked, f"{reading.name}, when unpacked,")
        file.seek(0)
        return file.read(size)


def _read_archive(data: bytes, reading: Reading) -> Rows | Draft:
    archive = zipfile.ZipFile(io.BytesIO(data))
    members = archive.infolist()
    # zipfile gives no more bytes than a member declares, but only deflate unpacks in bounded steps.
    check_bytes(sum(member.file_size for member in members), reading.max_unpacked, f"{reading.name}, when unpacked,")
    if all(member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        if "[Content_Types].xml" in archive.namelist():
            return read_workbook(xlsx_sheets, data, reading)
        if "content.xml" in archive.namelist():
            return read_workbook(ods_sheets, data, reading)
        if all(member.filename.endswith(".npy") for member in members):
            return read_npz(archive, reading)
    raise reading.error("this archive is neither a workbook nor npz. Unpack it, or save the table as xlsx or CSV.")
