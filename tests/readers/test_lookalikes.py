"""Ids, headings, margins and notes that look like values, and values that look like them."""

import json

import numpy as np
import pandas as pd
import pytest

from market_abm.errors import InputError
from market_abm.market import Market
from market_abm.readers.pipeline import read_market
from tests.readers.test_formats import read, workbook

TABLE = "Name,Tea,Coffee\nAnn,8,4\nBob,2,6\nCy,2,5\n"
VALUES, BUYERS, GOODS = [[8, 4], [2, 6], [2, 5]], ["Ann", "Bob", "Cy"], ["Tea", "Coffee"]
NAMED = Market(VALUES, buyers=BUYERS, goods=GOODS)
FULL = NAMED.replace(budgets=[60, 40, 20], supplies=[3, 2])
FRAME = pd.DataFrame(VALUES, BUYERS, GOODS)


def with_column(heading, cells, position=1):
    rows = [line.split(",") for line in TABLE.split()]
    for row, cell in zip(rows, [heading, *cells.split()], strict=True):
        row.insert(position, cell)
    return "".join(",".join(row) + "\n" for row in rows)


def many_rows(header, row):
    values = np.random.default_rng(0).integers(1, 10, (30, 3))
    return "\n".join([header, *(row.format(*each, k=k + 1) for k, each in enumerate(values))]), values


@pytest.mark.parametrize("position", [1, 3])
@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("SID", "0020231 0020877 0020544"),
        ("Kennung", "0020231 0020877 0020544"),
        ("Roll", "20231 20232 20233"),
        ("Matrikelnummer", "2023114 2087712 2054400"),
        ("Zip", "02134 02134 94110"),
    ],
)
def test_codes_are_no_goods(heading, cells, position):
    table = read(with_column(heading, cells, position))
    assert table.to_market() == NAMED and f'column "{heading}" ignored' in table.summary


def test_a_column_that_may_hold_codes_is_asked_about_and_both_answers_work():
    text = with_column("Kennung", "2023114 2087712 2054400")
    with pytest.raises(InputError, match=r"ignore_columns=2 .*columns=.\[2,3,4\]"):
        read(text)
    assert read(text, ignore_columns="Kennung").to_market() == NAMED
    assert read(text, columns="2,3,4").goods == ("Kennung", *GOODS)


def test_a_long_run_is_no_good():
    text, values = many_rows("Name,Roll,a,b,c", "P{k},{k},{},{},{}")
    assert np.array_equal(read(text).valuations, values)
    with pytest.raises(InputError, match="ignore_columns=2 "):
        read(text.replace("Roll", "Lfd"))


@pytest.mark.parametrize(
    ("heading", "cells"), [("Roll", "1 2 3"), ("Car", "20000 25000 18500"), ("Phone", "1299 1149 1399")]
)
def test_goods_that_resemble_codes_are_kept(heading, cells):
    assert read(with_column(heading, cells)).goods == (heading, *GOODS)


@pytest.mark.parametrize(
    ("corner", "rest"),
    [("Tenant", ",1,2,3\nAnn,800,400,200\nBob,200,600,500"), ("Shop", ",38,40,42,44\nAnn,8,4,2,1\nBob,2,6,5,1")],
)
def test_numbered_goods_are_no_buyer(corner, rest):
    assert read(corner + rest).buyers == read("Kto" + rest, header=True).buyers == ("Ann", "Bob")
    with pytest.raises(InputError, match="header=true"):
        read("Kto" + rest)


def test_numbered_goods_above_many_small_values():
    with pytest.raises(InputError, match="header=true"):
        read(many_rows("Kto,1,2,3", "P{k},{},{},{}")[0])


@pytest.mark.parametrize("text", ["Ann,1,2,3\nBob,3,2,1", "Ann,1,2,3\nBob,8,4,6", "Ann,10,20,30\nBob,1,3,2"])
def test_a_first_buyer_may_have_rising_values(text):
    assert read(text).buyers == ("Ann", "Bob")


def test_numbered_groups_are_buyers():
    assert read("Group,Tea,Coffee\n1,8,4\n2,2,6").goods == tuple(GOODS)
    assert "name_column=true" in read("Kto,Tea,Coffee\n1,8,4\n2,2,6").warnings[0]
    assert read("Family,Work\n8,4\n8,6").goods == ("Family", "Work")


@pytest.mark.parametrize("corner", ["Good \\ Buyer", "Goods/Buyers", "Room / Tenant", "Item by person"])
def test_a_corner_that_puts_goods_in_rows(corner):
    text = FRAME.T.rename_axis(corner).to_csv()
    with pytest.raises(InputError, match="goods_in_rows=true"):
        read(text)
    assert read(text, goods_in_rows=True).to_market() == NAMED
    assert read(TABLE.replace("Name", "Buyer \\ Good")).to_market() == NAMED


def test_json_from_pandas():
    frame, market = FRAME.assign(budget=[60, 40, 20]), NAMED.replace(budgets=[60, 40, 20])
    with pytest.raises(InputError, match="goods_in_rows=true"):
        read(frame.to_json())
    assert read(frame.to_json(), goods_in_rows=True).to_market() == market
    flat = frame.rename_axis("name").reset_index()
    for text in (flat.to_json(), flat.to_json(orient="split"), frame.to_json(orient="split")):
        assert read(text).to_market() == market
    with pytest.raises(InputError, match="expected a list of 2"):
        read(json.dumps({"columns": ["a"], "data": VALUES}))


