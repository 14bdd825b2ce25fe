"""Workbooks, JSON, NumPy and Matrix Market files, gzip, and second files."""

import datetime
import gzip
import io
import json
import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
from scipy import sparse

from market_abm.errors import InputError
from market_abm.market import Market
from market_abm.readers.options import ReadOptions
from market_abm.readers.pipeline import parse_table, read_market, read_table

VALUES = np.array([[8, 1.234, 0], [2, 6, 5]])
BUYERS, GOODS = ["Ann", "Bob"], ["tea", "coffee", "cake"]
NAMED = Market(VALUES, buyers=BUYERS, goods=GOODS)
FULL = NAMED.replace(budgets=[60, 40], supplies=[1, 2, 3])
FRAME = pd.DataFrame(VALUES, BUYERS, GOODS)
ROWS = [["name", *GOODS], ["Ann", 8, 1.234, None], ["Bob", 2, 6, 5]]

pytestmark = pytest.mark.filterwarnings("ignore::market_abm.errors.TableNotice")


def read(data, name="upload", **options):
    return parse_table(data.encode() if isinstance(data, str) else data, name, ReadOptions(**options))


def saved(save, *arguments, **keywords):
    file = io.BytesIO()
    save(file, *arguments, **keywords)
    return file.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def edited(data, pattern, replacement):
    """A zip archive with a substitution made in each member."""
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(file, "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(pattern, replacement, old.read(name)))
    return file.getvalue()


def test_a_table_in_the_middle_of_a_sheet_beside_a_cover():
    rows = [["Our survey"], [], *([None, None, *row] for row in ROWS)]
    table = read(saved(workbook(About=[["Read me"]], Data=rows, Empty=[]).save))
    assert table.to_market() == NAMED
    assert 'sheets "About", "Empty" ignored' in table.summary


def test_two_tables_need_the_sheet_option():
    data = saved(workbook(Old=[[1, 2]], New=ROWS).save)
    with pytest.raises(InputError, match="--set market.read.sheet="):
        read(data)
    assert read(data, sheet="new").to_market() == read(data, sheet=2).to_market() == NAMED
    with pytest.raises(InputError, match='Did you mean "New"'):
        read(data, sheet="Neww")


def test_formulas_give_their_saved_results_and_never_a_silent_zero():
    data = saved(workbook(Data=[*ROWS[:2], ["Bob", "=1+1", 6, 5]]).save)
    for unworked in (data, edited(data, rb"</f><v ?/?>(</v>)?", b"</f><v>0</v>")):
        with pytest.raises(InputError, match="cell B3: the formula has no saved result"):
            read(unworked)
    assert read(edited(data, rb"</f><v ?/?>(</v>)?", b"</f><v>2</v>")).to_market() == NAMED


def test_a_date_is_not_a_value():
    with pytest.raises(InputError, match='row 3, column "tea": "2024-01-03" is not a number'):
        read(saved(workbook(Data=[*ROWS[:2], ["Bob", datetime.date(2024, 1, 3), 6, 5]]).save))


def test_ids_shown_with_leading_zeros_keep_them():
    book = workbook(Data=[["id", "tea"], [7, 1.5]])
    book["Data"]["A2"].number_format = "000"
    assert read(saved(book.save)).buyers == ("007",)


@pytest.mark.parametrize("claim", [b"A1:A1", b"A1:XFD1048576"])
def test_the_size_that_a_sheet_claims_is_not_believed(claim):
    assert read(edited(saved(workbook(Data=ROWS).save), rb"A1:D3", claim)).to_market() == NAMED


@pytest.mark.parametrize(
    ("document", "market"),
    [
        (FRAME.to_dict("index"), NAMED),
        (FRAME.to_dict("split"), NAMED),
        (VALUES.tolist(), Market(VALUES)),
        (ROWS, NAMED),
        (dict(zip(BUYERS, VALUES.tolist(), strict=True)), Market(VALUES, buyers=BUYERS)),
        (FRAME.rename_axis("name").reset_index().to_dict("records"), NAMED),
        ([{"user": b, "item": g, "score": v} for (b, g), v in FRAME.stack().items()], NAMED),
        (FRAME.assign(budget=[60, 40]).to_dict("index"), NAMED.replace(budgets=[60, 40])),
        (
            {
                "Valuations": FRAME.to_dict("index"),
                "item_capacities": {"cake": 3, "coffee": 2, "tea": 1},
                "budgets": [60, 40],
            },
            FULL,
        ),
    ],
)
def test_shapes_of_json(document, market):
    assert read(json.dumps(document)).to_market() == market


def test_json_lines():
    assert read(FRAME.rename_axis("name").reset_index().to_json(orient="records", lines=True)).to_market() == NAMED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"a": {"x": 1, "x": 2}}', "market.read.duplicates"),
        ('{"a": {"x": 1}, "a": {"x": 2}}', "market.read.duplicates"),
        ('{"a": {"x": NaN}}', 'buyer "a", good "x": "NaN" is not a number'),
        ('{"a": {"x": [1]}}', "is not a number"),
        ('{"a": 1}', "not a buyer's values"),
        ("[[1, 2], [3]]", "row 2: it has 1"),
        ('{"a": {"x": 1},\n}', "line [12], column"),
        ('{"valuations": {"a": {"x": 1}}, "item_capacities": {"y": 1}}', 'no supplies for "x"'),
        ("[" * 100_000, "nested deeper"),
    ],
    ids=lambda value: value[:30],
)
def test_faults_in_json(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("array", [VALUES, np.asfortranarray(VALUES), VALUES.astype(">f8"), VALUES.astype(str)])
@pytest.mark.parametrize("save", [np.save, np.savez, np.savez_compressed])
def test_a_lone_array(save, array):
    assert read(saved(save, array)).to_market() == Market(VALUES)


@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.csc_array, sparse.coo_array, sparse.coo_matrix])
def test_sparse_matrices_stay_sparse(kind):
    market = read(saved(sparse.save_npz, kind(VALUES))).to_market()
    assert market.is_sparse and market == Market(VALUES)


