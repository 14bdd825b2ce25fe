"""Tables that are easy to misread: what the command offers, pasted into a shell, leads to the right market."""

import io
import re

import numpy as np
import pandas as pd
import pytest

from market_abm import Market, load_scenario, read_market
from market_abm.errors import InputError
from tests.readers.test_formats import read, saved, workbook
from tests.readers.test_hints import HINT, needs_shell, pasted, refusal

pytestmark = [needs_shell, pytest.mark.filterwarnings("ignore::market_abm.errors.TableNotice")]

SHARES = "food,rent,fuel,spending\n0.5,0.3,0.2,120\n0.2,0.6,0.2,340\n0.4,0.4,0.2,90"
RANKS = "name,early,noon,late\nAda,1,2,3\nBen,1,3,2\nCai,2,1,3"
DUMP = "11 7 21 3 600|12 7 22 3 400|13 8 21 3 250|14 8 22 3 750|15 9 23 4 100|16 9 24 4 900"
DUMP = DUMP.replace(" ", "\t").replace("|", "\n")
SPENT = [[600, 400, 0, 0], [250, 750, 0, 0], [0, 0, 100, 900]]
GRID = "{},{a},{b},{c}\n{a},0,5,2\n{b},3,0,4\n{c},1,4,0"


def offered(message, option):
    """The options in the run of hints that sets `option`, as they arrive through a shell."""
    runs = re.findall(rf"(?:{HINT.pattern} ?)+", message)
    return pasted(HINT.findall(next(run for run in runs if f".{option}" in run)))


@pytest.mark.parametrize(
    ("text", "answers", "values"),
    [
        (GRID.format("", a=40873, b=40117, c=40552), ["header=true"], [[0, 5, 2], [3, 0, 4], [1, 4, 0]]),
        (GRID.format("", a=3, b=1, c=2), ["header=true"], [[0, 5, 2], [3, 0, 4], [1, 4, 0]]),
        (",9004,7001\n5120,8,4\n3877,2,6", ["header=true"], [[8, 4], [2, 6]]),
        ("0,9004,7001\n5120,8,4\n3877,2,6", ["header=true", "name_column=true"], [[8, 4], [2, 6]]),
        ("Name,jam,oil,rye\nAda,5 (great),3,1 (poor)\nBen,1 (poor),4,4", ["words"], [[5, 3, 1], [1, 4, 4]]),
        ("Name,jam,oil\nAda,5 (great),3\nBen,1 (poor),4\nCai,2,2", ["words"], [[5, 3], [1, 4], [2, 2]]),
        ("Name,jam,oil\nAda,5 (great),3\nBen,1 (poor),4", ["layout=wide", "words"], [[5, 3], [1, 4]]),
        ("jam,oil,rye\n5 (top),1 (bad),3\n5 (top),5 (top),2", ["words"], [[5, 1, 3], [5, 5, 2]]),
        ('name,days,hours,art,law\nAda,"1,2,3",2,5,3\nBen,2,"1,3",2,4', ["ignore_columns"], [[5, 3], [2, 4]]),
        ('name,days,art,law\nAda,2,5,3\nBen,"1,3",2,4', ["ignore_columns"], [[5, 3], [2, 4]]),
        ('name,days,art,law\nAda,2,5,3\nBen,"1,3",2,4', ["decimal"], [[2, 5, 3], [1.3, 2, 4]]),
        ('name,days,art,law\nAda,2,5.5,3\nBen,"1,5",2,4', ["ignore_columns"], [[5.5, 3], [2, 4]]),
        ("name,days,art\nAda,1;2;4,5\nBen,1;3,2", ["ignore_columns"], [[5], [2]]),
        ('name,days,art\nAda,"1, 2",5\nBen,"1, 3",2', ["ignore_columns"], [[5], [2]]),
        ("name;days;art;law\nAda;1,2,3;1,5;3\nBen;2;2,5;4", ["ignore_columns"], [[1.5, 3], [2.5, 4]]),
        (DUMP, ["columns"], SPENT),
        ("n\tu\ti\tweek\tspend\n" + DUMP, ["columns"], SPENT),
        ("user,item,week,spend\nA,x,3,6\nA,y,3,4\nB,x,4,2", ["columns"], [[6, 4], [2, 0]]),
        (saved(np.savez, mask=np.zeros((1, 2)), scores=[[3, 1]]), ["array=scores"], [[3, 1]]),
        (saved(np.savez, **{"mask": np.zeros((1, 2)), "1 $x": [[3, 1]]}), ["array='"], [[3, 1]]),
    ],
)
def test_the_options_that_are_offered_lead_to_the_right_values(text, answers, values):
    options = {}
    for answer in answers:
        options |= offered(refusal(text, **options), answer)
    assert read(text, **options).valuations.tolist() == values


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0,5,2\n5,0,4\n2,4,0", [[0, 5, 2], [5, 0, 4], [2, 4, 0]]),
        (",5,2\n5,,4\n2,4,", [[0, 5, 2], [5, 0, 4], [2, 4, 0]]),
        ("name;tea;cake\nAnn;1,3;2\nBob;2,4;6", [[1.3, 2], [2.4, 6]]),
        ('name,tea,cake\nAnn,"1,5",2\nBob,"2,5",6', [[1.5, 2], [2.5, 6]]),
        ('name,tea,cake\nAnn,"1,3",2\nBob,"0,25",6', [[1.3, 2], [0.25, 6]]),
        ("Ann,1 - Tea,8\nAnn,2 - Cake,4\nBob,1 - Tea,2", [[8, 4], [2, 0]]),
        ("1. Ann,8,4\n2. Bob,2,6", [[8, 4], [2, 6]]),
    ],
)
def test_their_lookalikes_need_no_option(text, values):
    assert read(text).valuations.tolist() == values