@pytest.mark.parametrize("budget", ["Income", "Money ($)", "Endowment", "Budget"])
@pytest.mark.parametrize("supply", ["Quantity", "Stock", "Units available", "supply"])
def test_an_empty_corner_shows_budgets_and_supplies(budget, supply):
    assert read(with_column(budget, "60 40 20", 3) + f"{supply},3,2,").to_market() == FULL


def test_without_an_empty_corner_they_are_values_with_a_remark():
    table = read(with_column("Money", "60 40 20", 3) + "Stock,3,2,1")
    assert table.valuations.shape == (4, 3)
    doubts = " ".join(table.warnings)
    assert 'name it "budget"' in doubts and 'name it "supply"' in doubts


@pytest.mark.parametrize("rest", ["Class average,4,5", "Total votes,12,15\nMean (all),4,5", ",,\nYear,2026,", "\nn,3"])
def test_summaries_and_notes_are_no_buyers(rest):
    assert read(TABLE + rest).to_market() == NAMED


@pytest.mark.parametrize(("rest", "remark"), [("Mean Girls,1,9", "not the sum or mean"), ("\nDi,7,", "stands apart")])
def test_buyers_that_resemble_them_are_kept_with_a_remark(rest, remark):
    table = read(TABLE + rest)
    assert len(table.buyers) == 4 and any(remark in notice for notice in table.notices)


def test_means_under_an_unknown_name_are_asked_about():
    text, values = many_rows("Name,a,b,c", "P{k},{},{},{}")
    text += "\nSchnitt," + ",".join(map(str, values.mean(axis=0)))
    with pytest.raises(InputError, match="totals=drop"):
        read(text)
    assert np.array_equal(read(text, totals="drop").valuations, values)


def test_the_notice_names_goods_and_what_the_file_lacks():
    notice = read("a,b,c,d,e\n8,4,2,1,1").summary
    assert '1 buyer and 5 goods; goods "a", "b", "c" and 2 more;' in notice
    assert notice.endswith("; no budgets or supplies in the file.")


@pytest.mark.parametrize("header", ["First name,Last name", "Vorname,Name", "First,Last"])
def test_first_and_last_names_are_joined(header):
    market = read(f"{header},Tea,Coffee\nAnn,Lee,8,4\nBob,Lee,2,6\nAnn,Wu,2,5").to_market()
    assert market == NAMED.replace(buyers=["Ann Lee", "Bob Lee", "Ann Wu"])


@pytest.mark.parametrize(("names", "buyers"), [(BUYERS, BUYERS), ([""] * 3, ["1", "2", "3"])])
def test_microsoft_forms(names, buyers):
    rows = [
        f"{k + 1},1/12/26 10:11:12,1/12/26 10:13:1{k},anonymous,{names[k]},,{tea},{coffee}"
        for k, (tea, coffee) in enumerate(VALUES)
    ]
    text = "\n".join(["ID,Start time,Completion time,Email,Name,Last modified time,Tea,Coffee", *rows])
    assert read(text).to_market() == NAMED.replace(buyers=buyers)


def test_a_workbook_is_its_own_second_file(tmp_path):
    path, values = tmp_path / "market.xlsx", [line.split(",") for line in TABLE.split()]
    budgets = [["Cy", 20], ["Ann", 60], ["Bob", 40]]
    workbook(Budgets=budgets, Values=values, Supplies=[["Tea", 3], ["Coffee", 2]]).save(path)
    assert read_market(path, budgets_file=path, supplies_file=path) == FULL
    workbook(Values=values, Other=budgets).save(path)
    with pytest.raises(InputError, match='Name the one to use "budget"'):
        read_market(path, sheet="Values", budgets_file=path)


@pytest.mark.parametrize(("eight", "zero"), [(" $8.00 ", " $-   "), ("8 €", " -   € ")])
def test_accounting_zero(eight, zero):
    assert read(f"Name,Tea,Coffee\nAnn,{eight},{zero}").valuations.tolist() == [[8, 0]]


@pytest.mark.parametrize("cell", ["#DIV/0!", "#VALUE!", "#NAME?", "Err:502", "8 pts"])
def test_no_value_is_suggested_for_a_broken_cell(cell):
    with pytest.raises(InputError, match="is not a number") as caught:
        read(TABLE.replace("6", cell))
    assert "words" not in str(caught.value)


def test_a_last_row_without_a_budget_may_be_the_supply():
    with pytest.raises(InputError, match='name it "supply"'):
        read("Name;Tee;Kaffee;Budget\nAnn;8;4;60\nBob;2;6;40\nAngebot;3;2;")


def test_mac_roman_is_suggested_with_its_reading():
    with pytest.raises(InputError, match='encoding=mac_roman reads "Thé"'):
        read("Name,Thé,Café\rZoë,8,4\rJosé,2,6\r".encode("mac_roman"))