def test_names_in_npz_are_taken_as_they_are():
    buyers, goods = [" Total ", "'=x"], ["budget", "cafe\u0301", "0"]
    data = saved(np.savez, valuations=VALUES, buyers=buyers, goods=goods, budgets=[60, 40], supplies=[1, 2, 3])
    assert read(data).to_market() == FULL.replace(buyers=buyers, goods=goods)


@pytest.mark.parametrize(
    "fault",
    [{"indices": [0, 5]}, {"indices": [0, -1]}, {"indices": [0.0, 1.0]}, {"indptr": [0, 2, 1]}, {"indptr": [0, 2]}],
)
def test_sparse_indices_are_checked(fault):
    parts = {"data": [1, 2], "indices": [0, 1], "indptr": [0, 1, 2], "shape": [2, 2], "format": "csr"}
    with pytest.raises(InputError, match='"indices", "indptr" do not fit'):
        read(saved(np.savez, **(parts | fault)))


@pytest.mark.parametrize(
    ("array", "message"),
    [
        ([[1, np.nan]], "row 1, column 2: nan"),
        ([[1], [-1]], "row 2, column 1: -1"),
        ([1], "not a matrix"),
        ([[1j]], "complex"),
    ],
)
def test_faults_in_arrays(array, message):
    with pytest.raises(InputError, match=message):
        read(saved(np.save, array))


@pytest.mark.parametrize("matrix", [VALUES, VALUES.T @ VALUES + np.eye(3), np.array([[1, 2], [3, 0]])])
@pytest.mark.parametrize("kind", [np.asarray, sparse.coo_array])
def test_what_scipy_writes_as_matrix_market(matrix, kind):
    assert read(saved(scipy.io.mmwrite, kind(matrix), precision=17)).to_market() == Market(matrix)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("2 2 2\n1 1 1,5\n2 2 1", "line 3: .* is not a row, a column and a value"),
        ("2 2 2\n1 1 1\n% note\n3 2 1", "line 5: the entry lies outside"),
        ("2 2 3\n1 1 1", "announces 3 entries and has 1"),
        ("2 2 2\n1 1 1\n1 1 2", "market.read.duplicates"),
    ],
)
def test_faults_in_matrix_market(body, message):
    with pytest.raises(InputError, match=message):
        read("%%MatrixMarket matrix coordinate real general\n" + body)


