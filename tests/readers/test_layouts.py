"""Wide and long tables: each gives the clean file's market, or an error that names the option to use."""

import io
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

from market_abm.errors import InputError
from market_abm.market import Market
from market_abm.readers.options import ReadOptions
from market_abm.readers.pipeline import parse_table

VALUES = [[8, 4, 2], [2, 6, 5]]
BUYERS, GOODS = ["Ann", "Bob"], ["tea", "coffee", "cake"]
BARE, HEADED = Market(VALUES), Market(VALUES, goods=GOODS)
NAMED = Market(VALUES, buyers=BUYERS, goods=GOODS)
FULL = NAMED.replace(budgets=[60, 40], supplies=[1, 2, 3])
WIDE = "name,tea,coffee,cake\nAnn,8,4,2\nBob,2,6,5\n"
PAIRS = [(b, g, VALUES[i][j]) for i, b in enumerate(BUYERS) for j, g in enumerate(GOODS)]
IDS = "1,101,8\n1,102,4\n1,103,2\n2,101,2\n2,102,6\n2,103,5\n"
BY_ID = Market(VALUES, buyers=["1", "2"], goods=["101", "102", "103"])


def read(text, **options):
    return parse_table(text.encode(), "values.csv", ReadOptions(**options))


def long(header, row):
    return header + "".join(row.format(b=b, g=g, v=v, k=k) + "\n" for k, (b, g, v) in enumerate(PAIRS))