@pytest.mark.parametrize(
    ("text", "points"),
    [
        (RANKS, [[3, 2, 1], [3, 1, 2], [2, 3, 1]]),
        ("name,a,b,c,d\nAda,1,2,3,\nBen,,3,2,1\nCai,2,0,3,1", [[3, 2, 1, 0], [0, 1, 2, 3], [2, 0, 1, 3]]),
        ("student,project,Rank\nAda,x,1\nAda,y,2\nBen,y,1", [[2, 1], [0, 2]]),
        ("name,rank_a,rank_b,budget\nAda,1,2,2\nBen,1,1,1", [[2, 1], [2, 2]]),
    ],
)
def test_ranks_get_a_warning_and_can_become_points(text, points):
    plain = read(text)
    (warning,) = plain.warnings
    table = read(text, **offered(warning, "ranks=true"))
    assert table.valuations.tolist() == points and not table.warnings
    assert np.array_equal(table.budgets, plain.budgets)
    assert not read(text, **offered(warning, "ranks=false")).warnings


def test_ratings_are_seldom_taken_for_ranks():
    rng = np.random.default_rng(0)
    frames = (pd.DataFrame(rng.integers(1, 4, (rng.integers(2, 9), 3)), columns=list("abc")) for _ in range(200))
    tables = (read(frame.rename("p{}".format).to_csv(), totals="keep") for frame in frames)
    assert sum("ranks" in "".join(table.warnings) for table in tables) <= 1


def test_the_warning_about_a_column_of_money_offers_it_as_the_budgets(tmp_path):
    (path := tmp_path / "shares.csv").write_text(SHARES)
    market = read_market(path, "cobb-douglas", **offered(read(SHARES).warnings[0], "budget_column"))
    assert market.budgets.tolist() == [120, 340, 90] and market.goods == ("food", "rent", "fuel")
    assert read_market(pd.read_csv(path), "cobb-douglas", budget_column="Spending") == market
    assert load_scenario(path, {"market.read.budget_column": "spending"}).market.goods == market.goods


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("60,8,4\n40,2,6", {"budget_column": 1}),
        ("Total,name,tea,cake\n60,Ann,8,4\n40,Bob,2,6", {"budget_column": "Total"}),
        ("name,tea,cake,Budget 2023,Budget 2024\nAnn,8,4,1,60\nBob,2,6,1,40", {"budget_column": "Budget 2024"}),
        ("name,tea,cake,pie,x\nAnn,8,4,1,60\nBob,2,6,1,40", {"budget_column": "x", "columns": "tea,cake"}),
        ("name,tea,cake,x\nAnn,8,4,60\nBob,2,6,40\nsupply,1,1,\nTotal,10,10,100", {"budget_column": "x"}),
        ("kto,co,x,ile\nAnn,tea,60,8\nAnn,cake,60,4\nBob,tea,40,2\nBob,cake,,6", {"budget_column": "x"}),
        ("good,Ann,Bob\ntea,8,2\nx,60,40\ncake,4,6", {"budget_column": "x", "goods_in_rows": True}),
        ("8,2\n4,6\n60,40", {"budget_column": 3, "goods_in_rows": True}),
        ('{"Ann": {"tea": 8, "cake": 4, "x": 60}, "Bob": {"x": 40, "tea": 2, "cake": 6}}', {"budget_column": "X"}),
    ],
)
def test_any_column_can_hold_the_budgets(text, options):
    table = read(text, **options)
    assert table.valuations.tolist() == [[8, 4], [2, 6]] and table.budgets.tolist() == [60, 40] and not table.warnings


