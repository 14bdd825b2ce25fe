import io
import zipfile
from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from openpyxl.utils.escape import unescape
from scipy import sparse

from market_abm import Event, Market, MarketModel, load_scenario
from market_abm.report import workbook
from market_abm.report.workbook import workbook_bytes
from tests.support import cafe


def sheets_of(run):
    book = openpyxl.load_workbook(io.BytesIO(workbook_bytes(run)))
    return {sheet.title: [list(row) for row in sheet.values] for sheet in book}


def played(market, steps=3, **settings):
    return MarketModel(market, **settings).run(steps, engine="agents")


def test_the_sheets_hold_the_market_its_prices_and_the_equilibrium():
    sheets = sheets_of(played(cafe(), 1, step_size=1, initial_prices=20))
    assert sheets["Market"] == [
        ["buyer", "tea", "coffee", "cake", "budget"],
        ["Ann", 8, 4, 2, 60],
        ["Bob", 2, 6, 5, 40],
        ["supply", 1, 1, 1, None],
    ]
    # Ann asks for 3 teas and Bob for 2 coffees.
    assert sheets["Prices"] == [["step", "tea", "coffee", "cake"], [0, 20, 20, 20], [1, 22, 21, 19]]
    assert [row[2] for row in sheets["Goods"][1:]] == pytest.approx([1200 / 23, 600 / 23, 500 / 23])
    bought = {(buyer, good): units for buyer, good, units, _ in sheets["Allocation"][1:]}
    assert bought == pytest.approx(
        {("Ann", "tea"): 1, ("Ann", "coffee"): 0.3, ("Bob", "coffee"): 0.7, ("Bob", "cake"): 1}
    )
    assert sum(row[3] for row in sheets["Allocation"][1:]) == pytest.approx(100)


def test_names_stay_text():
    names = [
        "=1+1",
        "+A1",
        "@x",
        "007",
        "1e5",
        "#N/A",
        "TRUE",
        "crème 茶 🍵",
        " a ",
        "a\x1b\r\n\tb\uffff",
        "_x0041_",
        "<&>",
    ]
    run = replace(played(Market(np.eye(len(names)) + 1, goods=names, buyers=names)), title="=cmd|x\x07")
    data = workbook_bytes(run)
    book = openpyxl.load_workbook(io.BytesIO(data))
    for cells in (book["Market"][1][1:-1], book["Market"]["A"][1:-1], book["Prices"][1][1:], book["Buyers"]["A"][1:]):
        assert [unescape(cell.value) for cell in cells] == names
        assert {cell.data_type for cell in cells} == {"s"}
    assert unescape(book["About"]["B1"].value) == run.title
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        assert not any(b"<f>" in archive.read(name) for name in archive.namelist())


def test_a_name_too_long_for_a_cell_is_cut_with_a_remark():
    sheets = sheets_of(played(cafe(goods=["t" * 40_000, "coffee", "cake"])))
    assert sheets["Prices"][0][1] == "t" * 32_767
    assert any("names are cut short" in text for _, text in sheets["About"])


def test_a_sparse_market_is_listed():
    sheets = sheets_of(
        played(Market(sparse.csr_array([[1, 0, 2], [0, 3, 0]]), goods=["x", "y", "z"], buyers=["a", "b"]))
    )
    assert sheets["Market"] == [["buyer", "good", "value"], ["a", "x", 1], ["a", "z", 2], ["b", "y", 3]]


@pytest.mark.parametrize("steps", [6, 7, 12, 13, 100])
def test_a_long_run_is_thinned_and_keeps_both_ends(monkeypatch, steps):
    monkeypatch.setattr(workbook, "EXCEL_ROWS", 10)
    run = played(cafe(), steps)
    sheets = sheets_of(run)
    rows = sheets["Prices"][1:]
    assert len(rows) <= 8 and (rows[0][0], rows[-1][0]) == (0, steps)
    for step, *prices in rows:
        assert prices == pytest.approx(run.prices[step])
    assert ("No more fit" in dict(sheets["About"])["Prices sheet"]) == (steps > 6)