CLEAR = {
    "numbers alone": ("8,4,2\n2,6,5", BARE),
    "header": ("tea,coffee,cake\n8,4,2\n2,6,5", HEADED),
    "names": ("Ann,8,4,2\nBob,2,6,5", Market(VALUES, buyers=BUYERS)),
    "header and names": (WIDE, NAMED),
    "blank corner": (WIDE.removeprefix("name"), NAMED),
    "unknown corner": (WIDE.replace("name", "Kto"), NAMED),
    "no corner, as from R": ('"tea" "coffee" "cake"\n"Ann" 8 4 2\n"Bob" 2 6 5\n', NAMED),
    "row numbers from R": ('"","tea","coffee","cake"\n"1",8,4,2\n"2",2,6,5\n', HEADED),
    "names last": ("tea,coffee,cake,Name\n8,4,2,Ann\n2,6,5,Bob", NAMED),
    "id and name": ("id,name,tea,coffee,cake\n17,Ann,8,4,2\n4,Bob,2,6,5", NAMED),
    "numeric ids": ("Respondent ID,tea,coffee,cake\n17,8,4,2\n4,2,6,5", HEADED.replace(buyers=["17", "4"])),
    "leading zeros": ("007,8,4,2\n012,2,6,5", BARE.replace(buyers=["007", "012"])),
    "numeric header": ("user,101,102,103\n1,8,4,2\n2,2,6,5", BY_ID),
    "numeric header, blank corner": (",7,3,5\nAnn,8,4,2\nBob,2,6,5", NAMED.replace(goods=["7", "3", "5"])),
    "one numeric heading": ("tea,coffee,1984\n8,4,2\n2,6,5", BARE.replace(goods=["tea", "coffee", "1984"])),
    "goods named like roles": (
        "name,movie,book,supplies\nAnn,8,4,2\nBob,2,6,5",
        NAMED.replace(goods=["movie", "book", "supplies"]),
    ),
    "web form": ("Timestamp,Name,tea,coffee,cake,Comments\n1/2/24 9:00,Ann,8,4,2,\n1/2/24 9:05,Bob,2,6,5,ok", NAMED),
    "budget and supply": ("name,tea,coffee,cake,BUDGET\nAnn,8,4,2,60\nBob,2,6,5,40\nSupply,1,2,3,", FULL),
    "budget first, supply short": (
        "name,tea,coffee,cake,Daily budget ($)\nsupply,1,2,3\nAnn,8,4,2,60\nBob,2,6,5,40",
        FULL,
    ),
    "totals row": (WIDE + "TOTAL,10,10,7", NAMED),
    "totals row without a name": (WIDE + ",10,10,7", NAMED),
    "totals label over a value": ("tea,coffee,cake\n8,4,2\n2,6,5\nTotal,10,7", HEADED),
    "means row": (WIDE + "Average,5,5,3.5", NAMED),
    "totals both ways": ("name,tea,coffee,cake,Total\nAnn,8,4,2,14\nBob,2,6,5,13\nTotal,10,10,7,27", NAMED),
    "pivot margins": ("name,tea,coffee,cake,All\nAnn,8,4,2,14\nBob,2,6,5,13\nAll,10,10,7,27", NAMED),
    "title": ("Survey 2024\n\n" + WIDE, NAMED),
    "padded title": ("Survey,,,\nYear,2024,,\n,,,\n" + WIDE, NAMED),
    "title over numbers": ("My market\n8,4,2\n2,6,5", BARE),
    "grouped header": (",Drinks,,Food\n" + WIDE, NAMED),
    "comments": ('# made by "me, today\n' + WIDE.replace("Bob", "# Eve,1,1,1\nBob") + "#end", NAMED),
    "header as a comment": ("# tea,coffee,cake\n8,4,2\n2,6,5", HEADED),
    "comment with commas": ("# one day, two people, three goods\n8,4,2\n2,6,5", BARE),
    "hash in a name": (WIDE.replace("Ann", "#1 fan"), NAMED.replace(buyers=["#1 fan", "Bob"])),
    "note below": (WIDE + "\nSource: our survey,,,\n", NAMED),
    "empty rows": ("\n\n" + WIDE.replace("\n", "\n\n,,,\n"), NAMED),
    "empty columns": ("".join(f",{line},,\n" for line in WIDE.split()), NAMED),
    "repeated header": (WIDE.replace("Bob", "name,tea,coffee,cake\nBob"), NAMED),
    "stray spaces": (' name , "tea" ,coffee\xa0,cake \n Ann , 8 ,4,\t2\nBob,"2" , 6, 5 ', NAMED),
    "declared delimiter": ("sep=;\n" + WIDE.replace(",", ";"), NAMED),
    "code fence": (f"```csv\n{WIDE}```\n", NAMED),
    "markdown": ("| name | tea | coffee | cake |\n|---|---:|---|---|\n|Ann|8|4|2|\n|Bob|2|6|5|", NAMED),
    "percent comment": ("% two buyers\n8 4 2\n2 6 5", BARE),
    "long, compound headings": ("User-ID,ISBN,Book-Rating\n" + IDS, BY_ID),
    "long, value heading alone": ("a,b,stars\n" + IDS, BY_ID),
    "aligned": ("name   tea  coffee  cake\nAnn      8       4     2\nBob      2       6     5\n", NAMED),
    "long": (long("buyer,good,value\n", "{b},{g},{v}"), NAMED),
    "long, no header": (long("", "{b},{g},{v}"), NAMED),
    "long, reordered": (long("Rating;Item;User\n", "{v};{g};{b}"), NAMED),
    "long, unknown headings": (long("kto,co,ile\n", "{b},{g},{v}"), NAMED),
    "long, saved index": (long(",buyer,good,value\n", "{k},{b},{g},{v}"), NAMED),
    "long, index and no header": (long("", "{k},{b},{g},{v}"), NAMED),
    "long, extra columns": (long("id,buyer,age,good,value,note\n", "{k},{b},3{k},{g},{v},x"), NAMED),
    "long, totals": (long("buyer,good,value\n", "{b},{g},{v}") + "Total,,27", NAMED),
    "long, melted budgets": (long("", "{b},{g},{v}") + "Ann,budget,60\nBob,budget,40", NAMED.replace(budgets=[60, 40])),
    "long, numeric ids": ("buyer,good,value\n" + IDS, BY_ID),
    "long, ids as floats": ("buyer,good,value\n" + IDS.replace(",", ".0,"), BY_ID),
    "long, timestamps": ("user_id,item_id,rating,timestamp\n" + IDS.replace("\n", ",1365029107\n"), BY_ID),
    "long, timestamps and no header": (IDS.replace("\n", ",881250949\n").replace(",", "\t"), BY_ID),
    "long, double colons": (IDS.replace(",", "::"), BY_ID),
    "long, leading zeros": (IDS.replace(",10", ",00"), BY_ID.replace(goods=["001", "002", "003"])),
}


@pytest.mark.parametrize(("text", "market"), CLEAR.values(), ids=CLEAR)
def test_clear_files_need_no_options(text, market):
    assert read(text).to_market() == market