@pytest.mark.parametrize("text", [FRAME.to_csv(), FRAME.to_json(orient="index")])
def test_gzip(text):
    packed = gzip.compress(text.encode())
    assert read(packed).to_market() == NAMED
    with pytest.raises(InputError, match="cut short"):
        read(packed[:-10])


def test_an_option_is_never_passed_over():
    assert read(saved(np.save, VALUES.T), goods_in_rows=True).to_market() == Market(VALUES)
    with pytest.raises(InputError, match="columns does not apply"):
        read(saved(np.save, VALUES), columns=[1])


@pytest.fixture
def write(tmp_path):
    def write(name, text):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    "budgets",
    [
        "Bob,40\nAnn,60",
        "name;age;Budget\nEve;9;1,5\nBob;30;40,0\nAnn;41;60",
        ",who,money\n0,Bob,40\n1,Ann,60",
        "budget,buyer\n40,Bob\n60,Ann",
        "Bob,Ann\n40,60",
        '{"Bob": 40, "Ann": 60}',
    ],
)
def test_second_files_are_matched_by_name(write, budgets):
    files = {"budgets_file": write("b", budgets), "supplies_file": write("s", "cake,3\ncoffee,2\ntea,1")}
    assert read_market(write("v.csv", FRAME.to_csv()), **files) == FULL


@pytest.mark.parametrize(
    ("budgets", "message"),
    [("Ann,60\nBobby,40", 'no budgets for "Bob"'), ("Ann,60\nBob,4\nBob,5", "both"), ("Ann,-1\nBob,4", "budget is -1")],
)
def test_faults_in_a_second_file(write, budgets, message):
    with pytest.raises(InputError, match=f"money.csv.*{message}"):
        read_market(write("v.csv", FRAME.to_csv()), budgets_file=write("money.csv", budgets))


def test_labels_may_repeat_or_be_missing(write):
    titles = write("movies.dat", "01::Heat, The::Crime\n02::Heat, The::Drama\n03::Up::Family\n09::Other::Drama")
    ratings = write("ratings.dat", "1::01::5\n1::02::5\n2::03::1\n2::04::1")
    market = read_market(ratings, "quasi-linear", good_labels_file=titles)
    assert market.goods == ("Heat, The [01]", "Heat, The [02]", "Up", "04") and market.quasi_linear


def test_mistaken_keywords(write):
    with pytest.raises(InputError, match='Did you mean "layout"'):
        read_market(write("v.csv", "1,2"), layuot="long")
    with pytest.raises(InputError, match="layout: .*'wide'"):
        read_market(write("v.csv", "1,2"), layout="tall")


def test_household_items(data):
    path = data / "household-items" / "values.csv"
    assert read_market(path) == Market(pd.read_csv(path))


def test_course_bids(data):
    (path,) = (data / "course-bids").glob("*.json")
    document, table = json.loads(path.read_text()), read_table(path)
    assert table.to_market() == Market(document["valuations"], supplies=document["item_capacities"])
    assert '"agent_capacities", "agent_conflicts", "item_conflicts" ignored' in table.summary


def test_movie_ratings(data):
    folder = data / "movietweetings-100k"
    market = read_market(folder / "ratings.dat")
    assert market.is_sparse and market.valuations.shape == (16_554, 10_506)
    assert market.valuations[market.buyer_index("2"), market.good_index("0104257")] == 8
    titled = read_market(folder / "ratings.dat", good_labels_file=folder / "movies.dat")
    assert titled.goods[market.good_index("0104257")] == "A Few Good Men (1992)"


@pytest.mark.parametrize("option", ReadOptions.model_fields)
def test_every_option_is_documented(option):
    assert ReadOptions.model_fields[option].description
    assert f"`{option}`" in (Path(__file__).parents[2] / "docs" / "data.md").read_text(encoding="utf-8")