def test_a_market_beyond_excels_limits_is_turned_and_cut_with_a_remark(monkeypatch):
    monkeypatch.setattr(workbook, "EXCEL_ROWS", 12)
    monkeypatch.setattr(workbook, "EXCEL_COLUMNS", 8)
    sheets = sheets_of(played(Market(np.arange(1, 17).reshape(2, 8))))
    assert sheets["Prices"][0] == ["good", "step 0", "step 1", "step 2", "step 3"] and len(sheets["Prices"]) == 9
    assert len(sheets["Market"]) == 12 and sheets["Market"][10] == ["Buyer 2", "Good 2", 10]
    assert "first 10 of 16 rows" in sheets["Market"][-1][0]
    assert "first 10 of 16 rows" in dict(sheets["About"])["Market sheet"]


def test_shocks_are_listed_and_the_equilibrium_is_the_last():
    market = Market([[1, 0], [0, 1]], [6, 4], goods=["tea", "coffee"])
    sheets = sheets_of(played(market, events=[Event(step=1, good=1, supply="1/2")], arithmetic="exact"))
    assert sheets["Shocks"][1] == [1, None, "coffee", None, 0.5, None]
    assert [row[:3] for row in sheets["Goods"][1:]] == [["tea", 1, 6], ["coffee", 0.5, 8]]


def test_a_run_that_overflows_says_so():
    run = played(cafe(), rule="entropic", step_size=1000, initial_prices=1)
    sheets = sheets_of(run)
    assert "inf" in sheets["Prices"][-1]
    assert ["Remark", run.message] in sheets["About"]


def test_each_buyers_kind_and_rho_and_the_nests_are_there():
    nests = [{"goods": ["tea"], "rho": -1, "weight": 2, "nests": [{"goods": ["cake"], "utility": "leontief"}]}]
    sheets = sheets_of(played(cafe(utility=["nested-ces", "cobb-douglas"], rho=0.5, nests=nests)))
    assert [row[:4] for row in sheets["Buyers"]] == [
        ["buyer", "kind", "rho", "budget"],
        ["Ann", "nested-ces", 0.5, 60],
        ["Bob", "cobb-douglas", None, 40],
    ]
    assert sheets["Nests"][1:] == [
        ["Nest 1", None, "ces", -1, 2, "tea"],
        ["Nest 1.1", "Nest 1", "leontief", None, 1, "cake"],
    ]


def test_an_exchange_economy_has_its_equilibrium_at_the_level_of_its_prices():
    market = Market([[1, 1], [1, 1]], utility="cobb-douglas", endowments=np.eye(2), goods=["x", "y"], buyers=["a", "b"])
    shock = Event(step=1, buyer="b", good="y", endowment=3)
    sheets = sheets_of(played(market, numeraire="y", initial_prices=10, events=[shock]))
    assert sheets["Market"] == [["buyer", "x", "y"], ["a", 1, 1], ["b", 1, 1]]
    assert sheets["Endowments"][1:] == [["a", 1, 0], ["b", 0, 1]]
    assert sheets["Shocks"] == [["step", "buyer", "good", "new value", "new endowment"], [1, "b", "y", None, 3]]
    # Half of all income goes to each good, so the one x is worth the three y.
    assert [row[2] for row in sheets["Goods"][1:]] == pytest.approx([30, 10])
    assert [row[2] for row in sheets["Buyers"][1:]] == pytest.approx([30, 30])
    assert [row[3] for row in sheets["Allocation"][1:]] == pytest.approx([15] * 4)


def test_a_market_with_no_equilibrium_says_so():
    sheets = sheets_of(played(Market(np.eye(2), endowments=sparse.csr_array([[1, 1], [0, 1]]))))
    assert list(sheets) == ["About", "Market", "Endowments", "Prices", "Goods", "Buyers"]
    assert sheets["Endowments"][0] == ["buyer", "good", "units"] and len(sheets["Endowments"]) == 4
    assert "equilibrium price" not in sheets["Goods"][0]
    assert any(text.startswith("No equilibrium") for _, text in sheets["About"])


def test_several_equilibria_are_listed_with_the_nearest_marked():
    rows = sheets_of(load_scenario("three-equilibria", {"auctioneer.initial_prices": [2, 1]}).run(3))["Equilibria"]
    found = sorted((round(price * 91, 6), nearest, stable) for _, nearest, stable, _, price in rows[1::2])
    assert found == [(27, "no", "yes"), (45.5, "no", "no"), (64, "yes", "yes")]