@pytest.mark.parametrize(
    "rows",
    [
        [[5]], [[1, 2, 3]], [[1], [2]], [[1, 0], [0, 1]], [[0, 1], [1, 0]], [[1, 0], [0, 1], [1, 1]],
        [[1, 2, 3], [4, 5, 6]], [[1, 2, 3], [2, 3, 1], [3, 1, 2]], [[1, 2, 3, 4], [4, 3, 2, 1]], [[1, 1, 1]] * 4,
        [[1, 2], [2, 1], [3, 3]], [[100, 200], [1, 2]], [[1, 2, 3, 4], [5, 6, 7, 8]],
    ],
    ids=str,
)  # fmt: skip
def test_textbook_matrices_are_read_as_typed(rows):
    assert read("\n".join(",".join(map(str, row)) for row in rows)).valuations.tolist() == rows


THREE = [[8, 4, 2], [2, 6, 5], [7, 7, 1]]
DOUBTFUL = {
    "ids or values": (IDS, {"layout": "long"}, BY_ID),
    "ids under unknown headings": ("u,i,r\n" + IDS, {"layout": "long"}, BY_ID),
    "one value each": ("judge,act,score\na,1,5\nb,2,3", {"layout": "long"}, Market({"a": {"1": 5}, "b": {"2": 3}})),
    "a counting first column": ("1,8,4,2\n2,2,6,5\n3,7,7,1", {"name_column": True}, Market(THREE, buyers=list("123"))),
    "a large first column": (
        "x,tea,coffee,cake\n501,8,4,2\n733,2,6,5",
        {"name_column": True},
        HEADED.replace(buyers=["501", "733"]),
    ),
    "a large first row": ("101,102,103\n8,4,2\n2,6,5", {"header": True}, BARE.replace(goods=["101", "102", "103"])),
    "years under an unknown corner": (
        "Kto,2021,2022,2023\nAnn,8,4,2\nBob,2,6,5",
        {"header": True},
        NAMED.replace(goods=["2021", "2022", "2023"]),
    ),
    "ranks or pandas": ("0,1,2\n2,1,0", {"header": False}, Market([[0, 1, 2], [2, 1, 0]])),
    "a buyer named Student": ("Student,8,4,2\nBob,2,6,5", {"header": False}, BARE.replace(buyers=["Student", "Bob"])),
    "wrong totals": (WIDE + "Total,99,1,1", {"totals": "drop"}, NAMED),
    "unlabelled totals": ("8,4,2\n2,6,5\n10,10,7", {"totals": "drop"}, BARE),
    "goods in rows": ("good,Ann,Bob\ntea,8,2\ncoffee,4,6\ncake,2,5", {"goods_in_rows": True}, NAMED),
    "a budget row": (
        ",Ann,Bob,supply\ntea,8,2,1\ncoffee,4,6,2\ncake,2,5,3\nbudget,60,40,",
        {"goods_in_rows": True},
        FULL,
    ),
    "two value columns": (long("user,item,rating,score\n", "{b},{g},{v},1"), {"columns": "user,item,rating"}, NAMED),
    "a text column": ("name,town,tea,coffee,cake\nAnn,Rome,8,4,2\nBob,Oslo,2,6,5", {"ignore_columns": "town"}, NAMED),
    "a title as wide as the table": ("a,title,so,wide\n" + WIDE, {"skip_rows": 1}, NAMED),
    "a repeated pair": (long("", "{b},{g},{v}") + "Ann,tea,9", {"duplicates": "first"}, NAMED),
    "a repeated name": (WIDE + "Ann,1,1,1", {"duplicates": "max"}, NAMED),
    "negatives": (WIDE.replace("8", "-8"), {"negatives": "zero"}, NAMED.replace(valuations=[[0, 4, 2], [2, 6, 5]])),
    "words": (
        "a,b\nYes,no\nmaybe,yes",
        {"words": {"yes": 2, "maybe": "1/3", "no": 0}},
        Market([[2, 0], ["1/3", 2]], goods=["a", "b"]),
    ),
}


