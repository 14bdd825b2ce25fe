"""Stata, Parquet, ods and xls files, and the files that are refused by name."""

import datetime
import gzip
import lzma
import random
import sys

import numpy as np
import pandas as pd
import pytest
import xlwt

from market_abm.errors import InputError
from market_abm.market import Market
from market_abm.readers.pipeline import parse_table
from tests.readers.test_formats import FRAME, NAMED, ROWS, VALUES, read, saved
from tests.readers.test_safety import mutated, zipped

LONG = FRAME.stack().rename_axis(["user", "item"]).rename("rating").reset_index()
SPACES = ("office", "table", "text")


def ods(**sheets):
    """A workbook as LibreOffice writes it, with its long runs of empty cells. Text in <> is a cell or row as it is."""

    def cell(value):
        if value is None or str(value).startswith("<"):
            return value or "<table:table-cell/>"
        kind = 'office:value-type="' + ('string"' if isinstance(value, str) else f'float" office:value="{value}"')
        return f"<table:table-cell {kind}><text:p>{value}</text:p></table:table-cell>"

    def row(cells):
        return cells if isinstance(cells, str) else f"<table:table-row>{''.join(map(cell, cells))}</table:table-row>"

    spaces = " ".join(f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in SPACES)
    tables = "".join(
        f'<table:table table:name="{title}">{"".join(map(row, rows))}{empty_rows(1_048_000)}</table:table>'
        for title, rows in sheets.items()
    )
    body = f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest/>",
            "content.xml": f"<office:document-content {spaces}>{body}</office:document-content>",
        }
    )


def empty_cells(count):
    return f'<table:table-cell table:number-columns-repeated="{count}"/>'


def empty_rows(count):
    return f'<table:table-row table:number-rows-repeated="{count}">{empty_cells(16384)}</table:table-row>'


def xls(error_at=None, **sheets):
    book = xlwt.Workbook()
    for title, rows in sheets.items():
        sheet = book.add_sheet(title, cell_overwrite_ok=True)
        for i, row in enumerate(rows):
            for j, value in enumerate(row):
                dated = isinstance(value, datetime.date)
                sheet.write(i, j, value, xlwt.easyxf(num_format_str="YYYY-MM-DD" if dated else "General"))
        if error_at:
            sheet.row(error_at[0]).set_cell_error(error_at[1], "#DIV/0!")
    return saved(book.save)


FILES = {
    "stata": saved(FRAME.to_stata),
    "stata 118": saved(FRAME.to_stata, version=118),
    "stata, 4-byte floats": saved(FRAME.astype(np.float32).to_stata),
    "stata, long and encoded": saved(LONG.astype({"user": "category", "item": "category"}).to_stata),
    "parquet": saved(FRAME.to_parquet),
    "parquet, long": saved(LONG.to_parquet),
    "parquet, with lists": saved(LONG.assign(tags=[["a", "b"]] * len(LONG)).to_parquet),
    "parquet, with gaps": saved(FRAME.replace(0, np.nan).convert_dtypes().to_parquet),
    "ods": ods(About=[["Read me"]], Data=[["Survey"], empty_rows(2), *([empty_cells(2), *row] for row in ROWS)]),
    "xls": xls(About=[["Read me"]], Data=[["Survey"], [], *([None, *row] for row in ROWS)]),
}


@pytest.mark.parametrize("data", FILES.values(), ids=FILES)
def test_each_gives_the_same_market_within_the_limits(data):
    assert read(data).to_market() == read(gzip.compress(data)).to_market() == NAMED
    with pytest.raises(InputError, match="limit of 2\\b"):
        parse_table(data, "upload", max_values=2)