def test_a_column_that_was_taken_for_budgets_can_be_a_good():
    text = "name,figs,nuts,money\nAda,2,1,100\nBen,10,3,20"
    table = read(text, **offered(read(text).warnings[0], "budget_column"))
    assert table.goods == ("figs", "nuts", "money") and table.budgets is None


@pytest.mark.parametrize(
    ("data", "column", "message"),
    [
        (SHARES, "spendng", 'Did you mean "spending"'),
        (SHARES, 9, "there is no column 9"),
        ('{"Ann": {"tea": 8, "cash": 4}}', "csh", 'Did you mean "cash"'),
        (saved(np.save, np.eye(2)), 1, "does not apply"),
        ("tea,x\n8,\n2,5", "x", "the budget is missing"),
    ],
)
def test_a_budget_column_that_cannot_be_used(data, column, message):
    with pytest.raises(InputError, match=message):
        read(data, budget_column=column)


@pytest.mark.parametrize(
    "data",
    [
        saved(np.save, [60, 40]),
        saved(np.save, [[60.0], [40.0]]),
        saved(np.savez, loads=[60, 40]),
        saved(np.savez, budgets=[40, 60], buyers=["Bob", "Ann"], other=[1]),
        b"60\n40\n",
        b"budget\n60\n40\n",
        b"60,40",
        b"[60, 40]",
    ],
    ids=range(8),
)
def test_budgets_may_be_a_bare_vector(tmp_path, data):
    (path := tmp_path / ("b.json" if data.startswith(b"[") else "b")).write_bytes(data)
    (tmp_path / "two.csv").write_text("Ann,8,4\nBob,2,6")
    (tmp_path / "three.csv").write_text("Ann,8,4\nBob,2,6\nCy,1,1")
    assert read_market(tmp_path / "two.csv", budgets_file=path).budgets.tolist() == [60, 40]
    with pytest.raises(InputError, match='2 numbers and no names, for 3 buyers|no budgets for "Cy"'):
        read_market(tmp_path / "three.csv", budgets_file=path)


@pytest.mark.parametrize("budgets", ["7\n9", "id\n3\n4", "7,60"])
def test_ids_are_never_a_vector_of_budgets(tmp_path, budgets):
    (tmp_path / "budgets.csv").write_text(budgets)
    (tmp_path / "values.csv").write_text("id,tea\n7,8\n9,2")
    with pytest.raises(InputError, match='expected two columns|no budgets for "9"'):
        read_market(tmp_path / "values.csv", budgets_file=tmp_path / "budgets.csv")


def test_a_workbook_offers_its_sheet_of_budgets(tmp_path):
    workbook(Budgets=[["Bob", 40], ["Ann", 60]], Data=[["Ann", 8, 4], ["Bob", 2, 6]]).save(
        path := tmp_path / "a b.xlsx"
    )
    with pytest.raises(InputError) as caught:
        read_market(path)
    market = read_market(path, **pasted(HINT.findall(str(caught.value))))
    assert market == Market([[8, 4], [2, 6]], [60, 40], buyers=["Ann", "Bob"])


def test_codes_in_stata_may_share_a_label():
    frame = pd.DataFrame({"buyer": np.int32([1, 2, 3]), "tea": [8, 2, 1]})
    frame.to_stata(file := io.BytesIO(), value_labels={"buyer": {1: "Smith", 2: "Smith", 3: "Lee"}})
    assert read(file.getvalue()).to_market() == Market(
        [[8], [2], [1]], goods=["tea"], buyers=["Smith [1]", "Smith [2]", "Lee"]
    )


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("name,a,b\nAnn,8,4\n# Eve,1,1\nBob,2,6\n# Flo,1,1", ["# Eve", "# Flo"]),
        ("Poll\nSpring\nname,a,b\nAnn,8,4\nBob,2,6\n\nEve was away\nFlo was ill", ["Poll", "Spring", "Eve", "Flo"]),
        ("name,a,b\nAnn,8,4\nBob,2,7\nSum,10,11\nMean,5,5.5", ["Sum", "Mean"]),
        ("buyer,good,value\nAnn,a,8\nTotal,,8", ['"Total 8"']),
        ("name,a,b\nAnn,8,4\n" + "# no\n" * 9 + "Bob,2,6\n# end", ["rows 8 to 11, 13)"]),
    ],
)
def test_every_row_that_is_left_out_is_named(text, named):
    summary = read(text).summary
    assert [name for name in named if name not in summary] == []