@pytest.mark.parametrize(("text", "options", "market"), DOUBTFUL.values(), ids=DOUBTFUL)
def test_doubtful_files_name_the_option_that_settles_them(text, options, market):
    with pytest.raises(InputError, match=f"--set market.read.{next(iter(options))}="):
        read(text)
    assert read(text, **options).to_market() == market


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("tea,coffee\n8,4\nn/a?,3", 'values.csv, row 3, column "tea": "n/a\\?" is not a number'),
        ("tea,coffee\nyes,4\nno,3", 'row 2, column "tea": "yes" is not a number'),
        ("8,oops,2\n2,6,5", 'row 1: it has "oops" above numbers'),
        ("8,4\n2,NaN", 'row 2, column 2: "NaN" is not a number'),
        ("8,4\n\n2,-1", "row 3, column 2: -1 is negative"),
        (WIDE + "Cara,1,2", "row 4: it has 3 cells, and row 1 has 4"),
        (WIDE + "Cara", "row 4: it has 1 cell"),
        (WIDE + "Cara,1,234,5,6", "row 4: it has 5 cells"),
        ("tea,coffee\n8,4,2\n2,6,5", "row 2: it has 3 cells"),
        (WIDE + ",1,2,3", "row 4: it has no name"),
        ("tea,,cake\n8,4,2\n2,6,5", "column 2: it has no name"),
        ("tea,tea\n8,4", 'column 2 \\("tea"\\): the name is a duplicate of column 1'),
        ('buyer,good,value,note\nAnn,tea,1,"open\nBob,tea,2,x', "row 2: a quotation mark is not closed"),
        ("buyer,good,value\nAnn,tea,1\nBob,tea,2\nAnn,tea,3", 'row 4: .* "Ann" and "tea", after row 2'),
        ("buyer,good,value\nAnn,,1", 'row 2, column "good": the good has no name'),
        ("buyer,good\nAnn,tea", "no column holds values"),
        ("buyer,good,value,budget\nAnn,tea,1,5\nAnn,cake,1,6", 'row 3: "Ann" is given 6 here and 5 earlier'),
        ("name,tea,budget\nAnn,1,5\nBob,1,", 'row 3 \\("Bob"\\): the budget is missing'),
        (WIDE + "supply,1,0,1", 'column 3 \\("coffee"\\): the supply is 0'),
        ("", "no values"),
        ("tea,coffee\n", "no values"),
    ],
)
def test_faults_are_refused_with_their_place(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("dtype", [int, float])
@pytest.mark.parametrize("labels", [{}, {"columns": GOODS}])
def test_what_pandas_saves_is_the_market_of_the_frame(index, dtype, labels):
    frame = pd.DataFrame(VALUES, dtype=dtype, **labels)
    assert read(frame.to_csv(index=index)).to_market() == Market(frame)


def test_an_index_saved_twice_is_not_a_good():
    again = pd.read_csv(io.StringIO(pd.DataFrame(VALUES, columns=GOODS).to_csv()))
    assert read(again.to_csv()).to_market() == HEADED


def test_buyers_in_a_long_table_may_mix_numbers_and_names():
    assert read("7,1,5\nx,1,3\nx,2,4\nx,3,1").buyers == ("7", "x")


def test_budgets_and_supplies_in_a_long_table():
    rows = [f"{b},{g},{v},{FULL.budgets[BUYERS.index(b)]},{GOODS.index(g) + 1}" for b, g, v in PAIRS]
    assert read("\n".join(["buyer,good,value,Budget,supply", *rows])).to_market() == FULL


def test_columns_choose_goods_and_keep_the_budget():
    table = read("name,tea,coffee,cake,budget\nAnn,8,4,2,60\nBob,2,6,5,40", columns=["Cake", 2])
    assert table.to_market() == Market([[2, 8], [5, 2]], [60, 40], goods=["cake", "tea"], buyers=BUYERS)
    assert 'column "coffee" ignored' in table.summary
    with pytest.raises(InputError, match='Did you mean "coffee"'):
        read(WIDE, columns=["cofee"])


@pytest.mark.parametrize(
    ("rule", "value"), [("first", 2), ("last", 1), ("sum", 10), ("mean", Fraction(10, 3)), ("max", 7)]
)
def test_rules_for_duplicates(rule, value):
    table = read("buyer,good,value\na,x,2\nb,x,1/3\na,x,7\na,x,\na,x,1", duplicates=rule)
    assert table.valuations.tolist() == [[value], [Fraction(1, 3)]]


def test_shift_raises_only_the_values_that_are_given():
    table = read("name,a,b,budget\nAnn,-0.2,0.1,5\nBob,,1,5", negatives="shift")
    assert table.valuations.tolist() == [[0, 0.3], [0, 1.2]]
    assert table.budgets.tolist() == [5, 5]


def test_the_notice_says_how_the_table_was_read():
    (notice,) = read("Poll\nid,name,tea,cake,budget\n5,Ann,,2,60\n9,Bob,2,,40\nTotal,,2,2,100").notices
    assert notice == (
        'Read values.csv as a wide table of 2 buyers and 2 goods; goods "tea", "cake"; 1 title line skipped ("Poll"); '
        "header in row 2; "
        'names in column "name"; column "id" ignored; budgets from column 5 ("budget"); totals in row 5 ("Total") '
        "ignored; 2 empty cells read as 0; no supplies in the file."
    )
    assert '"Tea" and "tea" read as different names' in read("buyer,good,value\na,Tea,1\nb,tea,1").summary


def test_tables_longer_than_a_block_keep_their_places_and_stay_sparse():
    rng = np.random.default_rng(1)
    pairs = rng.choice(3000 * 500, 40_000, replace=False)
    values = rng.random(len(pairs))
    text = "".join(f"u{p // 500},g{p % 500},{v!r}\n" for p, v in zip(pairs.tolist(), values.tolist(), strict=True))
    market = read(text).to_market()
    rows, columns = (
        [market.buyer_index(f"u{p // 500}") for p in pairs],
        [market.good_index(f"g{p % 500}") for p in pairs],
    )
    assert market.is_sparse and market.n_values == len(pairs)
    assert np.array_equal(market.valuations[rows, columns], values)
    with pytest.raises(InputError, match="row 40001, column 3"):
        read(text + "u1,new,oops\n")


def random_file(rng):
    """A random market in a random layout, and the values that it holds."""
    n, m = rng.integers(2, 12), rng.integers(2, 7)
    values = [rng.integers(1, 10, (n, m)), rng.integers(1, 101, (n, m)), rng.random((n, m)) * 10][rng.integers(3)]
    header, names, ids, is_long = rng.random(4) < 0.5
    buyers = [str(1001 + i) if ids else f"b{i}" for i in range(n)]
    goods = [str(201 + j) if ids else f"g{j}" for j in range(m)]
    if is_long:
        rows = [["buyer", "good", "value"]] if header else []
        rows += [[buyers[i], goods[j], values[i, j]] for i, j in np.ndindex(n, m)]
    else:
        rows = [["id"] * int(names) + goods] if header else []
        rows += [[buyers[i]] * int(names) + list(values[i]) for i in range(n)]
    delimiter = str(rng.choice([",", ";", "\t", " ", "|", ", "]))
    text = "\n".join(delimiter.join(map(str, row)) for row in rows)
    return text.replace(".", ",") if delimiter == ";" else text, values, header and (is_long or names or not ids)


def test_random_files_are_never_misread():
    rng = np.random.default_rng(0)
    for _ in range(400):
        text, values, labelled = random_file(rng)
        try:
            found = read(text).valuations
        except InputError as error:
            assert "--set market.read." in str(error) and not labelled, text
        else:
            assert np.array_equal(found, values), text


@pytest.mark.parametrize("odd_line", ["", ",,", " , , ", "# a,b,c", "buyer, good, value", '"b,1",g,3', "b1,new,"])
def test_odd_lines_deep_in_a_large_file_are_treated_as_in_a_small_one(odd_line, monkeypatch):
    lines = [f"b{k % 41},g{k % 43},{k}" for k in range(300)]
    text = "\n".join(["buyer,good,value", *lines[:200], odd_line, *lines[200:], "Total,,44850"])
    whole = read(text)
    monkeypatch.setattr("market_abm.readers.table.rows._SAMPLE_CELLS", 150)
    monkeypatch.setattr("market_abm.readers.formats.delimited._CHUNK", 100)
    assert read(text).to_market() == whole.to_market()
    assert whole.valuations.sum() == 44850 + 3 * ('"' in odd_line)