@pytest.mark.parametrize("name", ["stata", "stata 118", "parquet", "ods", "xls"])
def test_damage_gives_a_market_or_our_own_error(name):
    rng = random.Random(name)
    with pytest.raises(InputError, match="damaged"):
        read(FILES[name][: len(FILES[name]) // 3])
    for _ in range(25):
        try:
            assert all(map(str.isprintable, read(mutated(FILES[name], rng)).notices))
        except InputError as error:
            assert str(error).startswith("upload")


def test_labelled_answers_in_stata_give_their_numbers():
    answers = pd.DataFrame({"tea": [5, 1], "coffee": [1, 5]})
    data = saved(answers.to_stata, value_labels={"tea": {1: "Poor", 5: "Great"}})
    assert read(data).to_market() == Market(answers)


def test_a_small_parquet_file_of_very_many_rows_is_refused_unread():
    data = saved(pd.DataFrame({"a": np.zeros(10**6, np.int8)}).to_parquet)
    with pytest.raises(InputError, match="limit of 1,000"):
        parse_table(data, "upload", max_values=1000)


def test_no_changed_byte_in_a_parquet_footer_ends_the_process():
    data, refused = saved(pd.DataFrame({"a": [1]}).to_parquet), 0
    footer = len(data) - 8 - int.from_bytes(data[-8:-4], "little")
    for k in range(footer, data.index(b"pandas", footer)):
        try:
            read(data[:k] + b"\0" + data[k + 1 :])
        except InputError:
            refused += 1
    assert refused


def test_without_pyarrow_the_error_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match="pip install pyarrow"):
        read(FILES["parquet"])


def test_an_error_or_a_date_in_a_sheet_is_never_a_value():
    error = '<table:table-cell table:formula="of:=1/0" office:value-type="string" office:string-value="">'
    for data in (
        ods(Data=[*ROWS[:2], ["Bob", f"{error}<text:p>#DIV/0!</text:p></table:table-cell>", 6, 5]]),
        xls(Data=ROWS, error_at=(2, 1)),
    ):
        with pytest.raises(InputError, match='row 3, column "tea": "#DIV/0!" is not a number'):
            read(data)
    with pytest.raises(InputError, match="cell B3: the formula has no saved result"):
        read(ods(Data=[*ROWS[:2], ["Bob", '<table:table-cell table:formula="of:=1+1"/>', 6, 5]]))
    with pytest.raises(InputError, match='"2024-01-03" is not a number'):
        read(xls(Data=[*ROWS[:2], ["Bob", datetime.date(2024, 1, 3), 6, 5]]))


def test_a_stray_cell_far_from_the_table():
    with pytest.raises(InputError, match="Delete stray cells"):
        read(ods(Data=[*ROWS, empty_rows(1_000_000), [empty_cells(16_000), 1]]))


@pytest.mark.parametrize(
    ("data", "name", "what"),
    [
        (gzip.compress(b"X\n\0\0\0\3\0\4\3\1"), "upload", "an R data file"),
        (gzip.compress(b"RDX3\nX\n\0\0\0\3"), "upload", "an R data file"),
        (lzma.compress(b"RDX3\nX\n\0\0\0\3"), "values.RData", "an R data file"),
        ("# FILE NAME: a\n# DATA TYPE: soc\n3: 1,2,3,4\n", "upload", "rankings"),
        ("3: 1,2,3\n2: 2,{1,3}\n", "upload", "rankings"),
        ("3\n1,tea\n2,cake\n", "votes.soi", "rankings"),
    ],
)
def test_other_files_are_refused_by_their_names(data, name, what):
    with pytest.raises(InputError, match=what):
        read(data, name)


@pytest.mark.parametrize("space", [" ", "\t "])
def test_a_size_line_and_a_line_of_supplies(space):
    matrix = "\n".join(space.join(map(str, row)) for row in VALUES)
    assert read(f"2 3\n\n{matrix}\n\n1 3 2").to_market() == Market(VALUES, supplies=[1, 3, 2])
    assert read(f"2 3\n\n{matrix}\n").to_market() == Market(VALUES)


def test_a_line_of_numbers_is_never_skipped_as_a_note():
    with pytest.raises(InputError, match="row 5"):
        read("8\t4\t2\n2\t6\t5\n7\t1\t1\n\n1 3 2")
    assert read("1 2\n\n3 4\n\n5 6").valuations.shape == (3, 2)
